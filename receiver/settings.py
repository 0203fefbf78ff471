"""The configuration file."""

import operator
import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from receiver.frame import FrameLayout
from receiver.limits import MAX_ANTENNAS, MAX_PFA, MAX_SENSORS, MIN_PFA
from receiver.tables import AnyCase, RelativePath, Table, beside_document, load_toml

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5556"
_ADDRESS = re.compile(r"(ip|usb|local|serial):|[a-z][a-z0-9+]*://", re.IGNORECASE)

Probability = Annotated[float, Field(ge=0, le=1)]
PerSensor = Probability | tuple[Probability, ...]


def is_address(uri: str) -> bool:
    """Whether a source URI names a radio or a socket rather than a file."""
    return _ADDRESS.match(uri) is not None


class SourceSettings(Table):
    """Where samples come from. ``model_fields_set`` tells a stated value from a default."""

    uri: str = ""
    format: Annotated[Literal["dfc", "gnuradio", "cf32", "ci16", "ci8", "cu8"], AnyCase] = "dfc"
    antennas: int = Field(2, ge=1, le=MAX_ANTENNAS)
    sample_rate: float = Field(1_000_000, ge=1, le=1e10)
    carrier_hz: float = Field(915_000_000, gt=0)
    gain_db: float = 40
    max_offset_hz: float = Field(25_000, ge=0)

    @field_validator("uri")
    @classmethod
    def _resolve_path(cls, uri: str, info: ValidationInfo) -> str:
        return uri if not uri or is_address(uri) else str(beside_document(Path(uri), info))


class RadioSettings(Table):
    """What only an ``ip:`` or ``usb:`` source uses."""

    bandwidth_hz: float | None = Field(None, gt=0)  # of the analogue filter; the sample rate if unset
    buffer_samples: int = Field(16_384, ge=1024, le=2**20, multiple_of=8)
    kernel_buffers: int = Field(32, ge=2, le=64)
    timeout_s: float = Field(3, ge=0.1, le=60)
    beacon: bool = False  # send the beacon from the radio's first transmitter
    beacon_gain_db: float = -40


class SensorSettings(Table):
    count: int = Field(ge=1, le=MAX_SENSORS)
    pd: PerSensor = 0.5
    pf: PerSensor = 0.05
    carrier: Annotated[Literal["auto", "locked", "free"], AnyCase] = "auto"

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        for name, rates in (("pd", self.pd), ("pf", self.pf)):
            if isinstance(rates, tuple) and len(rates) != self.count:
                raise ValueError(f"{name} lists {len(rates)} values for {self.count} sensors; give one each")
        pd, pf = (p if isinstance(p, tuple) else (p,) * self.count for p in (self.pd, self.pf))
        if {"pd", "pf"} <= self.model_fields_set and any(map(operator.lt, pd, pf)):
            raise ValueError("pd is below pf, which is worse than chance. Swapped?")
        return self


class DetectorSettings(Table):
    model: RelativePath = Field(Path("site.json"), validate_default=True)
    rule: Annotated[str, AnyCase] = "auto"
    pfa: float = Field(0.01, ge=MIN_PFA, le=MAX_PFA)
    threshold: Annotated[Literal["track", "calibrated", "bayes"] | float, AnyCase] = "track"
    prior: float = Field(0.5, gt=0, lt=1)
    steering: Annotated[Literal["calibrated", "track"], AnyCase] = "calibrated"
    hold: bool = False
    threads: int = Field(1, ge=1, le=256)


class AlarmSettings(Table):
    mean_time_between_false_s: float = Field(30 * 86_400, gt=0)
    persistence_slots: int | None = Field(None, ge=1)


class OutputSettings(Table):
    publish: str = DEFAULT_ENDPOINT
    journal: RelativePath | None = None
    secret_key: RelativePath | None = None
    clients: tuple[RelativePath, ...] = ()  # their public keys
    insecure: bool = False  # publish beyond this host without keys

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if bool(self.secret_key) != bool(self.clients):
            raise ValueError("secret_key and clients go together; make the key files with 'dfc keygen'")
        if self.secret_key and self.insecure:
            raise ValueError("insecure = true contradicts secret_key; remove one of them")
        return self


class Settings(Table):
    source: SourceSettings = SourceSettings()
    radio: RadioSettings = RadioSettings()
    frame: FrameLayout = FrameLayout()
    sensors: SensorSettings = Field(default={}, validate_default=True)
    detector: DetectorSettings = Field(default={}, validate_default=True)
    alarm: AlarmSettings = AlarmSettings()
    output: OutputSettings = OutputSettings()

    def with_values(self, table: str, **values: object) -> Self:
        """A copy with keys of one table replaced, as by command-line flags. ``None`` replaces nothing."""
        given = {key: value for key, value in values.items() if value is not None}
        return self.model_copy(update={table: getattr(self, table).model_copy(update=given)})


def load_settings(path: Path) -> Settings:
    return load_toml(path, Settings, "configuration")
