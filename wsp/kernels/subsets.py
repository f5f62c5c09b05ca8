"""Sums over the 64 subsets of six things, in a vector that has an element for each subset."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.extending import intrinsic

from wsp.kernels.vectors import Vector

THINGS = 6
_SUBSETS = range(1 << THINGS)
_ZERO = len(_SUBSETS)  # where a shuffle finds the second vector, which is all zeros


def _shuffled(builder: Any, vector: Any, sources: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector.type(None), ir.VectorType(ir.IntType(32), len(sources))(sources))


def _transform(operation: str, holding: int) -> Callable[[Any], Any]:
    """For each thing in turn, combine each subset that holds it (or lacks it) with the one that does not."""

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        vector = arguments[0]
        for thing in range(THINGS):
            sources = [subset ^ 1 << thing if subset >> thing & 1 == holding else _ZERO for subset in _SUBSETS]
            vector = getattr(builder, operation)(vector, _shuffled(builder, vector, sources))
        return vector

    return intrinsic(lambda typing_context, vector: (vector(vector), generate))


# The zeta transform: each element becomes the sum over the subsets of its subset.
subset_sums = _transform("add", holding=1)
subset_unions = _transform("or_", holding=1)
# The Möbius transform, which undoes a sum over supersets.
superset_differences = _transform("sub", holding=0)


@intrinsic
def complemented(typing_context: Any, vector: Any) -> Any:
    """Each element moves to the complement of its subset, and is widened to 32 bits."""
    wide = Vector(32, len(_SUBSETS))

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        return builder.zext(_shuffled(builder, arguments[0], list(reversed(_SUBSETS))), wide.llvm)

    return wide(vector), generate
