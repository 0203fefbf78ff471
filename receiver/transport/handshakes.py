"""What becomes of a ZeroMQ socket's connections, which it otherwise keeps to itself."""

import secrets

import zmq
from zmq.utils.monitor import parse_monitor_message

FAILED = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)


class SocketEvents:
    def __init__(self, watched: zmq.Socket[bytes], events: int) -> None:
        address = f"inproc://events-{secrets.token_hex(8)}"
        watched.monitor(address, events)
        self._watched = watched
        self._pipe = watched.context.socket(zmq.PAIR)
        self._pipe.rcvhwm = 0  # at a limit, ZeroMQ's I/O thread would wait for us
        self._pipe.connect(address)

    def take(self) -> list[int]:
        """The events since the last call."""
        events: list[int] = []
        while self._pipe.poll(0):
            events.append(parse_monitor_message(self._pipe.recv_multipart())["event"])
        return events

    def close(self) -> None:
        self._watched.disable_monitor()
        self._pipe.close(linger=0)
