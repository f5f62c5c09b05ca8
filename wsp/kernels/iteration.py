"""Loops over bitsets, for `for` statements in compiled code."""

from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import intrinsic, lower_builtin, models, register_model

from wsp.kernels.lanes import LANE
from wsp.kernels.pointers import data_pointer
from wsp.model.encoding import Array

_WORD = ir.IntType(64)


class _Members(types.SimpleIteratorType):
    def __init__(self) -> None:
        super().__init__("Members", types.int64)


@register_model(_Members)
class _MembersModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Members) -> None:
        pointer = types.CPointer(types.int64)
        super().__init__(
            manager, kind, [("data", pointer), ("words", types.int64), ("word", pointer), ("left", pointer)]
        )


def _members(typing_context: Any, bitset: Any, words: Any) -> Any:
    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        data = data_pointer(context, builder, bitset, arguments[0])
        word, left = (cgutils.alloca_once_value(builder, start) for start in (_WORD(0), builder.load(data)))
        return cgutils.make_anonymous_struct(builder, [data, arguments[1], word, left])

    return _Members()(bitset, types.int64), generate


@lower_builtin("iternext", _Members)
@iternext_impl(RefType.UNTRACKED)
def _next_member(context: Any, builder: Any, call: Any, arguments: Any, result: Any) -> None:
    data, words, word, left = cgutils.unpack_tuple(builder, arguments[0], 4)
    test, refill, done = (builder.append_basic_block(name) for name in ("test", "refill", "done"))
    builder.branch(test)
    builder.position_at_end(test)
    following = builder.add(builder.load(word), _WORD(1))
    empty = builder.icmp_signed("==", builder.load(left), _WORD(0))
    builder.cbranch(builder.and_(empty, builder.icmp_signed("<", following, words)), refill, done)
    builder.position_at_end(refill)
    builder.store(following, word)
    builder.store(builder.load(builder.gep(data, [following])), left)
    builder.branch(test)
    builder.position_at_end(done)
    bits = builder.load(left)
    result.set_valid(builder.not_(empty))
    result.yield_(builder.add(builder.shl(builder.load(word), _WORD(6)), builder.cttz(bits, ir.IntType(1)(0))))
    builder.store(builder.and_(bits, builder.sub(bits, _WORD(1))), left)


class _Few(types.SimpleIteratorType):
    def __init__(self) -> None:
        super().__init__("Few", types.int64)


@register_model(_Few)
class _FewModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Few) -> None:
        super().__init__(
            manager, kind, [("stop", types.int64), ("stride", types.int64), ("next", types.CPointer(types.int64))]
        )


def strides(stride: int) -> Callable[[int], Iterable[int]]:
    """`range(0, stop, stride)` for a loop that runs at least once, and usually just once.

    LLVM would vectorise and unroll a `range` for long runs, which slows short ones and the compiler too.
    """

    def define(typing_context: Any, stop: Any) -> Any:
        def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
            runs = builder.icmp_signed(">", arguments[0], _WORD(0))
            if config.BOUNDSCHECK:
                with builder.if_then(builder.not_(runs)):
                    context.call_conv.return_user_exc(builder, IndexError, ("a loop that must run has no round",))
            builder.assume(runs)
            position = cgutils.alloca_once_value(builder, _WORD(0))
            return cgutils.make_anonymous_struct(builder, [arguments[0], _WORD(stride), position])

        return _Few()(types.int64), generate

    return intrinsic(define)


@lower_builtin("iternext", _Few)
@iternext_impl(RefType.UNTRACKED)
def _next_position(context: Any, builder: Any, call: Any, arguments: Any, result: Any) -> None:
    stop, stride, position = cgutils.unpack_tuple(builder, arguments[0], 3)
    current = builder.load(position)
    result.set_valid(builder.icmp_signed("<", current, stop))
    result.yield_(current)
    # An empty piece of assembly hides the number of rounds from the optimiser.
    hidden = builder.asm(ir.FunctionType(_WORD, [_WORD]), "", "=r,0", [builder.add(current, stride)], False)
    hidden.attributes.add("readnone")
    builder.store(hidden, position)


members: Callable[[Array, int], Iterable[int]] = intrinsic(_members)
words, lanes = strides(1), strides(LANE)
