"""Reads text files in the encodings that editors and spreadsheets save."""

import codecs
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from .errors import ProtocolError

MAX_BYTES = 2_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class TextFile:
    """A file's text, and what had to be assumed to read it."""

    text: str
    notes: tuple[str, ...] = ()


def read_text(path: Path) -> TextFile:
    """Decode a file, with ``\\n`` line ends and composed accents."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ProtocolError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(data) > MAX_BYTES:
        raise ProtocolError(f"{path} is over the limit of 2 MB. Check that it is the right file.")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise ProtocolError(f"{path} is not a text file that can be read. Save it as UTF-8.")
    text = unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))
    if encoding != "cp1252":
        return TextFile(text)
    # Western text has no three such letters in a row, and no sequence that is valid UTF-8.
    if odd := re.search(rb"[\xc0-\xff][\x80-\xff]{2}|[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]", data):
        line = data.count(b"\n", 0, odd.start()) + 1
        raise ProtocolError(
            f"{path}:{line}: the letters here are in an encoding that cannot be told. Save the "
            "file as UTF-8 (in Excel: 'CSV UTF-8')."
        )
    letters = " ".join(sorted({letter for letter in text if not letter.isascii()})[:12])
    note = (
        f"{path.name} is not UTF-8 and was read as Windows-1252, which gives the letters "
        f"{letters}. If these are wrong, save it as UTF-8."
    )
    return TextFile(text, (note,))


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data.count(0) > len(data) / 4:
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
