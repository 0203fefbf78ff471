"""``source.swap_iq``, for a source whose spectrum is mirrored."""

from collections import Counter
from dataclasses import replace

from receiver.core.blocks import Block, SlotBlock
from receiver.sources.source import Batched, Source


def swap_iq(block: Block) -> Block:
    return replace(block, samples=block.samples[..., ::-1].copy())


class SwappedSource:
    """Another source with I and Q exchanged."""

    def __init__(self, source: Source) -> None:
        self._source = source

    def read(self) -> Block | SlotBlock | None:
        block = self._source.read()
        return swap_iq(block) if isinstance(block, Block) else block

    @property
    def lossless(self) -> bool:
        return self._source.lossless

    @property
    def counters(self) -> Counter[str]:
        return self._source.counters

    @property
    def batch_s(self) -> float:
        return self._source.batch_s if isinstance(self._source, Batched) else 0.0

    def interrupt(self) -> None:
        self._source.interrupt()

    def close(self) -> None:
        self._source.close()
