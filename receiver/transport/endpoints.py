"""ZeroMQ endpoints, and which of them stay on this host."""

import errno
import os
import re
import socket
from ipaddress import ip_address
from pathlib import Path
from typing import Any

import zmq

from receiver.core.errors import InputError
from receiver.core.names import is_unicode

_TCP = re.compile(r"tcp://(?P<host>\[[\w:.%]+\]|[\w.*-]+):(?P<port>\d{1,5})", re.ASCII)


def is_loopback(host: str) -> bool:
    """Judged from the spelling alone: no name is looked up."""
    try:
        return ip_address(host.removeprefix("[").removesuffix("]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def check_endpoint(endpoint: str) -> str:
    """The endpoint as ZeroMQ wants it, which can connect to ``localhost`` but not bind to it."""
    if re.fullmatch(r"ipc://[^\0]+", endpoint):
        if len(os.fsencode(endpoint.removeprefix("ipc://"))) > zmq.IPC_PATH_MAX_LEN:
            raise InputError(f"'{endpoint}' is past the {zmq.IPC_PATH_MAX_LEN} bytes of a socket's path.")
        if not is_unicode(endpoint):
            raise InputError(f"'{endpoint}' is not UTF-8, which ZeroMQ needs. Choose another path.")
        return endpoint
    match = _TCP.fullmatch(endpoint)
    if match is None or not 0 < int(match["port"]) < 2**16:
        raise InputError(
            f"'{endpoint}' is not an endpoint. Write tcp://HOST:PORT, with a port from 1 to 65535, "
            "or ipc://PATH."
        )
    return f"tcp://127.0.0.1:{match['port']}" if match["host"].lower() == "localhost" else endpoint


def is_local(endpoint: str) -> bool:
    """Whether only this host can reach a checked endpoint."""
    match = _TCP.fullmatch(endpoint)
    return match is None or is_loopback(match["host"])


def bind(server: "zmq.Socket[Any]", endpoint: str) -> None:
    """Left alone, ZeroMQ deletes whatever is at an ipc path, be it a file or a running service's socket."""
    if endpoint.startswith("ipc://"):
        path = Path(endpoint.removeprefix("ipc://"))
        if path.is_socket():
            with socket.socket(socket.AF_UNIX) as probe:
                probe.setblocking(False)
                # Any other answer comes from a socket in use: of another type, another user's, or busy.
                if probe.connect_ex(str(path)) != errno.ECONNREFUSED:
                    raise zmq.ZMQError(errno.EADDRINUSE)
        elif os.path.lexists(path):
            raise zmq.ZMQError(errno.EEXIST)
    server.bind(endpoint)
