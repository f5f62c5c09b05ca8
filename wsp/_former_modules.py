"""Pickles name the module that a class lived in, so each former module's name still leads to its contents."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_MOVED = {
    "wsp.checker": "wsp.model.checker",
    "wsp.constraints": "wsp.model.rules",
    "wsp.errors": "wsp.model.errors",
    "wsp.explanation": "wsp.questions.explanation",
    "wsp.oracle": "wsp.questions.oracle",
    "wsp.problem": "wsp.model.problem",
    "wsp.registry": "wsp.solving.registry",
    "wsp.result": "wsp.model.result",
    "wsp.run": "wsp.model.run",
    "wsp.native.adaptive": "wsp.adaptive",
    "wsp.native.adaptive.solver": "wsp.adaptive.entry",
    "wsp.native.backtracking": "wsp.published.backtracking",
    "wsp.native.co14": "wsp.published.co14",
    "wsp.native.cr13": "wsp.published.cr13",
}


class _Forwarder:
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        moved = import_module(_MOVED[module.__name__])
        vars(module)["__getattr__"] = lambda name: getattr(moved, name)


def forward_former_modules() -> None:
    sys.meta_path.append(_Forwarder())
