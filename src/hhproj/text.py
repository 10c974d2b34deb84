"""Users' text files, whichever way they were saved."""

import codecs
from pathlib import Path

from hhproj.errors import UserError


def read_text(path: Path, name: str) -> str:
    """The text of a file in UTF-8, UTF-16 or Windows-1252, with plain line ends. Messages call the file `name`."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise UserError(f"{name}: cannot be read ({error.strerror}). Check the path.") from None
    for encoding in _likely_encodings(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            # DOS editors, LIPRO's among them, end a file with Ctrl-Z.
            return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    raise UserError(f"{name}: this is not a text file. Save it as plain text or CSV, in UTF-8.")


def _likely_encodings(content: bytes) -> tuple[str, ...]:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ("utf-16",)
    if b"\0" in content[:2]:
        return ("utf-16-be" if content[0] == 0 else "utf-16-le",)
    return ("utf-8-sig", "cp1252")
