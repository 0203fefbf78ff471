"""The ``[sensors]`` table."""

import operator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from receiver.core.limits import MAX_SENSORS
from receiver.core.tables import AnyCase, Table

Probability = Annotated[float, Field(ge=0, le=1)]
PerSensor = Probability | tuple[Probability, ...]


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
