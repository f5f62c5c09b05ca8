"""`for member in members(bitset, words)` in compiled code, at the cost of the loop written out by hand."""

from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import intrinsic, lower_builtin, models, register_model

from wsp.encoding import Array
from wsp.native.pointers import data_pointer

_WORD = ir.IntType(64)


class _Members(types.SimpleIteratorType):
    def __init__(self) -> None:
        super().__init__("Members", types.int64)


@register_model(_Members)
class _MembersModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Members) -> None:
        pointer = types.CPointer(types.int64)
        super().__init__(manager, kind, [("data", pointer), ("words", types.int64), ("word", pointer), ("left", pointer)])


def _members(typing_context: Any, bitset: Any, words: Any) -> Any:
    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        data = data_pointer(context, builder, bitset, arguments[0])
        word, left = (cgutils.alloca_once_value(builder, start) for start in (_WORD(0), builder.load(data)))
        return cgutils.make_anonymous_struct(builder, [data, arguments[1], word, left])

    return _Members()(bitset, types.int64), generate


@lower_builtin("iternext", _Members)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, call: Any, arguments: Any, result: Any) -> None:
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


members: Callable[[Array, int], Iterable[int]] = intrinsic(_members)
