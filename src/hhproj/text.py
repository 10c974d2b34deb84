"""Users' files, whichever way they were saved, and their words, whichever way they were typed."""

import codecs
import gzip
import re
import unicodedata
import zlib
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from hhproj.errors import UserError

MB = 1_000_000
LARGEST_TEXT = 2 * MB  # a study or a formula file

_NAMES = {"cp1252": "Windows-1252"}
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"))
# UTF-8 that Windows-1252 does not give by chance, as it can with a last letter and the quote or the space after it.
_SURELY_UTF_8 = re.compile(
    rb"[\xc2\xc3][\x80-\xbf]|[\xc4\xc5](?:(?<![A-Z].)[\x80-\xbf]|[\x80-\x84\x86-\x90\x98-\x9f\xa1-\xba\xbc-\xbf])"
    rb"|\xe2[\x80-\x89][\x80-\xbf]|\xef\xbb\xbf|(?:[\xc6-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}){2}"
)
_WESTERN = ("cp1252", "iso8859-1", "iso8859-15")
_STRAY = re.compile("[\udc80-\udcff]+")  # bytes that are not UTF-8, as the handler surrogateescape keeps them


class Decoded(NamedTuple):
    text: str
    encoding: str
    warnings: tuple[str, ...] = ()


def read_text(path: Path, name: str) -> str:
    """The text of a study or a formula file. Messages call the file `name`."""
    return decoded(read_bytes(path, name, LARGEST_TEXT), name).text


def read_bytes(path: Path, name: str, largest: int) -> bytes:
    """Unpacked, if it is gzipped. The size is known before any of it is kept."""
    try:
        if not path.is_file():  # a pipe or a device might never end
            raise UserError(f"{name}: there is no such file. Check the path.")
        with path.open("rb") as file:
            if file.read(2) != b"\x1f\x8b":
                refuse_size(name, path.stat().st_size, largest)
                return path.read_bytes()
        with gzip.open(path) as packed:
            refuse_size(name, packed.seek(largest + 1), largest)
            packed.seek(0)
            return packed.read()
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise UserError(f"{name}: this gzip file is damaged or cut short. Download it again.") from None
    except OSError as error:
        raise UserError(f"{name}: cannot be read ({error.strerror}). Check the path.") from None


def refuse_size(name: str, size: int, largest: int) -> None:
    if size > largest:
        raise UserError(
            f"{name}: unpacked, it is larger than {largest // MB} MB. Split it, or leave out what is not needed."
        )


def decoded(content: bytes, name: str, declared: str | None = None) -> Decoded:
    """The text with plain line ends, from UTF-8, UTF-16, or else the `declared` encoding or Windows-1252."""
    encoding, warnings = _unicode_encoding(content), list[str]()
    try:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            if encoding != "utf-8" or b"\0" in content:
                raise
            other = declared if declared and declared not in ("utf-8", "ascii") else "cp1252"
            if other in _WESTERN and _SURELY_UTF_8.search(content):
                text, line = _mixed(content, name, other)
                warnings.append(
                    f"{name}, line {line}: the file is in UTF-8, but here it is not. Such characters are read as "
                    f"{_NAMES.get(other, other.upper())}. Check the labels, and type those characters again."
                )
            else:
                text, encoding = content.decode(other), other
    except UnicodeDecodeError as error:
        if b"\0" not in content:
            raise _unreadable(name, _line_at(content, error.start)) from None
        text = "\0"
    if "\0" in text:
        raise UserError(f"{name}: this is not a text file, or it is damaged. Save it as plain text or CSV, in UTF-8.")
    # DOS editors, LIPRO's among them, end a file with Ctrl-Z.
    text = text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a").lstrip("\ufeff")
    return Decoded(text, _NAMES.get(encoding, encoding.upper()), tuple(warnings))


def tidied(text: str) -> str:
    """Without stray or invisible spaces, and with one spelling for each accent."""
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


@lru_cache(maxsize=4096)
def folded(text: str) -> str:
    """What two spellings of one label have in common."""
    return tidied(text).casefold()


def _unicode_encoding(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in content[:2]:
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return "utf-8"


def _mixed(content: bytes, name: str, other: str) -> tuple[str, int]:
    """UTF-8 with some characters in the `other` encoding. Also gives the first line that has one."""
    text = content.decode("utf-8", "surrogateescape")

    def line_of(stray: re.Match[str]) -> int:
        return _line_at(content, len(text[: stray.start()].encode("utf-8", "surrogateescape")))

    def mended(stray: re.Match[str]) -> str:
        try:
            return stray[0].encode("utf-8", "surrogateescape").decode(other)
        except UnicodeDecodeError:
            raise _unreadable(name, line_of(stray)) from None

    return _STRAY.sub(mended, text), line_of(next(_STRAY.finditer(text)))


def _line_at(content: bytes, position: int) -> int:
    return len(content[: position + 1].splitlines())


def _unreadable(name: str, line: int) -> UserError:
    return UserError(f"{name}, line {line}: a character here is in an unknown encoding. Save the file in UTF-8.")
