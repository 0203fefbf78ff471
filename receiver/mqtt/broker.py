"""Where the broker is and how to log in, from what the user typed."""

import logging
import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from receiver.core.errors import InputError
from receiver.core.files import read_text
from receiver.transport.endpoints import is_loopback

CREDENTIAL = "dfc-mqtt-password"  # the name under which systemd hands the password over
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_MAX_LOGIN_BYTES = 2**16 - 1  # MQTT's limit on a string

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: ssl.SSLContext | None
    username: str | None
    password: str | None = field(repr=False)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def describe_broker(
    url: str, password_file: Path | None = None, ca_file: Path | None = None, client_cert: Path | None = None
) -> Broker:
    try:
        parts = urlsplit(url.strip())
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
        if parts.scheme not in _PORTS or not host or port == 0 or parts.path.strip("/") or parts.query:
            raise ValueError
    except ValueError:  # the address is not quoted, since it may hold a password
        raise InputError("--broker must be mqtt://[USER@]HOST[:PORT], or mqtts://... for TLS.") from None
    if parts.password is not None:
        raise InputError("Other users can read a password in --broker. Put it in a file: --password-file.")
    secure = parts.scheme == "mqtts"
    if (ca_file or client_cert) and not secure:
        raise InputError("Certificates need TLS. Start --broker with mqtts://.")
    username = unquote(parts.username) if parts.username else None
    if password_file and not username:
        raise InputError("A password needs a user name. Give it in --broker, as mqtt://USER@HOST.")
    password_file = password_file or (_credential() if username else None)
    password = _read_password(password_file) if password_file else None
    if password and not secure and not is_loopback(host):
        log.warning("The password crosses the network unencrypted. Use mqtts:// if the broker has TLS.")
    tls = _tls_context(ca_file, client_cert) if secure else None
    return Broker(host, port or _PORTS[parts.scheme], tls, username, password)


def _credential() -> Path | None:
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    return Path(folder, CREDENTIAL) if folder and Path(folder, CREDENTIAL).exists() else None


def _read_password(path: Path) -> str:
    password = read_text(path, "password file").strip("\n")  # spaces may be part of it
    if not password or "\n" in password or len(password.encode()) > _MAX_LOGIN_BYTES:
        raise InputError(f"The password file {path} must hold the password alone, on one line.")
    return password


def _tls_context(ca_file: Path | None, client_cert: Path | None) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        reason = "it holds no certificate in PEM form" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(f"Cannot use --ca-file {ca_file}: {reason}.") from None
    try:
        if client_cert:
            context.load_cert_chain(client_cert, password="")  # or OpenSSL would ask on the terminal
    except OSError as error:
        wanted = "it must hold a certificate and its unencrypted key, in PEM form"
        reason = wanted if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(f"Cannot use --client-cert {client_cert}: {reason}.") from None
    return context
