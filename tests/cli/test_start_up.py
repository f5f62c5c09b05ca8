import subprocess
import sys

import pytest
from conftest import ROOT

from wsp.cli import main

EXAMPLE = ROOT / "examples" / "purchase-approval.csv"


def test_a_plain_solve_loads_no_validators_and_no_other_commands():
    script = """
import sys, wsp.cli
try:
    wsp.cli.main()
finally:
    assert not {"pydantic", "rich", "wsp.cli.experiments", "wsp.cli.questions"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script, "solve", EXAMPLE], capture_output=True, text=True)
    assert (done.returncode, done.stdout[:4]) == (0, "sat\n"), done.stderr


@pytest.mark.parametrize("name", ["solve", "show", "explain"])
@pytest.mark.parametrize("file", [EXAMPLE, EXAMPLE.with_name("holiday-cover.csv"), ROOT / "Makefile", ROOT / "docs"])
def test_a_call_with_no_flags_does_what_the_parsed_one_does(name, file, monkeypatch, capsys):
    outcomes = []
    for arguments in ([str(file)], ["--", str(file)]):
        monkeypatch.setattr(sys, "argv", ["wsp", name, *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        outcomes.append((ended.value.code, capsys.readouterr()))
    assert outcomes[0] == outcomes[1]
