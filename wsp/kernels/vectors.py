"""Short vectors of unsigned integers, for compiled code. LLVM maps them to whatever registers the processor has.

Arithmetic works element by element and wraps round, and a number on the right stands for a vector full of it.
A comparison gives one word with a bit for each element.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model

from wsp.kernels.pointers import vector_pointer

as_word: Any = np.int64  # Numba would do arithmetic on a lone unsigned element in another type
_WORD, _INDEX = ir.IntType(64), ir.IntType(32)
_ARITHMETIC = {
    operator.add: "add",
    operator.sub: "sub",
    operator.mul: "mul",
    operator.and_: "and_",
    operator.or_: "or_",
    operator.xor: "xor",
    operator.lshift: "shl",
    operator.rshift: "lshr",
}
_COMPARISONS = {operator.le: "<=", operator.gt: ">", operator.eq: "=="}


class Vector(types.Type):
    def __init__(self, bits: int, length: int) -> None:
        self.llvm = ir.VectorType(ir.IntType(bits), length)
        super().__init__(f"Vector({bits}, {length})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, kind.llvm)


def _like(builder: Any, vector: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    resize = builder.zext if value.type.width < vector.type.element.width else builder.trunc
    first = builder.insert_element(vector.type(None), resize(value, vector.type.element), _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, vector.type.count)(None))


def _define(operation: Any) -> None:
    class Typing(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            if not isinstance(arguments[0], Vector):
                return None
            return signature(arguments[0] if operation in _ARITHMETIC else types.int64, *arguments)

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        left, right = arguments[0], _like(builder, *arguments)
        if operation in _ARITHMETIC:
            return getattr(builder, _ARITHMETIC[operation])(left, right)
        flags = builder.icmp_unsigned(_COMPARISONS[operation], left, right)
        return builder.zext(builder.bitcast(flags, ir.IntType(left.type.count)), _WORD)

    infer_global(operation)(Typing)
    for right in (Vector, types.Integer):
        lower_builtin(operation, Vector, right)(generate)


for _operation in (*_ARITHMETIC, *_COMPARISONS):
    _define(_operation)


def loader(length: int) -> Callable[[Any, int], Any]:
    """`load(row, start)` for vectors of this length, with elements as wide as the row's."""

    def define(typing_context: Any, row: Any, start: Any) -> Any:
        vector = Vector(row.dtype.bitwidth, length)

        def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
            return builder.load(vector_pointer(context, builder, row, arguments[0], arguments[1], vector.llvm), align=1)

        return vector(row, types.intp), generate

    return intrinsic(define)


def filler(bits: int, length: int) -> Callable[[int], Any]:
    """`filled(number)` for vectors of this shape."""
    vector = Vector(bits, length)

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        return _like(builder, vector.llvm(None), arguments[0])

    return intrinsic(lambda typing_context, number: (vector(types.int64), generate))


@intrinsic
def store(typing_context: Any, row: Any, start: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        builder.store(
            arguments[2], vector_pointer(context, builder, row, arguments[0], arguments[1], vector.llvm), align=1
        )
        return context.get_dummy_value()

    return types.none(row, types.intp, vector), generate


@intrinsic
def where(typing_context: Any, flags: Any, chosen: Any, otherwise: Any) -> Any:
    """The elements of `chosen` whose bits are set in `flags`, and those of `otherwise` elsewhere."""

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        length = chosen.llvm.count
        mask = builder.bitcast(builder.trunc(arguments[0], ir.IntType(length)), ir.VectorType(ir.IntType(1), length))
        return builder.select(mask, arguments[1], _like(builder, *arguments[1:]))

    return chosen(types.int64, chosen, otherwise), generate


@intrinsic
def minimum(typing_context: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        first, second = arguments[0], _like(builder, *arguments)
        return builder.select(builder.icmp_unsigned("<", first, second), first, second)

    return left(left, right), generate


@intrinsic
def byte_mask(typing_context: Any, flags: Any) -> Any:
    """64 bytes, each full where its bit is set. Without AVX-512, LLVM would do a `where` on bytes one at a time."""
    vector = Vector(8, 64)

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        eight = builder.bitcast(arguments[0], ir.VectorType(ir.IntType(8), 8))
        spread = builder.shuffle_vector(eight, eight, ir.VectorType(_INDEX, 64)([place // 8 for place in range(64)]))
        bits = vector.llvm([1 << place % 8 for place in range(64)])
        return builder.sext(builder.icmp_unsigned("==", builder.and_(spread, bits), bits), vector.llvm)

    return vector(types.int64), generate


def _call(builder: Any, name: str, result: Any, vector: Any) -> Any:
    name = f"llvm.{name}.v{vector.type.count}{vector.type.element}"
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(result, [vector.type]), name)
    return builder.call(function, [vector])


@intrinsic
def popcounts(typing_context: Any, vector: Any) -> Any:
    return vector(vector), lambda context, builder, call, arguments: _call(builder, "ctpop", vector.llvm, arguments[0])


@intrinsic
def widened(typing_context: Any, mask: Any, model: Any) -> Any:
    """Full and empty elements, as wide as those of the model."""
    return model(mask, model), lambda context, builder, call, arguments: builder.sext(arguments[0], model.llvm)


@intrinsic
def byte_total(typing_context: Any, vector: Any) -> Any:
    """Their sum, which does not wrap round."""

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        wide = builder.zext(arguments[0], ir.VectorType(_INDEX, vector.llvm.count))
        return builder.zext(_call(builder, "vector.reduce.add", _INDEX, wide), _WORD)

    return types.int64(vector), generate


def _reduction(name: str) -> Callable[[Any], int]:
    def define(typing_context: Any, vector: Any) -> Any:
        def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
            return builder.zext(_call(builder, f"vector.reduce.{name}", vector.llvm.element, arguments[0]), _WORD)

        return types.int64(vector), generate

    return intrinsic(define)


total, least, union = _reduction("add"), _reduction("umin"), _reduction("or")
