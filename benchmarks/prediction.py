"""The detection rate that ``dfc evaluate --model`` predicts, beside the one that ``dfc run`` achieves.

The tests take one site. ``python -m benchmarks.prediction`` takes several and prints a table.
"""

import csv
import json
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.deployment import dfc, free_port
from sensors_sim.scenario import load_scenario
from sensors_sim.signal.recordings import write_simulation
from sensors_sim.signal.waveform import Transmitter

SITES = [  # scenario, antennas, what its jammers send, training frames
    ("los", 2, None, 60),
    ("nlos", 6, None, 60),
    ("los-jammed", 6, "constant", 60),
    ("los-jammed", 6, "gaussian", 60),
    ("los-jammed", 6, "pulsed", 60),
    ("intermediate-jammed", 4, "constant", 60),
    ("nlos-jammed", 6, "constant", 60),
    ("los-weak-jammed", 6, "gaussian", 60),
    ("los-weak-jammed", 6, "constant", 60),
    ("los-weak-jammed", 6, "constant", 600),
]


def predicted_and_achieved(scenario, rules, training_frames, frames, folder):
    """For each rule: its name, the predicted rate, and the service's detection and false-alarm rates."""
    transmitter = Transmitter(scenario)
    training = write_simulation(
        Transmitter(scenario, training=True), training_frames, folder / "training", False
    )
    live = write_simulation(transmitter, frames, folder / "live", False)
    with live.configuration.open("a") as file:
        file.write("remove_interference = false\n")  # in [detector]; a model knows nothing of bursts
        file.write(f'[output]\npublish = "tcp://127.0.0.1:{free_port()}"\n')
    dfc("calibrate", training.meta, "-c", live.configuration, "-o", folder / "site.json")
    study = ["--rules", ",".join(rules), "--antennas", 1, "--slots", 50_000]
    dfc("evaluate", "--model", "site.json", *study, "-o", ".", cwd=folder)
    rows = csv.DictReader((folder / "roc.csv").read_text().splitlines())
    predicted = {row["rule"]: float(row["detection"]) for row in rows if row["pfa"] == "0.01"}
    for rule in rules:
        lines = dfc("run", "-c", live.configuration, "--rule", rule, "--output", "-").splitlines()
        messages = [message for message in map(json.loads, lines) if message["topic"] == "decisions"]
        assert len(messages) > 0.95 * frames
        decided = np.concatenate([message["decisions"] for message in messages])
        present = np.concatenate([transmitter.truth.hypotheses_at(message["sample"]) for message in messages])
        yield rule, predicted[rule], decided[present].mean(), decided[~present].mean()


if __name__ == "__main__":
    print(
        "| Site | Antennas | Jammers send | Training frames | Rule | Predicted | Service | Its false alarms |"
    )
    print("|---|---|---|---|---|---|---|---|")
    for name, antennas, waveform, trained in SITES:
        site = load_scenario(name).with_values(antennas=antennas).with_values("jammers", waveform=waveform)
        names = ("adaptive", "igmm-glrt" if waveform else "igmm")
        with TemporaryDirectory() as scratch:
            for rule, *rates in predicted_and_achieved(site, names, trained, 300, Path(scratch)):
                cells = "{:.3f} | {:.3f} | {:.4f}".format(*rates)
                print(
                    f"| `{name}` | {antennas} | {waveform or ''} | {trained} | `{rule}` | {cells} |",
                    flush=True,
                )
