"""The whole system without hardware. The receiver gets samples and a configuration, never the scenario."""

import logging
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import cast

import numpy as np
from rich.console import Console

from receiver.core.messages import Message
from receiver.model import Model
from receiver.outputs.subscriber import Subscriber
from receiver.rules import RULES, build_rule
from receiver.service.signals import in_background
from receiver.settings import load_settings
from sensors_sim.demo.narrator import Narrator
from sensors_sim.demo.processes import Workbench, free_endpoint
from sensors_sim.demo.results import print_results, score_rivals
from sensors_sim.demo.shows import Show
from sensors_sim.scenario import find_scenario, load_scenario
from sensors_sim.signal.recordings import configuration_text
from sensors_sim.signal.waveform import Transmitter

_TRAINING_FRAMES = 60

_progress = Console(stderr=True, highlight=False, soft_wrap=True)


def run_demo(show: Show, watch: bool, port: int) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the children are stopped too
    logging.getLogger("receiver.pipeline").setLevel(logging.ERROR)  # here only the rivals run one
    scenario = load_scenario(show.scenario)
    samples, decisions = free_endpoint(), free_endpoint()
    with Workbench() as bench, Subscriber(decisions) as subscriber:
        config = bench.directory / "dfc.toml"
        config.write_text(configuration_text(scenario, samples) + f'\n[output]\npublish = "{decisions}"\n')
        site = find_scenario(show.scenario).read_text() + show.watch_timeline() * watch
        (bench.directory / "site.toml").write_text(site)
        if watch:
            monitor = bench.start("monitor", decisions, "--port", port)
            url = monitor.stdout and monitor.stdout.readline().strip()
            if not url:
                monitor.wait()
                bench.check()
        in_background(_compile_rules, "compile")  # on another core, while calibration compiles the front end
        with _step(f"Simulating training frames: {show.site}"):
            bench.run("simulate", "site.toml", "--training", "--frames", _TRAINING_FRAMES, "-o", "training")
        with _step("Calibrating from those samples (the first run also compiles the kernels)"):
            bench.run("calibrate", "training.sigmf-meta", "-c", config)
        messages = _messages(bench, subscriber)
        with _step("Starting the service"):
            bench.start("run", "-c", config)
            next(messages)
        pace = ["--endless"] if watch else ["--lossless", "--frames", str(show.frames)]
        bench.start("replay", "site.toml", "--to", samples, *pace)
        transmitter = Transmitter(scenario)
        narrator = Narrator(transmitter.truth, _progress.print)
        if watch:
            print(f"The live page is at {url} (Ctrl-C stops)", flush=True)
            with suppress(KeyboardInterrupt):
                for message in messages:
                    narrator.hear(message)
            return
        settings = load_settings(config)
        model = Model.load(settings.detector.model)
        comparison = in_background(lambda: score_rivals(show, transmitter, settings, model), "comparison")
        _progress.print(f"Replaying {show.frames} live frames over ZeroMQ:")
        served = []
        for message in messages:
            narrator.hear(message)
            served.append(message)
        with _step("Running the comparison on the same samples"):
            rivals = comparison.result()
    print_results(show, scenario, served, rivals, settings.detector.pfa)


def _compile_rules() -> None:
    """Fill the cache of kernels, which are the same for any model. Strong slots take the precise paths."""
    model = Model(los=[[1]], scatter=0.1, noise=1)
    for name in RULES:
        build_rule(name, model)(np.array([[1], [1e4]], np.complex64))


@contextmanager
def _step(description: str) -> Iterator[None]:
    _progress.print(description)
    with _progress.status(""):
        yield


def _messages(bench: Workbench, subscriber: Subscriber) -> Iterator[Message]:
    """What the service publishes, until it stops."""
    while True:
        if (message := subscriber.receive(0.2)) is None:
            bench.check()
        elif message[1].get("state") == "stopped":
            return
        else:
            yield cast(Message, message)
