"""Reads text files in the encodings that editors and spreadsheets save."""

import codecs
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from .errors import ProtocolError

MAX_BYTES = 2_000_000
# What Windows writes under these names has more characters than the standards.
_SUPERSETS = {"shift_jis": "cp932", "gb2312": "gb18030", "gbk": "gb18030", "euc_kr": "cp949",
              "big5": "cp950"}  # fmt: skip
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


def read_text(path: Path, encoding: str | None = None, limit: int = MAX_BYTES) -> TextFile:
    """Decode a file, with ``\\n`` line ends and composed accents."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise ProtocolError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(data) > limit:
        raise ProtocolError(
            f"{path} is over the limit of {limit / 1e6:g} MB. Check that it is the right file."
        )
    stated, encoding = encoding, guess_encoding(data)
    # A list that was saved again as Unicode still reads, whatever the protocol states.
    if stated and (encoding == "cp1252" or (data.isascii() and encoding == "utf-8")):
        return TextFile(_normalised(_decode(data, stated, path)))
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise ProtocolError(f"{path} is not a text file that can be read. Save it as UTF-8.")
    text = _normalised(text)
    if encoding != "cp1252":
        return TextFile(text)
    # Western text has no three such letters in a row, and no sequence that is valid UTF-8.
    if odd := re.search(rb"[\xc0-\xff][\x80-\xff]{2}|[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]", data):
        line = data.count(b"\n", 0, odd.start()) + 1
        raise ProtocolError(
            f"{path}:{line}: the letters here are in an encoding that cannot be told. Save the "
            "file as UTF-8 (in Excel: 'CSV UTF-8'). For an item list you can instead state it: "
            f"items: {{file: {path.name}, encoding: Shift-JIS}}, or GBK and so on."
        )
    letters = " ".join(sorted({letter for letter in text if not letter.isascii()})[:12])
    note = (
        f"{path.name} is not UTF-8 and was read as Windows-1252, which gives the letters "
        f"{letters}. If these are wrong, save it as UTF-8."
    )
    return TextFile(text, (note,))


def _normalised(text: str) -> str:
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))


def _decode(data: bytes, encoding: str, path: Path) -> str:
    try:
        name = codecs.lookup(encoding).name
        return data.decode(_SUPERSETS.get(name, name))
    except LookupError:
        fix = "Use one like Shift-JIS, GBK, Big5, EUC-KR or Windows-1251."
        raise ProtocolError(f"{path}:1: '{encoding}' is not an encoding. {fix}") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        fix = "State its real encoding, or save it as UTF-8."
        raise ProtocolError(f"{path}:{line}: this is not {encoding}. {fix}") from None


def guess_encoding(data: bytes) -> str:
    """The Unicode encoding that the bytes are in, or else Windows-1252."""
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
