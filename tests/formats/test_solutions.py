import pytest
from hypothesis import given
from hypothesis import strategies as st

import wsp
from wsp.formats.solution import parse_solution, read_verdict, render_plan

NUMBERED = wsp.Problem({"s1": ["u1", "u2"], "s2": ["u3"]})
NAMED = wsp.Problem({"write up": ["Ann Lee", "Bo"], "sign": ["Cy"]})


@pytest.mark.parametrize(
    "text",
    [
        "SAT\ns1: u2\ns2: u3\nthis is the only solution\nElapsed: 3 ms\n",
        "Solving...\nStatus: satisfiable\n0.25\nStep 1 -> User 2\nStep 2 -> User 3\nBusiest user: u2\n",
        "sat\n12\nstep1=user2\nstep2=user3\n1 solution found\nUsers: 2\n",
        "s1 → u2  # first\n- S2 => U3.\n",
        "step;user\ns1;u2\ns2;u3\n",
        '"step","user"\n"s1","u2"\n"s2","u3"\n',
        "user,step\n2,1\n3,2\n",
        "s1\tu2\ns2 u3\n",
        "Step 1: User 2\nStep 2 is assigned to User 3\n",
        "1 2\n2 3\n",
        "s1 - u2 (first choice)\ns2 - u3\n",
        "The problem is satisfiable.\n{'s1': 'u2', 's2': 'u3'}\n",
        "sat, 12 ms\n['s1: u2', 's2: u3']\n",
        "u2: s1\nu3: [s2]\nu1:\n",
        "| step | user |\n| --- | --- |\n| s1 | u2 |\n| s2 | u3 |\n",
        '{"s1": "u2", "s2": "u3"}',
        '{"status": "sat", "plan": {"s1": "u2", "s2": "u3"}, "stats": {}}',
    ],
)
def test_plans_as_other_tools_print_them(text):
    assert parse_solution(text, NUMBERED) == {"s1": "u2", "s2": "u3"}


@pytest.mark.parametrize(
    "text", ["write up -> bo\nsign,Cy\nTime: 2 s", "sat\ns1: u2\ns2: u3", "Step 1 -> User 2\nStep 2 -> User 3"]
)
def test_a_named_problem_takes_names_or_the_numbers_of_its_converted_file(text):
    assert parse_solution(text, NAMED) == {"write up": "Bo", "sign": "Cy"}


def test_a_number_never_silently_means_someone_else():
    with pytest.raises(wsp.InputError, match="unknown user 'u2'"):
        parse_solution("s1: u2", wsp.Problem({"s1": ["u5", "u7"]}))
    with pytest.raises(wsp.InputError, match="could be 1 or 0"):
        parse_solution("s1: u1", wsp.Problem({"s1": [0, 1]}))


@pytest.mark.parametrize(
    "text", ["unsat", "UNSAT\nTime taken: 9ms", "c hello\ns UNSATISFIABLE", "No solution exists.", "unsat 3ms"]
)
def test_claims_of_no_plan(text, tmp_path):
    (path := tmp_path / "solution").write_text(text)
    assert (parse_solution(text, NUMBERED), read_verdict(path)) == (None, "unsat")


@pytest.mark.parametrize("text", ["sat\n# unique: no", "sat\nstatus: unsat", "Step 1 -> User 2", '{"status": "sat"}'])
def test_a_verdict_is_read_without_the_problem(text, tmp_path):
    (path := tmp_path / "solution").write_text(text)
    assert read_verdict(path) == "sat"


@pytest.mark.parametrize(
    ("problem", "text", "line", "cause"),
    [
        (NUMBERED, "sat\ns1: u2\ns2: u3\ns3: u1", 4, "unknown step 's3'"),
        (NUMBERED, "Step 0 -> User 1\nStep 1 -> User 2", 1, "unknown step 'Step 0'"),
        (NUMBERED, "sat\ns1: u9\ns2: u3", 2, "unknown user 'u9'"),
        (NUMBERED, "sat\ns1: u1 u2\ns2: u3", 2, "unknown user"),
        (NUMBERED, "sat\ns1: u1\ns1: u2", 3, "two users"),
        (NUMBERED, "unsat\ns1: u1", 2, "has no plan"),
        (NUMBERED, "sat\ns1: u1\nunsat", 3, "line 1 says sat"),
        (NUMBERED, "sat\n2\n3", 1, "no line gives"),
        (NUMBERED, "timeout", 1, "did not decide"),
        (NUMBERED, "no solution found in 60 s", 1, "not a solution"),
        (NUMBERED, "", 1, "not a solution"),
        (NUMBERED, '{"status": "timeout", "plan": null}', 1, "did not decide"),
        (NAMED, "write upp: Bo\nsign: Cy", 1, "did you mean 'write up'"),
        (NAMED, "write up: 2\nsign: Cy", 1, "unknown user '2'"),
    ],
)
def test_half_a_choice_is_an_error_and_not_a_remark(problem, text, line, cause):
    with pytest.raises(wsp.InputError, match=f"^{line}: .*{cause}"):
        parse_solution(text, problem)


AWKWARD = st.sampled_from(["status", "unsat", "v", "1", "s2", "u1", "x_1_1 1", "user", "a -> b", "a,b", "{", "= [1]"])


@given(st.dictionaries(AWKWARD | st.text(max_size=4), AWKWARD | st.text(max_size=4), max_size=4))
def test_our_own_form_is_never_taken_for_another(plan):
    assert parse_solution(render_plan(plan), wsp.Problem({step: [user] for step, user in plan.items()})) == plan
