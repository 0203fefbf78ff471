"""A site's name as MQTT topics, and as an identifier."""

import hashlib
import re

from receiver.core.errors import InputError
from receiver.core.names import excerpt

_MAX_NAME = 100  # characters


class Topics:
    def __init__(self, name: str) -> None:
        if not (name.strip() and name.isprintable() and len(name) <= _MAX_NAME):
            raise InputError(f"--name {excerpt(name)} must be 1 to {_MAX_NAME} printable characters.")
        self.name = name
        # In a topic / separates levels, and + and # are wildcards. They are escaped as in a URL.
        self.base = "dfc/" + re.sub("[/+#%]", lambda match: f"%{ord(match[0]):02X}", name)
        self.alarm = f"{self.base}/alarm"
        self.last_alarm = f"{self.base}/last-alarm"
        self.availability = f"{self.base}/availability"
        self.status = f"{self.base}/status"
        # Home Assistant allows only these characters. The digest keeps "Gate 1" and "Gate/1" apart.
        plain = re.sub("[^A-Za-z0-9_-]", "_", name)
        digest = "" if plain == name else "_" + hashlib.sha256(name.encode()).hexdigest()[:8]
        self.identifier = f"dfc_{plain}{digest}"
