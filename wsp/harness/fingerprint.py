"""A digest of what a value is and does, the same in every process.

A repr hides a function's code and an object's state, and a pickle names a helper without its text and differs from
one process to the next. So this follows code, captured values and imports. In doubt it errs towards "changed".
"""

import dis
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, lru_cache
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

from wsp.harness.sources import digest, is_library, module_digest

_ATOMS = {type(None), bool, int, float, complex, str, bytes}
# What Python keeps on a class for its own use. Some of it appears only once an instance has been pickled.
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "__annotations__", "_abc_impl"),
    *("__dataclass_fields__", "__dataclass_params__", "__orig_bases__", "__parameters__"),
}


def fingerprint(value: Any) -> str:
    try:
        return digest(_Walk().text(value))
    except RecursionError:
        return os.urandom(10).hex()


class _Walk:
    def __init__(self) -> None:
        self._seen: dict[int, tuple[Any, str]] = {}  # holding the value keeps its id from being used again
        self._module = lru_cache(None)(module_digest)
        self._is_library = lru_cache(None)(is_library)

    def text(self, value: Any) -> str:
        if type(value) in _ATOMS:
            return hex(value) if type(value) is int else repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "itself"
            parts = map(self.text, self._parts(value))
            ordered = sorted(parts) if isinstance(value, set | frozenset) else list(parts)
            self._seen[id(value)] = value, digest(type(value).__qualname__, repr(ordered))
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Any:
        if type(value) in (list, tuple) or isinstance(value, set | frozenset):
            return value
        if type(value) in (dict, MappingProxyType):
            return [each for item in value.items() for each in item]
        if isinstance(value, ModuleType):
            return [value.__name__, self._module(value.__name__)]
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names, value.co_exceptiontable, value.co_argcount]
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, MethodType):
            # As random.shuffle is: a library's function that happens to be a method of a hidden object.
            home = sys.modules.get(getattr(value, "__module__", ""))
            return [value.__func__, None if getattr(home, value.__name__, None) is value else value.__self__]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, cached_property):
            return [value.func]
        return self._instance(value)

    def _function(self, function: FunctionType) -> Iterator[Any]:
        module = function.__globals__.get("__name__") or ""
        yield from (function.__qualname__, self._module(module), function.__code__)
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # a variable that has no value yet
                yield cell.cell_contents
        if not self._is_library(module):
            yield from (function.__defaults__, function.__kwdefaults__, vars(function))
            names, imports = _names_in(function.__code__)
            yield {name: function.__globals__[name] for name in names if name in function.__globals__}
            yield from map(self._module, imports)

    def _class(self, kind: type) -> Iterator[Any]:
        yield kind.__qualname__
        if not kind.__module__.startswith("wsp.model."):  # a built-in rule or objective means the same in every release
            yield self._module(kind.__module__)
        if not self._is_library(kind.__module__):
            yield kind.__bases__
            yield {name: member for name, member in vars(kind).items() if name not in _BOOKKEEPING}

    def _instance(self, value: Any) -> list[Any]:
        with suppress(Exception):
            if self._is_library(type(value).__module__) and hasattr(value, "__wrapped__"):
                return [type(value), value.__wrapped__]  # a cache or a compiler round a function
            recipe = value.__reduce_ex__(4)
            if isinstance(recipe, str):
                return [recipe, self._module(getattr(value, "__module__", None) or "")]
            return [list(part) if isinstance(part, Iterator) else part for part in recipe]
        return [type(value)]  # a lock or an open file, which no worker receives either


@lru_cache(maxsize=4096)
def _names_in(code: CodeType) -> tuple[list[str], list[str]]:
    """The globals that the code reads and the modules that it imports, its inner functions included."""
    names, imports = [], []
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            names.append(instruction.argval)
        elif instruction.opname == "IMPORT_NAME":
            imports.append(instruction.argval)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names += _names_in(constant)[0]
            imports += _names_in(constant)[1]
    return names, imports
