"""What keeping evidence costs ``dfc run``: ``python -m benchmarks.evidence``.

The service reads a minute of samples with and without ``output.evidence``, in turns. The figures are medians
of processor seconds, less those of a run that only starts. The deciding thread sets the service's speed;
"all threads" includes the kernel's work of writing.
"""

import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.deployment import DFC, dfc, free_port
from benchmarks.tables import print_table

FRAMES = 3662  # a minute
RUNS = 5
SITE = "antennas = 2\n[sensors]\ncount = 14\n"
EVENTS = "[[events]]\nstart_frame = 360\nframes = 60\nevery_frames = {}\n"


def timed(folder, recording, output):
    """Processor seconds of the busiest thread and of all, and peak resident MB."""
    shutil.rmtree(folder / "evidence", ignore_errors=True)
    (config := folder / "dfc.toml").write_text(
        f'[source]\nuri = "{recording}"\n[sensors]\ncount = 14\n'
        f'[output]\npublish = "tcp://127.0.0.1:{free_port()}"\n{output}\n'
    )
    process = subprocess.Popen([*DFC, "run", "-c", config], stderr=subprocess.DEVNULL)
    busiest_ns = 0
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        with suppress(OSError, IndexError):  # a thread has just ended
            for thread in Path(f"/proc/{process.pid}/task").iterdir():
                busiest_ns = max(busiest_ns, int((thread / "schedstat").read_text().split()[0]))
        time.sleep(0.005)
    _, status, usage = ended
    if status:
        sys.exit("dfc run failed")
    return busiest_ns / 1e9, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000


def cost():
    """`dfc run` on a minute of samples from two antennas, without and with evidence at its defaults"""
    yield "Alarms", "Deciding thread, seconds", "Cost", "All threads, seconds", "Cost", "Peak MB"
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "site.toml").write_text(SITE)
        dfc("simulate", "site.toml", "--training", "-o", "training", cwd=folder)
        dfc("simulate", "site.toml", "--frames", 3, "-o", "start", cwd=folder)
        dfc("calibrate", "training", "-c", "start.dfc.toml", cwd=folder)
        for events in ("", EVENTS.format(FRAMES), EVENTS.format(FRAMES // 6)):
            (folder / "site.toml").write_text(SITE + events)
            dfc("simulate", "site.toml", "--frames", FRAMES, "-o", "live", "--overwrite", cwd=folder)
            cases = (("start", ""), ("live", ""), ("live", 'evidence = "evidence"'))
            start, plain, keeping = np.median(
                [[timed(folder, *case) for case in cases] for _ in range(RUNS)], 0
            )
            row = [len(list(folder.glob("evidence/*")))]
            for without, with_it in zip((plain - start)[:2], (keeping - start)[:2], strict=True):
                row += [f"{without:.2f}, {with_it:.2f}", f"{with_it / without - 1:.0%}"]
            yield *row, f"{plain[2]:.0f}, {keeping[2]:.0f}"


if __name__ == "__main__":
    print_table(cost.__doc__, cost())
