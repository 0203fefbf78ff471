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

SEEDS = range(101, 107)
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


def processor_seconds(work):
    times = []
    for _ in range(20):
        start = time.thread_time()
        work()
        times.append(time.thread_time() - start)
    return min(times)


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
        ours = processor_seconds(partial(make_rule("mixture", model), slots))
        ratio = (
            f"{processor_seconds(partial(make_rule('adaptive', model), slots)) / ours:.0f}" if exact else ""
        )
        build = processor_seconds(partial(make_rule, "mixture", model))
        yield *row, *rates, f"{ours / len(slots) * 1e6:.2f}", ratio, f"{build * 1e6:.0f}"


if __name__ == "__main__":
    print_table(f"Detection at a false-alarm rate of 0.01, mean of {len(SEEDS)} LOS sites", rows())
