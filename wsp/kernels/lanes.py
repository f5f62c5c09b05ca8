"""Bitsets handled 512 bits at a time. Their rows must be padded to whole lanes, as `padded` does.

LLVM does not vectorise a loop of eight words well by itself, and these loops are most of a pattern search.
"""

import math
from collections.abc import Callable
from ctypes import addressof, c_char
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from wsp.kernels.vectors import Vector, filler, loader
from wsp.kernels.vectors import store as store
from wsp.model.encoding import Array

LANE = 8  # words
_LANE = Vector(64, LANE)
load, filled = loader(LANE), filler(64, LANE)


def whole_lanes(words: int) -> int:
    return -(-words // LANE) * LANE


def aligned(shape: tuple[int, ...], new: Callable[[int, Any], Array] = np.zeros) -> Array:
    """Words that start on a cache line."""
    length = math.prod(shape)
    buffer = new(length + LANE, np.int64)
    start = -addressof(c_char.from_buffer(buffer.data)) // 8 % LANE
    return buffer[start : start + length].reshape(shape)


def padded(bitsets: Array) -> Array:
    rows = aligned((len(bitsets), whole_lanes(bitsets.shape[1])))
    rows[:, : bitsets.shape[1]] = bitsets
    return rows


def _of_two(emit: Callable[[Any, Any, Any], Any]) -> Callable[[Any, Any], Any]:
    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        return emit(builder, *arguments)

    return intrinsic(lambda typing_context, first, second: (_LANE(_LANE, _LANE), generate))


both = _of_two(lambda builder, first, second: builder.and_(first, second))
either = _of_two(lambda builder, first, second: builder.or_(first, second))
difference = _of_two(lambda builder, first, second: builder.and_(first, builder.xor(second, _LANE.llvm([-1] * LANE))))


@intrinsic
def nothing(typing_context: Any) -> Any:
    return _LANE(), lambda context, builder, call, arguments: _LANE.llvm(None)


@intrinsic
def occupied(typing_context: Any, lane: Any) -> Any:
    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        whole = ir.IntType(64 * LANE)
        return builder.icmp_unsigned("!=", builder.bitcast(arguments[0], whole), whole(0))

    return types.boolean(_LANE), generate
