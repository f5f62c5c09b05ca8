import hashlib
import inspect

import pytest
from conftest import ROOT
from typer.testing import CliRunner

import wsp
from wsp.cli import app
from wsp.generators import FAMILIES

SHAPE = {"steps": 12, "users": 20, "share": 0.4, "edges": 10, "at_most": 3}
KINDS = {"super_users": 2, "dependent": 2, "different_teams": 2, "outranks": 2, "predicates": 2, "capacity": 4}
GIVEN = {kind.replace("_", "-"): SHAPE | {kind: count} for kind, count in KINDS.items()} | {"mixed": SHAPE | KINDS}
# Of seeds 0 and 7. The first four were computed with version 0.2.0 as it was released.
DIGESTS = {
    "paper": "39be3f32f7c0",
    "symmetric": "8f7a36e5698f",
    "lists": "29324419f8e6",
    "counting": "4b51a1109efb",
    "wide": "648fc7c53ba7",
    "headcount": "f154775755a2",
    "roles": "1fa28ebfa0fa",
    "spread": "6e36d7311b99",
    "pipeline": "9db25a252c10",
    "teams": "0e23d7ce0d2a",
    "rota": "7916d937213d",
    "chain": "38ac873b5b40",
    "super-users": "15df4e4cce72",
    "dependent": "f09286cd60c1",
    "capacity": "8fd751b88c91",
    "different-teams": "7f66964412a0",
    "outranks": "58bb94a65281",
    "predicates": "daee074af7c6",
    "mixed": "27904fc5fb1e",
}


def digest(*problems):
    def facts(rule):
        named = [getattr(rule, name, None) for name in ("r", "users", "users_a", "users_b", "teams", "or_equal")]
        return rule.kind, rule.steps, named, dict(getattr(rule, "ranks", {}))

    content = [(each.users, list(each.authorisations.items()), list(map(facts, each.constraints))) for each in problems]
    return hashlib.sha256(repr(content).encode()).hexdigest()[:12]


def defaults(family):
    _, *parameters = inspect.signature(FAMILIES[family]).parameters.values()
    return {parameter.name: parameter.default for parameter in parameters}


@pytest.mark.parametrize("family", FAMILIES)
def test_a_seed_names_one_problem_for_good(family):
    first, again, other = (wsp.generate(family, seed=seed, **GIVEN.get(family, {})) for seed in (0, 0, 7))
    assert first == again != other
    assert digest(first, other) == DIGESTS[family]


def test_the_released_parameters_give_the_released_problems():
    problems = [
        wsp.generate("paper", seed=3, steps=20, ratio=(10, 35)),
        wsp.generate("symmetric", seed=3, classes=3),
        wsp.generate("counting", seed=3, share=0.2, at_least=4),
    ]
    assert digest(*problems) == "89e9ffe894d4"


@pytest.mark.parametrize("family", [family for family in FAMILIES if family not in GIVEN] + ["mixed"])
def test_bad_parameters_are_refused(family):
    small = {"steps": 30, "users": 12, "edges": 10}
    for name in defaults(family):
        for value in (-1, 1.5, "many", [3, 1], float("nan")):
            given = {key: size for key, size in small.items() if key in defaults(family)} | {name: value}
            with pytest.raises(wsp.InputError):
                wsp.generate(family, **given)


@pytest.mark.parametrize(
    ("family", "parameters", "cause"),
    [
        ("rotta", {}, "did you mean 'rota'"),
        ("rota", {"steps": 4}, "rota takes order, holes, swaps"),
        ("lists", {"seed": -1}, "the seed"),
        ("lists", {"per_step": 11}, "per_step"),
        ("lists", {"steps": 10**12}, "steps"),
        ("wide", {"steps": 20_000, "users": 10**6}, "over the limit"),
        ("wide", {"steps": 10, "edges": 46}, "edges .* to 45"),
        ("wide", {"steps": 1, "edges": 1}, "edges"),
        ("wide", {"rules": 10**12}, "rules"),
        ("wide", {"width": 41}, "cannot span 41 of 40"),
        ("pipeline", {"steps": 10, "window": 2, "edges": 10}, "edges .* to 9"),
        ("pipeline", {"steps": 50, "edges": 5, "window": 4}, "cannot span 5 of 4"),
        ("teams", {"teams": 101}, "teams"),
        ("rota", {"order": 3, "holes": 1, "swaps": 1}, "swaps"),
        ("chain", {"links": 10**6}, "steps"),
    ],
)
def test_impossible_requests_are_refused(family, parameters, cause):
    with pytest.raises(wsp.InputError, match=cause):
        wsp.generate(family, **parameters)


def test_every_possible_separation_can_be_drawn():
    assert len(set(wsp.generate("pipeline", steps=10, window=3, edges=17, rules=0).constraints)) == 17


@pytest.mark.parametrize("seed", range(5))
def test_a_rota_with_no_swaps_has_a_plan(seed):
    for order, holes in ((1, 0), (4, 0), (6, 0.42), (5, 1)):
        assert wsp.solve(wsp.generate("rota", seed=seed, order=order, holes=holes)).status == "sat"


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("clique", [3, 4])
def test_a_chain_needs_as_many_users_as_its_cliques_have_steps(seed, clique):
    short, enough = (wsp.generate("chain", seed=seed, links=3, clique=clique, users=clique - gap) for gap in (1, 0))
    assert (wsp.solve(short).status, wsp.solve(enough).status) == ("unsat", "sat")


@pytest.mark.parametrize("family", [family for family in FAMILIES if family != "predicates"])
def test_the_command_prints_the_same_problem(family, tmp_path):
    given = GIVEN[family] | {"predicates": 0} if family in GIVEN else {"order": 5} if family == "rota" else {}
    flags = [f"{name}={value}" for name, value in given.items()]
    done = CliRunner().invoke(app, ["generate", family, *flags, "--seed", "2"], catch_exceptions=False)
    (path := tmp_path / "printed").write_text(done.stdout)
    assert wsp.read(path) == wsp.generate(family, seed=2, **given)


@pytest.mark.parametrize("family", ["predicates", "mixed"])
def test_the_command_does_not_write_a_predicate(family, tmp_path):
    arguments = ["generate", family, "predicates=1", "--out", str(tmp_path / "code.json")]
    with pytest.raises(wsp.InputError, match=r"Python code .* give predicates=0"):
        CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert not list(tmp_path.iterdir())


def test_a_rule_with_many_users_is_refused_briefly(tmp_path):
    with pytest.raises(wsp.InputError, match="write JSON instead") as refusal:
        wsp.write(wsp.generate("different-teams", users=500), tmp_path / "teams.txt")
    assert len(refusal.value.args[0]) < 300


@pytest.mark.parametrize("family", FAMILIES)
def test_the_manual_has_the_family_and_its_defaults(family):
    starts = (f"| `{family}` |", f"`{family}` has at-most")
    row = next(line for line in (ROOT / "docs/generators.md").read_text().splitlines() if line.startswith(starts))
    for name, default in defaults(family).items() if family not in GIVEN else ():
        value = ",".join(map(str, default)) if isinstance(default, tuple) else default
        assert (f"`{name}`" if default is None else f"`{name}={value}`") in row
