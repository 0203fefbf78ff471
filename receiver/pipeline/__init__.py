"""Blocks in, messages out: a deterministic function of the samples, with no sockets, clocks or threads."""

from receiver.pipeline.stages import Pipeline

__all__ = ["Pipeline"]
