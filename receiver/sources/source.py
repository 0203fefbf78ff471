"""What every source of samples offers."""

from collections import Counter
from typing import Protocol, runtime_checkable

from receiver.core.blocks import Block, SlotBlock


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


@runtime_checkable
class Batched(Protocol):
    """A source that collects seconds of samples before it delivers any."""

    @property
    def batch_s(self) -> float:
        """How long the next batch is expected to take."""
