"""What is to be minimised, in numbers. Every rule is cut into pieces of five kinds."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from wsp.model.encoding import Array, Bans, Encoding, Test, scope_list, unpack, words_for

# AT_MOST: the steps have at most `limit` users.
# AT_LEAST: they have at least `limit` users, or only users of the piece's group.
# CHOICE: one of `limit` options holds. An option has a group for each step, which must hold its user.
# TEST: a Python function accepts their users.
# CROWD: no user of the piece's group does more than `limit` of them.
AT_MOST, AT_LEAST, CHOICE, TEST, CROWD = range(5)
HARD_RULE = 0  # the rule that every piece without a price belongs to


class Piece(NamedTuple):
    kind: int
    limit: int
    steps: Sequence[int]
    groups: Sequence[int] = ()  # each has a bit for each user
    rule: int = HARD_RULE
    test: Test | None = None


class Task(NamedTuple):
    """The pieces as arrays. Those from `watched` on are cliques of separations, which only bounds need."""

    step_count: int
    user_count: int
    step_words: int
    user_words: int
    piece_count: int
    piece_words: int
    counting: int  # the at-most pieces come first
    watched: int
    rule_count: int
    has_costs: bool
    unit: int  # what a cost of 1 is multiplied by, so that bounds can hold fractions
    most_load: int
    costs: Array
    tension: Array  # by two steps: the price of their sharing a user
    price: Array  # by rule
    pieces_of: Array  # by rule, as a bitset
    user_sensitive: Array  # a bitset of the pieces that a block's losing users can affect
    share: Array  # by piece: its part of the price
    kind: Array
    rule: Array
    limit: Array
    everyone: Array  # by piece: whether it treats all users alike
    start: Array
    steps: Array
    first_group: Array
    groups: Array
    twin: Array  # by user: the next one who is interchangeable with it, in a ring


def as_number(bitset: Array) -> int:
    return int.from_bytes(bitset.tobytes(), "little")


def as_rows(numbers: Iterable[int], words: int) -> Array:
    joined = b"".join(number.to_bytes(8 * words, "little") for number in numbers)
    return np.frombuffer(joined, np.int64).reshape(-1, words).copy()


def pieces_in(encoding: Encoding, rule: int, check_limits: Callable[[], None]) -> Iterator[Piece]:
    """Hard separations and bindings are left out, because the search starts from them."""
    everyone = (1 << encoding.user_count) - 1
    if rule != HARD_RULE:
        for first, second in encoding.separations.tolist():
            yield Piece(CROWD, int(first != second), sorted({first, second}), [everyone], rule)
        for pair in encoding.bindings.tolist():
            yield Piece(AT_MOST, 1, sorted(set(pair)), (), rule)
    for fewest, most, steps, _ in scope_list(encoding.scopes):
        if fewest > len(steps) or (steps and not most):
            yield Piece(CHOICE, 0, steps, (), rule)
        elif fewest > 1:
            yield Piece(AT_LEAST, fewest, steps, [0], rule)
        elif most < len(steps):
            yield Piece(AT_MOST, most, steps, (), rule)
    for spread in encoding.spreads:
        yield Piece(AT_LEAST, spread.fewest, spread.steps.tolist(), [as_number(spread.exempt)], rule)
    for teams in encoding.teams:
        groups = [team for team in map(as_number, teams.members) for _ in teams.steps]
        yield Piece(CHOICE, len(teams.members), teams.steps.tolist(), groups, rule)
    for bans in encoding.bans:
        check_limits()
        options = _options(bans, everyone)
        yield Piece(CHOICE, len(options), bans.steps.tolist(), list(chain.from_iterable(options)), rule)
    for test in encoding.tests:
        yield Piece(TEST, 0, test.steps.tolist(), (), rule, test)
    for load in encoding.loads:
        limited = everyone if load.users is None else sum(1 << user for user in load.users.tolist())
        yield Piece(CROWD, load.limit, range(len(encoding.authorised)), [limited], rule)


def _options(bans: Bans, everyone: int) -> list[tuple[int, int]]:
    """The first step's users in classes, each with the users that it leaves to the second step."""
    groups = [as_number(group) for group in bans.groups]
    options = [(everyone, everyone)]
    for ours, theirs in zip(groups[::2], groups[1::2], strict=True):
        halves = [((first & ours, second & ~theirs), (first & ~ours, second)) for first, second in options]
        options = [option for option in chain.from_iterable(halves) if all(option)]
    return options


def cliques_in(neighbours: Sequence[int], check_limits: Callable[[], None]) -> Iterator[list[int]]:
    """Maximal cliques that cover every separation."""
    uncovered = list(neighbours)
    for step in sorted(range(len(neighbours)), key=lambda step: -neighbours[step].bit_count()):
        check_limits()
        while uncovered[step]:
            clique, open_to, wanted = [step], neighbours[step], uncovered[step]
            while open_to:
                chosen = max(_members(wanted or open_to), key=lambda other: (neighbours[other] & open_to).bit_count())
                clique.append(chosen)
                open_to &= neighbours[chosen]
                wanted &= open_to
            inside = sum(1 << member for member in clique)
            for member in clique:
                uncovered[member] &= ~inside
            yield clique


def _members(bits: int) -> Iterator[int]:
    while bits:
        yield (bits & -bits).bit_length() - 1
        bits &= bits - 1


def new_task(
    costs: Array, authorised: Array, prices: Sequence[int], pieces: Sequence[Piece], watched: int, unit: int
) -> Task:
    """`prices` is by rule, and `pieces` has the at-most ones first."""
    steps, users = costs.shape
    everyone, words = (1 << users) - 1, words_for(users)
    rule = np.array([piece.rule for piece in pieces], np.int64)
    price = np.array(prices, np.int64) * unit
    pieces_of = [0] * len(prices)
    for number, piece in enumerate(pieces[:watched]):
        pieces_of[piece.rule] |= 1 << number
    alike = [piece.test.user_independent if piece.test else set(piece.groups) <= {everyone} for piece in pieces]
    loads = [
        piece.limit
        for piece, is_alike in zip(pieces, alike, strict=True)
        if piece.kind == CROWD and piece.rule == HARD_RULE and is_alike and len(piece.steps) == steps
    ]
    groups = [group for piece in pieces for group in piece.groups]
    distinct = any(piece.test and not piece.test.user_independent for piece in pieces)
    tension = np.zeros((steps, steps), np.int64)
    sensitive = (1 << watched) - 1
    for number, piece in enumerate(pieces[:watched]):
        if alike[number] and (piece.kind, piece.limit, len(piece.steps)) == (CROWD, 1, 2):
            sensitive &= ~(1 << number)
            whole = pieces_of[piece.rule].bit_count() == 1
            tension[piece.steps[0], piece.steps[1]] += price[piece.rule] * whole
    return Task(
        steps,
        users,
        words_for(steps),
        words,
        len(pieces),
        words_for(watched),
        sum(piece.kind == AT_MOST for piece in pieces),
        watched,
        len(prices),
        bool(costs.any()),
        unit,
        min(loads, default=steps),
        costs * unit,
        tension + tension.T,
        price,
        as_rows(pieces_of, words_for(watched)),
        user_sensitive=as_rows([sensitive], words_for(watched))[0],
        share=price[rule] // np.bincount(rule, minlength=1)[rule],
        kind=np.array([piece.kind for piece in pieces], np.int64),
        rule=rule,
        limit=np.array([piece.limit for piece in pieces], np.int64),
        everyone=np.array(alike, np.int64),
        start=np.array([0, *accumulate(len(piece.steps) for piece in pieces)], np.int64),
        steps=np.fromiter(chain.from_iterable(piece.steps for piece in pieces), np.int64),
        first_group=np.array([0, *accumulate(len(piece.groups) for piece in pieces)], np.int64),
        groups=as_rows(groups, words),
        twin=np.arange(users) if distinct else _twins(costs, authorised, as_rows(set(groups), words)),
    )


def _twins(costs: Array, authorised: Array, groups: Array) -> Array:
    users = costs.shape[1]
    traits = np.where(unpack(authorised, users), costs, -1).T.copy()
    memberships = np.packbits(unpack(groups, users), axis=0).T.copy()
    twin, first = list(range(users)), dict[bytes, int]()
    for user in range(users):
        leader = first.setdefault(traits[user].tobytes() + memberships[user].tobytes(), user)
        twin[user], twin[leader] = twin[leader], user
    return np.array(twin, np.int64)
