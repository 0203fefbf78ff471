"""What keeping evidence costs ``dfc run``: ``python -m benchmarks.evidence``.

The service reads a minute of samples with and without ``output.evidence``, in turns. The figures are
processor seconds of all its threads, the kernel's writing included, less those of a run that only starts.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.deployment import DFC, dfc, free_port
from benchmarks.tables import print_table

FRAMES = 3662  # a minute
RUNS = 5
SITE = "antennas = {}\n[sensors]\ncount = 14\n[[events]]\nstart_frame = 360\nframes = 60\nevery_frames = {}\n"


def timed(folder: Path, recording: str, output: str) -> tuple[float, float]:
    """Processor seconds and peak resident MB."""
    shutil.rmtree(folder / "evidence", ignore_errors=True)
    (config := folder / "dfc.toml").write_text(
        f'[source]\nuri = "{recording}"\n[sensors]\ncount = 14\n'
        f'[output]\npublish = "tcp://127.0.0.1:{free_port()}"\n{output}\n'
    )
    process = subprocess.Popen([*DFC, "run", "-c", config], stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("dfc run failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000


def cost():
    """`dfc run` on a minute of samples, without and with evidence at its defaults"""
    yield "N", "Alarms", "Processor seconds", "Cost", "Peak MB"
    for antennas, every_frames in ((2, FRAMES), (2, 610), (6, FRAMES)):
        with TemporaryDirectory() as name:
            folder = Path(name)
            (folder / "site.toml").write_text(SITE.format(antennas, every_frames))
            for words in (
                ("--training", "-o", "training"),
                ("--frames", 3, "-o", "start"),
                ("--frames", FRAMES, "-o", "live"),
            ):
                dfc("simulate", "site.toml", *words, cwd=folder)
            dfc("calibrate", "training", "-c", "live.dfc.toml", cwd=folder)
            cases = (("start", ""), ("live", ""), ("live", 'evidence = "evidence"'))
            runs = [[timed(folder, *case) for case in cases] for _ in range(RUNS)]
            start_s, plain_s, keeping_s = (median(s for s, _ in each) for each in zip(*runs, strict=True))
            yield (
                *(antennas, len(list(folder.glob("evidence/*")))),
                f"{plain_s - start_s:.2f}, {keeping_s - start_s:.2f}",
                f"{(keeping_s - plain_s) / (plain_s - start_s):.1%}",
                f"{runs[-1][1][1]:.0f}, {runs[-1][2][1]:.0f}",
            )


if __name__ == "__main__":
    print_table(cost.__doc__, cost())
