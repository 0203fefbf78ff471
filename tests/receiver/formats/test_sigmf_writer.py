import json

import numpy as np
import pytest
import sigmf

from receiver.core.blocks import Block
from receiver.core.errors import InputError
from receiver.core.files import write_atomically
from receiver.formats import sigmf_document
from receiver.formats.sigmf_writer import SigmfWriter
from tests.support.inputs import counts, joined, read_all, save_sigmf

SAMPLES = counts(100, antennas=3)
DATE_NS = 1_700_000_000_123_456_789


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def write(base, *blocks, overwrite=False):
    with SigmfWriter(base, overwrite) as writer:
        for block in blocks:
            writer.write(block)
    return writer


@pytest.mark.filterwarnings("error::UserWarning", "error::DeprecationWarning")
@pytest.mark.parametrize(("dtype", "datatype"), [(np.int16, "ci16_le"), (np.float32, "cf32_le")])
def test_the_sigmf_package_validates_and_reads_it(tmp_path, dtype, datatype):
    samples = SAMPLES.astype(dtype)
    places = [(2**41, False), (2**41 + 100, False), (2**41 + 500, False), (2**41 + 600, True), (0, False)]
    blocks = [Block(samples, index, DATE_NS + n, 1e6, 9e8, gap) for n, (index, gap) in enumerate(places)]
    writer = write(tmp_path / "r.1", *blocks)
    assert (writer.length, writer.gaps) == (500, 3)

    theirs = sigmf.fromfile(tmp_path / "r.1.sigmf-meta", autoscale=False)
    theirs.validate()
    assert theirs.get_global_field("core:datatype") == datatype
    np.testing.assert_array_equal(theirs.read_samples(), joined(blocks) @ [1, 1j])
    assert [capture["core:sample_start"] for capture in theirs.get_captures()] == [0, 200, 300, 400]
    assert theirs.get_captures()[0]["core:datetime"] == "2023-11-14T22:13:20.123456789Z"

    ours = [(block.index, block.time_ns, block.after_gap) for block in read_all(writer.meta_path)]
    assert ours == [(blocks[n].index, blocks[n].time_ns, blocks[n].after_gap) for n in (0, 2, 3, 4)]


@pytest.mark.parametrize("suffix", [".sigmf-meta", ".sigmf-data"])
def test_half_of_a_recording_is_not_replaced_either(tmp_path, suffix):
    (tmp_path / f"r{suffix}").write_bytes(b"precious")
    with pytest.raises(InputError, match="exists already"):
        SigmfWriter(tmp_path / "r.sigmf-meta")
    assert contents(tmp_path) == {f"r{suffix}": b"precious"}


def test_overwriting_keeps_the_old_recording_until_the_new_one_is_whole(tmp_path):
    write(tmp_path / "r", Block(SAMPLES, 0, 0, 1e6))
    old = contents(tmp_path)
    with pytest.raises(InputError, match="changed its type, antennas or rate"):
        write(tmp_path / "r", Block(-SAMPLES, 0, 0, 2e6), Block(SAMPLES, 100, 0, 3e6), overwrite=True)
    assert contents(tmp_path) == old
    write(tmp_path / "r", Block(-SAMPLES, 0, 0, 2e6), overwrite=True)
    assert contents(tmp_path).keys() == old.keys()
    np.testing.assert_array_equal(joined(read_all(tmp_path / "r", sample_rate=2e6)), -SAMPLES)


def test_a_directory_is_no_name(tmp_path):
    with pytest.raises(InputError, match="is a directory"):
        SigmfWriter(tmp_path)


def test_no_samples_leave_no_files(tmp_path):
    write(tmp_path / "r", Block(SAMPLES[:0], 0, 0, 1e6))
    assert not contents(tmp_path)


def test_a_copy_states_no_date_or_frequency_that_its_original_did_not(tmp_path):
    captures = [
        {"core:sample_start": 0, "core:datetime": "2024-01-01T12:00:00Z", "core:frequency": 9e8},
        {"core:sample_start": 10, "core:global_index": 1010},
        {"core:sample_start": 20, "dfc:after_gap": True, "core:frequency": 0},
    ]
    write(tmp_path / "copy", *read_all(save_sigmf(tmp_path / "r", SAMPLES, antennas=3, captures=captures)))
    copied = json.loads((tmp_path / "copy.sigmf-meta").read_text())["captures"]
    assert [(each.get("core:datetime"), each.get("core:frequency")) for each in copied] == [
        ("2024-01-01T12:00:00.000000000Z", 9e8),
        ("2024-01-01T12:00:00.001010000Z", None),
        (None, None),
    ]


def test_many_gaps_are_each_on_disk_at_once_for_work_in_proportion(tmp_path, monkeypatch):
    rewritten = []

    def counted(path, content):
        rewritten.append(len(content))
        write_atomically(path, content)

    monkeypatch.setattr(sigmf_document, "write_atomically", counted)
    with SigmfWriter(tmp_path / "r") as writer:
        for number in range(2000):
            writer.write(Block(SAMPLES[:1], 2 * number, DATE_NS, 1e6, 9e8, after_gap=number == 50))
            if number < 150:
                assert len(json.loads(writer.meta_path.read_text())["captures"]) == number + 1
    assert sum(rewritten) < 6 * writer.meta_path.stat().st_size
    assert [block.index for block in read_all(writer.meta_path)] == list(range(0, 4000, 2))


def test_annotations_are_sorted_and_valid(tmp_path):
    with SigmfWriter(tmp_path / "r") as writer:
        writer.annotate(50, 10, "later", "before any samples")
        writer.write(Block(SAMPLES, 0, 0, 1e6))
        writer.annotate(5, 20, "earlier", "")
        theirs = sigmf.fromfile(writer.meta_path)
    theirs.validate()
    assert [each["core:label"] for each in theirs.get_annotations()] == ["earlier", "later"]


def test_nothing_is_on_disk_before_the_first_samples(tmp_path):
    with SigmfWriter(tmp_path / "r"):
        assert not contents(tmp_path)
