"""Files that are known and not read. Taken for bare samples, they would give nonsense without a word."""

import re
from pathlib import Path
from typing import NoReturn

from receiver.core.errors import InputError
from receiver.formats.file_format import FileFormat, NamedFile
from receiver.settings import Settings

_COMPRESSED = "it is compressed. Unpack it first."
_COMPRESSED_SUFFIXES = (".gz", ".xz", ".bz2", ".zst", ".zip", ".coco")
_CONVERT = "Convert it to SigMF or WAV."
_SIGNATURES = {
    rb"\x1f\x8b\x08[\x00-\x1f]|\xfd7zXZ\x00|BZh\d1AY&SY|\x28\xb5\x2f\xfd": _COMPRESSED,
    rb"PK\x03\x04.{26}[^\x00]{1,200}\.npy": "it is a NumPy .npz archive. Save the one array with numpy.save.",
    rb"PK\x03\x04": _COMPRESSED,
    rb"ZIQ[_2]": "it is SatDump's ZIQ. Record as cs16, cf32 or WAV instead.",
    rb"fLaC|OggS": f"it is FLAC or Ogg. {_CONVERT}",
    rb"RIFX|riff\x2e\x91\xcf\x11|FORM.{4}AIF|caff\x00\x01|\.snd\x00": f"it is a sound file. {_CONVERT}",
    rb"MATLAB \d\.\d MAT-file|\x89HDF\r\n": f"it is a MATLAB or HDF5 file. {_CONVERT}",
    rb"BLUE(IEEE|EEEI)": f"it is a MIDAS BLUE file. {_CONVERT}",
    rb"\xd4\xc3\xb2\xa1\x02\x00|\x0a\x0d\x0d\x0a.{4}\x4d\x3c\x2b\x1a": f"it is a packet capture. {_CONVERT}",
    rb"\x5a\xb9\xf7\x2b": "it holds KrakenSDR frames with their headers. Record with 'dfc record' instead.",
    rb"(\xef\xbb\xbf)?(?=.*\n)[\t\r\n -~]{64,}\Z": "it is text. Save the samples with numpy.save, or as WAV.",
}


def _objection(file: NamedFile) -> str | None:
    known = (text for signature, text in _SIGNATURES.items() if re.match(signature, file.head, re.DOTALL))
    return next(known, _COMPRESSED if file.suffix in _COMPRESSED_SUFFIXES else None)


def _refuse(path: Path, _: Settings) -> NoReturn:
    raise InputError(_objection(NamedFile(path)))


FORMAT = FileFormat(lambda file: _objection(file) is not None, _refuse)
