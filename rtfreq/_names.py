"""Names that users give: finding the files that they mean, and showing them as text."""

import os
import unicodedata
from pathlib import Path

_UNSAFE = ("Cc", "Cs", "Cn", "Zl", "Zp")  # controls, surrogates, non-characters and line breaks
_REORDERING = ("LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI")


def user_path(name: str, folder: Path | None = None) -> Path:
    """From `folder` if it is relative. A leading ~ is a home directory where there is one, and else itself."""
    return (folder or Path()) / os.path.expanduser(name)  # noqa: PTH111


def printable(text: str) -> str:
    """On one line, with nothing in it that a terminal would obey or an encoder trip on."""
    if text.isprintable():
        return text
    return "".join(ascii(character)[1:-1] if _is_unsafe(character) else character for character in text)


def _is_unsafe(character: str) -> bool:
    return unicodedata.category(character) in _UNSAFE or unicodedata.bidirectional(character) in _REORDERING
