import logging
import os
import time

from receiver.service.logs import ServiceLog
from tests.support.processes import PATIENCE_S


def say(handler, text, line=1, level=logging.WARNING):
    handler.handle(logging.LogRecord("receiver", level, "a.py", line, text, None, None))


def test_a_flood_is_cut_short_and_accounted_for_without_silencing_others(tmp_path, monkeypatch):
    with (tmp_path / "log").open("w") as file:
        handler = ServiceLog(file.fileno())
        for _ in range(1000):
            say(handler, "again")
        say(handler, "news", line=2)
        later = time.monotonic() + 31
        monkeypatch.setattr(time, "monotonic", lambda: later)
        say(handler, "again")
        handler.finish(PATIENCE_S)
    ending = ["WARNING: news", "WARNING: (990 like this not shown) again"]
    assert (tmp_path / "log").read_text().splitlines() == ["WARNING: again"] * 10 + ending
    assert handler.dropped == 990


def test_the_journal_gets_priorities_and_no_forged_lines(tmp_path, monkeypatch):
    with (path := tmp_path / "log").open("w") as file:
        monkeypatch.setenv("JOURNAL_STREAM", f"{path.stat().st_dev}:{path.stat().st_ino}")
        handler = ServiceLog(file.fileno())
        say(handler, "a peer said\n<0>panic \udcff")
        say(handler, "fine", level=logging.INFO)
        handler.finish(PATIENCE_S)
    assert path.read_text() == "<4>a peer said <0>panic  \n<6>fine\n"


def test_a_log_that_nobody_reads_blocks_nobody():
    reading, writing = os.pipe()
    handler = ServiceLog(writing)
    for line in range(2000):
        say(handler, "x" * 990, line)
    assert handler.dropped > 0
    with os.fdopen(reading) as pipe:
        assert all(len(pipe.readline()) == 1000 for _ in range(2000 - handler.dropped))
    os.close(writing)
