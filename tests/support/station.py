"""A calibrated site with ``dfc run`` on it, and a sender that the test steers."""

import json
import os
import shutil
import subprocess
from contextlib import contextmanager
from dataclasses import replace

import zmq

from receiver.formats.sigmf_writer import SigmfWriter
from receiver.transport.dfc_stream import encode_block, encode_end
from sensors_sim.scenario import load_scenario
from sensors_sim.signal.waveform import Transmitter
from tests.support.processes import DFC, PATIENCE_S, dfc, free_port, wait_until

_JAMMED = load_scenario("los-jammed")
SCENARIO = _JAMMED.with_values(
    antennas=4,
    jammers=[_JAMMED.jammers[0].model_dump()],
    events=[{"start_frame": 10, "frames": 30, "every_frames": 80}],
)
FRAMES = 160  # two events, and time for the alarm to clear


def notices_until(supervisor, start):
    notices = [supervisor.recv(4096).decode()]
    while not notices[-1].startswith(start):
        notices.append(supervisor.recv(4096).decode())
    return notices


def record(base, blocks):
    with SigmfWriter(base) as writer:
        for block in blocks:
            writer.write(block)
    return writer.meta_path


def calibrate(folder):
    training = record(folder / "training", Transmitter(SCENARIO, training=True).blocks(40))
    (folder / "dfc.toml").write_text("[sensors]\ncount = 14\n")
    dfc("calibrate", training, "-c", folder / "dfc.toml", "-o", folder / "site.json")
    return folder / "site.json"


class Station:
    """A folder with a configuration and a model. Its log and messages go to files there."""

    def __init__(self, folder, model):
        self.folder = folder
        self.config, self.output = folder / "dfc.toml", folder / "messages.jsonl"
        self.model = shutil.copy(model, folder / "site.json")
        self.source, self.endpoint = (f"tcp://127.0.0.1:{free_port()}" for _ in range(2))
        self.configure()

    def configure(self, detector="", output=""):
        self.config.write_text(
            f'[source]\nuri = "{self.source}"\n[sensors]\ncount = 14\n[detector]\n{detector}\n'
            f'[output]\npublish = "{self.endpoint}"\n{output}\n'
        )

    @contextmanager
    def running(self, *flags, program=(DFC,), output=None, **variables):
        command = [*program, "run", "-c", self.config, "--output", output or self.output, *flags]
        with (
            (self.folder / "log").open("a") as log,
            subprocess.Popen(command, stderr=log, env=os.environ | variables) as self.process,
        ):
            try:
                yield self.process
            finally:
                self.process.kill()
        assert "Traceback" not in self.log, self.log

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def messages(self, topic):
        lines = self.output.read_text().split("\n")[:-1] if self.output.exists() else []
        return [json.loads(line) for line in lines if line.startswith(f'{{"topic":"{topic}"')]

    def wait_for(self, topic, condition=bool):
        """Wait until the latest message of a topic meets the condition, and return it."""

        def met():
            alive = self.process.poll() is None
            latest = self.messages(topic)[-1:]
            if latest and condition(latest[0]):
                return latest[0]
            assert alive, self.log
            return None

        return wait_until(met)

    def ended(self):
        """The last status of a service that is ending cleanly."""
        assert self.process.wait(PATIENCE_S) == 0, self.log
        last = self.messages("status")[-1]
        assert last["state"] == "stopped"
        return last


class Feed:
    """A live source in the service's eyes, but one that loses nothing on the way to it."""

    def __init__(self, endpoint, scenario=SCENARIO):
        self.transmitter = Transmitter(scenario)
        self.blocks = self.transmitter.blocks()
        self.samples = 0
        self.socket = zmq.Context().socket(zmq.XPUB)
        self.socket.sndhwm = 0
        self.socket.rcvtimeo = PATIENCE_S * 1000
        self.socket.bind(endpoint)

    def __enter__(self):
        self.socket.recv()  # the subscription
        return self

    def __exit__(self, *_):
        self.socket.context.destroy(linger=0)

    def send(self, frames, change=replace):
        for _ in range(frames):
            block = change(next(self.blocks))
            self.socket.send_multipart(encode_block(block))
            self.samples += len(block.samples)

    def end(self):
        self.socket.send_multipart(encode_end())
