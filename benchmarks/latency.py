"""Time from a frame's last sample being sent to its decisions reaching a subscriber, at real-time pace.

Run: python -m benchmarks.latency [--frames N] [--awake]
"""

import argparse
import os
import subprocess
import sys
import threading
import time
import tomllib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path

import numpy as np
import zmq
from rich import print
from rich.table import Table

from benchmarks.deployment import deployed
from benchmarks.field_sites import busy_site
from receiver.core.blocks import Block
from receiver.transport.dfc_stream import encode_block, encode_end
from sensors_sim.scenario import Scenario, load_scenario
from sensors_sim.signal.waveform import Transmitter

_BLOCK_SAMPLES = 1024  # 1 ms
_ACQUISITION_FRAMES = 5  # decided in a burst, once the search has seen enough of them


def send_paced(sender: zmq.Socket, blocks: list[Block], sent_at: list[float]) -> None:
    sender.recv()  # the service's subscription
    start = time.perf_counter()
    for block in blocks:
        time.sleep(max(0.0, start + block.index / block.sample_rate - time.perf_counter()))
        sent_at.append(time.perf_counter())
        sender.send_multipart(encode_block(block))
    sender.send_multipart(encode_end())


def measure(scenario: Scenario, detector: str, frames: int) -> tuple[str, np.ndarray]:
    """The rule that ran, and the latency of each frame in seconds."""
    rate, layout = scenario.radio.sample_rate, scenario.frame
    samples = np.concatenate([block.samples for block in Transmitter(scenario).blocks(frames)])
    starts = range(0, len(samples), _BLOCK_SAMPLES)
    blocks = [Block(samples[at : at + _BLOCK_SAMPLES], at, round(at * 1e9 / rate), rate) for at in starts]
    to_last_sample = (layout.data_slots - 1) * layout.slot_samples + layout.pulse_samples - 1
    sent_at: list[float] = []
    latencies = []
    with zmq.Context() as context, context.socket(zmq.XPUB) as sender:
        sender.linger = 0
        sender.bind("tcp://127.0.0.1:*")
        with deployed(scenario, sender.last_endpoint.decode(), detector) as (_, subscriber):
            thread = threading.Thread(target=send_paced, args=(sender, blocks, sent_at))
            thread.start()
            while message := subscriber.receive(10):
                now, (topic, fields) = time.perf_counter(), message
                if topic == "decisions":
                    rule = fields["rule"]
                    latencies.append(now - sent_at[(fields["sample"] + to_last_sample) // _BLOCK_SAMPLES])
                elif topic == "status" and fields["state"] == "stopped":
                    break
            thread.join()
    return rule, np.array(latencies[_ACQUISITION_FRAMES:])


@contextmanager
def cores_kept_awake() -> Iterator[None]:
    """Spin on each core at idle priority. A hypervisor can take milliseconds to wake a sleeping core."""
    with ExitStack() as spinners:
        for core in os.sched_getaffinity(0):
            spinner = spinners.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            spinners.callback(spinner.kill)
            os.sched_setaffinity(spinner.pid, {core})
            os.sched_setscheduler(spinner.pid, os.SCHED_IDLE, os.sched_param(0))
        yield


def processor_ticks() -> np.ndarray:
    """Of all cores since boot: those that a hypervisor took away, and all of them."""
    ticks = [int(field) for field in Path("/proc/stat").read_text().split()[1:9]]
    return np.array([ticks[-1], sum(ticks)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=2000, help="for each row")
    parser.add_argument("--awake", action="store_true", help="keep the cores from sleeping")
    arguments = parser.parse_args()
    site = load_scenario("los-jammed")
    half_frame_ms = site.frame.samples / site.radio.sample_rate * 500
    table = Table("Site", "Rule", "Hold", "Frames", "Median ms", "99 % ms", "Worst ms", "Time stolen")
    table.caption = f"Blocks of {_BLOCK_SAMPLES} samples. Half a frame is {half_frame_ms:.1f} ms."
    busy = Scenario(**tomllib.loads(busy_site(14, random_phases=True)))
    cases = [("Busy, N = 4", busy, "auto", False), ("Busy, N = 4", busy, "auto", True)]
    cases += [("los-jammed", site, "auto", False), ("los-jammed", site, "adaptive", False)]
    for label, scenario, rule, hold in cases:
        before = processor_ticks()
        with cores_kept_awake() if arguments.awake else nullcontext():
            ran, latencies = measure(
                scenario, f'rule = "{rule}"\nhold = {str(hold).lower()}', arguments.frames
            )
        stolen, ticks = processor_ticks() - before
        figures = (f"{seconds * 1e3:.2f}" for seconds in np.percentile(latencies, [50, 99, 100]))
        table.add_row(
            label,
            ran,
            "on" if hold else "off",
            str(len(latencies)),
            *figures,
            f"{stolen / ticks:.1%}",
        )
    print(table)


if __name__ == "__main__":
    main()
