"""Logarithms and powers that are good enough for scoring, and take a few instructions."""

import numpy as np

from wsp.kernels.jit import inline

_ONE = np.float32(1).view(np.int32)


@inline
def rough_log(number: float) -> float:
    """Base 2, and linear between powers of two."""
    return (np.float32(number).view(np.int32) - _ONE) * 2.0**-23  # type: ignore[no-any-return]


@inline
def rough_exp(power: float) -> float:
    return np.int32(max(-100.0, power) * 2.0**23 + _ONE).view(np.float32)  # type: ignore[return-value]
