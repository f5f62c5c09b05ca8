"""Pickling for a worker. A lambda, or a function or class from a script or a notebook, travels by value."""

import io
import marshal
from functools import lru_cache
from types import CodeType
from typing import Any

import cloudpickle

from wsp.harness.sources import is_library
from wsp.model.errors import InputError

_CACHED = type(lru_cache(print))


class _Packer(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # cloudpickle drops the file's name, which a traceback needs
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, _CACHED) and not is_library(value.__module__ or ""):  # it would be sent by name
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def pack(value: Any, what: str) -> bytes:
    packed = io.BytesIO()
    try:
        _Packer(packed).dump(value)
    except Exception as error:
        raise InputError(f"{what} cannot be sent to a worker: {error}") from error
    return packed.getvalue()


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)
