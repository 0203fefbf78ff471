"""The mixture rule beside the exact and the quadratic ones: ``python -m benchmarks.mixture``."""

import time
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.tables import print_table
from receiver import make_rule
from receiver.model.sampling import draw_slots
from sensors_sim.scenario import Scenario
from sensors_sim.scenario.site import draw_site

SEEDS = range(601, 607)
SLOTS = 50_000
SITES = (  # antennas, sensors, jammers, phases, noise in dBm
    (6, 14, 2, "random", 0),
    (4, 14, 0, "random", 0),
    (4, 14, 0, "equal", 0),
    (2, 14, 0, "random", 0),
    (4, 14, 0, "equal", -15),
    (4, 14, 0, "random", -15),
    (4, 32, 0, "random", 0),
    (4, 256, 0, "random", 0),
    (4, 14, 0, "free-running", 0),
)


def site(seed, antennas, sensors, jammers, phases, noise_db):
    scenario = Scenario(
        seed=seed, antennas=antennas, noise_db=noise_db, sensors={"count": sensors}, jammers=[{}] * jammers
    )
    model = draw_site(scenario).model
    turns = np.exp(2j * np.pi * np.random.default_rng(seed).random(sensors) * (phases != "equal"))
    return replace(model, los=model.los * turns, free_running=phases == "free-running")


def processor_seconds(works):
    """The quickest of 300 runs of each. They take turns, so that a slow spell meets them all."""
    times = np.empty((300, len(works)))
    for row in times:
        for column, work in enumerate(works):
            start = time.thread_time()
            work()
            row[column] = time.thread_time() - start
    return times.min(axis=0)


def detection(name, model):
    rule, rng = make_rule(name, model), np.random.default_rng(0)
    without, given = (rule(draw_slots(model, h, count, rng)) for h, count in enumerate((SLOTS, SLOTS // 4)))
    return np.mean(given > np.quantile(without, 0.99))


def rows():
    yield (
        *("N", "K", "Jammers", "Phases", "Noise dBm", "`adaptive`", "`mixture`", "Quadratic"),
        *("µs a slot", "Times as fast as `adaptive`", "µs to build"),
    )
    for row in SITES:
        models = [site(seed, *row) for seed in SEEDS]
        model, free = models[0], row[3] == "free-running"
        exact = model.sensors <= 14 and not free
        names = ("adaptive" if exact else None, "mixture", "noncoherent" if free else "adaptive-igmm")
        rates = [
            f"{np.mean([detection(name, each) for each in models]):.3f}" if name else "" for name in names
        ]
        slots = draw_slots(model, 1, 512, np.random.default_rng(0)).astype(np.complex64)
        timed = [partial(make_rule(name, model), slots) for name in ("mixture", names[0]) if name]
        build, ours, *adaptive = processor_seconds([partial(make_rule, "mixture", model), *timed])
        ratio = f"{adaptive[0] / ours:.0f}" if exact else ""
        yield *row, *rates, f"{ours / len(slots) * 1e6:.2f}", ratio, f"{build * 1e6:.0f}"


if __name__ == "__main__":
    print_table(f"Detection at a false-alarm rate of 0.01, mean of {len(SEEDS)} LOS sites", rows())
