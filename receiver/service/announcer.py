"""Telling the operator how the service is: in the log when that changes, and in systemd's status line."""

import logging

from receiver.core.messages import AlarmChange, Status
from receiver.service.logs import printable
from receiver.service.notify import Notifier

log = logging.getLogger(__name__)


class Announcer:
    def __init__(self, notifier: Notifier) -> None:
        self._notifier = notifier
        self._state = ""
        self._blind = False
        self._found: list[str] = []

    def alarm(self, change: AlarmChange) -> None:
        log.info("Alarm %s at sample %d.", change["state"], change["sample"])

    def status(self, status: Status, found_in_samples: list[str]) -> None:
        """The service's other problems are logged where they arise."""
        state, blind = status["state"], status["state"] == "source-lost" or bool(status.get("blind"))
        # "alarm cleared" must never stand alone while no alarm could be raised.
        sight = "" if state == "locked" and not blind else "BLIND, "
        line = [f"STATUS={state}, {sight}alarm {status['alarm']}.", *status["problems"]]
        self._notifier.send(printable(" ".join(line)))
        if state == "stopped":
            return
        if state != self._state and state != "source-lost":
            log.info("Locked to the beacon." if state == "locked" else "Searching for the beacon.")
        for problem in found_in_samples:
            if problem not in self._found:
                log.warning("%s", problem)
        if blind and not self._blind:
            log.error("BLIND: an event would go unnoticed. %s", " ".join(status["problems"]))
        elif self._blind and not sight:
            log.info("No longer blind.")
        self._state, self._found = state, found_in_samples
        self._blind = blind or (self._blind and bool(sight))
