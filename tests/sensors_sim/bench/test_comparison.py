import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sensors_sim.bench.comparison import Comparison
from tests.support.inputs import counts

CYCLE = counts(3000) // 2
BLOCK = 1024


def compare(stream):
    comparison = Comparison(CYCLE)
    places = [comparison.add(stream[at : at + BLOCK]) for at in range(0, 6 * BLOCK, BLOCK)]
    return comparison, places


def repeated(start):
    return np.concatenate([CYCLE] * 5)[start:]


@given(st.integers(0, len(CYCLE) - 1), st.integers(-3, 3), st.sampled_from([1, -1]))
def test_a_whole_stream_is_placed_even_with_a_delayed_or_inverted_channel(start, delay, sign):
    stream = repeated(start)
    stream[:, 1] = sign * np.concatenate([np.roll(CYCLE[:, 1], delay, axis=0)] * 5)[start:]
    comparison, places = compare(stream)
    assert (comparison.wrong, comparison.jumps) == (0, 0)
    assert places == [(start + BLOCK * number) % len(CYCLE) for number in range(6)]


@given(st.integers(0, 6 * BLOCK - 1), st.integers(0, 1), st.integers(0, 11))
def test_any_one_wrong_bit_is_one_wrong_sample(place, antenna, bit):
    stream = repeated(7)
    stream[place, antenna, 1] ^= 1 << bit
    comparison, _ = compare(stream)
    assert (comparison.wrong, comparison.jumps) == (1, 0)


@given(st.integers(BLOCK, 5 * BLOCK), st.integers(1, len(CYCLE) - 1))
def test_any_lost_samples_are_one_jump(place, lost):
    comparison, _ = compare(np.delete(repeated(0), slice(place, place + lost), axis=0))
    assert comparison.jumps == 1
    assert comparison.wrong < 8  # a loss in a block's last few samples is placed only by the next block


def test_silence_and_swapped_channels_are_wrong():
    for stream in (0 * repeated(0), repeated(0)[:, ::-1]):
        comparison, _ = compare(stream)
        assert comparison.wrong == comparison.compared
