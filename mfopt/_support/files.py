"""Files: a crash leaves no half of one, users' text stays text in a spreadsheet, and 20.000 does not pass for 20."""

import csv
import io
import json
import math
import os
import re
import secrets
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

# A spreadsheet runs a cell that starts with one of the first four. The quote is there so that escaping can be undone,
# and the byte-order mark because a reader would drop it.
_ESCAPED_STARTS = ("=", "+", "-", "@", "'", "\ufeff")


class Dotted(float):
    """A number typed like 20.000, which TOML reads as twenty and much of the world as twenty thousand."""

    def is_integer(self) -> bool:
        return False  # so that it never passes for a whole number

    @property
    def remedy(self) -> str:
        typed = f"{self:.3f}"
        return f"{typed} has a decimal point. Write {typed.replace('.', '')}, or another whole number, with no point"


def is_dotted(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[1-9]\d{0,2}\.\d{3}", text.strip()))


def write_atomically(path: Path, content: str | bytes) -> None:
    partial = path.with_name(f".{path.name[:50]}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("xb") as file:
            file.write(encoded(content))
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        if os.path.lexists(partial):
            partial.unlink()


def made_folder(folder: str | os.PathLike[str]) -> Path:
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"Cannot make the folder {folder}: it is a file. Give another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise type(error)(f"Cannot make the folder {folder} ({error.strerror}). Give another folder.") from error
    return folder


def encoded(text: str | bytes) -> bytes:
    """As UTF-8, with what no text file can hold written as an escape."""
    return text if isinstance(text, bytes) else text.replace("\0", r"\x00").encode("utf-8", errors="backslashreplace")


def csv_text(table: pd.DataFrame) -> str:
    """`table` as CSV: points as JSON lists, floats in full, and text that no spreadsheet will evaluate."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(_cell, table.columns))
    writer.writerows(map(_cell, row) for row in table.itertuples(index=False, name=None))
    return buffer.getvalue()


def unescape_cell(cell: str) -> str:
    return cell.removeprefix("'")


def json_text(content: Any) -> str:
    """Strict JSON: NaN becomes null, and the infinities "inf" and "-inf"."""
    return json.dumps(_plain(content), indent=2, allow_nan=False) + "\n"


def _cell(value: Any) -> Any:
    if isinstance(value, tuple):
        return json.dumps(_plain(value))
    if isinstance(value, str) and (value.startswith(_ESCAPED_STARTS) or value[:1].isspace()):
        return "'" + value
    return "" if isinstance(value, float) and math.isnan(value) else value


def _plain(content: Any) -> Any:
    if isinstance(content, np.ndarray | np.generic):
        content = content.tolist()
    if isinstance(content, dict):
        return {key: _plain(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [_plain(value) for value in content]
    if isinstance(content, Real) and not isinstance(content, Integral):
        return float(content) if math.isfinite(content) else None if math.isnan(content) else str(content)
    return content
