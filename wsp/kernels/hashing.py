"""Hashing a run of words, for tables with open addressing."""

from wsp.kernels.jit import inline

_SCRAMBLE = 0x2545F4914F6CDD1D


@inline
def mixed(key: int, word: int) -> int:
    """The key of a run with one more word. That of the empty run is 0."""
    return (key ^ key >> 32 ^ word) * _SCRAMBLE


@inline
def first_slot(key: int, mask: int) -> int:
    return mixed(key, 0) >> 32 & mask
