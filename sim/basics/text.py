"""The one place where users' text files are found and read."""

import codecs
import gzip
import io
import os
import re
import unicodedata
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from sim.basics.errors import InputError

# EGM2008's whole gravity field, the largest file in ordinary use, is 240 MB in 2.4 million lines.
LARGEST_MB = 256
_MOST_LINES_PER_MB = 20_000
# Real data shrinks about tenfold. A small file may unpack by more than this ratio, up to that size.
_MOST_PACKING_RATIO = 100
_SMALL_BYTES = 16 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_PACKINGS = b"PK\x03\x04", b"\x1f\x9d", b"\xfd7zXZ"  # zip, Unix compress and xz


def read_text(
    path: Path,
    limit_mb: int = LARGEST_MB,
    warn: Callable[[str], None] = lambda _: None,
    lossy: bool = False,
) -> str:
    """The file's text with plain newlines. `warn` hears if its encoding had to be assumed.

    If `lossy`, what cannot be decoded is replaced: that suits a file of numbers and keywords.
    """
    try:
        if os.path.exists(path) and not (os.path.isfile(path) or path.is_fifo()):
            raise InputError(path, "is not a file")
        with path.open("rb") as file:
            data = file.read(limit_mb * 2**20 + 1)
    except (OSError, ValueError) as error:
        raise InputError(path, f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(data) <= limit_mb * 2**20:
        data = _unpacked(path, data, limit_mb * 2**20 + 1)
    if len(data) > limit_mb * 2**20:
        raise InputError(path, f"is larger than the limit of {limit_mb} MB")
    if max(map(data.count, (b"\n", b"\r"))) > (most := limit_mb * _MOST_LINES_PER_MB):
        raise InputError(path, f"has more than the limit of {most:,} lines")
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        if _looks_western(data, error):
            text = data.decode("cp1252")
            assumed = "the file was read as Windows-1252"
            warn(f"line {line} is not UTF-8, so {assumed}; check its accents")
        elif lossy:
            text = data.decode(_encoding(data), "replace")
        else:
            advice = "save the file as UTF-8"
            raise InputError(path, f"line {line} is not valid text; {advice}") from None
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _unpacked(path: Path, data: bytes, most_bytes: int) -> bytes:
    if data.startswith(_OTHER_PACKINGS):
        raise InputError(path, "is compressed, but not by gzip; unpack it first")
    if not data.startswith(b"\x1f\x8b"):
        return data
    plausible_bytes = max(_SMALL_BYTES, _MOST_PACKING_RATIO * len(data))
    try:
        with gzip.open(io.BytesIO(data)) as file:
            data = file.read(min(most_bytes, plausible_bytes + 1))
    except (OSError, EOFError, zlib.error):
        raise InputError(path, "is a damaged or cut-off gzip file; get it again") from None
    if len(data) > plausible_bytes:
        limit = f"the limit of {_MOST_PACKING_RATIO} times its own size"
        raise InputError(path, f"unpacks to more than {limit}; if it is sound, unpack it first")
    return data


def _encoding(data: bytes) -> str:
    if declared := re.match(rb"<\?xml[^>]*encoding=.([\w-]{1,20})", data):
        with suppress(LookupError, ValueError):
            if b"<?xml".decode(name := declared[1].decode()) == "<?xml":
                return name
    unmarked = {0: "utf-16-be", 1: "utf-16-le"}.get(data.find(0, 0, 2), "utf-8")
    return next((name for mark, name in _MARKS if data.startswith(mark)), unmarked)


def _looks_western(data: bytes, error: UnicodeDecodeError) -> bool:
    """Not damaged UTF-8, and not a script whose every letter lies beyond ASCII."""
    return (
        error.encoding == "utf-8"
        and data[: error.start].isascii()
        and not re.search(rb"[\0\x81\x8d\x8f\x90\x9d]|[\xc0-\xff]{4}|[\xc2\xc3][\x80-\xbf]", data)
    )


def folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def user_path(written: str | os.PathLike[str]) -> Path:
    """A shell leaves the ~ of --out=~/runs as it is, and so does Python."""
    return Path(os.path.expanduser(written))


def find_file(folder: Path, written: str) -> Path:
    """A path in a scenario, which may have been typed on a system that ignores letter case."""
    for path in (folder / written, folder / user_path(written)):
        if os.path.exists(path):
            return path
    path = folder
    for part in Path(written.replace("\\", "/")).parts:
        names = os.listdir(path) if os.path.isdir(path) and os.access(path, os.R_OK) else []
        alike = [name for name in names if folded(name) == folded(part)]
        path /= alike[0] if len(alike) == 1 else part
    return path


def printable(text: str) -> str:
    """Text that cannot steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
