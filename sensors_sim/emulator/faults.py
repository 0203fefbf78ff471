"""Faults to inject into the stream."""

import math
from dataclasses import dataclass

from receiver.core.errors import InputError, suggest
from receiver.core.tables import normalise_word

KINDS = ("overflow", "short-read", "stall", "timeout", "disconnect")


@dataclass(frozen=True)
class Fault:
    kind: str
    after_s: float  # of the scenario, which runs only while a client captures


def parse_fault(text: str) -> Fault:
    """A fault as it is written on the command line: ``overflow@2.5``."""
    word, _, seconds = text.partition("@")
    if (kind := str(normalise_word(word))) not in KINDS:
        raise InputError(f"--fault {text}: there is no such fault. {suggest(kind, KINDS)}")
    try:
        after_s = float(seconds)
    except ValueError:
        after_s = math.nan
    if not 0 <= after_s < math.inf:
        raise InputError(f"--fault {text}: say after how many seconds of samples, as in {kind}@2.5.")
    return Fault(kind, after_s)
