"""Opening a user's file, and telling how its text is encoded."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from office.errors import Refusal

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
MEBIBYTE = 1024 * 1024
ZIP_MARK = b"PK\x03\x04"
_OTHER_KINDS = {
    b"%PDF-": "a PDF, which has no cells to read. Ask for the same report as CSV or xlsx",
    b"\x89PNG": "a picture. Ask for the figures as CSV or xlsx",
    b"\xff\xd8\xff": "a picture. Ask for the figures as CSV or xlsx",
    b"{\\rtf": "a word processor's document. Save the table as CSV or xlsx",
    b"Rar!\x1a": "a RAR archive. Unpack it, and load the file in it",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it, and load the file in it",
    b"PK\x05\x06": "a zip with nothing in it",
    b"-----BEGIN PGP": "encrypted with PGP. Decrypt it, and load the result",
    b"\x00\x01\x00\x00Standard ": "an Access database. Export the table as CSV or xlsx",
}
# Western text has an accent here and there. A whole word of high bytes is another alphabet's code page.
_OTHER_ALPHABET = re.compile(rb"[\x80-\x84\x86-\x90\x98-\x9f\xa1-\xff]{4}")
# The É’ of JOSÉ’S in Windows-1252 is also valid UTF-8, for a letter that no Western name has.
_EITHER = re.compile(rb"(?<=[A-Z]{2})[\xc7-\xdc][\x92\x94\x96\x97\xa0]")
_UTF8_ACCENT = re.compile(rb"[\xc2\xc3][\xa0-\xbf]|\xe2\x80[\x90-\xa6]")


def read_bytes(path: Path, most: int) -> bytes:
    """A file's content, unpacked if it is gzipped."""
    too_large = Refusal(f"{path.name} is larger than the limit of {most // MEBIBYTE} MiB.")
    try:
        if not path.is_file():
            raise Refusal(f"There is no file {path}.")
        if path.stat().st_size > most:
            raise too_large
        content = path.read_bytes()
        if content.startswith(b"\x1f\x8b"):
            with gzip.open(path) as packed:
                content = packed.read(most + 1)
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise Refusal(f"{path.name} cannot be read: {error}.") from None
    if len(content) > most:
        raise too_large
    return content


def encoding_of(content: bytes) -> str:
    """By its mark if it has one; otherwise UTF-16, UTF-8 or Windows-1252, by what only one of them can hold."""
    for mark, kind in _OTHER_KINDS.items():
        if content.startswith(mark):
            raise Refusal(f"This file is {kind}.")
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return _checked(content, encoding)
    head = content[:2000]
    if head.count(0) > len(head) // 4:
        return _checked(content, "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    if b"\0" in content:
        raise Refusal("This is not a text file or a spreadsheet. Save it as CSV or xlsx.")
    if content.isascii():
        return "utf-8"
    if (telling := _EITHER.sub(b"", content)).isascii():
        return _checked(content, "cp1252")
    try:
        telling.decode("utf-8")
    except UnicodeDecodeError as error:
        if not telling[: error.start].isascii() or _UTF8_ACCENT.search(telling):
            line = telling.count(b"\n", 0, error.start) + 1
            raise Refusal(f"The file mixes two encodings at line {line}. Save it again as UTF-8.") from None
        if word := _OTHER_ALPHABET.search(content):
            line = content.count(b"\n", 0, word.start()) + 1
            raise Refusal(f"Line {line} is neither UTF-8 nor Windows-1252. Save the file again as UTF-8.") from None
        return _checked(content, "cp1252")
    return _checked(content, "utf-8")


def _checked(content: bytes, encoding: str) -> str:
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise Refusal(f"The text at line {line} is not valid {encoding}. Save the file again as UTF-8.") from None
    if "\0" in text:
        raise Refusal("This is not a text file or a spreadsheet. Save it as CSV or xlsx.")
    return encoding


def read_text(path: Path, most: int) -> str:
    content = read_bytes(path, most)
    return content.decode(encoding_of(content))
