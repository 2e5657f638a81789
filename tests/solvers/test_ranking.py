import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from solvers.ranking import key_at_rank


@given(
    keys=st.lists(st.integers(-1, 60) | st.integers(0, 2**62), min_size=1, max_size=90),
    place=st.integers(0, 90),
    guess=st.integers(-1, 60) | st.integers(0, 2**62),
)
def test_the_key_at_a_rank_is_that_of_a_sort_whatever_the_guess(keys, place, guess):
    order, spare = np.arange(len(keys)), np.zeros(len(keys), np.int64)
    expected = [*sorted(keys, reverse=True), *[-1] * 91][place]
    assert key_at_rank(np.array(keys), place, guess, order, spare) == expected
