"""How kernels are compiled and cached."""

import importlib.util

import numpy as np
import pytest
from numba import TypingError, config, njit, types
from numba.core import codegen

from wsp.kernels import deferred, jit
from wsp.kernels.iteration import words


def fresh_copy():
    spec = importlib.util.spec_from_file_location("deferred_again", deferred.__file__)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def library_of_a_working_helper(module):
    triple = njit(**jit._HELPER | {"pipeline_class": module.LinkOnlyCompiler})(lambda number: 3 * number)
    assert njit(lambda number: triple(number) + 1)(5) == 16
    (compiled,) = triple.overloads.values()
    return type(compiled.library).__name__


def test_helpers_are_deferred_with_this_numba():
    assert library_of_a_working_helper(deferred) == "_LinkOnlyLibrary"


def test_a_helper_is_compiled_once_for_all_constants_and_widths():
    triple = jit.helper(lambda number: 3 * number)
    assert njit(lambda: triple(1) + triple(2) + triple(np.int32(3)))() == 18
    assert len(triple.signatures) == 1


def test_compiling_a_helper_leaves_numba_as_it_was():
    before = types.Function.get_call_type
    broken, halve = jit.helper(lambda number: number + "text"), jit.helper(lambda number: number / 2)
    with pytest.raises(TypingError):
        njit(lambda: broken(1))()
    assert njit(lambda: halve(1) + halve(0.5))() == 0.75
    assert types.Function.get_call_type is before


class WithoutItsHooks:
    pass


class WithAnotherConstructor(codegen.JITCodeLibrary):
    def __init__(self, generator, name, newly_required):
        super().__init__(generator, name)


class WithAnotherArgument(codegen.JITCodeLibrary):
    def finalize(self):
        self._optimize_final_module("newly passed")


@pytest.mark.parametrize("library", [None, WithoutItsHooks, WithAnotherConstructor, WithAnotherArgument])
def test_a_changed_numba_compiles_in_the_ordinary_way(library, monkeypatch):
    with monkeypatch.context() as changed:
        if library is None:
            changed.delattr(codegen, "JITCodeLibrary")
        else:
            changed.setattr(codegen, "JITCodeLibrary", library)
        module = fresh_copy()
    assert library_of_a_working_helper(module) == "JITCodeLibrary"


def test_editing_a_callee_changes_the_cache_key(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "_ROOT", tmp_path)
    (tmp_path / "caller.py").write_text("from wsp.middle import step\n")
    (tmp_path / "middle.py").write_text("from wsp.callee import (\n    step,\n)\n")
    digests = set()
    for body in ("step = 1", "step = 2"):
        (tmp_path / "callee.py").write_text(body)
        digests.add(jit._digest.__wrapped__(tmp_path / "caller.py"))
    assert len(digests) == 2


def test_bounds_checking_refuses_a_loop_that_must_run_and_has_no_round(monkeypatch):
    @njit
    def total(stop):
        result = 0
        for word in words(stop):
            result += word
        return result

    monkeypatch.setattr(config, "BOUNDSCHECK", 1)
    assert total(4) == 6
    with pytest.raises(IndexError, match="no round"):
        total(0)
