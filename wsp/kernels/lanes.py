"""Bitsets handled 512 bits at a time. Their rows must be padded to whole lanes, as `padded` does.

LLVM does not vectorise a loop of eight words well by itself, and these loops are most of a pattern search.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from wsp.kernels.pointers import data_pointer
from wsp.model.encoding import Array

LANE = 8  # words
_VECTOR = ir.VectorType(ir.IntType(64), LANE)


class _Lane(types.Type):
    def __init__(self) -> None:
        super().__init__("Lane")


@register_model(_Lane)
class _LaneModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lane) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANE = _Lane()


def aligned(shape: tuple[int, ...]) -> Array:
    """Zeroed words that start on a cache line."""
    length = math.prod(shape)
    buffer = np.zeros(length + LANE, np.int64)
    start = -buffer.ctypes.data // 8 % LANE
    return buffer[start : start + length].reshape(shape)


def padded(bitsets: Array) -> Array:
    rows = aligned((len(bitsets), -(-bitsets.shape[1] // LANE) * LANE))
    rows[:, : bitsets.shape[1]] = bitsets
    return rows


def _address(context: Any, builder: Any, kind: Any, row: Any, word: Any) -> Any:
    return builder.bitcast(builder.gep(data_pointer(context, builder, kind, row), [word]), _VECTOR.as_pointer())


@intrinsic
def load(typing_context: Any, row: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, row, *arguments), align=8)

    return _LANE(row, types.intp), generate


@intrinsic
def store(typing_context: Any, row: Any, word: Any, lane: Any) -> Any:
    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, row, *arguments[:2]), align=8)
        return context.get_dummy_value()

    return types.none(row, types.intp, _LANE), generate


@intrinsic
def nothing(typing_context: Any) -> Any:
    return _LANE(), lambda context, builder, call, arguments: _VECTOR(None)


@intrinsic
def both(typing_context: Any, first: Any, second: Any) -> Any:
    return _LANE(_LANE, _LANE), lambda context, builder, call, arguments: builder.and_(*arguments)


@intrinsic
def either(typing_context: Any, first: Any, second: Any) -> Any:
    return _LANE(_LANE, _LANE), lambda context, builder, call, arguments: builder.or_(*arguments)


@intrinsic
def difference(typing_context: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        return builder.and_(arguments[0], builder.xor(arguments[1], _VECTOR([-1] * LANE)))

    return _LANE(_LANE, _LANE), generate


@intrinsic
def occupied(typing_context: Any, lane: Any) -> Any:
    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        whole = ir.IntType(64 * LANE)
        return builder.icmp_unsigned("!=", builder.bitcast(arguments[0], whole), whole(0))

    return types.boolean(_LANE), generate
