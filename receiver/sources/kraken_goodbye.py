"""A process of its own that ends a connection to a Heimdall DAQ server, however the receiver ends.

The server dies of SIGPIPE, and is not restarted, if its client is gone when it sends the frame that was asked
for. A request is nearly always outstanding, and the frame may be many seconds away. So this process shares
the socket, and sleeps until its standard input closes. Then it sends the quit command and reads until the
server hangs up. That works after a crash or ``kill -9`` too, and the receiver need not wait for it.

It is run as a script, with the standard library alone.
"""

import select
import signal
import socket
import sys
import time
from contextlib import suppress

LONGEST_FRAME_S = 120.0  # the stock cpi_size takes 112 s at a decimation of 256
_REQUEST_READ_S = 1.0  # by then the server has read the last request, and will not take the two for one


def say_goodbye(connection: socket.socket) -> None:
    deadline = time.monotonic() + LONGEST_FRAME_S
    select.select([connection], [], [], _REQUEST_READ_S)
    connection.send(b"q")
    while select.select([connection], [], [], max(0, deadline - time.monotonic()))[0]:
        if not connection.recv(2**20) or time.monotonic() > deadline:
            return


if __name__ == "__main__":
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # systemd signals all of a unit's processes
        signal.signal(number, signal.SIG_IGN)
    sys.stdin.buffer.read()
    with suppress(OSError):
        say_goodbye(socket.socket(fileno=int(sys.argv[1])))
