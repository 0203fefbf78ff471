"""Detection rates on 48 layouts, against those of an independent float64 transcription of the paper.

The tests take a few layouts. ``python -m benchmarks.layouts`` takes all of them and prints a table.
"""

import json
import sys
from pathlib import Path

import numpy as np

from sensors_sim.evaluation.conditions import scenario_conditions
from sensors_sim.evaluation.execution import local_runner
from sensors_sim.evaluation.trial import Trial
from sensors_sim.scenario import Scenario

LAYOUTS = json.loads((Path(__file__).with_name("layouts.json")).read_text())
REFERENCE_SLOTS = 20_000
MAX_DEVIATIONS = 4  # of 336 rates that agree, the worst is past this once in 50 runs


def layout_scenario(layout):
    def paths(*keys):
        bearing, power, rician = (np.array(layout.get(key, [])) for key in keys)
        values = np.degrees(bearing), 10 * np.log10(power), 10 * np.log10(rician)
        return dict(zip(("bearing_deg", "power_db", "rician_db"), np.array(values).tolist(), strict=True))

    jammers = paths("phi", "beta_j", "kappa_j")
    return Scenario(
        antennas=layout["antennas"],
        sensors=paths("theta", "beta", "kappa"),
        jammers=[dict(zip(jammers, values, strict=True)) for values in zip(*jammers.values(), strict=True)],
    )


def compare(numbers, slots):
    """Rule, our rate less the listed one, and that in standard deviations of the two estimates together."""
    trials = {
        n: Trial(
            scenario_conditions(layout_scenario(LAYOUTS[n])),
            tuple(LAYOUTS[n]["detection"]),
            (0.01,),
            slots,
            n,
        )
        for n in numbers
    }
    with local_runner(None) as run:
        outcomes = dict(run(list(trials.values())))
    for number, trial in trials.items():
        for rule, (rates,) in outcomes[trial.key].items():
            difference = rates.detection - LAYOUTS[number]["detection"][rule]
            deviation = (
                (rates.detection_high - rates.detection_low) / 3.92 * np.sqrt(1 + slots / REFERENCE_SLOTS)
            )
            yield rule, difference, difference / deviation


if __name__ == "__main__":
    rows = list(compare(range(len(LAYOUTS)), 100_000))
    print("| Rule | Layouts | Mean difference | Largest | Largest, in standard deviations |")
    print("|---|---|---|---|---|")
    for name in dict.fromkeys(row[0] for row in rows):
        differences, deviations = np.transpose([row[1:] for row in rows if row[0] == name])
        cells = f"{differences.mean():+.3f} | {abs(differences).max():.3f} | {abs(deviations).max():.1f}"
        print(f"| `{name}` | {len(differences)} | {cells} |")
    deviations = np.array([row[2] for row in rows])
    print(f"\n{np.sum(abs(deviations) < 1.96)} of {len(rows)} within their 95 % interval")
    sys.exit(int(abs(deviations).max() > MAX_DEVIATIONS))
