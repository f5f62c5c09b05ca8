"""Vectors of single-precision numbers, for compiled code. A number on either side stands for a vector full of it."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model

from wsp.kernels.iteration import strides
from wsp.kernels.pointers import vector_pointer

LENGTH = 16
chunks = strides(LENGTH)
_VECTOR, _INDEX = ir.VectorType(ir.FloatType(), LENGTH), ir.IntType(32)
_ARITHMETIC = {operator.add: "fadd", operator.sub: "fsub", operator.mul: "fmul", operator.truediv: "fdiv"}


class _Reals(types.Type):
    pass


@register_model(_Reals)
class _RealsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reals) -> None:
        super().__init__(manager, kind, _VECTOR)


_REALS = _Reals("Reals")


def _as_vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    vectors = []
    for kind, value in zip(kinds, values, strict=True):
        if kind != _REALS:
            first = builder.insert_element(_VECTOR(None), context.cast(builder, value, kind, types.float32), _INDEX(0))
            value = builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LENGTH)(None))
        vectors.append(value)
    return vectors


class _Typing(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        return signature(_REALS, *arguments) if _REALS in arguments else None


def _define(operation: Any) -> None:
    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        return getattr(builder, _ARITHMETIC[operation])(*_as_vectors(context, builder, call.args, arguments))

    infer_global(operation)(_Typing)
    for kinds in ((_Reals, _Reals), (_Reals, types.Number), (types.Number, _Reals)):
        lower_builtin(operation, *kinds)(generate)


for _operation in _ARITHMETIC:
    _define(_operation)


@intrinsic
def load(typing_context: Any, row: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        return builder.load(vector_pointer(context, builder, row, arguments[0], arguments[1], _VECTOR), align=4)

    return _REALS(row, types.intp), generate


@intrinsic
def store(typing_context: Any, row: Any, start: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        value = _as_vectors(context, builder, [vector], arguments[2:])[0]
        builder.store(value, vector_pointer(context, builder, row, arguments[0], arguments[1], _VECTOR), align=4)
        return context.get_dummy_value()

    return types.none(row, types.intp, vector), generate


@intrinsic
def filled(typing_context: Any, number: Any) -> Any:
    return _REALS(number), lambda context, builder, call, given: _as_vectors(context, builder, call.args, given)[0]


@intrinsic
def where(typing_context: Any, flags: Any, chosen: Any, otherwise: Any) -> Any:
    """The elements of `chosen` whose bits are set in `flags`, and those of `otherwise` elsewhere."""

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        mask = builder.bitcast(builder.trunc(arguments[0], ir.IntType(LENGTH)), ir.VectorType(ir.IntType(1), LENGTH))
        return builder.select(mask, *_as_vectors(context, builder, call.args[1:], arguments[1:]))

    return _REALS(types.int64, chosen, otherwise), generate


@intrinsic
def at_least(typing_context: Any, vector: Any, floor: Any) -> Any:
    """The floor takes the place of smaller elements, and of any that are not numbers."""

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        left, right = _as_vectors(context, builder, call.args, arguments)
        return builder.select(builder.fcmp_ordered(">", left, right), left, right)

    return _REALS(vector, floor), generate


def _folder(combine: Callable[[Any, Any, Any], Any]) -> Callable[[Any], float]:
    """It halves the vector each time, so that every processor rounds alike."""

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        vector = arguments[0]
        while half := vector.type.count // 2:
            places = (ir.VectorType(_INDEX, half)(list(range(first, first + half))) for first in (0, half))
            vector = combine(builder, *(builder.shuffle_vector(vector, vector, each) for each in places))
        return builder.extract_element(vector, _INDEX(0))

    return intrinsic(lambda typing_context, vector: (types.float32(_REALS), generate))


total = _folder(lambda builder, low, high: builder.fadd(low, high))
largest = _folder(lambda builder, low, high: builder.select(builder.fcmp_ordered(">", low, high), low, high))
