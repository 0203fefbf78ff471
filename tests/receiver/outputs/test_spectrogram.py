import io
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from receiver.core.blocks import Block
from receiver.core.timing import split_block
from receiver.outputs.spectrogram import Spectrogram


def drawn(samples, piece=10**6):
    spectrogram = Spectrogram(len(samples))
    for block in split_block(Block(samples, 0, 0, 1e6, 868e6), piece):
        spectrogram.push(block)
    return spectrogram


def test_a_burst_appears_at_its_time_and_frequency_whatever_the_blocks():
    samples = np.random.default_rng(1).standard_normal((512 * 200, 2, 2)).astype("f4")
    tone = 5 * np.exp(2j * np.pi * 0.25 * np.arange(512 * 20))
    samples[512 * 150 : 512 * 170, 1] += tone.view(float).reshape(-1, 2)
    rows, columns = np.nonzero(drawn(samples).levels_db() > 30)
    assert (set(rows), set(columns)) == ({127}, set(range(150, 170)))  # a quarter down from the top
    np.testing.assert_allclose(drawn(samples, 333).levels_db(), drawn(samples).levels_db(), atol=1e-6)

    pixels = np.asarray(Image.open(io.BytesIO(drawn(samples).png("caf\udce9 $x$"))), int)
    row, column = np.unravel_index((pixels[48:560, 84:1184].sum(axis=2)).argmax(), (512, 1100))
    assert row == 127 and 0.75 <= column / 1100 < 0.85


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("length", "value"), [(1, 1), (5000, 0), (5000, np.nan), (5000, 3e38)])
def test_samples_without_a_signal(length, value):
    assert drawn(np.full((length, 1, 2), value, "f4")).png("").startswith(b"\x89PNG")


def test_importing_it_loads_no_drawing_library():
    code = "import sys, receiver.outputs.spectrogram; sys.exit('PIL' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
