"""Bare pointers in place of arrays, inside a kernel.

A Numba array is seven machine words or more, and each index is tested for a negative value. `bare(state)`
gives the same named tuple with a pointer for each vector and a pointer and width for each matrix, so
`state.trail[i]`, `state.users[block]` and `state.users[block, word]` read as before and cost what they
would in C. They have no length and no slices. The tuple itself becomes one pointer, so passing it to a helper
is as cheap, to run and to compile, as passing a number.

With NUMBA_BOUNDSCHECK=1, `bare` changes nothing and every index is checked.
"""

import operator
import zlib
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global, signature
from numba.extending import intrinsic, lower_builtin, lower_getattr_generic, models, register_model


class Matrix(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Matrix({dtype})")


@register_model(Matrix)
class _MatrixModel(models.StructModel):
    def __init__(self, manager: Any, matrix: Matrix) -> None:
        super().__init__(manager, matrix, [("data", types.CPointer(matrix.dtype)), ("width", types.intp)])


_CELL = types.UniTuple(types.intp, 2)


@infer_global(operator.getitem)
class _GetItem(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        matrix, index = arguments
        if not isinstance(matrix, Matrix):
            return None
        if isinstance(index, types.Integer):
            return signature(types.CPointer(matrix.dtype), matrix, types.intp)
        return signature(matrix.dtype, matrix, _CELL)


@infer_global(operator.setitem)
class _SetItem(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        matrix = arguments[0]
        return signature(types.none, matrix, _CELL, matrix.dtype) if isinstance(matrix, Matrix) else None


@lower_builtin(operator.getitem, Matrix, types.Integer)
def _row(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    data, width = cgutils.unpack_tuple(builder, arguments[0], 2)
    return builder.gep(data, [builder.mul(arguments[1], width)], inbounds=True)


def _cell(builder: Any, arguments: Any) -> Any:
    row, column = cgutils.unpack_tuple(builder, arguments[1], 2)
    return builder.gep(_row(None, builder, None, (arguments[0], row)), [column], inbounds=True)


@lower_builtin(operator.getitem, Matrix, types.BaseTuple)
def _load(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    return builder.load(_cell(builder, arguments))


@lower_builtin(operator.setitem, Matrix, types.BaseTuple, types.Any)
def _store(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _cell(builder, arguments))
    return context.get_dummy_value()


class Reference(types.Type):
    """The address of a named tuple that never changes."""

    def __init__(self, target: Any) -> None:
        self.target = target
        # Symbols spell out their argument types, and a whole state would make each one kilobytes long.
        super().__init__(f"{target.instance_class.__name__}_{zlib.crc32(str(target).encode()):x}")

    @property
    def key(self) -> Any:
        return self.target

    def __hash__(self) -> int:
        return hash(self.name)  # Numba would go through every field, and it hashes types all the time


@register_model(Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.target).get_value_type().as_pointer())


@infer_getattr
class _Field(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        if name not in reference.target.fields:
            return None
        field = reference.target[reference.target.fields.index(name)]
        return Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(Reference)
def _field(context: Any, builder: Any, reference: Reference, address: Any, name: str) -> Any:
    index = reference.target.fields.index(name)
    address = cgutils.gep_inbounds(builder, address, 0, index)
    if isinstance(reference.target[index], types.BaseNamedTuple):
        return address
    value = builder.load(address)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def _reference_to(builder: Any, value: Any) -> Any:
    address = cgutils.alloca_once(builder, value.type)
    builder.store(value, address)
    # The fields are read as constants, so their address must come to light only after they are stored.
    return builder.asm(ir.FunctionType(address.type, [address.type]), "", "=r,0,~{memory}", [address], True)


def data_pointer(context: Any, builder: Any, kind: Any, row: Any) -> Any:
    """For intrinsics that take a vector whether or not it is bare."""
    return context.make_array(kind)(context, builder, row).data if isinstance(kind, types.Array) else row


def vector_pointer(context: Any, builder: Any, kind: Any, row: Any, start: Any, vector: Any) -> Any:
    """To the elements of a row from `start` on, as one LLVM vector of this type."""
    return builder.bitcast(builder.gep(data_pointer(context, builder, kind, row), [start]), vector.as_pointer())


def _bare_type(kind: Any) -> Any:
    if isinstance(kind, types.BaseNamedTuple):
        return types.BaseTuple.from_types([_bare_type(member) for member in kind], kind.instance_class)
    if isinstance(kind, types.Array):
        if kind.layout != "C":
            raise TypeError(f"{kind} is not contiguous")
        dtype = types.uint8 if kind.dtype == types.boolean else kind.dtype  # a pointer cannot load a Boolean
        return types.CPointer(dtype) if kind.ndim == 1 else Matrix(dtype)
    return kind


def _bare_value(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.BaseNamedTuple):
        values = cgutils.unpack_tuple(builder, value, len(kind))
        members = [_bare_value(context, builder, *member) for member in zip(kind, values, strict=True)]
        return context.make_tuple(builder, _bare_type(kind), members)
    if not isinstance(kind, types.Array):
        return value
    array = context.make_array(kind)(context, builder, value)
    if kind.ndim == 1:
        return array.data
    return cgutils.make_anonymous_struct(builder, [array.data, builder.extract_value(array.shape, 1)])


def _bare(typing_context: Any, state: Any) -> Any:
    """Use it on a kernel's arguments only: a pointer does not keep a local array alive."""

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        if config.BOUNDSCHECK:
            return impl_ret_borrowed(context, builder, state, arguments[0])
        return _reference_to(builder, _bare_value(context, builder, state, arguments[0]))

    return (state if config.BOUNDSCHECK else Reference(_bare_type(state)))(state), generate


bare: Any = intrinsic(_bare)
