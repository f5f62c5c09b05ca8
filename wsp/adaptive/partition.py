"""The independent parts that presolve leaves."""

import numpy as np

from wsp.adaptive.introduction import introduction
from wsp.adaptive.model import Model
from wsp.adaptive.part import Part
from wsp.adaptive.peeling import OPEN
from wsp.adaptive.presolve import Reduced
from wsp.kernels.bitsets import add, contains, fill, intersect, unite
from wsp.kernels.iteration import members
from wsp.kernels.jit import builder, kernel
from wsp.kernels.transcript import Transcript
from wsp.model.encoding import Array
from wsp.model.run import Run

_SMALL_PART, _BATCH = 25, 150  # steps


class Partition:
    """Each part is known by a number, its label."""

    def __init__(
        self, model: Model, reduced: Reduced, run: Run, transcript: Transcript | None, symmetric: bool
    ) -> None:
        self._model, self._reduced, self._run = model, reduced, run
        self._transcript, self._symmetric = transcript, symmetric
        starts, steps = model.table.start, model.table.steps
        if len(reduced.limited):  # capacities link their steps as one more rule would
            steps = np.concatenate([steps, reduced.limited])
            starts = np.append(starts, len(steps))
        labels, self._distances = np.zeros((2, len(reduced.plan)), np.int64)
        label_parts(reduced.plan, reduced.separated, starts, steps, labels, self._distances)
        self._labels = labels if run.options["components"] else np.minimum(labels, 0)
        self._sizes: list[int] = np.bincount(self._labels + 1)[1:].tolist()

    def batches(self) -> list[list[int]]:
        """Every label, smallest part first. Small ones come together: setting up a search costs more than most need."""
        batches: list[list[int]] = []
        room = 0
        for label in sorted(range(len(self._sizes)), key=self._sizes.__getitem__):
            if self._sizes[label] > min(room, _SMALL_PART):
                batches.append([])
                room = _BATCH
            batches[-1].append(label)
            room -= self._sizes[label]
        return batches

    def part(self, *labels: int) -> tuple[Array, Part]:
        """The parts with these labels as one, and its steps."""
        self._run.check_limits()
        model, reduced = self._model, self._reduced
        is_inside = self._labels == labels[0] if len(labels) == 1 else np.isin(self._labels, labels)
        steps, separated, table = is_inside.nonzero()[0], reduced.separated, model.table
        if len(steps) < len(is_inside):
            separated = induced(separated, steps)
            if table.count and len(labels) < len(self._sizes):
                table = table.select(is_inside[table.steps[table.start[:-1]]].nonzero()[0])
            if table.count:
                table = table.renumbered(is_inside.cumsum() - 1)
        limited = len(reduced.limited) > 0 and is_inside[reduced.limited[0]]
        part = Part(
            *(self._run, model.user_count, reduced.users[steps], separated, table),
            *(model.names[steps], model.sizes[steps]),
            capacity=model.capacity if limited else None,
            transcript=self._transcript and self._transcript.branch(),
            symmetric=self._symmetric,
            length=max(self._distances[steps].tolist()),
            preamble=self._transcript,
        )
        if part.transcript:
            part.transcript.add(introduction(part, model.capacity_sources if limited else []))
        return steps, part


@builder
def linked_steps(separated: Array, starts: Array, scopes: Array) -> Array:
    """For each step, a bitset of those that share a separation or a rule with it."""
    linked, words = separated.copy(), separated.shape[1]
    scope = np.zeros(words, np.int64)
    for rule in range(len(starts) - 1):
        fill(scope, 0, words)
        for index in range(starts[rule], starts[rule + 1]):
            add(scope, scopes[index])
        for index in range(starts[rule], starts[rule + 1]):
            unite(linked[scopes[index]], scope, words)
    return linked


@kernel
def label_parts(plan: Array, separated: Array, starts: Array, scopes: Array, labels: Array, distances: Array) -> None:
    """Give each open step its label, and its distance from the first step with that label."""
    linked, words = linked_steps(separated, starts, scopes), separated.shape[1]
    queue, seen = np.zeros(len(plan), np.int64), np.zeros(words, np.int64)
    for step in range(len(plan)):
        if plan[step] != OPEN:
            labels[step] = -1
            add(seen, step)
    label = 0
    for start in range(len(plan)):
        if contains(seen, start):
            continue
        add(seen, start)
        queue[0], head, tail = start, 0, 1
        while head < tail:
            step = queue[head]
            head += 1
            labels[step] = label
            for word in range(words):
                linked[step, word] &= ~seen[word]
                seen[word] |= linked[step, word]
            for other in members(linked[step], words):
                queue[tail], distances[other] = other, distances[step] + 1
                tail += 1
        label += 1


@kernel
def induced(separated: Array, steps: Array) -> Array:
    """The separations among these steps."""
    words = separated.shape[1]
    place, chosen, inside = np.zeros(len(separated), np.int64), np.zeros(words, np.int64), np.zeros(words, np.int64)
    for index in range(len(steps)):
        place[steps[index]] = index
        add(chosen, steps[index])
    among = np.zeros((len(steps), (len(steps) + 63) >> 6), np.int64)
    for index in range(len(steps)):
        intersect(inside, chosen, separated[steps[index]], words)
        for other in members(inside, words):
            add(among[index], place[other])
    return among
