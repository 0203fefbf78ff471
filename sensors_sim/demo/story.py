"""The whole system without hardware. The receiver gets samples and a configuration, never the scenario."""

import signal
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Column, Table

from receiver.model import Model
from receiver.outputs.subscriber import Subscriber
from receiver.pipeline import Pipeline
from receiver.rules import RULES, build_rule
from receiver.service.signals import in_background
from receiver.settings import Settings, load_settings
from sensors_sim.demo.processes import Workbench, free_endpoint
from sensors_sim.evaluation.score import Score
from sensors_sim.scenario import Scenario, find_scenario, load_scenario
from sensors_sim.signal.recordings import configuration_text
from sensors_sim.signal.truth import Truth
from sensors_sim.signal.waveform import Transmitter

_TRAINING_FRAMES = 60
_LIVE_FRAMES = 600
_PAPER_RULES = ("igmm-glrt", "is-glrt", "nlos-glrt", "llr", "wl0", "wl1", "igmm", "is", "nlos")
_WATCH_BEARINGS_DEG = (45, 106, 150, 95, 131)  # the second jammer's rounds while the page is watched
_WATCH_STAY_FRAMES = 900
_WATCH_MOVES = 500

_progress = Console(stderr=True, highlight=False, soft_wrap=True)


def run_demo(watch: bool, port: int) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the children are stopped too
    scenario = load_scenario("demo")
    samples, decisions = free_endpoint(), free_endpoint()
    with Workbench() as bench, Subscriber(decisions) as subscriber:
        config = bench.directory / "dfc.toml"
        config.write_text(configuration_text(scenario, samples) + f'\n[output]\npublish = "{decisions}"\n')
        (bench.directory / "site.toml").write_text(find_scenario("demo").read_text() + _rounds() * watch)
        if watch:
            monitor = bench.start("monitor", decisions, "--port", port)
            url = monitor.stdout and monitor.stdout.readline().strip()
            if not url:
                monitor.wait()
                bench.check()
        in_background(_compile_rules, "compile")  # on another core, while calibration compiles the front end
        with _step(f"Simulating {scenario.sensors.count} sensors in training, two jammers and six antennas"):
            bench.run("simulate", "site.toml", "--training", "--frames", _TRAINING_FRAMES, "-o", "training")
        with _step("Calibrating from those samples (the first run also compiles the kernels)"):
            bench.run("calibrate", "training.sigmf-meta", "-c", config)
        messages = _messages(bench, subscriber)
        with _step("Starting the service"):
            bench.start("run", "-c", config)
            next(messages)
        pace = ["--endless"] if watch else ["--lossless", "--frames", str(_LIVE_FRAMES)]
        bench.start("replay", "site.toml", "--to", samples, *pace)
        narrator = _Narrator(scenario)
        if watch:
            print(f"The live page is at {url} (Ctrl-C stops)", flush=True)
            with suppress(KeyboardInterrupt):
                narrator.follow(messages)
            return
        settings = load_settings(config)
        model = Model.load(settings.detector.model)
        comparison = in_background(lambda: _score_paper_rules(scenario, settings, model), "paper's rules")
        _progress.print(f"Replaying {_LIVE_FRAMES} live frames over ZeroMQ:")
        served = narrator.follow(messages)
        with _step("Running the paper's rules on the same samples"):
            compared = comparison.result()
    _print_results(narrator, {f"auto: {narrator.rule}": served, **compared}, settings.detector.pfa)


def _compile_rules() -> None:
    """Fill the cache of kernels, which are the same for any model. Strong slots take the precise paths."""
    model = Model(los=[[1]], scatter=0.1, noise=1)
    for name in RULES:
        build_rule(name, model)(np.array([[1], [1e4]], np.complex64))


def _rounds() -> str:
    return "".join(
        f"\n[[changes]]\nframe = {move * _WATCH_STAY_FRAMES}\njammer = 1\n"
        f"power_step_db = {8 * (-1) ** move}\n"
        f"bearing_deg = {_WATCH_BEARINGS_DEG[move % len(_WATCH_BEARINGS_DEG)]}\n"
        for move in range(1, _WATCH_MOVES)
    )


@contextmanager
def _step(description: str) -> Iterator[None]:
    _progress.print(description)
    with _progress.status(""):
        yield


def _messages(bench: Workbench, subscriber: Subscriber) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """What the service publishes, until it stops."""
    while True:
        if (message := subscriber.receive(0.2)) is None:
            bench.check()
        elif message[1].get("state") == "stopped":
            return
        else:
            yield message


class _Halves:
    """Scores before and after the jammer changes. Every published frame counts, flagged or not."""

    def __init__(self, scenario: Scenario) -> None:
        self._truth, self._change_frame = Truth(scenario), scenario.changes[0].frame
        self.scores = (Score(), Score())

    def add(self, fields: Mapping[str, Any]) -> None:
        self.scores[self._truth.frame_at(fields["sample"]) >= self._change_frame].add(fields, self._truth)


class _Narrator:
    """Tells what the service reports, beside what really happened."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._truth = scenario, Truth(scenario)
        self.rule = ""
        self.delays_ms: list[float] = []
        self.false_alarms = 0

    def follow(self, messages: Iterator[tuple[str, Mapping[str, Any]]]) -> _Halves:
        halves = _Halves(self._scenario)
        describe_jammers = locked = False
        for topic, fields in messages:
            if topic == "decisions":
                self.rule = fields["rule"]
                halves.add(fields)
            elif topic == "alarm":
                self._tell_alarm(fields)
            elif fields["state"] == "locked":
                if not locked:
                    self._tell(fields, f"locked, carrier {fields['carrier_offset_hz']:+,.0f} Hz off")
                    describe_jammers = locked = True
                if not fields["settled"] and not describe_jammers:
                    self._tell(fields, "[yellow]the jamming has changed[/]: settling")
                    describe_jammers = True
                if fields["settled"] and describe_jammers:
                    seen = (f"{j['power_db']:.0f} dB at {j['bearing_deg']:.0f}°" for j in fields["jammers"])
                    self._tell(fields, f"jammers: {', '.join(seen) or 'none'}")
                    describe_jammers = False
        return halves

    @property
    def events(self) -> int:
        event = self._scenario.events[0]
        return len(range(int(event.start_frame), _LIVE_FRAMES, int(event.every_frames or _LIVE_FRAMES)))

    def _tell_alarm(self, fields: Mapping[str, Any]) -> None:
        if fields["state"] == "cleared":
            self._tell(fields, "alarm cleared")
            return
        event, truth = self._scenario.events[0], self._truth
        frame = truth.frame_at(fields["sample"])
        if not truth.hypotheses(frame).any():
            self.false_alarms += 1
            self._tell(fields, "[red]false alarm[/]")
            return
        began = frame - (frame - event.start_frame) % (event.every_frames or frame)
        self.delays_ms.append(
            (fields["sample"] - truth.position(began)) / self._scenario.radio.sample_rate * 1e3
        )
        self._tell(fields, f"[red]alarm raised[/], {self.delays_ms[-1]:.0f} ms into an event")

    def _tell(self, fields: Mapping[str, Any], text: str) -> None:
        _progress.print(f"{fields['sample'] / self._scenario.radio.sample_rate:8.2f} s  {text}")


def _score_paper_rules(scenario: Scenario, settings: Settings, model: Model) -> dict[str, _Halves]:
    """The same samples through the same pipeline, with each rule's threshold fixed as in the paper."""
    pipelines = {
        rule: Pipeline(settings.with_values("detector", rule=rule, threshold="calibrated"), model)
        for rule in _PAPER_RULES
    }
    halves = {rule: _Halves(scenario) for rule in pipelines}
    for block in Transmitter(scenario).blocks(_LIVE_FRAMES):
        for rule, pipeline in pipelines.items():
            for topic, fields in pipeline.push(block):
                if topic == "decisions":
                    halves[rule].add(fields)
    return halves


def _print_results(narrator: _Narrator, results: dict[str, _Halves], pfa: float) -> None:
    headings = ("Detection\nbefore", "False alarms\nbefore", "Detection\nafter", "False alarms\nafter")
    table = Table("Rule", *(Column(heading, justify="right") for heading in headings), box=box.SIMPLE_HEAD)
    for rule, halves in results.items():
        rates = (text for score in halves.scores for text in (f"{score.detection:.3f}", f"{score.pfa:.4f}"))
        table.add_row(rule, *rates, style="bold" if rule.startswith("auto") else None)
    console = Console(highlight=False)
    console.print(f"\nRates per slot before and after the jammer changes; false-alarm target {pfa:g}")
    console.print(table)
    delays = narrator.delays_ms
    timing = f", within {max(delays):.0f} ms" if delays else ""
    console.print("auto follows the jammers; the paper's rules keep their calibrated thresholds.")
    console.print(
        f"Alarms: {len(delays)} of {narrator.events} events{timing}; {narrator.false_alarms} false."
    )
