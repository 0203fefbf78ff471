import json

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.core.errors import InputError
from receiver.core.limits import MAX_MESSAGE_BYTES
from receiver.outputs.messages import json_line
from receiver.outputs.subscriber import Subscriber, decode
from tests.support.impostor import VALUES, Impostor
from tests.support.processes import wait_until


def test_losses_are_counted_by_topic_and_across_restarts():
    with Impostor() as service, Subscriber(service.endpoint) as subscriber:
        service.wait_for_subscriber()
        for topic, run, seq in [
            ("alarm", "a", 7),
            ("status", "a", 90),
            ("alarm", "a", 10),
            ("alarm", "b", 1),
        ]:
            service.send(topic, run=run, seq=seq)
            wait_until(lambda: subscriber.receive(1))
        assert subscriber.lost == 2 + 1


def test_it_comes_back_after_an_oversized_message():
    with Impostor() as service, Subscriber(service.endpoint) as subscriber:
        service.wait_for_subscriber()
        service.socket.send_multipart([b"status", bytes(MAX_MESSAGE_BYTES + 1)], copy=False)
        assert wait_until(lambda: service.send("alarm") or subscriber.receive(0.1))[0] == "alarm"


def test_a_mistyped_topic_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'alarm'"):
        Subscriber("ipc://unused", ["alarms"])


@given(st.lists(st.binary(max_size=40) | VALUES.map(msgpack.packb), max_size=3))
def test_garbage_is_not_a_message(frames):
    assert decode([b"status", *frames]) is None


@given(VALUES)
def test_whatever_decodes_prints_as_strict_json(value):
    topic, fields = decode([b"alarm", msgpack.packb({"v": 1, "run": "r", "seq": 0, "extra": value})])
    line = json_line(topic, fields)
    assert line.count(b"\n") == 1
    assert json.loads(line, parse_constant=pytest.fail).keys() == {"topic", "v", "run", "seq", "extra"}


def test_another_version_is_not_guessed_at():
    assert decode([b"alarm", msgpack.packb({"v": 2, "run": "r", "seq": 0})]) is None
