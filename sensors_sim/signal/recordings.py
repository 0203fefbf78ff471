"""A simulated stream on disk: the SigMF pair, its truth, and a receiver configuration that fits it."""

import json
import os
import shutil
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from receiver.core.arrays import Complex
from receiver.core.errors import InputError
from receiver.core.files import drafts, require_distinct, require_writable
from receiver.core.names import is_unicode, plain_path, toml_value
from receiver.formats.sigmf_files import DATA, META, base_path
from receiver.formats.sigmf_writer import SigmfWriter
from sensors_sim.progress import with_progress
from sensors_sim.scenario import Scenario
from sensors_sim.scenario.site import Site
from sensors_sim.signal.owner import known_tables
from sensors_sim.signal.waveform import Transmitter

TRUTH_FORMAT = "dfc-truth"
TRUTH_VERSION = 1
_BYTES_PER_VALUE = 4  # ci16


@dataclass(frozen=True)
class SimulatedFiles:
    meta: Path
    data: Path
    truth: Path
    configuration: Path

    @classmethod
    def beside(cls, base: Path) -> Self:
        if base.is_dir():
            raise InputError(f"{base} is a directory. Give a name for the files, such as {base / 'live'}.")
        return cls(*(Path(f"{base_path(base)}{end}") for end in (META, DATA, ".truth.json", ".dfc.toml")))


def write_simulation(transmitter: Transmitter, frames: int, base: Path, overwrite: bool) -> SimulatedFiles:
    files, truth = SimulatedFiles.beside(base), transmitter.truth
    played = [each.recording for each in transmitter.scenario.interferers if each.recording]
    require_distinct(asdict(files).values(), [*played, *(Path(f"{path}{META}") for path in played)])
    for path in asdict(files).values():
        require_writable(path)
        if os.path.lexists(path) and not overwrite:
            raise InputError(f"{path} exists already. Choose another name, or pass --overwrite.")
    needed = truth.position(frames) * transmitter.scenario.antennas * _BYTES_PER_VALUE
    if needed > (free := shutil.disk_usage(files.data.parent).free):
        raise InputError(
            f"{files.data} would take {needed / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB are free. "
            "Ask for fewer frames, or send the scenario with 'dfc replay'."
        )
    blocks = frames - truth.first_frame
    # The metadata goes last, since it is what makes a recording.
    with drafts(files.truth, files.configuration, files.data, files.meta) as (facts, config, data, meta):
        with SigmfWriter(data) as writer:
            for block in with_progress(transmitter.blocks(frames), blocks, "Simulating frames"):
                writer.write(block)
        if not writer.length:
            raise InputError(
                "The scenario's drops remove every sample. Shorten them, or ask for more frames."
            )
        shutil.move(writer.meta_path, meta)  # they differ if a link puts the samples in another directory
        facts.write_text(json.dumps(describe_truth(transmitter, frames), default=os.fspath) + "\n", "utf-8")
        config.write_text(configuration_text(transmitter.scenario, plain_path(files.meta.name)), "utf-8")
    return files


def describe_truth(transmitter: Transmitter, frames: int) -> dict[str, Any]:
    """The content of the truth file."""
    truth, scenario = transmitter.truth, transmitter.scenario
    changes = () if transmitter.training else scenario.changes
    slow = scenario.sensors.decision_s is not None and not transmitter.training
    starts = sorted({0} | {change.frame for change in changes if change.frame < frames})
    return {
        "format": TRUTH_FORMAT,
        "version": TRUTH_VERSION,
        "training": transmitter.training,
        "scenario": scenario.model_dump(),
        "counts_per_unit": transmitter.counts_per_unit,
        "beacon": _pairs(transmitter.beacon),
        "sites": [{"frame": frame, **_describe_site(transmitter.site_at(frame))} for frame in starts],
        "frames": [
            {
                "sample": truth.data_sample(frame),
                "h1": np.flatnonzero(np.diff(truth.hypotheses(frame), prepend=False, append=False))
                .reshape(-1, 2)
                .tolist(),
                "damaged": truth.is_damaged(frame),
                **({"sending": np.flatnonzero(truth.sending(frame)).tolist()} if slow else {}),
            }
            for frame in range(frames)
        ],
    }


def _describe_site(site: Site) -> dict[str, Any]:
    model = site.model
    return {
        "sensors": [asdict(path) for path in site.sensors],
        "states": list(site.states),
        "offsets_hz": site.offsets_hz.tolist(),
        "beacon": _pairs(site.beacon[list(site.cabling)]),
        "jammers": [asdict(path) for _, path in site.active_jammers],
        "chain_gains": _pairs(site.chain_gains),
        "los": _pairs(model.los),
        "scatter": model.scatter.tolist(),
        "interference": _pairs(model.interference),
    }


def _pairs(values: Complex) -> Any:
    return np.stack([values.real, values.imag], axis=-1).tolist()


def configuration_text(scenario: Scenario, uri: str) -> str:
    """A receiver configuration with what the site's owner would know, and nothing of the channel."""
    tables = known_tables(scenario) | {"detector": {"model": "site.json"}}
    if is_unicode(uri):
        tables["source"] = {"uri": uri, **tables["source"]}
    lines = [
        "# A receiver configuration for a simulated stream. 'dfc init' writes one that explains each key."
    ]
    for name, table in tables.items():
        lines += ["", f"[{name}]", *(f"{k} = {toml_value(v)}" for k, v in table.items())]
    return "\n".join(lines) + "\n"
