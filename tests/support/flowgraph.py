"""A real GNU Radio flowgraph, run by the system's Python, that sends a two-antenna cf32 file over ZeroMQ."""

import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

_PYTHON = Path("/usr/bin/python3")
_NO_GNURADIO = 77
_SCRIPT = f"""
import sys
try:
    import numpy, pmt
    from gnuradio import blocks, gr, zeromq
except ImportError:
    sys.exit({_NO_GNURADIO})
path, kind, tags, key = sys.argv[1:]
values = [pmt.PMT_T, pmt.PMT_F, pmt.PMT_NIL, pmt.from_long(2**40), pmt.from_uint64(1), pmt.from_complex(1j)]
values += [pmt.to_pmt({{"a": (1, 2.5), "b": "text"}}), pmt.make_vector(2, pmt.PMT_T)]
for name in "u8 s8 u16 s16 u32 s32 u64 s64 f32 f64 c32 c64".split():
    values.append(getattr(pmt, f"make_{{name}}vector")(3, 1))
marks = [gr.python_to_tag((n, pmt.intern("mark"), value, pmt.PMT_F)) for n, value in enumerate(values)]
source = blocks.vector_source_c(numpy.fromfile(path, "c8"), kind == "pub", 2, marks)
options = (gr.sizeof_gr_complex, 2, "tcp://127.0.0.1:*", 100, tags == "True")
graph = gr.top_block()
if kind == "pub":
    sink = zeromq.pub_sink(*options, 10_000, key)
    graph.connect(source, blocks.throttle(2 * gr.sizeof_gr_complex, 200_000), sink)
else:
    sink = zeromq.push_sink(*options)
    graph.connect(source, sink)
graph.start()
print(sink.last_endpoint(), flush=True)
sys.stdin.read()
"""


@contextmanager
def flowgraph(path, kind, tags=False, key=""):
    """Its endpoint. ``pub`` repeats the file at a steady pace; ``push`` sends it once, losing nothing."""
    if not _PYTHON.exists():
        pytest.skip(f"no {_PYTHON} to run GNU Radio")
    command = [_PYTHON, "-I", "-c", _SCRIPT, path, kind, str(tags), key]
    home = {"HOME": str(path.parent)}  # where GNU Radio keeps its preferences
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=home
    ) as process:
        try:
            endpoint = next((line.strip("\0\n") for line in process.stdout if line.startswith("tcp:")), None)
            if endpoint is None and process.wait() == _NO_GNURADIO:
                pytest.skip("GNU Radio is not installed (apt install gnuradio)")
            assert endpoint
            yield endpoint
        finally:
            process.kill()
