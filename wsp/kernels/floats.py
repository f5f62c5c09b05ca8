"""Vectors of sixteen floats, for scoring many things at once. A number on the right stands for a vector full of it."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model

from wsp.kernels.pointers import data_pointer

LENGTH = 16
_FLOATS, _WHOLES = (ir.VectorType(element, LENGTH) for element in (ir.FloatType(), ir.IntType(32)))
_ONE, _OCTAVE = 127 << 23, 2.0**23  # the bits of 1.0, and how much they grow when a number doubles


class _Floats(types.Type):
    llvm = _FLOATS

    def __init__(self) -> None:
        super().__init__("Floats")


@register_model(_Floats)
class _FloatsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Floats) -> None:
        super().__init__(manager, kind, _FLOATS)


def _spread(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, _Floats):
        return value
    first = builder.insert_element(_FLOATS(None), context.cast(builder, value, kind, types.float32), ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _WHOLES(None))


def _define(operation: Any, instruction: str) -> None:
    class Typing(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            return signature(arguments[0], *arguments) if isinstance(arguments[0], _Floats) else None

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(arguments[0], _spread(context, builder, call.args[1], arguments[1]))

    infer_global(operation)(Typing)
    for right in (_Floats, types.Number):
        lower_builtin(operation, _Floats, right)(generate)


for _operation, _instruction in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul")):
    _define(_operation, _instruction)


@intrinsic
def load_floats(typing_context: Any, row: Any, start: Any) -> Any:
    """From a row of 32-bit floats, or of bytes."""

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        address = builder.gep(data_pointer(context, builder, row, arguments[0]), [arguments[1]])
        kind = _FLOATS if row.dtype == types.float32 else ir.VectorType(ir.IntType(8), LENGTH)
        loaded = builder.load(builder.bitcast(address, kind.as_pointer()), align=1)
        return loaded if kind is _FLOATS else builder.uitofp(loaded, _FLOATS)

    return _Floats()(row, types.intp), generate


def _extreme(comparison: str) -> Callable[[Any, Any], Any]:
    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        left, right = arguments[0], _spread(context, builder, call.args[1], arguments[1])
        return builder.select(builder.fcmp_ordered(comparison, left, right), left, right)

    return intrinsic(lambda typing_context, left, right: (left(left, right), generate))


def _rough(emit: Callable[[Any, Any], Any]) -> Callable[[Any], Any]:
    """These work on the bits of positive numbers, and are exact only at powers of two."""

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        return emit(builder, arguments[0])

    return intrinsic(lambda typing_context, floats: (floats(floats), generate))


def _logs(builder: Any, floats: Any) -> Any:
    bits = builder.sub(builder.bitcast(floats, _WHOLES), _WHOLES([_ONE] * LENGTH))
    return builder.fmul(builder.sitofp(bits, _FLOATS), _FLOATS([1 / _OCTAVE] * LENGTH))


def _exps(builder: Any, floats: Any) -> Any:
    bits = builder.fptosi(builder.fmul(floats, _FLOATS([_OCTAVE] * LENGTH)), _WHOLES)
    return builder.bitcast(builder.add(bits, _WHOLES([_ONE] * LENGTH)), _FLOATS)


def _inverses(builder: Any, floats: Any) -> Any:
    return builder.bitcast(builder.sub(_WHOLES([2 * _ONE] * LENGTH), builder.bitcast(floats, _WHOLES)), _FLOATS)


larger, smaller = _extreme(">"), _extreme("<")
rough_logs, rough_exps, rough_inverses = map(_rough, (_logs, _exps, _inverses))
