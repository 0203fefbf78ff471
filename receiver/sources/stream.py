"""What every source delivers."""

from collections import Counter
from dataclasses import dataclass
from typing import Protocol

from receiver.arrays import Complex, Samples


@dataclass(frozen=True, slots=True)
class Block:
    """Consecutive samples. An ``index`` that does not continue the previous block announces a gap."""

    samples: Samples  # (time, antenna, 2)
    index: int  # of the first sample in the source stream, lost samples included
    time_ns: int  # Unix time of the first sample; counted from 0 in a recording without a date
    sample_rate: float
    centre_hz: float | None = None  # what the radio was tuned to, where the source says
    after_gap: bool = False  # an unknown number of samples was lost just before this block


@dataclass(frozen=True, slots=True)
class SlotBlock:
    """Ready slot vectors, which bypass the front end."""

    slots: Complex  # (slots, antenna)
    index: int  # of the first slot


class SourceLostError(Exception):
    """A live source stalled or went away. Reading again tries to get it back."""


class Source(Protocol):
    """One thread reads and closes a source; any thread may interrupt it or look at its counters."""

    @property
    def lossless(self) -> bool:
        """Whether the source waits for a slow reader, as a recording does, instead of losing samples."""

    @property
    def counters(self) -> Counter[str]:
        """Totals of what went wrong, such as ``bad_messages`` or ``overflows``."""

    def read(self) -> Block | SlotBlock | None:
        """The next block, which the caller may keep, or ``None`` if none came within a fraction of a second.

        Raises ``EOFError`` at the end of the stream, ``SourceLostError`` for a fault that may pass, and
        ``InputError`` for one that will not.
        """

    def interrupt(self) -> None:
        """Make a blocked ``read`` return."""

    def close(self) -> None: ...
