"""The kinds of value that a scenario's keys take."""

from typing import Annotated

from pydantic import AfterValidator, Field

MAX_LEVEL_DB = 100  # far past what 12 bits hold, and safe in single precision
MAX_COUNT = 2**40  # of frames, slots or samples; keeps positions exact to a fraction of a sample


def rising(span: float | tuple[float, float]) -> float | tuple[float, float]:
    if isinstance(span, tuple) and span[0] > span[1]:
        raise ValueError("must be [lowest, highest]")
    return span


def bounds(value: float | tuple[float, float]) -> tuple[float, float]:
    """The ends of a key that takes one value or ``[lowest, highest]``."""
    return value if isinstance(value, tuple) else (value, value)


Decibels = Annotated[float, Field(ge=-MAX_LEVEL_DB, le=MAX_LEVEL_DB)]
DecibelRange = Annotated[tuple[Decibels, Decibels], AfterValidator(rising)]
Bearing = Annotated[float, Field(ge=0, le=180)]
Degrees = Annotated[float, Field(ge=-1e6, le=1e6)]
Index = Annotated[int, Field(ge=0)]
Count = Annotated[int, Field(ge=0, le=MAX_COUNT)]
Length = Annotated[int, Field(ge=1, le=MAX_COUNT)]
