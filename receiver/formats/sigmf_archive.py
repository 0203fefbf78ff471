"""The files in a SigMF archive, which is a tar file, found in place."""

import posixpath
import tarfile

from receiver.core.errors import InputError
from receiver.core.names import shortened
from receiver.formats.recording import Extent

_MAX_MEMBERS = 4096  # a collection of the most antennas needs 129
_MAX_HEADER_BYTES = 2**14  # of an extended header: four times the longest path
_MAX_ATTRIBUTES = 100
_UNPACK = "Unpack it with tar -xf and name one."


class Archive:
    """Folders count: two recordings may each have a data file of the same name."""

    def __init__(self, file: Extent) -> None:
        self._members: dict[str, Extent] = {}
        self._repeated: set[str] = set()
        try:
            with tarfile.open(file.path, "r:", tarinfo=_BoundedMember) as tar:
                for number, member in enumerate(tar):
                    if number >= _MAX_MEMBERS or member.issparse():
                        raise InputError(
                            "the archive is sparse or has too many files. Unpack it with tar -xf."
                        )
                    self._add(member, file)
        except InputError:
            raise
        except (tarfile.TarError, ValueError, IndexError, RecursionError) as error:
            raise InputError(
                f"it is not a whole, uncompressed tar file ({error}). Copy it again, or unpack it."
            ) from None

    def _add(self, member: tarfile.TarInfo, file: Extent) -> None:
        name = _normal(member.name)
        if member.offset_data + member.size > file.size:
            raise InputError(f"the archive is cut short within {shortened(name)}. Copy it again.")
        if posixpath.basename(name).startswith("._"):  # macOS packs such a twin with each file
            return
        if name in self._members:
            self._repeated.add(name)
        if member.isfile():
            self._members[name] = Extent(file.path, member.offset_data, member.size)
        elif member.islnk() and (original := self._members.get(_normal(member.linkname))):
            self._members[name] = original

    def names(self, suffix: str) -> list[str]:
        return [name for name in self._members if name.lower().endswith(suffix)]

    def find(self, name: str) -> tuple[str, Extent]:
        """The member at this path or, failing that, the only one of this name in any folder."""
        name = _normal(name)
        namesakes = [
            other for other in self._members if posixpath.basename(other) == posixpath.basename(name)
        ]
        found = [name] if name in self._members else namesakes
        if not found:
            raise InputError(f"the archive lacks {shortened(name)}. Copy or pack it again.")
        if len(found) > 1 or found[0] in self._repeated:
            raise InputError(f"the archive holds {shortened(posixpath.basename(name))} twice. {_UNPACK}")
        return found[0], self._members[found[0]]


def _normal(name: str) -> str:
    return posixpath.normpath(name).lstrip("/")


class _BoundedMember(tarfile.TarInfo):
    """tarfile reads an extended header whole, whatever size it claims, and follows negative sizes."""

    def _proc_member(self, tar: tarfile.TarFile) -> tarfile.TarInfo:
        if self.size < 0 or (self.size > _MAX_HEADER_BYTES and not self.isfile()):
            raise tarfile.ReadError("a header has an impossible size")
        member: tarfile.TarInfo = super()._proc_member(tar)  # type: ignore[misc]  # the hook for subclasses
        if member.size < 0:
            raise tarfile.ReadError("a member has a negative size")
        if len(member.pax_headers) > _MAX_ATTRIBUTES:  # global ones are copied into every later member
            raise tarfile.ReadError("a member has too many attributes")
        return member
