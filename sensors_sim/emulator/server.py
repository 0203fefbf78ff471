"""The iiod server: one thread for each connection, and one board behind them all."""

import errno
import logging
import socket
import socketserver
import threading
from collections.abc import Iterable
from contextlib import suppress
from typing import Self

from sensors_sim.emulator import protocol
from sensors_sim.emulator.air import Air
from sensors_sim.emulator.buffers import LOST_SAMPLES, ReceiveBuffer
from sensors_sim.emulator.driver import Driver
from sensors_sim.emulator.faults import Fault
from sensors_sim.emulator.protocol import RefusalError, Request, number_reply

log = logging.getLogger(__name__)

_DEFAULT_KERNEL_BUFFERS = 4


class Emulator(socketserver.ThreadingTCPServer):
    """Listens on loopback, and serves in the background while it is used as a context manager.

    Unless ``paced``, samples come as fast as they are asked for and a slow client loses none.
    """

    allow_reuse_address = True
    daemon_threads = True

    def __init__(
        self, driver: Driver, air: Air, port: int = 0, faults: Iterable[Fault] = (), paced: bool = True
    ) -> None:
        self.driver, self.air, self.paced = driver, air, paced
        self.faults = sorted(faults, key=lambda fault: fault.after_s)
        self.lock = threading.Lock()  # held while a request touches the board
        self.kernel_buffers = _DEFAULT_KERNEL_BUFFERS
        self.timeout_ms = 0
        self.owners: dict[str, Session] = {}  # of the devices whose buffers are open
        self.transmission: bytes | None = None  # the cyclic buffer that is playing
        self.connections: set[socket.socket] = set()
        super().__init__(("127.0.0.1", port), Session)

    @property
    def uri(self) -> str:
        return f"ip:127.0.0.1:{self.server_address[1]}"

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=(0.02,), name="emulator", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()
        self.hang_up()

    def hang_up(self) -> None:
        for connection in self.connections.copy():
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)


class Session(socketserver.StreamRequestHandler):
    """One connection. A client opens one for attributes, and another for each buffer."""

    server: Emulator
    disable_nagle_algorithm = True

    def handle(self) -> None:
        self._device: str | None = None
        self._receiving: ReceiveBuffer | None = None
        self._cyclic = False
        self.server.connections.add(self.connection)
        try:
            with suppress(OSError, EOFError):
                while (line := self.rfile.readline(protocol.MAX_LINE_BYTES)).endswith(b"\n"):
                    self.wfile.write(self._answer(line))
        finally:
            self.server.connections.discard(self.connection)
            with self.server.lock:
                self._release()

    def _answer(self, line: bytes) -> bytes:
        try:
            if (request := protocol.parse_request(line)) is None:
                return b""
            if request.verb == "READBUF":
                return self._read_samples(request)
            if request.verb == "WRITEBUF":
                return self._write_samples(request)
            payload = self._read_payload(request.count) if request.verb == "WRITE" else b""
            with self.server.lock:
                return self._execute(request, payload)
        except RefusalError as refusal:
            return number_reply(-refusal.code)

    def _execute(self, request: Request, payload: bytes) -> bytes:
        server, driver = self.server, self.server.driver
        match request:
            case Request("READ", attribute=attribute) if attribute:
                return protocol.text_reply(driver.read(attribute))
            case Request("WRITE", attribute=attribute) if attribute:
                driver.write(attribute, payload.decode("ascii", "ignore").rstrip("\0\n"))
                return number_reply(len(payload))
            case Request("PRINT"):
                return protocol.text_reply(driver.xml)
            case Request("VERSION"):
                return b"0.24.dfc-emu\n"  # the tag must have 7 characters
            case Request("TIMEOUT"):
                server.timeout_ms = request.count
            case Request("SET") if request.count:
                server.kernel_buffers = request.count
            case Request("OPEN"):
                self._open(request)
            case Request("CLOSE"):
                self._require_open(request)
                self._release()
            case Request("EXIT"):
                raise EOFError
            case _:
                raise RefusalError(errno.ENOENT if request.verb == "GETTRIG" else errno.EINVAL)
        return number_reply(0)

    def _open(self, request: Request) -> None:
        server, driver = self.server, self.server.driver
        device = driver.device_name(request.device)
        if not request.count or not 0 < request.mask < 2 ** driver.components[device]:
            raise RefusalError
        if self._device is not None or device in server.owners:
            raise RefusalError(errno.EBUSY)
        if device == driver.rx_core:
            chain = driver.chains()[0]
            self._receiving = ReceiveBuffer(
                server.air, request.count, request.mask, server.kernel_buffers, chain.sample_rate
            )
            driver.flag_overflow()  # the converter ran while nobody captured
            log.info(
                "Capturing at %.10g S/s, %.10g Hz, %g dB.", chain.sample_rate, chain.centre_hz, chain.gain_db
            )
        self._device, self._cyclic = device, request.cyclic
        server.owners[device] = self

    def _release(self) -> None:
        server = self.server
        if self._device == server.driver.tx_core and server.transmission is not None:
            server.transmission = None
            log.info("Stopped transmitting.")
        if self._device is not None:
            del server.owners[self._device]
        self._device = self._receiving = None

    def _require_open(self, request: Request) -> None:
        if self.server.driver.device_name(request.device) != self._device:
            raise RefusalError(errno.EBADF)

    def _read_samples(self, request: Request) -> bytes:
        self._require_open(request)
        if (buffer := self._receiving) is None or not request.count or request.count % buffer.sample_bytes:
            raise RefusalError
        server, samples = self.server, request.count // buffer.sample_bytes
        fault = self._due_fault(buffer)
        if fault == "stall":
            while self.connection.recv(4096):  # silent until the client gives up
                pass
        if fault in ("stall", "disconnect"):
            raise EOFError
        with server.lock:
            if fault == "timeout" or not server.driver.receiving:
                raise RefusalError(errno.ETIMEDOUT)
            if fault == "overflow" or (server.paced and buffer.client_is_late):
                server.driver.flag_overflow()
                buffer.overflow()
            chains = server.driver.chains()
        data = buffer.read(samples // 2 if fault == "short-read" else samples, chains)
        if fault == "short-read":
            server.air.skip(LOST_SAMPLES)
        if server.paced:
            buffer.wait()
        return protocol.samples_reply(data, buffer.mask, request.count)

    def _due_fault(self, buffer: ReceiveBuffer) -> str | None:
        server = self.server
        with server.lock:
            if not server.faults or server.faults[0].after_s > buffer.elapsed_s:
                return None
            kind = server.faults.pop(0).kind
            log.info("Injecting a fault: %s.", kind)
            if kind == "disconnect":  # as when the cable is pulled, which also cuts a Pluto's power
                server.hang_up()
                server.driver.reboot()
            return kind

    def _write_samples(self, request: Request) -> bytes:
        self._require_open(request)
        if self._receiving is not None:
            raise RefusalError
        if self.server.transmission is not None:
            raise RefusalError(errno.EBUSY)
        self.wfile.write(number_reply(0))
        data = self._read_payload(request.count)
        if self._cyclic:
            self.server.transmission = data
            log.info("Transmitting a cyclic buffer of %d bytes.", len(data))
        return number_reply(len(data))

    def _read_payload(self, size: int) -> bytes:
        if len(payload := self.rfile.read(size)) < size:
            raise EOFError
        return payload
