"""Passing a named tuple by its address. Numba would pass each word of each array, which is slow to compile."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, models, register_model


class Borrowed(types.Type):
    def __init__(self, whole: Any) -> None:
        self.members = dict(zip(whole.fields, whole.types, strict=True))
        super().__init__(f"Borrowed{whole.instance_class.__name__}")


register_model(Borrowed)(models.OpaqueModel)


@infer_getattr
class _Member(AttributeTemplate):
    key = Borrowed

    def generic_resolve(self, borrowed: Borrowed, name: str) -> Any:
        return borrowed.members.get(name)


@lower_getattr_generic(Borrowed)
def _member(context: Any, builder: Any, borrowed: Borrowed, address: Any, name: str) -> Any:
    layout = context.get_value_type(types.Tuple(tuple(borrowed.members.values())))
    whole = builder.bitcast(address, layout.as_pointer())
    return builder.load(cgutils.gep_inbounds(builder, whole, 0, list(borrowed.members).index(name)))


def _borrow(_: Any, whole: Any) -> Any:
    """The address holds until the calling function returns. No references are counted."""

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        return builder.bitcast(cgutils.alloca_once_value(builder, arguments[0]), cgutils.voidptr_t)

    return Borrowed(whole)(whole), generate


borrow: Any = intrinsic(_borrow)
