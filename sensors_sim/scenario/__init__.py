"""The scenario file: a site, the radio that listens to it, and what happens there."""

import os
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from receiver.core.errors import InputError, suggest
from receiver.core.frame import FrameLayout
from receiver.core.limits import MAX_ANTENNAS, MAX_SENSORS
from receiver.core.tables import AnyCase, Table, load_toml
from receiver.settings.sensors import PerSensor

MAX_JAMMERS = 64
MAX_LEVEL_DB = 100  # far past what 12 bits hold, and safe in single precision
_MAX_COUNT = 2**40  # of frames, slots or samples; keeps positions exact to a fraction of a sample


def _rising(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise ValueError("must be [lowest, highest]")
    return span


Decibels = Annotated[float, Field(ge=-MAX_LEVEL_DB, le=MAX_LEVEL_DB)]
DecibelRange = Annotated[tuple[Decibels, Decibels], AfterValidator(_rising)]
Bearing = Annotated[float, Field(ge=0, le=180)]
Count = Annotated[int, Field(ge=0, le=_MAX_COUNT)]
Length = Annotated[int, Field(ge=1, le=_MAX_COUNT)]
JammerWaveform = Literal["constant", "gaussian", "pulsed"]


class Radio(Table):
    """The receiver's front end and its faults. The defaults describe a flawless one."""

    sample_rate: float = Field(default=1_000_000, ge=1, le=1e10)
    carrier_hz: float = Field(default=915_000_000, gt=0, le=1e12)
    carrier_offset_hz: float = 0
    clock_ppm: float = Field(
        default=0, ge=-1000, le=1000
    )  # positive: the receiver takes too many samples a frame
    wander_hz: float = Field(default=0, ge=0, le=1e6)  # rms of the carrier offset about its mean
    wander_period_s: float = Field(default=10, ge=1e-3, le=1e6)
    noise_counts: float = Field(default=100, gt=0, le=1e6)  # rms per complex sample; full scale is 2048
    dc_counts: float = Field(default=0, ge=0, le=2048)
    chain_gains_db: tuple[Decibels, ...] | None = None
    chain_phases_deg: tuple[float, ...] | None = None
    lead_in_samples: Count | None = None  # before the first frame; drawn if left out
    first_sample: int = Field(default=0, ge=0, le=2**62)


class Sensors(Table):
    """Bearings, powers and Rician factors that are left out are drawn as in the paper."""

    count: int = Field(default=14, ge=1, le=MAX_SENSORS)
    pd: PerSensor = 0.5
    pf: PerSensor = 0.05
    bearing_deg: Bearing | tuple[Bearing, ...] | None = None
    power_db: Decibels | tuple[Decibels, ...] | None = None
    rician_db: Decibels | tuple[Decibels, ...] | None = None
    rician_range_db: DecibelRange = (10, 20)
    free_running: bool | tuple[bool, ...] = False
    skew_samples: float = Field(default=0, ge=0)  # each sensor is early or late by a fixed amount up to this
    fading_slots: Length = 1
    persistence_slots: Length = 1

    @model_validator(mode="after")
    def _check_lists(self) -> Self:
        for name in ("pd", "pf", "bearing_deg", "power_db", "rician_db", "free_running"):
            if isinstance(values := getattr(self, name), tuple) and len(values) != self.count:
                raise ValueError(f"{name} lists {len(values)} values for {self.count} sensors; give one each")
        pd, pf = (p if isinstance(p, tuple) else (p,) * self.count for p in (self.pd, self.pf))
        if any(detection < false for detection, false in zip(pd, pf, strict=True)):
            raise ValueError("pd is below pf, which is worse than chance; swap them")
        return self


class Jammer(Table):
    """One jammer. ``power_db`` is its mean power per antenna after the matched filter."""

    bearing_deg: Bearing | None = None
    power_db: Decibels | None = None
    rician_db: Decibels | None = None
    rician_range_db: DecibelRange = (10, 20)
    waveform: Annotated[JammerWaveform, AnyCase] = "constant"
    duty: float = Field(default=0.25, ge=1e-3, le=1)  # of a pulsed jammer
    burst_slots: Length = 4  # of a pulsed jammer
    fading_slots: Length = 1
    spares_quiet_slots: bool = False
    on: bool = True


class Event(Table):
    """A span in which H1 holds. Fractions of a frame are allowed."""

    start_frame: float = Field(default=0, ge=0, le=_MAX_COUNT)
    frames: float | None = Field(default=None, gt=0, le=_MAX_COUNT)  # endless if left out
    every_frames: float | None = Field(default=None, gt=0, le=_MAX_COUNT)

    @model_validator(mode="after")
    def _check_period(self) -> Self:
        if self.every_frames is not None and (self.frames is None or self.frames > self.every_frames):
            raise ValueError("a repeating event needs frames, and no more of them than every_frames")
        return self


class Change(Table):
    """What is different from the start of a frame of the live stream on."""

    frame: Count
    jammer: int | None = Field(default=None, ge=0)  # counted from 0; all of them if left out
    on: bool | None = None
    power_step_db: Decibels | None = None
    bearing_deg: Bearing | None = None
    chain_gains_db: tuple[Decibels, ...] | None = None
    chain_phases_deg: tuple[float, ...] | None = None

    @property
    def affects_jammers(self) -> bool:
        return (self.on, self.power_step_db, self.bearing_deg) != (None, None, None)

    @model_validator(mode="after")
    def _check_effect(self) -> Self:
        if not self.affects_jammers and self.chain_gains_db is None and self.chain_phases_deg is None:
            raise ValueError("changes nothing; add on, power_step_db, bearing_deg or chain_gains_db")
        return self


class Drop(Table):
    """Samples that vanish from the live stream unannounced."""

    frame: Count
    offset_samples: Count = 0  # from the start of that frame
    samples: Length


class Scenario(Table):
    """Powers are per antenna after the matched filter, in dB on the same scale as ``noise_db``."""

    version: Literal[1] = 1
    seed: int = Field(default=0, ge=0)
    antennas: int = Field(default=6, ge=1, le=MAX_ANTENNAS)
    noise_db: Decibels = 0
    beacon_snr_db: Decibels = 20
    frame: FrameLayout = FrameLayout()
    radio: Radio = Radio()
    sensors: Sensors = Sensors()
    jammers: tuple[Jammer, ...] = Field(default=(), max_length=MAX_JAMMERS)
    events: tuple[Event, ...] = ()
    changes: tuple[Change, ...] = ()
    drops: tuple[Drop, ...] = ()

    def with_values(self, table: str | None = None, /, **values: object) -> Self:
        """A checked copy with keys replaced: at the top, in one table, or in each table of a list."""
        document = self.model_dump()
        target = document if table is None else document[table]
        for entry in target if isinstance(target, tuple) else [target]:
            entry.update(values)
        return self.model_validate(document)

    @field_validator("jammers", "events", "changes", "drops", mode="before")
    @classmethod
    def _require_list(cls, value: object, info: ValidationInfo) -> object:
        if not isinstance(value, list | tuple):
            raise ValueError(f"is a list of tables: head each one [[{info.field_name}]], in double brackets")
        return value

    @model_validator(mode="after")
    def _check_signal(self) -> Self:
        self.frame.check_rate(self.radio.sample_rate)
        if abs(self.frame.if_hz + self.radio.carrier_offset_hz) >= self.radio.sample_rate / 2:
            raise ValueError("radio.carrier_offset_hz moves the carrier out of the sampled band; reduce it")
        if self.radio.carrier_hz <= self.frame.if_hz:
            raise ValueError("radio.carrier_hz must be above frame.if_hz; it is in hertz, as in 915e6")
        if self.sensors.skew_samples > self.frame.slot_samples:
            raise ValueError("sensors.skew_samples must not exceed frame.slot_samples")
        return self

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        changes = {f"changes[{number}]": change for number, change in enumerate(self.changes)}
        for key, table in {"radio": self.radio, **changes}.items():
            for name in ("chain_gains_db", "chain_phases_deg"):
                if (values := getattr(table, name)) is not None and len(values) != self.antennas:
                    raise ValueError(f"{key}.{name} lists {len(values)} values for {self.antennas} antennas")
        for key, change in changes.items():
            if change.affects_jammers and (change.jammer or 0) >= len(self.jammers):
                raise ValueError(
                    f"{key} needs jammer {change.jammer or 0}, but there are {len(self.jammers)}, counted "
                    "from 0. List it under [[jammers]], with on = false if it starts later"
                )
        return self

    @model_validator(mode="after")
    def _check_steps(self) -> Self:
        for jammer in range(len(self.jammers)):
            total_db = 0.0
            for change in sorted(self.changes, key=lambda change: change.frame):
                total_db += (change.power_step_db or 0) if change.jammer in (None, jammer) else 0
                if abs(total_db) > MAX_LEVEL_DB:
                    raise ValueError(f"the power steps of jammer {jammer} add up past {MAX_LEVEL_DB} dB")
        return self


def shipped_scenarios() -> dict[str, Path]:
    """The scenarios that come with the package, by name."""
    folder = Path(str(files("dfc_config"))) / "scenarios"
    return dict(sorted((path.stem, path) for path in folder.glob("*.toml")))


def find_scenario(name_or_path: str | os.PathLike[str]) -> Path:
    """The file that a user means. A file of that very name outranks a shipped scenario."""
    path, shipped = Path(name_or_path), shipped_scenarios()
    if os.path.isfile(path) or path.suffix or len(path.parts) > 1:  # noqa: PTH113 (false for any bad name)
        return path
    if (name := path.name.lower().replace("_", "-")) in shipped:
        return shipped[name]
    raise InputError(f"'{name_or_path}' is neither a file nor a shipped scenario. {suggest(name, shipped)}")


def load_scenario(name_or_path: str | os.PathLike[str]) -> Scenario:
    path = find_scenario(name_or_path)
    scenario = load_toml(path, Scenario, "scenario")
    if not scenario.model_fields_set:
        raise InputError(f"The scenario {path} is empty. Start from a copy: dfc simulate los --copy FILE")
    return scenario
