import os
import subprocess
import tomllib
import unicodedata

from hypothesis import given, settings
from hypothesis import strategies as st

from receiver.core.names import legible, shell_word, toml_value

seeded = settings(derandomize=True, deadline=None, max_examples=60)


def test_only_what_cannot_be_shown_is_escaped():
    assert legible(os.fsdecode(b"caf\xe9 \x1b[2J\n")) == r"caf\xe9 \x1b[2J\x0a"
    assert legible("é 東京\u3000[b]$5") == "é 東京\u3000[b]$5"


@seeded
@given(st.binary())
def test_any_file_name_becomes_one_line_of_unicode(raw):
    assert not {"Cc", "Cs", "Zl", "Zp"} & set(map(unicodedata.category, legible(os.fsdecode(raw))))


@seeded
@given(st.text() | st.text('\x7f\x85"\\\n😀'))
def test_toml_reads_a_name_back(name):
    assert tomllib.loads(f"name = {toml_value(name)}") == {"name": name}


def test_a_shell_reads_a_name_back():
    names = [b"a b", b"caf\xe9 'x'\\n", "é\x85\n$(x)".encode(), b"-o", b"ip:x", b"~"]
    words = " ".join(shell_word(os.fsdecode(name)) for name in names)
    printed = subprocess.run(["bash", "-c", f"printf '%s\\0' {words}"], capture_output=True).stdout
    assert printed.split(b"\0")[:-1] == [*names[:3], b"./-o", b"./ip:x", b"./~"]
