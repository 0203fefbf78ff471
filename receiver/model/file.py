"""The model file: versioned JSON, with complex numbers as ``[re, im]``."""

import json
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from receiver.core.arrays import Complex
from receiver.core.errors import InputError
from receiver.core.files import parse_json, read_text, write_atomically
from receiver.core.frame import FrameLayout
from receiver.core.limits import MAX_DOCUMENT_BYTES
from receiver.core.tables import Table, check_table
from receiver.model.calibration import Calibration, OperatingCurve

FORMAT = "dfc-model"
VERSION = 1

_Model = TypeVar("_Model")
_Vector = list[tuple[float, float]]


class _CurveRecord(Table):
    pfa: list[float] = Field(min_length=1)
    threshold: list[float]
    detection: list[float]

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if not len(self.pfa) == len(self.threshold) == len(self.detection):
            raise ValueError("pfa, threshold and detection must be equally long")
        if (np.diff([1, *self.pfa, 0]) >= 0).any() or (np.diff(self.threshold) < 0).any():
            raise ValueError("pfa must fall between 1 and 0 while threshold rises")
        return self


class _CalibrationRecord(Table):
    beacon: _Vector
    frames: int = Field(ge=1, le=2**32)
    frame: FrameLayout
    sample_rate: float = Field(ge=1, le=1e10)
    carrier_hz: float | None
    gain_db: float | None
    curves: dict[str, _CurveRecord]
    rule: str
    fading_slots: int = Field(ge=1, le=2**32)
    rates_learned: bool


class _ModelRecord(Table):
    los: list[_Vector]
    scatter: list[float]
    noise: float
    pd: list[float]
    pf: list[float]
    jammer_steering: list[_Vector]
    interference: list[_Vector]
    pmf: list[list[float]] | None
    decision_covariance: list[list[list[float]]] | None
    free_running: list[bool]
    calibration: _CalibrationRecord | None


def write_model(model: object, path: Path) -> None:
    """Store the fields of a ``Model``."""
    document = {"format": FORMAT, "version": VERSION, **_plain(model)}
    lines = (f" {json.dumps(key)}: {json.dumps(value, default=_plain)}" for key, value in document.items())
    content = ("{\n" + ",\n".join(lines) + "\n}\n").encode()
    if len(content) > MAX_DOCUMENT_BYTES:
        raise InputError(
            f"This model would pass the file limit of {MAX_DOCUMENT_BYTES >> 20} MiB. "
            "Describe the sensors by decision_covariance in place of pmf."
        )
    write_atomically(path, content)


def read_model(path: Path, build: Callable[..., _Model]) -> _Model:
    """Pass the stored fields to ``build``, which checks their values."""
    if not path.exists():
        raise InputError(f"There is no model file {path}. Make one with 'dfc calibrate', or check the path.")
    document = parse_json(read_text(path, "model"), f"The model {path}")
    if document.pop("format", None) != FORMAT:
        raise InputError(f"{path} is not a model file. Make one with 'dfc calibrate' or Model.save.")
    if (version := document.pop("version", None)) != VERSION:
        raise InputError(f"{path} has model format {version!r}; this release reads {VERSION}. Upgrade it.")
    record = check_table(document, _ModelRecord, f"The model {path}")
    values = dict(record)
    try:
        for name in ("los", "jammer_steering", "interference"):
            values[name] = [_complex(row) for row in values[name]]
        if record.calibration is not None:
            values["calibration"] = _calibration(record.calibration)
        return build(**values)
    except InputError as error:
        raise InputError(f"The model {path}: {error}") from None


def _calibration(record: _CalibrationRecord) -> Calibration:
    curves = {
        rule: OperatingCurve(np.array(curve.pfa), np.array(curve.threshold), np.array(curve.detection))
        for rule, curve in record.curves.items()
    }
    beacon = _complex(record.beacon)
    if not beacon.any():
        raise InputError("the beacon vector is zero. Calibrate again.")
    return Calibration(**{**dict(record), "beacon": beacon, "curves": curves})


def _complex(pairs: _Vector) -> Complex:
    return np.array([complex(*pair) for pair in pairs], dtype=complex)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return (np.stack([value.real, value.imag], axis=-1) if np.iscomplexobj(value) else value).tolist()
    if isinstance(value, FrameLayout):
        return value.model_dump()
    return {field.name: getattr(value, field.name) for field in fields(value)}
