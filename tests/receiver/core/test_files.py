import os
import signal
import subprocess
import sys

import pytest

from receiver.core.errors import InputError
from receiver.core.files import drafts, require_distinct, require_replaceable, write_together
from receiver.model.file import holds_model

STOPS = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def run_python(code, folder):
    prelude = (
        "import os, signal; from pathlib import Path; from receiver.core.files import *\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "signal.signal(signal.SIGHUP, signal.SIG_DFL)\n"
    )
    return subprocess.run([sys.executable, "-c", prelude + code], cwd=folder, capture_output=True).returncode


@pytest.mark.parametrize("stop", STOPS)
def test_a_signal_while_drafting_leaves_the_old_files(tmp_path, stop):
    (tmp_path / "a").write_bytes(b"old")
    code = f"with drafts(Path('a'), Path('b')) as (a, b): a.write_text('new'); signal.raise_signal({stop})"
    assert run_python(code, tmp_path) == -stop
    assert contents(tmp_path) == {"a": b"old"}


@pytest.mark.parametrize("stop", STOPS)
def test_a_signal_between_two_renames_waits_for_the_second(tmp_path, stop):
    code = (
        f"rename = os.replace; os.replace = lambda *names: (rename(*names), signal.raise_signal({stop}))\n"
        "write_together({Path('a'): b'1', Path('b'): b'2'})"
    )
    assert run_python(code, tmp_path) == -stop
    assert contents(tmp_path) == {"a": b"1", "b": b"2"}


def test_a_full_disk_changes_nothing_and_names_the_file(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "a").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match=r"No space.*/a'"):
        write_together({tmp_path / "a": b"new", tmp_path / "b": b"new"})
    assert contents(tmp_path) == {"a": b"old"}


def test_links_and_permissions_survive(tmp_path):
    (real := tmp_path / "real").touch(0o600)
    (link := tmp_path / "link").symlink_to(real)
    with drafts(link) as (draft,):
        draft.write_text("new")
    assert (link.is_symlink(), real.read_text(), real.stat().st_mode & 0o777) == (True, "new", 0o600)
    with pytest.raises(InputError, match="is an input"):
        require_distinct([link], [real])


@pytest.mark.parametrize(
    "text", ['Notes on "format": "dfc-model"', '{"about": {"format": "dfc-model"}}', '["dfc-model"]', "\0\0"]
)
def test_a_file_that_only_mentions_a_model_is_not_one(tmp_path, text):
    (path := tmp_path / "site.json").write_text(text)
    with pytest.raises(InputError, match=r"not a model.*--overwrite"):
        require_replaceable(path, "a model", holds_model, overwrite=False)
    require_replaceable(path, "a model", holds_model, overwrite=True)


@pytest.mark.parametrize("make", [os.mkfifo, os.mkdir, lambda path: path.symlink_to(path)])
def test_only_regular_files_are_replaced_even_when_told(tmp_path, make):
    make(tmp_path / "out")
    with pytest.raises(InputError, match="Cannot write"):
        require_replaceable(tmp_path / "out", "a model", holds_model, overwrite=True)
