"""Reading text as people save it, and replacing a file without risking the old one."""

import codecs
import json
import os
import secrets
import shutil
from pathlib import Path
from typing import Any

from receiver.core.errors import InputError
from receiver.core.limits import MAX_DOCUMENT_BYTES


def read_text(path: Path, what: str) -> str:
    """The text of a small document; ``what`` names its kind in errors."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_DOCUMENT_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the {what} {path}: {error.strerror}. Check the path.") from None
    return decode_text(raw, f"The {what} {path}")


def decode_text(raw: bytes, subject: str) -> str:
    """Decode UTF-8, -16 or -32, with or without a byte-order mark, and with any line ending."""
    if len(raw) > MAX_DOCUMENT_BYTES:
        raise InputError(f"{subject} is larger than the limit of {MAX_DOCUMENT_BYTES >> 20} MiB.")
    try:
        # JSON's detection fits any document that starts with an ASCII character or a mark.
        text = codecs.decode(raw, json.detect_encoding(raw))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{subject} is not Unicode text at line {line}. Save it as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse_json(text: str, subject: str) -> dict[str, Any]:
    """The JSON object in ``text``; ``subject`` starts the sentence of an error."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{subject} is not valid JSON ({error}). Was it edited, or cut short?") from None
    if not isinstance(document, dict):
        raise InputError(f"{subject} does not hold a JSON object.")
    return document


def require_writable(path: Path) -> None:
    """Refuse an output path before any work is spent on its content."""
    if path.is_dir():
        raise InputError(f"Cannot write {path}: it is a directory. Give a file name.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no directory {path.parent}. Create it first.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: no permission for {path.parent}. Choose another place.")


def write_atomically(path: Path, content: bytes) -> None:
    """Replace ``path`` with ``content``. After any failure or power cut it holds the old or the new whole."""
    require_writable(path)
    target = path.resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {path}: it is not a regular file. Give a file name.")
    draft = target.with_name(f".{secrets.token_hex(6)}.draft")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
        sync_directory(target.parent)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def sync_directory(directory: Path) -> None:
    """Make the directory's new or renamed entries survive a power cut."""
    descriptor = os.open(directory, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
