"""Finding the metadata and samples of a SigMF pair, archive or collection."""

import hashlib
import posixpath
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

from receiver.core.errors import InputError
from receiver.core.files import decode_text, parse_json
from receiver.core.limits import MAX_ANTENNAS, MAX_DOCUMENT_BYTES
from receiver.core.names import excerpt
from receiver.formats.file_format import FileFormat, NamedFile, is_file
from receiver.formats.joining import side_by_side
from receiver.formats.recording import Extent, Recording
from receiver.formats.sigmf_archive import Archive
from receiver.formats.sigmf_meta import (
    MAX_CAPTURES,
    Fields,
    global_fields,
    parse_recording,
    require_extensions,
)
from receiver.settings import Settings

META, DATA, COLLECTION, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf-collection", ".sigmf"
DESCRIBING = (META, COLLECTION, ARCHIVE)  # what a name without a suffix may stand for
_MAX_NAME_LENGTH = 4096

# From a file's name to where it really lies, in a folder or an archive, and its bytes.
Finder = Callable[[str], tuple[str, Extent]]


def base_path(path: Path) -> Path:
    """A recording's path without its SigMF suffix. Other dots belong to the name."""
    return path.with_suffix("") if path.suffix.lower() in (META, DATA, ARCHIVE) else path


def _describing_file(file: NamedFile) -> Path | None:
    """The SigMF file that the path names or belongs to."""
    path = file.path
    if file.suffix in DESCRIBING or file.head[257:262] == b"ustar":
        return path
    if file.suffix == DATA:
        return path.with_suffix(META.upper() if path.suffix.isupper() else META)
    if not path.name:
        return None
    if is_file(path):  # a dataset of another name has its metadata beside it
        candidates = [Path(f"{path}{META}"), path.with_suffix(META)]
        return next((meta for meta in candidates if is_file(meta) and _names_dataset(meta, path)), None)
    return next(filter(is_file, (Path(f"{path}{suffix}") for suffix in DESCRIBING)), None)


def _names_dataset(meta: Path, data: Path) -> bool:
    """Whether the metadata file describes this file, and not just one of a similar name."""
    return _dataset(global_fields(_document(Extent.of_file(meta)))) == data.name


def _read(named: Path, _: Settings) -> Recording:
    path = _describing_file(NamedFile(named)) or named

    def find(name: str) -> tuple[str, Extent]:
        return name, Extent.of_file(path.parent / name)

    if path.suffix.lower() == META:
        return _pair(path.name, find, "SigMF")
    if path.suffix.lower() == COLLECTION:
        return _collection(path.name, find, "SigMF collection")
    archive = Archive(Extent.of_file(path))
    collections, metas = archive.names(COLLECTION), archive.names(META)
    if len(collections) == 1:
        return _collection(collections[0], archive.find, "SigMF archive of a collection")
    if len(metas) == 1:
        return _pair(metas[0], archive.find, "SigMF archive")
    if not metas:
        raise InputError(f"the archive holds no {META} file. If it was cut short, copy it again.")
    raise InputError(f"the archive holds {len(metas)} recordings. Unpack it with tar -xf and name one.")


def _document(file: Extent) -> dict[str, Any]:
    return parse_json(decode_text(file.read(0, MAX_DOCUMENT_BYTES + 1), "the metadata"), "the metadata")


def _pair(name: str, find: Finder, form: str) -> Recording:
    name, meta = find(name)
    document = _document(meta)
    fields = global_fields(document)
    if dataset := _dataset(fields):
        data_name = posixpath.join(posixpath.dirname(name), dataset)
    elif fields.get("core:metadata_only") is True:
        raise InputError("it is metadata only (core:metadata_only). Get the recording with its samples.")
    else:
        data_name = name[: -len(META)] + (DATA.upper() if name.endswith(META.upper()) else DATA)
    return parse_recording(document, find(data_name)[1], form)


def _dataset(fields: Fields) -> str | None:
    """The data file's name where it is not the usual one. It lies beside the metadata, whatever its path."""
    return PureWindowsPath(_file_name(fields["core:dataset"])).name if fields.get("core:dataset") else None


def _collection(name: str, find: Finder, form: str) -> Recording:
    """The listed recordings side by side, as antennas in that order."""
    fields = _document(find(name)[1]).get("collection")
    streams = fields.get("core:streams") if isinstance(fields, dict) else None
    if not isinstance(fields, dict) or not isinstance(streams, list) or not 1 <= len(streams) <= MAX_ANTENNAS:
        raise InputError(f'"collection" must list 1 to {MAX_ANTENNAS} recordings in core:streams.')
    require_extensions(fields)
    hashes: dict[str, object] = {}
    for stream, digest in map(_stream, streams):
        if stream in hashes:
            raise InputError(f"it lists {excerpt(stream)} twice. Give each antenna a recording of its own.")
        hashes[stream] = digest
    parts: list[Recording] = []
    for stream, digest in hashes.items():
        meta_name = posixpath.join(posixpath.dirname(name), stream.removesuffix(META) + META)
        try:
            part = _pair(meta_name, find, form)
        except InputError as error:
            raise InputError(f"in its recording {stream}, {error}") from None
        if digest and str(digest).lower() != _sha512(find(meta_name)[1]):
            warning = f"{stream} is not the recording that {name} lists, or was edited: its hash differs."
            part = replace(part, warnings=(*part.warnings, warning))
        parts.append(part)
        if sum(len(each.captures) for each in parts) > 2 * MAX_CAPTURES:
            raise InputError(f"its recordings are past the limit of {2 * MAX_CAPTURES:,} captures in all.")
    return side_by_side(list(hashes), parts)


def _sha512(meta: Extent) -> str:
    return hashlib.sha512(meta.read(0, meta.size)).hexdigest()


def _stream(stream: object) -> tuple[str, object]:
    """The name and hash. Versions of the specification list an object, a pair, or the name alone."""
    if isinstance(stream, dict):
        return _file_name(stream.get("name")), stream.get("hash")
    name, digest, *_ = [*stream, None, None] if isinstance(stream, list) else [stream, None]
    return _file_name(name), digest


def _file_name(value: object) -> str:
    fits = isinstance(value, str) and 0 < len(value) <= _MAX_NAME_LENGTH
    if not fits or any(c < " " or "\ud800" <= c <= "\udfff" for c in str(value)):
        raise InputError(f"the metadata gives {excerpt(value)} as a file name. Mend it.")
    return str(value)


FORMAT = FileFormat(lambda file: _describing_file(file) is not None, _read)
