"""Plot a calibrated site's detection rate against its false-alarm rate, to help choose detector.pfa.

Usage: python roc_curve.py site.json roc.png
"""

import json
import sys
from pathlib import Path

import matplotlib.pyplot as plt

model_path, picture = sys.argv[1:]
calibration = json.loads(Path(model_path).read_text())["calibration"]

figure, axes = plt.subplots(layout="constrained")
for rule in dict.fromkeys([calibration["rule"], "igmm-glrt", "nlos"]):  # what "auto" chose comes first
    curve = calibration["curves"][rule]
    axes.semilogx(curve["pfa"], curve["detection"], label=rule)
axes.set(xlabel="False-alarm rate per slot", ylabel="Detection rate per slot", ylim=(0, 1.02))
axes.grid(alpha=0.3)
axes.legend()
figure.savefig(picture)
