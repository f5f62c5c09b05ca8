"""Sorting users into classes of interchangeable ones."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from wsp.adaptive.roster import new_roster
from wsp.model.encoding import pack, unpack


@given(st.integers(0, 10**6), st.sampled_from([1, 5, 64, 65, 200]), st.sampled_from([1, 3, 70]), st.booleans())
def test_users_follow_each_other_exactly_if_nothing_tells_them_apart(seed, users, steps, trims):
    rng = np.random.default_rng(seed)
    traits = (rng.random((steps + 3, 6)) < 0.6)[:, rng.integers(6, size=users)]
    traits[-1] ^= rng.random(users) < 0.1
    labels = rng.integers(min(2, users), size=users)
    classes = {}
    for user in np.flatnonzero(traits[:steps].any(axis=0)):
        classes.setdefault((labels[user], traits[:, user].tobytes()), []).append(user)
    expected = [each[: traits[:steps, each[0]].sum() if trims else None] for each in classes.values()]
    roster = new_roster(pack(traits), steps, labels, trims)
    assert roster.users.tolist() == [user for each in expected for user in each]
    assert roster.follows.tolist() == [rank > 0 for each in expected for rank in range(len(each))]
    assert (unpack(roster.steps, steps) == traits[:steps, roster.users].T).all()
