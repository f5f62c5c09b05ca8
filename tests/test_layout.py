"""The architecture: who may import what, and who may read a Problem's private fields."""

import ast
import subprocess
import sys
import tomllib

from conftest import ROOT

import wsp


def nodes_in(folder):
    for path in sorted((ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            yield path.relative_to(ROOT).as_posix(), node


def test_the_import_contracts_hold():
    script = "from importlinter.cli import lint_imports; raise SystemExit(lint_imports(no_cache=True))"
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_baselines_use_only_public_names():
    """No import contract can say this, because the public names themselves lead to the native solvers."""
    used = set()
    for _, node in nodes_in("baselines"):
        if isinstance(node, ast.Import):
            used |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            used |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            used.add(f"{node.value.id}.{node.attr}")
    ours = {name.removeprefix("wsp.") for name in used if name.startswith("wsp.")}
    assert "Problem" in ours
    assert ours <= set(wsp.__all__) - {"solve", "plans", "explain", "optimise"}


def test_only_its_own_module_reads_the_private_fields_of_a_problem():
    private = {name for name in vars(wsp.Problem({})) if name.startswith("_")}
    readers = [
        f"{path}:{node.lineno}"
        for folder in ("wsp", "baselines", "benchmarks", "examples")
        for path, node in nodes_in(folder)
        if isinstance(node, ast.Attribute) and node.attr in private and ast.unparse(node.value) != "self"
    ]
    assert {reader.partition(":")[0] for reader in readers} == {"wsp/model/problem.py"}, readers


def test_every_package_is_installed():
    """An editable install finds a package that the list lacks, and a wheel does not."""
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {".".join(path.parent.relative_to(ROOT).parts) for path in ROOT.glob("wsp/**/__init__.py")}
    assert set(listed) == found | {"wsp_baselines"}
