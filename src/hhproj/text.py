"""Users' files, whichever way they were saved, and their words, whichever way they were typed."""

import codecs
import gzip
import unicodedata
import zlib
from pathlib import Path

from hhproj.errors import UserError

MB = 1_000_000
LARGEST_TEXT = 2 * MB  # a study or a formula file

_NAMES = {"utf-8-sig": "UTF-8", "cp1252": "Windows-1252"}
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"))


def read_text(path: Path, name: str) -> str:
    """The text of a study or a formula file. Messages call the file `name`."""
    return decoded(read_bytes(path, name, LARGEST_TEXT), name)[0]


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


def decoded(content: bytes, name: str, declared: str | None = None) -> tuple[str, str]:
    """The text with plain line ends, and the name of its encoding: UTF-8, UTF-16 or else Windows-1252."""
    for encoding in _likely_encodings(content, declared):
        try:
            text = content.decode(encoding)
        except (UnicodeError, LookupError):
            continue
        if "\0" not in text:
            # DOS editors, LIPRO's among them, end a file with Ctrl-Z.
            text = text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a").lstrip("\ufeff")
            return text, _NAMES.get(encoding, encoding.upper())
    raise UserError(f"{name}: this is not a text file. Save it as plain text or CSV, in UTF-8.")


def tidied(text: str) -> str:
    """Without stray or invisible spaces, and with one spelling for each accent."""
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def folded(text: str) -> str:
    """What two spellings of one label have in common."""
    return tidied(text).casefold()


def _likely_encodings(content: bytes, declared: str | None) -> tuple[str, ...]:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ("utf-32",)
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ("utf-16",)
    if b"\0" in content[:2]:
        return ("utf-16-be" if content[0] == 0 else "utf-16-le",)
    return ("utf-8-sig", *filter(None, [declared]), "cp1252")
