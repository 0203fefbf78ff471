"""The paper's four lemmas. Rules are statistically equivalent if one statistic rises with the other."""

from dataclasses import replace

import numpy as np
import pytest

from receiver import make_rule
from tests.support import paper


def statistics(model, *names):
    y = np.vstack([paper.slots(model, hypothesis, 300, jammed=False) for hypothesis in (0, 1)])
    return [make_rule(name, model)(y) for name in names]


def departure_from_a_rising_line(x, y):
    slope, offset = np.polyfit(x, y, 1)
    assert slope > 0
    return np.std(y - slope * x - offset) / np.std(y)


@pytest.mark.parametrize("name", ["is", "igmm"])
def test_without_line_of_sight_rules_become_the_energy_detector(name):
    model = paper.site(0, los=np.zeros((6, 8)), pd=np.linspace(0.4, 0.9, 8))
    assert departure_from_a_rising_line(*statistics(model, "nlos", name)) < 1e-9


def test_igmm_approaches_is_as_the_line_of_sight_weakens():
    model = paper.site(1, setup="intermediate")
    weakened = [replace(model, los=model.los * factor) for factor in (1, 0.1, 0.01)]
    strong, weak, faint = (departure_from_a_rising_line(*statistics(m, "is", "igmm")) for m in weakened)
    assert strong > 0.05
    assert weak < strong / 10
    assert faint < weak / 10
    assert departure_from_a_rising_line(*statistics(weakened[2], "nlos", "igmm")) > 10 * faint


def test_with_ideal_sensors_igmm_and_llr_are_is_and_the_wl_rules_its_beam():
    model = paper.site(2, pd=1, pf=0)
    ideal, igmm, llr, wl0, wl1, energy = statistics(model, "is", "igmm", "llr", "wl0", "wl1", "nlos")
    assert departure_from_a_rising_line(ideal, igmm) < 1e-9
    assert departure_from_a_rising_line(ideal, llr) < 1e-5
    beam = (ideal - model.scatter.mean() / model.noise * energy) / 2
    np.testing.assert_allclose(wl0, np.sqrt(2) * beam / np.linalg.norm(model.los.mean(axis=1)), atol=1e-9)
    np.testing.assert_allclose(wl1, wl0, atol=1e-9)


def test_with_ideal_sensors_igmm_glrt_is_is_glrt():
    np.testing.assert_allclose(*statistics(paper.site(3, pd=1, pf=0), "igmm-glrt", "is-glrt"), atol=1e-3)
