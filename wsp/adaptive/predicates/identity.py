"""Which functions must give the same answers. A `lambda` in a loop makes many objects that are one function."""

from collections.abc import Hashable
from contextlib import suppress
from functools import partial
from types import FunctionType, MethodType


def identity(function: object) -> Hashable:
    """The same code with the very same objects. Objects that only compare equal may still give other answers."""
    if type(function) is MethodType:
        return id(function.__func__), id(function.__self__)
    if type(function) is partial:
        return (
            identity(function.func),
            tuple(function.keywords),
            *map(id, (*function.keywords.values(), *function.args)),
        )
    if type(function) is FunctionType:
        with suppress(ValueError):  # a variable that it refers to has no value yet
            captured = [cell.cell_contents for cell in function.__closure__ or ()]
            keywords = function.__kwdefaults__ or {}
            objects = function.__globals__, *captured, *keywords.values(), *(function.__defaults__ or ())
            return id(function.__code__), tuple(keywords), *map(id, objects)
    return id(function)
