"""Thresholds and detection rates by simulation, down to false-alarm rates of one in a million.

Plain Monte Carlo covers the common rates. Below them, subset simulation (Au and Beck, 2001) takes over: the
slots above a level seed Markov chains that stay above it, their top tenth sets the next level, and so on.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from receiver.core.arrays import Complex, Real
from receiver.core.limits import MAX_PFA, MIN_PFA
from receiver.detection.slot_generator import SlotGenerator
from receiver.model import Model, OperatingCurve
from receiver.rules import RULES, build_rule
from receiver.rules.rule import Rule

_RATES = np.array([MAX_PFA, *10 ** np.linspace(-0.5, np.log10(MIN_PFA), 23)])  # four a decade
_DRAWS = 100_000
_AFFORDABLE_SENSORS = 16  # past this, the exact rules get an eighth of the draws
_SEED_SHARE = 0.02  # of the plain draws
_CHAIN_STEPS = 10
_MOVED_SHARE = 0.3  # of the numbers behind a slot, in each step


def design_curves(
    model: Model, names: Iterable[str], quiet: Complex | None = None
) -> Iterator[tuple[str, OperatingCurve]]:
    """Each named rule's operating curve, under the ``quiet`` slots' interference or else a Gaussian one."""
    generator = SlotGenerator(model, quiet)
    rng = np.random.default_rng(0)
    normal = rng.standard_normal((_DRAWS, generator.width), np.float32)
    without, given = (
        np.concatenate([generator.slots(batch, hypothesis) for batch in np.split(rows, 10)]).astype(
            np.complex64
        )
        for hypothesis, rows in enumerate((normal, normal[: _DRAWS * 2 // 5]))
    )
    for name in names:
        rule = build_rule(name, model)
        thinning = 8 if RULES[name].exact and model.sensors > _AFFORDABLE_SENSORS else 1
        thresholds = _thresholds(rule, generator, normal[::thinning], rule(without[::thinning]))
        statistics = np.sort(rule(given[::thinning]))
        detection = 1 - np.searchsorted(statistics, thresholds, side="right") / len(statistics)
        yield name, OperatingCurve(_RATES, thresholds, detection)


def _thresholds(rule: Rule, generator: SlotGenerator, normal: Real, statistics: Real) -> Real:
    rng = np.random.default_rng(1)
    chains = int(len(statistics) * _SEED_SHARE)
    thresholds = np.empty(len(_RATES))
    probability = 1.0  # of the set that the statistics are a sample of
    pending = np.ones(len(_RATES), bool)
    while True:
        thresholds[pending] = np.quantile(statistics, 1 - np.minimum(_RATES[pending] / probability, 1))
        pending &= _RATES / probability * len(statistics) < chains / 4  # too few draws lie above these
        level = float(np.quantile(statistics, 1 - chains / len(statistics)))
        seeds = np.flatnonzero(statistics > level)
        if not pending.any() or not len(seeds):  # no seeds: the statistic has a ceiling, and it is reached
            return np.maximum.accumulate(thresholds)
        probability *= len(seeds) / len(statistics)
        seeds = np.resize(seeds, chains)
        normal, statistics = _wander(rule, generator, normal[seeds], statistics[seeds], level, rng)


def _wander(
    rule: Rule,
    generator: SlotGenerator,
    normal: Real,
    statistics: Real,
    level: float,
    rng: np.random.Generator,
) -> tuple[Real, Real]:
    """More draws above ``level``, by steps that leave the normal distribution as it is."""
    visited = []
    stride = 0.8
    for _ in range(_CHAIN_STEPS):
        moved = rng.random(normal.shape, np.float32) < _MOVED_SHARE
        stepped = (1 - stride**2) ** 0.5 * normal + stride * rng.standard_normal(normal.shape, np.float32)
        proposal = np.where(moved, stepped, normal)
        proposed = rule(generator.slots(proposal, 0).astype(np.complex64))
        accepted = proposed > level
        normal, statistics = (
            np.where(accepted[:, None], proposal, normal),
            np.where(accepted, proposed, statistics),
        )
        visited.append((normal, statistics))
        stride = min(1.0, stride * float(np.exp(accepted.mean() - 0.4)))
    return np.concatenate([step[0] for step in visited]), np.concatenate([step[1] for step in visited])
