"""Finding the metadata and samples of a SigMF pair, archive or collection."""

import tarfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from receiver.core.errors import InputError
from receiver.core.files import decode_text, parse_json
from receiver.core.limits import MAX_ANTENNAS, MAX_DOCUMENT_BYTES
from receiver.formats.recording import Extent, Recording
from receiver.formats.sigmf_meta import Fields, global_fields, parse_recording

META, DATA, COLLECTION, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf-collection", ".sigmf"
_MAX_MEMBERS = 4096  # a collection of the most antennas needs 129

Finder = Callable[[str], Extent]  # from a file name to its bytes, in a folder or an archive


def base_path(path: Path) -> Path:
    """A recording's path without its SigMF suffix. Other dots belong to the name."""
    return path.with_suffix("") if path.suffix.lower() in (META, DATA, ARCHIVE) else path


def read_pair(path: Path) -> Recording:
    """The recording with this metadata file."""
    return _pair(path.name, _folder(path.parent), "SigMF")


def names_dataset(meta: Path, data: Path) -> bool:
    """Whether the metadata file describes this file, and not just one of a similar name."""
    return _dataset(global_fields(_document(meta.name, _folder(meta.parent)))) == data.name


def read_collection(path: Path) -> Recording:
    return _collection(path.name, _folder(path.parent), "SigMF collection")


def read_archive(path: Path) -> Recording:
    """The one recording or collection in a tar file, read in place."""
    members = _members(Extent.of_file(path))

    def find(name: str) -> Extent:
        if (member := members.get(PurePosixPath(name).name)) is None:
            raise InputError(f"the archive lacks {name}. Copy or pack it again.")
        return member

    collections, metas = ([name for name in members if name.endswith(end)] for end in (COLLECTION, META))
    if len(collections) == 1:
        return _collection(collections[0], find, "SigMF archive of a collection")
    if len(metas) == 1:
        return _pair(metas[0], find, "SigMF archive")
    if not metas:
        raise InputError(f"the archive holds no {META} file. If it was cut short, copy it again.")
    raise InputError(f"the archive holds {len(metas)} recordings. Unpack it with tar -xf and name one.")


def _folder(folder: Path) -> Finder:
    return lambda name: Extent.of_file(folder / name)


def _members(archive: Extent) -> dict[str, Extent]:
    members: dict[str, Extent] = {}
    try:
        with tarfile.open(archive.path, "r:", tarinfo=_BoundedMember) as tar:
            for number, member in enumerate(tar):
                name = PurePosixPath(member.name).name
                if number >= _MAX_MEMBERS or member.issparse():
                    raise InputError("the archive is sparse or has too many files. Unpack it with tar -xf.")
                if member.offset_data + member.size > archive.size:
                    raise InputError(f"the archive is cut short within {name}. Copy it again.")
                if member.isfile() and not name.startswith("._"):  # macOS packs such a twin with each file
                    if name in members and name.endswith((META, DATA, COLLECTION)):
                        raise InputError(
                            f"the archive holds {name} twice. Unpack it with tar -xf and name one."
                        )
                    members[name] = Extent(archive.path, member.offset_data, member.size)
    except InputError:
        raise
    except (tarfile.TarError, ValueError, IndexError, RecursionError) as error:
        raise InputError(
            f"it is not a whole, uncompressed tar file ({error}). Copy it again, or unpack it with tar -xf."
        ) from None
    return members


class _BoundedMember(tarfile.TarInfo):
    """tarfile reads an extended header whole, whatever size it claims, and follows negative sizes."""

    def _proc_member(self, tar: tarfile.TarFile) -> tarfile.TarInfo:
        if self.size < 0 or (self.size > MAX_DOCUMENT_BYTES and not self.isfile()):
            raise tarfile.ReadError("a header has an impossible size")
        member: tarfile.TarInfo = super()._proc_member(tar)  # type: ignore[misc]  # the hook for subclasses
        if member.size < 0:
            raise tarfile.ReadError("a member has a negative size")
        return member


def _document(name: str, find: Finder) -> dict[str, Any]:
    extent = find(name)
    with extent.path.open("rb") as file:
        file.seek(extent.start)
        raw = file.read(min(extent.size, MAX_DOCUMENT_BYTES + 1))
    return parse_json(decode_text(raw, "the metadata"), "the metadata")


def _pair(name: str, find: Finder, form: str) -> Recording:
    document = _document(name, find)
    fields = global_fields(document)
    if fields.get("core:metadata_only") is True:
        raise InputError("it is metadata only (core:metadata_only). Get the recording with its samples.")
    if dataset := _dataset(fields):
        data_name = str(PurePosixPath(name).parent / dataset)
    else:
        data_name = name[: -len(META)] + (DATA.upper() if name.endswith(META.upper()) else DATA)
    return parse_recording(document, find(data_name), form)


def _dataset(fields: Fields) -> str | None:
    """The data file's name where it is not the usual one. It lies beside the metadata, whatever its path."""
    return PureWindowsPath(_file_name(fields["core:dataset"])).name if fields.get("core:dataset") else None


def _collection(name: str, find: Finder, form: str) -> Recording:
    """The listed recordings side by side, as antennas in that order."""
    fields = _document(name, find).get("collection")
    streams = fields.get("core:streams") if isinstance(fields, dict) else None
    if not isinstance(streams, list) or not 1 <= len(streams) <= MAX_ANTENNAS:
        raise InputError(f'"collection" must list 1 to {MAX_ANTENNAS} recordings in core:streams.')
    names = [_stream_name(stream) for stream in streams]
    parts = []
    for stream in names:
        try:
            parts.append(_pair(stream.removesuffix(META) + META, find, form))
        except InputError as error:
            raise InputError(f"in its recording {stream}, {error}") from None
    for stream, part in zip(names, parts, strict=True):
        for trait, own, first in zip(_TRAITS, _traits(part), _traits(parts[0]), strict=True):
            if own != first:
                raise InputError(
                    f"its recordings {names[0]} and {stream} differ in {trait}. "
                    "They must be antennas of one radio, sampled together."
                )
    return replace(parts[0], tracks=tuple(part.tracks[0] for part in parts))


_TRAITS = ("sample rate", "datatype", "frequency", "length or gaps")


def _traits(part: Recording) -> tuple[object, ...]:
    runs = [(capture.index, capture.length, capture.after_gap) for capture in part.captures]
    return part.sample_rate, part.tracks[0].datatype.component, part.captures[0].centre_hz, runs


def _stream_name(stream: object) -> str:
    """Versions of the specification list an object, a [name, hash] pair, or the name alone."""
    if isinstance(stream, dict):
        return _file_name(stream.get("name"))
    return _file_name(stream[0] if isinstance(stream, list) and stream else stream)


def _file_name(value: object) -> str:
    if not isinstance(value, str) or not value or any(c < " " or "\ud800" <= c <= "\udfff" for c in value):
        raise InputError(f"the metadata gives {value!r:.40} as a file name. Mend it.")
    return value
