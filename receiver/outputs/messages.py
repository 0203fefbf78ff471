"""What every message shares, and its form as a line of JSON."""

import secrets
from collections import Counter
from collections.abc import Mapping
from typing import Any

from pydantic_core import to_json

VERSION = 1
TOPICS = ("decisions", "alarm", "status")

Fields = dict[str, Any]


class Numbering:
    """Gives the messages of one run their ``v``, ``run`` and ``seq``."""

    def __init__(self) -> None:
        self.run = secrets.token_hex(8)
        self._sent: Counter[str] = Counter()

    def stamp(self, topic: str, fields: Mapping[str, Any]) -> Fields:
        seq = self._sent[topic]
        self._sent[topic] = seq + 1
        return {"v": VERSION, "run": self.run, "seq": seq, **fields}


def json_line(topic: str, fields: Mapping[str, Any]) -> bytes:
    """Strict JSON, in which NaN and infinity become null."""
    # The standard library's encoder takes about as long over a frame's floats as the pipeline does.
    return to_json({"topic": topic, **fields}, inf_nan_mode="null") + b"\n"
