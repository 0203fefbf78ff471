"""The checks of ``dfc doctor``. Each does what the service would do, and reports the error it would get."""

import math
import platform
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from enum import StrEnum
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np

from receiver.core.blocks import Block, SlotBlock
from receiver.core.errors import InputError, SourceLostError
from receiver.model import Model
from receiver.radio.address import check_address, is_radio
from receiver.radio.library import load_libiio, require_libiio_for
from receiver.radio.link import find_board
from receiver.settings import Settings, load_settings
from receiver.sources import open_source

_LIBRARIES = {"numpy": "numpy", "scipy": "scipy", "numba": "numba", "pyzmq": "zmq", "msgpack": "msgpack"}
_LISTEN_FRAMES = 30
_PATIENCE_S = 10
_QUIETEST_COUNTS = 4  # rms; below this, rounding to whole counts adds noticeably to the noise
_WEAKEST_BEACON_DB = 15


class Verdict(StrEnum):
    OK = "ok"
    NOTE = "note"
    FAIL = "FAIL"


class Finding(NamedTuple):
    verdict: Verdict
    subject: str
    text: str


def diagnose(config: Path | None) -> Iterator[Finding]:
    yield (libraries := _attempt("libraries", _import_libraries))
    try:
        settings = None if config is None else load_settings(config)
    except InputError as error:
        yield Finding(Verdict.FAIL, "configuration", str(error))
        return
    radio = settings is not None and is_radio(settings.source.uri)
    libiio = _attempt("libiio", _import_radio_libraries, Verdict.FAIL if radio else Verdict.NOTE)
    yield libiio
    if settings is None or libraries.verdict is Verdict.FAIL:
        return
    yield Finding(Verdict.OK, "configuration", str(config))
    settings, model = _check_model(settings)
    yield model
    port_taken, socket = _check_socket(settings)
    yield socket
    if journal := settings.output.journal:
        yield _attempt("journal", lambda: _check_journal(journal))
    if radio:
        if libiio.verdict is Verdict.FAIL:
            return
        yield (board := _attempt("radio", lambda: _identify_radio(settings)))
        if board.verdict is Verdict.FAIL:
            return
    if port_taken:
        yield Finding(Verdict.NOTE, "samples", "Not tried: that would disturb a running service.")
    else:
        yield from _check_samples(settings)


def _attempt(subject: str, check: Callable[[], str], failure: Verdict = Verdict.FAIL) -> Finding:
    try:
        return Finding(Verdict.OK, subject, check())
    except (InputError, SourceLostError, OSError) as error:
        return Finding(failure, subject, str(error))


def _import_libraries() -> str:
    for package, module in _LIBRARIES.items():
        try:
            import_module(module)
        except (ImportError, OSError) as error:
            raise InputError(
                f"{package} does not load ({error}). Run: pip install --force-reinstall {package}"
            ) from None
    versions = [f"{package} {version(package)}" for package in _LIBRARIES]
    return ", ".join([f"Python {platform.python_version()}", *versions])


def _import_radio_libraries() -> str:
    major, minor = load_libiio()
    return f"libiio {major}.{minor}, pylibiio {version('pylibiio')}, pyadi-iio {version('pyadi-iio')}"


def _check_model(settings: Settings) -> tuple[Settings, Finding]:
    """The settings with what a fitting model adds to them."""
    from receiver.pipeline import Pipeline
    from receiver.settings.compatibility import expected_source

    try:
        model = Model.load(settings.detector.model)
        completed = expected_source(settings, model)
        rule = Pipeline(completed, model).status()["rule"]
    except InputError as error:
        return settings, Finding(Verdict.FAIL, "model", str(error))
    text = f"{settings.detector.model}: {model.antennas} antennas, {model.sensors} sensors, rule {rule}"
    return completed, Finding(Verdict.OK, "model", text)


def _check_socket(settings: Settings) -> tuple[bool, Finding]:
    """Also whether the address is taken, most likely by the service itself."""
    from receiver.outputs.publisher import AddressUnavailableError, Publisher

    try:
        Publisher(settings.output, settings.frame.data_slots).close(0)
    except InputError as error:
        return isinstance(error, AddressUnavailableError), Finding(Verdict.FAIL, "socket", str(error))
    return False, Finding(Verdict.OK, "socket", f"{settings.output.publish} is free")


def _check_journal(path: Path) -> str:
    from receiver.outputs.journal import Journal

    Journal(path, durable=True)
    return f"{path} can be written"


def _identify_radio(settings: Settings) -> str:
    uri = check_address(settings.source.uri)
    require_libiio_for(uri)
    board = find_board(uri)
    board.require_antennas(settings.source.antennas)
    return f"{board.name} at {uri}"


def _check_samples(settings: Settings) -> Iterator[Finding]:
    try:
        received, faults = _listen(settings)
    except (InputError, SourceLostError, OSError) as error:
        yield Finding(Verdict.FAIL, "samples", str(error))
        return
    if not (blocks := [block for block in received if isinstance(block, Block)]):
        yield Finding(Verdict.OK, "samples", "ready slot vectors")
        return
    stream = f"{blocks[0].samples.shape[1]} antennas at {blocks[0].sample_rate:.10g} S/s"
    if faults:
        remedy = "Lower source.sample_rate, raise radio.buffer_samples, or use a faster link."
        remedy = remedy if is_radio(settings.source.uri) else "Check the sender, and source.format."
        yield Finding(Verdict.FAIL, "samples", f"{stream}, but with {faults}. {remedy}")
    else:
        yield Finding(Verdict.OK, "samples", stream)
    yield _attempt("level", lambda: _check_level(blocks))
    yield _check_beacon(settings, blocks)


def _listen(settings: Settings) -> tuple[list[Block | SlotBlock], str]:
    """The first few frames of the source, and what it counted meanwhile."""
    blocks: list[Block | SlotBlock] = []
    missing = _LISTEN_FRAMES * settings.frame.samples
    with closing(open_source(settings)) as source, suppress(EOFError):
        patience_s = _PATIENCE_S + missing / settings.source.sample_rate
        deadline = time.monotonic() + patience_s
        while missing > 0 and time.monotonic() < deadline:
            if (block := source.read()) is not None:
                blocks.append(block)
                missing -= len(block.samples) if isinstance(block, Block) else missing
    faults = ", ".join(f"{name} {count}" for name, count in source.counters.items() if count)
    if not blocks:
        raise InputError(f"No samples came ({faults or 'no faults'}). Check the source and source.uri.")
    return blocks, faults


def _check_level(blocks: list[Block]) -> str:
    from receiver.frontend.clipping import clipped_values

    samples = np.concatenate([block.samples for block in blocks], dtype=np.float32)
    rms = np.sqrt(np.nanvar(samples, axis=0, dtype=float).sum(axis=1))
    levels = f"rms {', '.join(f'{value:.3g}' for value in rms)}"
    if clipped := clipped_values(samples):
        raise InputError(f"{levels}; {100 * clipped / samples.size:.2g} % clipped. Lower source.gain_db.")
    if blocks[0].samples.dtype == np.int16 and rms.min() < _QUIETEST_COUNTS:
        raise InputError(
            f"{levels}: antenna {rms.argmin()} is nearly silent. Raise source.gain_db, or check its cable."
        )
    return f"{levels}; no clipping"


def _check_beacon(settings: Settings, blocks: list[Block]) -> Finding:
    from receiver.frontend import FrontEnd

    antennas, rate = blocks[0].samples.shape[1], blocks[0].sample_rate
    front_end = FrontEnd(settings.frame, antennas, rate, settings.source.max_offset_hz)
    snr_db, offset_hz = -math.inf, None
    for block in blocks:
        front_end.push(block)
        if front_end.beacon_snr_db is not None:
            snr_db, offset_hz = front_end.beacon_snr_db, front_end.carrier_offset_hz
    if offset_hz is None:
        remedy = (
            "Raise radio.beacon_gain_db, and check the antenna on the first transmitter."
            if settings.radio.beacon
            else "Check that it is on, and source.carrier_hz, source.max_offset_hz and [frame]."
        )
        return Finding(Verdict.FAIL, "beacon", f"None was heard. {remedy}")
    text = f"{snr_db:.0f} dB above noise and jammers, carrier offset {offset_hz:+.0f} Hz"
    if snr_db < _WEAKEST_BEACON_DB:
        return Finding(Verdict.NOTE, "beacon", f"{text}. Aim for 20 dB: raise its power or move it closer.")
    return Finding(Verdict.OK, "beacon", text)
