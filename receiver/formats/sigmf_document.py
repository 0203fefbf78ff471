"""A SigMF metadata file that grows by captures, and is valid JSON at every moment.

Rewriting it for each capture would take time in the square of their number. So the list of captures comes
last and ends in blank room, which a new capture overwrites. When the room runs out the file is replaced
atomically by one with as much room again as it has content.
"""

import json
from pathlib import Path
from typing import Any

from receiver.core.errors import InputError
from receiver.core.files import write_atomically
from receiver.core.limits import MAX_DOCUMENT_BYTES

_END = b"\n]}\n"
_PAGE = 4096  # a signal cannot tear a write that stays within one


class SigmfDocument:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.captures = 0
        self._fields: dict[str, Any] = {}
        self._annotations: list[dict[str, Any]] = []
        self._capture_text = b""  # as of the last rewrite
        self._appended: list[bytes] = []  # since then
        self._room = range(0)  # of the file

    def add_capture(self, capture: dict[str, Any], fields: dict[str, Any]) -> None:
        """``fields`` are added to the global object."""
        line = (b",\n" if self.captures else b"\n") + json.dumps(capture, separators=(",", ":")).encode()
        start = self._room.start
        if start % _PAGE + len(line) > _PAGE:
            start += -start % _PAGE
        if fields.items() <= self._fields.items() and start + len(line) <= self._room.stop:
            with self.path.open("r+b", buffering=0) as file:
                file.seek(start)
                file.write(line)
            self._appended.append(line)
            self._room = range(start + len(line), self._room.stop)
        else:
            self._fields |= fields
            self._rewrite(line, spare=self.captures > 0)
        self.captures += 1

    def add_annotation(self, annotation: dict[str, Any]) -> None:
        self._annotations.append(annotation)
        self._annotations.sort(key=lambda each: each["core:sample_start"])
        if self.captures:
            self._rewrite()

    def finish(self) -> None:
        """Drop the blank room."""
        if self._room or self._appended:
            self._rewrite()

    def _rewrite(self, line: bytes = b"", spare: bool = False) -> None:
        captures = b"".join([self._capture_text, *self._appended, line])
        head = json.dumps({"global": self._fields, "annotations": self._annotations}, indent=1)
        content = head.removesuffix("\n}").encode() + b',\n "captures": [' + captures
        if (left := MAX_DOCUMENT_BYTES - len(content) - len(_END)) < 0:
            raise InputError(f"A recording cannot mark more than {self.captures - 1} gaps. Mend the link.")
        room = min(max(len(content), _PAGE), left) if spare else 0
        write_atomically(self.path, content + b" " * room + _END)
        self._capture_text, self._appended = captures, []
        self._room = range(len(content), len(content) + room)
