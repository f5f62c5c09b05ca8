"""The records that narrow a certificate to a part, and state its sets and nogoods under the table's own numbers."""

import numpy as np

from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import Table
from wsp.kernels.evidence import FOCUS, IN, ITEM, LEARN, RULE, SET
from wsp.kernels.jit import kernel
from wsp.model.encoding import Array


def introduction(part: Part, capacity_sources: list[int]) -> Array:
    table = part.table
    sources = np.array(sorted({*table.source.tolist(), *capacity_sources}), np.int64)
    return _records(table, part.names, sources)


@kernel
def _records(table: Table, names: Array, sources: Array) -> Array:
    """A set is written as masks of 16 users, less the empty ones."""
    set_count, words = len(table.sets), table.sets.shape[1]
    room = len(names) + len(sources) + 1 + set_count * (4 * words + 1) + len(table.facts) + 2 * len(table.first_fact)
    records, end = np.empty(room, np.int64), 0
    for numbers in (names, sources):
        for number in numbers:
            records[end] = ITEM | number << 32
            end += 1
    records[end] = FOCUS | len(names) << 8
    end += 1
    for group in range(set_count):
        for first in range(0, 64 * words, 16):
            mask = table.sets[group, first >> 6] >> (first & 63) & 0xFFFF
            records[end] = ITEM | mask << 8 | first << 32
            end += mask != 0
        records[end] = SET | 1 << 8
        end += 1
    for rule in range(table.count):
        for nogood in range(table.first_nogood[rule], table.first_nogood[rule + 1]):
            start, stop = table.first_fact[nogood], table.first_fact[nogood + 1]
            for fact in range(start, stop):
                kind, other = table.facts[fact, 0], table.facts[fact, 2]
                records[end] = kind | names[table.facts[fact, 1]] << 8 | (other if kind == IN else names[other]) << 32
                end += 1
            records[end], records[end + 1] = RULE | table.source[rule] << 8, LEARN | stop - start << 8
            end += 2
    return records[:end]
