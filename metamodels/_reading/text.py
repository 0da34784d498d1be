"""The one place where bytes become text, however an editor or a program saved them."""

import math
import os
import warnings
from pathlib import Path

from charset_normalizer import from_bytes

WINDOWS = "cp1252"


def encoding_of(data: bytes) -> str:
    """A form of Unicode if the bytes are one, and otherwise Windows-1252."""
    # Digits and signs are no language, so with a free choice the library takes many a table for noise, or for Chinese.
    unmarked = ["utf_16_le", "utf_16_be"] if 4 * data.count(0) > len(data) else ["utf_8"]
    match = from_bytes(data, cp_isolation=["utf_16", "utf_32", *unmarked], threshold=math.inf).best()
    return WINDOWS if match is None else match.encoding


def read_text(path: str | os.PathLike[str], *, max_bytes: int = 1_000_000, encoding: str | None = None) -> str:
    """Return the file's text, without a byte-order mark and with Unix line ends.

    Reads UTF-8, UTF-16 and UTF-32. Anything else is read as Windows-1252 with a warning, unless `encoding` names it.

    Raises:
        OSError: The file cannot be opened.
        ValueError: It is larger than `max_bytes`, or is not text.
    """
    with Path(path).open("rb") as file:
        data = file.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise ValueError(f"{path} is over the limit of {max_bytes:,} bytes. Is it the right file?")
    used = encoding or encoding_of(data)
    try:
        text = data.decode(used, errors="strict" if encoding else "replace")
    except (UnicodeDecodeError, LookupError) as error:
        raise ValueError(f"{path} cannot be read with the encoding {used!r} ({error}).") from None
    if "\0" in text:
        raise ValueError(f"{path} is not a text file. Save it as plain text in UTF-8.")
    if used == WINDOWS and not encoding:
        warnings.warn(
            f"{path} is not UTF-8, so it was read as Windows-1252. If any letters look wrong, save it as UTF-8.",
            stacklevel=2,
        )
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
