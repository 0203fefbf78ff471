import os
import socket

import pytest
import zmq

from receiver.core.errors import InputError
from receiver.transport.endpoints import bind, check_endpoint


def test_binding_deletes_neither_a_datagram_socket_nor_a_link(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ipc")
    (folder / "link").symlink_to("absent")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as theirs, zmq.Context() as context:
        theirs.bind(str(folder / "datagrams"))
        for path in folder.iterdir():
            inode = path.lstat().st_ino
            with context.socket(zmq.PUB) as server, pytest.raises(zmq.ZMQError):
                bind(server, f"ipc://{path}")
            assert path.lstat().st_ino == inode


@pytest.mark.parametrize(("name", "cause"), [("a" * 200, "bytes"), (os.fsdecode(b"caf\xe9"), "UTF-8")])
def test_an_ipc_path_that_zeromq_cannot_take_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        check_endpoint(f"ipc://{name}")
