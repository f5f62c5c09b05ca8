"""Compiling helpers as far as LLVM IR only.

Numba optimises every function and makes machine code of it, so a helper five calls deep is optimised six
times over. Helpers are only ever linked into kernels, and leaving that work to the kernel cuts the first
run's wait to a fraction.

This overrides private parts of Numba. If they have changed, helpers are compiled in the ordinary way.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from numba import njit, types

try:
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler
except ImportError:
    JITCodeLibrary = Compiler = object

# Helpers have no closures and no array expressions, and LLVM prunes their branches anyway.
_NEEDLESS_PASSES = {"InlineClosureLikes", "DeadBranchPrune", "GenericRewrites", "NopythonRewrites"}


class _NoEnvironment:
    """Stands in for the code generator where Numba would patch machine code that was never made."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def set_env(self, name: str, environment: Any) -> None:
        return

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)


class _LinkOnlyLibrary(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return _NoEnvironment(self._codegen)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        return

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


_operator_types: dict[Any, Any] = {}


@contextmanager
def _remembering_operators() -> Iterator[None]:
    """Numba types each `a + b` by trying every meaning of `+` again. Its compiler lock is held throughout."""
    if "get_call_type" in vars(types.Function):  # a helper is compiling its callee
        yield
        return
    resolve = types.Function.get_call_type

    def remembered(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or getattr(function.typing_key, "__module__", None) != "_operator":
            return resolve(function, context, arguments, keywords)
        key = function, tuple(arguments)
        if key not in _operator_types:
            _operator_types[key] = resolve(function, context, arguments, keywords)
        return _operator_types[key]

    types.Function.get_call_type = remembered  # type: ignore[method-assign, assignment]
    try:
        yield
    finally:
        del types.Function.get_call_type


class _AlwaysLinkOnly(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
        with _remembering_operators():
            return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes[:] = [each for each in pipeline.passes if each[0].__name__ not in _NEEDLESS_PASSES]
            pipeline.finalize()
        return pipelines


class _LinkOnlyIfSound(_AlwaysLinkOnly):
    def compile_extra(self, function: Any) -> Any:
        return (_AlwaysLinkOnly if deferring_works() else Compiler).compile_extra(self, function)

    def define_pipelines(self) -> Any:
        return (_AlwaysLinkOnly if deferring_works() else Compiler).define_pipelines(self)


@cache
def deferring_works() -> bool:
    """Whether all that is overridden still exists, and a trial gives the right answer. Asked only when compiling."""
    overridden = [name for name in vars(_LinkOnlyLibrary) if not name.startswith("__")]
    if not all(hasattr(JITCodeLibrary, name) for name in overridden):
        return False
    try:
        double = njit(pipeline_class=_AlwaysLinkOnly, no_cpython_wrapper=True, no_cfunc_wrapper=True)(lambda n: 2 * n)
        return bool(njit(lambda n: double(n) + 1)(20) == 41)
    except Exception:
        return False


LinkOnlyCompiler = _LinkOnlyIfSound if hasattr(Compiler, "compile_extra") else None  # None is Numba's own


def ignoring_constants(helper: Any) -> Any:
    """Numba would compile a helper once more for each constant, and each width of integer, that it is called with."""
    if resolve := getattr(helper, "get_call_template", None):
        helper.get_call_template = lambda arguments, keywords: resolve(tuple(map(_general, arguments)), keywords)
    return helper


def _general(kind: Any) -> Any:
    kind = types.unliteral(kind)
    return types.int64 if isinstance(kind, types.Integer) and kind.bitwidth < 64 else kind
