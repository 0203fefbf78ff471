"""The ``[detector]`` and ``[alarm]`` tables."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from receiver.core.limits import MAX_PFA, MIN_PFA
from receiver.core.tables import AnyCase, RelativePath, Table


class DetectorSettings(Table):
    model: RelativePath = Field(Path("site.json"), validate_default=True)
    rule: Annotated[str, AnyCase] = "auto"
    pfa: float = Field(0.01, ge=MIN_PFA, le=MAX_PFA)
    threshold: Annotated[Literal["track", "calibrated", "bayes"] | float, AnyCase] = "track"
    prior: float = Field(0.5, gt=0, lt=1)
    steering: Annotated[Literal["calibrated", "track"], AnyCase] = "calibrated"
    remove_interference: bool = True  # tones and bursts
    hold: bool = False
    threads: int = Field(1, ge=1, le=256)


class AlarmSettings(Table):
    mean_time_between_false_s: float = Field(30 * 86_400, gt=0)
    persistence_slots: int | None = Field(None, ge=1, le=2**63)
