"""Bounds that are checked before a document is parsed, so that no file can take minutes or gigabytes."""

import re

from receiver.core.errors import InputError
from receiver.core.limits import (
    MAX_JSON_CONTAINERS,
    MAX_KEY_PARTS,
    MAX_TEXT_LENGTH,
    MAX_TOML_ITEMS,
    MAX_TOML_LINES,
    MAX_WORD_LENGTH,
)

# Every repeat is possessive and every closing quote optional, so that each scan takes linear time.
_STRING = r'"(?:[^"\\\n]++|\\.)*+"?'
_JSON_TOKEN = re.compile(rf'(?:[^"\[{{]++|{_STRING})*+([\[{{])?')
_TOML_PART = rf"""(?:{_STRING}|'[^'\n]*+'?|[^\s"'#.=,\[\]{{}}]++)"""
_TOML_TOKEN = re.compile(
    rf"""\#.*+
    | (?P<text>"{{3}}(?:[^"\\]++|\\[\s\S]|"(?!""))*+"{{0,5}} | '{{3}}(?:[^']++|'(?!''))*+'{{0,5}})
    | (?P<dotted>{_TOML_PART}(?:[ \t]*+\.[ \t]*+{_TOML_PART})*+)
    | (?P<opening>\[\[?|\{{)""",
    re.VERBOSE,
)


def check_json_size(text: str, subject: str) -> None:
    """Python needs some 100 bytes for a list or an object that takes two in the file."""
    if text.count("[") + text.count("{") <= MAX_JSON_CONTAINERS:
        return
    for count, token in enumerate(_JSON_TOKEN.finditer(text)):
        if not token[1]:
            return
        if count >= MAX_JSON_CONTAINERS:
            raise InputError(f"{subject} is past the limit of {MAX_JSON_CONTAINERS:,} lists and objects.")


def check_toml_size(text: str, subject: str) -> None:
    """The parser needs a kilobyte for each table, and for a dotted key the square of its length."""
    if text.count("\n") > MAX_TOML_LINES:
        raise InputError(f"{subject} is past the limit of {MAX_TOML_LINES:,} lines.")
    items = 0
    for token in _TOML_TOKEN.finditer(text):
        if token.lastgroup is None:  # a comment
            continue
        dotted = "." in (token["dotted"] or "")
        parts = len(re.findall(_TOML_PART, token[0][:MAX_TEXT_LENGTH])) if dotted else 1
        if parts > MAX_KEY_PARTS:
            raise _past(f"{MAX_KEY_PARTS} parts in a dotted key", token, subject)
        longest = MAX_TEXT_LENGTH if token[0][0] in "\"'" else MAX_WORD_LENGTH
        if len(token[0]) > longest:
            raise _past(f"{longest:,} characters in a key or value", token, subject)
        items += parts if parts <= 2 else parts**2
        if items > MAX_TOML_ITEMS:
            raise _past(f"{MAX_TOML_ITEMS:,} keys and values", token, subject)


def _past(limit: str, token: re.Match[str], subject: str) -> InputError:
    line = token.string.count("\n", 0, token.start()) + 1
    return InputError(f"{subject} is past the limit of {limit} at line {line}. Is it the right file?")
