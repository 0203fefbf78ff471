import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration.centre import centre
from receiver.model.sampling import complex_normal
from sensors_sim.scenario import Jammer
from sensors_sim.signal.channel import draw_symbols


def variance_over_the_means(draw, count, jammers, power):
    rng = np.random.default_rng(0)
    errors = []
    for _ in range(200):
        sent = np.column_stack([draw(count, rng) for _ in range(jammers)])
        slots = sent @ complex_normal(rng, jammers, jammers) * np.sqrt(power / jammers)
        slots += complex_normal(rng, count, jammers)
        errors.append([centre(slots + 3j, jammers) - 3j, slots.mean(axis=0)])
    ours, plain = np.sum(np.abs(errors) ** 2, axis=(0, 2))
    return ours / plain


@pytest.mark.parametrize(
    ("waveform", "count", "jammers", "power", "most"),
    [
        ("constant", 1600, 2, 20, 0.3),
        ("constant", 1600, 2, 1000, 0.02),
        ("pulsed", 1600, 2, 1000, 0.05),
        ("gaussian", 1600, 2, 1000, 1.05),
        ("gaussian", 110, 5, 1000, 1.1),
    ],
)
def test_the_centre_beats_the_mean_under_ring_shaped_jammers_and_matches_it_otherwise(
    waveform, count, jammers, power, most
):
    def draw(slots, rng):
        return draw_symbols(Jammer(waveform=waveform), slots, rng)

    assert variance_over_the_means(draw, count, jammers, power) < most


def test_a_bpsk_jammer_is_seen_through_too():
    assert variance_over_the_means(lambda slots, rng: rng.choice([-1, 1], slots), 1600, 1, 1000) < 0.02


@given(st.integers(0, 2**32), st.integers(10, 900), st.integers(0, 6), st.floats(-6, 4))
def test_the_centre_follows_any_gain_and_shift_and_is_the_mean_beside_the_jammers(seed, count, jammers, log):
    rng = np.random.default_rng(seed)
    slots, shift, gain = complex_normal(rng, count, 7), complex_normal(rng, 7), 10**log * np.exp(2j)
    found = centre(slots, jammers)
    np.testing.assert_allclose(centre(gain * (slots + shift), jammers) / gain - shift, found, atol=1e-9)
    np.testing.assert_array_equal(found[: 7 - jammers], slots.mean(axis=0)[: 7 - jammers])
