import pytest
import zmq.auth
from hypothesis import given
from hypothesis import strategies as st

from receiver.core.errors import InputError
from receiver.transport.keys import read_key_pair, read_public_key, write_key_pair
from tests.support.processes import dfc


def test_keygen_writes_zeromq_certificates_and_never_overwrites(tmp_path):
    dfc("keygen", "site.north", cwd=tmp_path)
    public, secret = tmp_path / "site.north.key", tmp_path / "site.north.key_secret"
    pair = zmq.auth.load_certificate(secret)
    assert zmq.auth.load_certificate(public) == (pair[0], None)
    assert secret.stat().st_mode & 0o077 == 0
    public.unlink()
    assert "never overwritten" in dfc("keygen", public, status=2).stderr
    assert read_key_pair(secret) == pair
    assert not public.exists()


def test_certificates_made_by_pyzmq_are_read_however_they_are_saved(tmp_path):
    zmq.auth.create_certificates(tmp_path, "other")
    path = tmp_path / "other.key_secret"
    pair = zmq.auth.load_certificate(path)
    path.write_text(path.read_text(), "utf-16", newline="\r\n")
    assert read_key_pair(path) == pair


def test_a_public_file_in_place_of_the_secret_one_is_named(tmp_path):
    public, _ = write_key_pair(tmp_path / "service")
    with pytest.raises(InputError, match="holds no secret key"):
        read_key_pair(public)


@given(st.text('09az#%$:"\n é', min_size=39, max_size=41) | st.text("0a#%", min_size=40, max_size=40))
def test_a_key_is_either_refused_or_fit_for_a_socket(tmp_path, key):
    (path := tmp_path / "odd.key").write_text(f'curve\n    public-key = "{key}"\n')
    try:
        accepted = read_public_key(path)
    except InputError:
        return
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.curve_serverkey = accepted
