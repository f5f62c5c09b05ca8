"""A 16-bit number for each of 64 users at once. One word of a bitset picks among them."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from wsp.kernels.pointers import data_pointer

COLUMN_WORDS = 16  # what one column takes in an array of 64-bit words
_SHORT, _WORD, _INDEX = ir.IntType(16), ir.IntType(64), ir.IntType(32)
_VECTOR, _MASK = ir.VectorType(_SHORT, 64), ir.VectorType(ir.IntType(1), 64)


class _Column(types.Type):
    def __init__(self) -> None:
        super().__init__("Column")


@register_model(_Column)
class _ColumnModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Column) -> None:
        super().__init__(manager, kind, _VECTOR)


_COLUMN = _Column()


def _address(context: Any, builder: Any, kind: Any, row: Any, index: Any) -> Any:
    return builder.gep(builder.bitcast(data_pointer(context, builder, kind, row), _VECTOR.as_pointer()), [index])


@intrinsic
def load(typing_context: Any, row: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, row, *arguments), align=8)

    return _COLUMN(row, types.intp), generate


@intrinsic
def store(typing_context: Any, row: Any, index: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, row, *arguments[:2]), align=8)
        return context.get_dummy_value()

    return types.none(row, types.intp, _COLUMN), generate


def _operation(signature: Any, emit: Callable[..., Any]) -> Any:
    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        return emit(builder, *arguments)

    if len(signature.args) == 1:
        return intrinsic(lambda typing_context, only: (signature, generate))
    return intrinsic(lambda typing_context, first, second: (signature, generate))


def _repeat(builder: Any, number: Any) -> Any:
    single = builder.insert_element(_VECTOR(None), builder.trunc(number, _SHORT), _INDEX(0))
    return builder.shuffle_vector(single, single, ir.VectorType(_INDEX, 64)(None))


def _reduction(name: str) -> Any:
    def emit(builder: Any, column: Any) -> Any:
        kind = ir.FunctionType(_SHORT, [_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.{name}.v64i16")
        return builder.sext(builder.call(function, [column]), _WORD)

    return _operation(types.int64(_COLUMN), emit)


_PAIRWISE = _COLUMN(_COLUMN, _COLUMN)
repeated = _operation(_COLUMN(types.int64), _repeat)
plus = _operation(_PAIRWISE, lambda builder, first, second: builder.add(first, second))
minus = _operation(_PAIRWISE, lambda builder, first, second: builder.sub(first, second))
lesser = _operation(_PAIRWISE, lambda builder, a, b: builder.select(builder.icmp_signed("<", a, b), a, b))
greater = _operation(_PAIRWISE, lambda builder, a, b: builder.select(builder.icmp_signed(">", a, b), a, b))
# Zero for the users outside a word of a bitset.
only = _operation(
    _COLUMN(_COLUMN, types.int64),
    lambda builder, column, word: builder.select(builder.bitcast(word, _MASK), column, _VECTOR(None)),
)
# The users for whom the first column reaches the second, as a word of a bitset.
reaching = _operation(
    types.int64(_COLUMN, _COLUMN), lambda builder, a, b: builder.bitcast(builder.icmp_signed(">=", a, b), _WORD)
)
largest = _reduction("smax")
