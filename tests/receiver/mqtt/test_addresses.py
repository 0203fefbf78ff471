"""What users type for the broker and the site's name."""

from urllib.parse import unquote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.core.errors import InputError
from receiver.mqtt.broker import describe_broker
from receiver.mqtt.topics import Topics

NAMES = st.text("ab _/+#%2Fü{", min_size=1, max_size=4).filter(str.strip)


@pytest.mark.parametrize(
    ("url", "shown", "user"),
    [
        ("mqtt://localhost", "mqtt://localhost:1883", None),
        (" MQTTS://me%40home@LocalHost/ ", "mqtts://localhost:8883", "me@home"),
        ("mqtt://[::1]:1884", "mqtt://[::1]:1884", None),
    ],
)
def test_addresses(url, shown, user):
    broker = describe_broker(url)
    assert (str(broker), broker.username) == (shown, user)


@pytest.mark.parametrize(
    "url",
    [
        "",
        "localhost:1883",
        "ws://localhost",
        "mqtt://",
        "mqtt://a..b",
        "mqtt://localhost:x",
        "mqtt://me:secret@localhost",
        "mqtt://me:secret/1@localhost",
    ],
)
def test_a_bad_address_is_refused_without_showing_its_password(url):
    with pytest.raises(InputError, match="--broker") as refusal:
        describe_broker(url)
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("url", "option", "remedy"),
    [
        ("mqtt://localhost", "password_file", "needs a user name"),
        ("mqtt://me@localhost", "password_file", "on one line"),
        ("mqtt://localhost", "ca_file", "mqtts://"),
        ("mqtts://localhost", "ca_file", "no certificate"),
        ("mqtts://localhost", "client_cert", "unencrypted key"),
    ],
)
def test_a_file_that_does_not_fit_is_named(tmp_path, url, option, remedy):
    (path := tmp_path / "file").write_text("me\nsecret\n")
    with pytest.raises(InputError, match=remedy):
        describe_broker(url, **{option: path})


@given(st.lists(NAMES, min_size=2, max_size=20, unique=True))
def test_each_name_is_one_level_of_a_topic_and_has_an_identifier_of_its_own(names):
    sites = [Topics(name) for name in names]
    assert [unquote(site.alarm.split("/")[1]) for site in sites] == names
    assert not any(set("+#") & set(site.alarm) for site in sites)
    assert len({site.identifier for site in sites}) == len(names)


@pytest.mark.parametrize("name", ["", " ", "a\nb", "caf\udce9", "x" * 101])
def test_a_name_that_no_topic_can_hold_is_refused(name):
    with pytest.raises(InputError, match="--name"):
        Topics(name)
