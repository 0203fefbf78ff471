"""From a path to the recording that it names, in whichever form."""

import os
from pathlib import Path

from receiver.core.errors import InputError
from receiver.formats import sigmf_files as sigmf
from receiver.formats.raw import read_raw
from receiver.formats.recording import Recording
from receiver.settings import Settings
from receiver.settings.compatibility import check_agreement

_READERS = {
    sigmf.META: sigmf.read_pair,
    sigmf.COLLECTION: sigmf.read_collection,
    sigmf.ARCHIVE: sigmf.read_archive,
}
_COMPRESSED = (".gz", ".xz", ".bz2", ".zst", ".zip")


def find_recording(settings: Settings) -> Recording:
    """The recording at ``source.uri``, checked against what the configuration states."""
    path = Path(settings.source.uri)
    try:
        if path.suffix.lower() in _COMPRESSED:
            raise InputError("it is compressed. Unpack it first.")
        described = _describing_file(path)
        if described is None:
            recording = read_raw(path, settings.source)
        else:
            recording = _READERS[described.suffix.lower()](described)
        for centre_hz in {capture.centre_hz for capture in recording.captures}:
            check_agreement(settings, recording.antennas, recording.sample_rate, centre_hz)
    except InputError as error:
        raise InputError(f"Cannot use {path}: {error}") from None
    return recording


def _describing_file(path: Path) -> Path | None:
    """The SigMF file that the path names or belongs to; ``None`` for bare samples."""
    if path.suffix.lower() in _READERS:
        return path
    if path.suffix.lower() == sigmf.DATA:
        return path.with_suffix(sigmf.META.upper() if path.suffix.isupper() else sigmf.META)
    # Unlike Path.is_file, this is simply false for a name that is too long or out of reach.
    is_file = os.path.isfile
    if not path.name:
        return None
    if is_file(path):  # a dataset of another name has its metadata beside it
        candidates = [Path(f"{path}{sigmf.META}"), path.with_suffix(sigmf.META)]
        return next((meta for meta in candidates if is_file(meta) and sigmf.names_dataset(meta, path)), None)
    return next(filter(is_file, (Path(f"{path}{suffix}") for suffix in _READERS)), None)
