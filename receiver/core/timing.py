"""Counting samples in time."""

import time
from collections.abc import Iterator
from dataclasses import replace

from receiver.core.blocks import Block

EARLIEST_DATE_NS = 10**17  # 1973: a smaller time counts from the start of a stream, not from the epoch
LATEST_DATE_NS = 2**63 - 10**17  # 2259, which leaves room in an int64 for any block
MAX_INDEX = 2**63 - 2**32  # with a block's length added, it still fits the int64 of messages and kernels


def duration_ns(samples: int, sample_rate: float) -> int:
    return round(samples * 1e9 / sample_rate)


def arrival_time_ns(length: int, sample_rate: float) -> int:
    """The time of the first sample of a block that has just arrived whole."""
    return time.time_ns() - duration_ns(length, sample_rate)


def split_block(block: Block, length: int) -> Iterator[Block]:
    """The block in pieces of at most this many samples."""
    for start in range(0, len(block.samples), length):
        yield replace(
            block,
            samples=block.samples[start : start + length],
            index=block.index + start,
            time_ns=block.time_ns + duration_ns(start, block.sample_rate),
            after_gap=block.after_gap and not start,
        )
