"""Sets of small numbers as rows of signed 64-bit words."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from wsp.kernels.jit import inline
from wsp.model.encoding import Array

_WORD = ir.IntType(64)


def _instruction(emit: Callable[[Any, Any], Any]) -> Callable[[int], int]:
    def define(typing_context: Any, word: Any) -> Any:
        return types.int64(types.int64), lambda context, builder, call, arguments: emit(builder, arguments[0])

    return intrinsic(define)


popcount = _instruction(lambda builder, word: builder.ctpop(word))
lowest = _instruction(lambda builder, word: builder.cttz(word, ir.IntType(1)(0)))
highest = _instruction(lambda builder, word: builder.sub(_WORD(63), builder.ctlz(word, ir.IntType(1)(0))))
reversed_bits = _instruction(lambda builder, word: builder.bitreverse(word))
# Written as `word & (word - 1)`, this would be a signed overflow on the top bit, which LLVM may exploit.
without_lowest = _instruction(lambda builder, word: builder.and_(word, builder.sub(word, _WORD(1))))


def _all_if(builder: Any, condition: Any) -> Any:
    """An empty piece of assembly keeps LLVM from turning the mask back into a branch."""
    mask = builder.asm(ir.FunctionType(_WORD, [_WORD]), "", "=r,0", [builder.neg(condition)], False)
    mask.attributes.add("readnone")
    return mask


all_if = _instruction(_all_if)  # every bit for 1 or True, and none for 0 or False


@inline
def bit(member: int) -> int:
    return 1 << (member & 63)


@inline
def contains(bitset: Array, member: int) -> bool:
    return bitset[member >> 6] & bit(member) != 0


@inline
def add(bitset: Array, member: int) -> None:
    bitset[member >> 6] |= bit(member)


@inline
def remove(bitset: Array, member: int) -> None:
    bitset[member >> 6] &= ~bit(member)


@inline
def overlap(first: Array, second: Array, words: int) -> bool:
    for word in range(words):
        if first[word] & second[word]:
            return True
    return False


@inline
def intersect(target: Array, first: Array, second: Array, words: int) -> bool:
    """Store the intersection, and say whether it has a member."""
    seen = 0
    for word in range(words):
        common = first[word] & second[word]
        target[word] = common
        seen |= common
    return seen != 0


@inline
def unite(target: Array, source: Array, words: int) -> None:
    for word in range(words):
        target[word] |= source[word]


@inline
def copy(target: Array, source: Array, words: int) -> None:
    for word in range(words):
        target[word] = source[word]


@inline
def fill(target: Array, value: int, length: int) -> None:
    for index in range(length):
        target[index] = value


@inline
def size(bitset: Array, words: int) -> int:
    total = 0
    for word in range(words):
        total += popcount(bitset[word])
    return total


@inline
def common(first: Array, second: Array, words: int) -> int:
    total = 0
    for word in range(words):
        total += popcount(first[word] & second[word])
    return total


@inline
def next_member(bitset: Array, start: int, words: int) -> int:
    """The least member from `start` on, or -1."""
    mask = -1 << (start & 63)
    for word in range(start >> 6, words):
        if bitset[word] & mask:
            return word * 64 + lowest(bitset[word] & mask)
        mask = -1
    return -1


@inline
def first_outside(bitset: Array, excluded: Array, words: int) -> int:
    """The least member that is not excluded, or -1."""
    for word in range(words):
        if bitset[word] & ~excluded[word]:
            return word * 64 + lowest(bitset[word] & ~excluded[word])
    return -1


@inline
def add_pairs(matrix: Array, pairs: Array) -> None:
    """Add each pair to a symmetric relation that holds one bitset a row."""
    for row in range(len(pairs)):
        first, second = pairs[row, 0], pairs[row, 1]  # unsigned below, so that no index is tested for its sign
        matrix[np.uint64(first), np.uint64(second >> 6)] |= bit(second)
        matrix[np.uint64(second), np.uint64(first >> 6)] |= bit(first)
