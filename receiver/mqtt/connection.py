"""One connection to the broker, from login to loss.

A lost connection is never reused: paho would send the messages that it had queued, and those are stale.
"""

import ssl
import time
from collections.abc import Callable

from paho.mqtt.client import Client, MQTTMessage, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from receiver.core.errors import InputError
from receiver.mqtt.broker import Broker

_KEEPALIVE_S = 10  # the broker publishes the will after one and a half times this much silence
_AT_LEAST_ONCE = 1
_POLL_S = 0.05
_WRONG_VERSION = "Unsupported protocol version"
_WRONG_LOGIN = ("Bad user name or password", "Not authorized")


class ConnectionLostError(Exception):
    """The broker cannot be reached, which may pass."""


class Connection:
    """Raises ``InputError`` where the broker turns us down, and ``ConnectionLostError`` otherwise."""

    def __init__(self, broker: Broker, client_id: str, will_topic: str, will: str) -> None:
        self.on_message: Callable[[MQTTMessage], None] = lambda _: None
        self._broker = broker
        self._will = will_topic, will
        self._retained: dict[str, str] = {}
        self._unconfirmed: dict[int, str] = {}  # topics, by message id
        self._refused_topic: str | None = None
        # Only version 5 tells us when the broker's access rules discard a message.
        for protocol in (MQTTv5, MQTTv311):
            self._client = Client(CallbackAPIVersion.VERSION2, client_id, protocol=protocol)
            if (answer := self._log_in()) != _WRONG_VERSION:
                break
        if answer in _WRONG_LOGIN:
            who = f"the user '{broker.username}'" if broker.username else "a login without a user name"
            raise InputError(
                f"{broker} refused {who}. Check the user in --broker mqtt://USER@HOST, the password in "
                "--password-file, and that this user may publish."
            )
        if answer.is_failure:
            raise ConnectionLostError(f"it answered '{answer}'")

    def retain(self, topic: str, payload: str, *, again: bool = False) -> None:
        """Make this the topic's retained message, unless it is already. An empty one removes it."""
        if again or self._retained.get(topic) != payload:
            self._retained[topic] = payload
            self._unconfirmed[self._client.publish(topic, payload, _AT_LEAST_ONCE, retain=True).mid] = topic

    def subscribe(self, topic: str) -> None:
        self._client.subscribe(topic, _AT_LEAST_ONCE)

    def exchange(self, timeout_s: float = 0.0) -> None:
        """Send what waits, and read what has come."""
        confirmations = None
        while confirmations != (confirmations := len(self._unconfirmed)):  # paho reads one packet a call
            if self._client.loop(timeout_s):
                raise ConnectionLostError("the connection broke, or another bridge took the same --name")
        if self._refused_topic:
            raise InputError(
                f"{self._broker} refused a message on {self._refused_topic}. "
                "Let this user publish there, in the broker's access rules."
            )

    def close(self) -> None:
        """Hang up without a goodbye, so that the broker publishes the will."""
        if connection := self._client.socket():
            connection.close()

    def _log_in(self) -> ReasonCode:
        broker, client = self._broker, self._client
        answers: list[ReasonCode] = []
        client.on_connect = lambda _client, _data, _flags, reason, _properties: answers.append(reason)
        client.on_message = lambda _client, _data, message: self.on_message(message)
        client.on_publish = lambda _client, _data, number, reason, _properties: self._confirm(number, reason)
        client.will_set(*self._will, _AT_LEAST_ONCE, retain=True)
        client.username_pw_set(broker.username, broker.password)
        if broker.tls:
            client.tls_set_context(broker.tls)
        try:
            client.connect(broker.host, broker.port, _KEEPALIVE_S)
        except ssl.SSLCertVerificationError as error:
            raise InputError(
                f"The certificate of {broker} was not accepted: {error.verify_message.rstrip('.')}. Give its "
                "authority in --ca-file, use the name that it was issued for, and check this host's clock."
            ) from None
        except OSError as error:
            hint = (
                ". Does that port speak TLS?"
                if isinstance(error, ssl.SSLError | ConnectionResetError)
                else ""
            )
            raise ConnectionLostError(f"{error.strerror or error}{hint}") from None
        deadline = time.monotonic() + _KEEPALIVE_S
        while not answers and time.monotonic() < deadline and not client.loop(_POLL_S):
            pass
        if not answers:
            self.close()
            hint = "Does it want a --client-cert?" if broker.tls else "Does that port need mqtts://?"
            raise ConnectionLostError(f"it did not answer the login. {hint}")
        return answers[0]

    def _confirm(self, number: int, reason: ReasonCode) -> None:
        topic = self._unconfirmed.pop(number, None)
        if reason.is_failure:
            self._refused_topic = topic
