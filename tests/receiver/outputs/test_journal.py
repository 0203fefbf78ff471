import errno
import os
import threading

import pytest

from receiver.core.errors import InputError
from receiver.outputs.journal import Journal
from receiver.outputs.spool import Spool
from tests.support.processes import PATIENCE_S, wait_until

FIRST, SECOND = b'{"topic":"alarm","seq":0}\n', b'{"topic":"alarm","seq":1}\n'


@pytest.fixture
def path(tmp_path):
    return tmp_path / "alarms.jsonl"


@pytest.mark.parametrize("torn", [FIRST + SECOND[:12], FIRST[:1], FIRST[:4], bytes(30)])
def test_a_torn_last_line_spoils_no_other(path, torn):
    path.write_bytes(torn)
    Journal(path, durable=True).append(FIRST)
    Journal(path, durable=True).append(SECOND)
    assert path.read_bytes() == torn + b"\n" + FIRST + SECOND


@pytest.mark.parametrize(
    "rotate", [lambda path: path.rename(path.with_suffix(".1")), os.unlink, lambda path: os.truncate(path, 0)]
)
def test_rotation_needs_no_signal(path, rotate):
    journal = Journal(path, durable=True)
    journal.append(FIRST)
    rotate(path)
    journal.append(SECOND)
    assert path.read_bytes() == SECOND


def test_a_line_that_cannot_be_made_durable_is_taken_back(path, monkeypatch):
    def fail(_):
        raise OSError(errno.EIO, "Input/output error")

    path.write_bytes(FIRST)
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="Input/output"):
        Journal(path, durable=True).append(SECOND)
    assert path.read_bytes() == FIRST


@pytest.mark.parametrize(
    "content", [b'{\n "format": "dfc-model"}', b"[source]\n", b"\n[source]", b"\0\0\x07\0"]
)
def test_other_files_are_not_appended_to(path, content):
    path.write_bytes(content)
    with pytest.raises(InputError, match="does not hold messages"):
        Journal(path, durable=False)


def test_a_missing_directory_is_refused_at_the_start(path):
    with pytest.raises(InputError, match="no directory"):
        Journal(path / "deeper", durable=True)


def test_a_stuck_writer_costs_counted_lines_and_no_waiting():
    released, written = threading.Event(), bytearray()

    def write(lines):
        released.wait()
        written.extend(lines[:3])
        return len(lines[:3])

    spool = Spool("a slow disk", write, capacity_bytes=20)
    for number in range(10):
        spool.put(b"line%d\n" % number)
    assert (spool.pending, spool.dropped) == (4, 6)
    released.set()
    assert spool.flush(PATIENCE_S)
    assert written == b"line0\nline1\nline2\nline3\n"
    spool.close()


def test_lines_wait_for_a_directory_that_comes_back(tmp_path):
    (folder := tmp_path / "disk").mkdir()
    spool = Spool("the journal", Journal(folder / "alarms", durable=True).append, 1000)
    folder.rmdir()
    spool.put(FIRST)
    wait_until(lambda: spool.failures)
    spool.put(SECOND)
    folder.mkdir()
    assert spool.flush(PATIENCE_S)
    assert ((folder / "alarms").read_bytes(), spool.error) == (FIRST + SECOND, None)
    spool.close()


@pytest.mark.parametrize(
    "content",
    [
        b"# Notes\nAn alarm looks like\n" + FIRST,
        b'{"topic":"home/door","payload":"open"}\n',
        b'{"topic":"weather","seq":0}',
    ],
)
def test_a_file_that_only_resembles_messages_is_not_appended_to(path, content):
    path.write_bytes(content)
    with pytest.raises(InputError, match="does not hold messages"):
        Journal(path, durable=False)


@pytest.mark.parametrize(
    "content", [FIRST[9:] + SECOND, b"# moved here\n" + FIRST, b'{"topic":"decisions","x":[' + b"0," * 9000]
)
def test_a_trimmed_annotated_or_long_journal_goes_on(path, content):
    path.write_bytes(content)
    Journal(path, durable=False).append(SECOND)
    assert path.read_bytes().endswith(b"\n" + SECOND)
