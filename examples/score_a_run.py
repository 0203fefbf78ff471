"""Measure a run's detection and false-alarm rates against the truth of 'dfc simulate'.

Usage: python score_a_run.py messages.jsonl live.truth.json
Slow sensors follow an event's start and end late, which counts as error here. 'dfc evaluate' allows for it.
"""

import json
import sys
from pathlib import Path

import numpy as np

messages_path, truth_path = map(Path, sys.argv[1:])
frames = json.loads(truth_path.read_text())["frames"]
starts = np.array([frame["sample"] for frame in frames])

with_event, without_event = [], []
for message in map(json.loads, messages_path.read_text().splitlines()):
    if message["topic"] != "decisions" or message["flags"]:  # a flag is a reason for doubt
        continue
    frame = frames[abs(starts - message["sample"]).argmin()]
    if frame["damaged"]:
        continue
    decisions = np.array(message["decisions"])
    event = np.zeros(len(decisions), bool)
    for first, stop in frame["h1"]:
        event[first:stop] = True
    with_event += decisions[event].tolist()
    without_event += decisions[~event].tolist()

print(f"Detection rate {np.mean(with_event):.3f} in {len(with_event)} decisions")
print(f"False-alarm rate {np.mean(without_event):.3f} in {len(without_event)} decisions")
