"""Telling systemd how the service is, by the protocol of sd_notify(3)."""

import os
import socket
import time
from contextlib import suppress

_FEEDS_PER_TIMEOUT = 4


class Notifier:
    """Does nothing unless systemd asked for notifications, and never waits for it."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        timeout_us = os.environ.get("WATCHDOG_USEC", "")
        watched = timeout_us.isdecimal() and os.environ.get("WATCHDOG_PID") in (None, str(os.getpid()))
        self._feed_interval_s = int(timeout_us) / 1e6 / _FEEDS_PER_TIMEOUT if watched else 0
        self._next_feed = 0.0

    @property
    def supervised(self) -> bool:
        return bool(self._address)

    def send(self, assignment: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto(assignment.encode(errors="replace"), socket.MSG_DONTWAIT, self._address)

    def feed_watchdog(self) -> None:
        if self._feed_interval_s and (now := time.monotonic()) >= self._next_feed:
            self._next_feed = now + self._feed_interval_s
            self.send("WATCHDOG=1")
