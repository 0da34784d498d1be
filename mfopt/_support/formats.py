"""mfopt's own files: writing them over nothing of the user's, and reading them back though they may be damaged.

An export is some files and a JSON summary, which lists them with their digests. The summary is absent while the others
are replaced, so two exports are never read as one. A file that stands alone, such as a report, has a mark in its head.
"""

import csv
import json
import os
import re
import secrets
import shutil
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from hashlib import sha256
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from metamodels.files import read_text, require_version

from .files import csv_text, encoded, json_text, made_folder, write_atomically
from .wording import listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_FILE_BYTES = 2**30
_MARK = re.compile(rb'"format": "mfopt-|<title>mfopt report|Software\0mfopt')
_SPARE = ".earlier-"  # opens the name of the hidden folder that takes the earlier export, and has the next in `new`


@dataclass(frozen=True)
class Format:
    """A kind of export.

    Attributes:
        summary, files: the name of its JSON file, and of every other that it may have.
        derived: marked files that are made from an export, and would mislead beside another.
        lacked: the `files` that an export did not write, given its folder and a summary too old to list them.
    """

    name: str
    version: int
    summary: str
    files: tuple[str, ...]
    derived: tuple[str, ...] = ()
    lacked: Callable[[Path, dict[str, Any]], Iterable[str]] = lambda folder, summary: ()

    def checked_folder(self, folder: str | os.PathLike[str], names: Iterable[str] = ()) -> Path:
        """Make the folder, and refuse it if a user's file has one of these `names`, by default any of ours."""
        folder = made_folder(folder)
        _require_absent(folder, set(names or (self.summary, *self.files)) - set(self._own_files(folder)))
        return folder

    def write(self, folder: str | os.PathLike[str], files: Mapping[str, Any], summary: dict[str, Any]) -> Path:
        """Replace any earlier export in `folder`, or else change nothing. A file is a table, a figure or JSON data."""
        writers: dict[str, Callable[[Any], str | bytes]] = {".csv": csv_text, ".png": png_bytes, ".json": json_text}
        contents = {name: encoded(writers[Path(name).suffix](each)) for name, each in files.items()}
        digests = {name: sha256(content).hexdigest() for name, content in contents.items()}
        heading = {"format": self.name, "format_version": self.version}
        contents[self.summary] = encoded(json_text(heading | summary | {"files": digests}))
        folder = self.checked_folder(folder, contents)
        earlier = self._own_files(folder)
        if self.summary not in earlier or (folder / self.summary).read_bytes() != contents[self.summary]:
            earlier += [name for name in self.derived if is_marked(folder / name)]
        unfinished = [each for each in folder.glob(f"{_SPARE}*") if self._listed(each) or self._listed(each / "new")]
        for spare in [*unfinished, _replace(folder, earlier, contents)]:
            self._discard(spare)
        return folder

    def _own_files(self, folder: Path) -> list[str]:
        """Those that an export has written here, even one that was killed half-way. The summary is first."""
        places = [folder, *folder.glob(f"{_SPARE}*"), *folder.glob(f"{_SPARE}*/new")]
        written = {name for place in places for name in self._listed(place)}
        summary = [self.summary] if self._listed(folder) else []
        return summary + [name for name in self.files if name in written and (folder / name).is_file()]

    def _listed(self, folder: Path) -> dict[str, str | None]:
        """The files of the export in `folder`, each with its digest if that is known; none if there is no export."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            summary = read_versioned(folder / self.summary, self.name, self.version, remedy="")
            return dict(summary.get("files") or dict.fromkeys(set(self.files) - set(self.lacked(folder, summary))))
        return {}

    def _discard(self, spare: Path) -> None:
        """Delete an earlier export, unless the user may have added to one of its files."""
        shutil.rmtree(spare / "new", ignore_errors=True)
        digests, present = self._listed(spare), [spare / name for name in self.files if (spare / name).exists()]
        if all(sha256(path.read_bytes()).hexdigest() == digests.get(path.name) for path in present):
            shutil.rmtree(spare, ignore_errors=True)
        else:
            kept = spare.rename(spare.with_name(spare.name.removeprefix(".")))
            warnings.warn(f"The earlier export may have been edited, so it is kept in {kept}.", stacklevel=5)


def _replace(folder: Path, earlier: list[str], contents: Mapping[str, bytes]) -> Path:
    """Move the `earlier` files into a hidden folder, which is returned, and put the `contents` in their place."""
    spare, moves = folder / f"{_SPARE}{secrets.token_hex(4)}", []
    name = ""
    try:
        (spare / "new").mkdir(parents=True)
        for name in reversed(list(contents)):
            write_atomically(spare / "new" / name, contents[name])
        moves += [(folder / name, spare / name) for name in earlier]
        moves += [(spare / "new" / name, folder / name) for name in contents]
        for source, target in moves:
            name = source.name
            source.replace(target)
    except BaseException as error:
        for source, target in reversed(moves):
            if target.exists() and not source.exists():
                target.replace(source)
        shutil.rmtree(spare, ignore_errors=True)
        if not isinstance(error, OSError):
            raise
        remedy = " If it is open in a spreadsheet, close it and try again." * isinstance(error, PermissionError)
        raise type(error)(f"Cannot write {folder / name} ({error.strerror}).{remedy} Nothing was changed.") from error
    return spare


def set_aside(summary: Path) -> Path | None:
    """The hidden folder with the earlier export, if its writer was killed while replacing it."""
    found = [] if summary.exists() else list(summary.parent.glob(f"{_SPARE}*/{summary.name}"))
    return found[0].parent if found else None


def is_marked(path: Path) -> bool:
    return bool(_MARK.search(head_of(path)))


def head_of(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(1024)


def require_replaceable(path: Path) -> None:
    """Refuse the place of a report, a picture or a JSON file if a user's file is there."""
    _require_absent(path.parent, [] if is_marked(path) else [path.name])


def write_marked(path: Path, content: str | bytes) -> None:
    require_replaceable(path)
    write_atomically(path, content)


def png_bytes(figure: "Figure") -> bytes:
    figure.savefig(buffer := BytesIO(), format="png", dpi=130, metadata={"Software": "mfopt"})
    return buffer.getvalue()


def _require_absent(folder: Path, names: Iterable[str]) -> None:
    if found := sorted(name for name in names if os.path.lexists(folder / name)):
        raise FileExistsError(
            f"Writing into {folder} would replace {listed(found)}, which mfopt does not know as its own. "
            f"Move {'it' if len(found) == 1 else 'them'}, or give another folder."
        )


def read_versioned(path: Path, kind: str, version: int, remedy: str) -> dict[str, Any]:
    """A JSON file of ours, unless it is of another kind or from a newer mfopt."""
    with reported_as_damage(path, remedy):
        content = json.loads(read_own_file(path))
        if not isinstance(content, dict) or content.get("format") != kind:
            raise ValueError(f"it is not in the format {kind!r}")
        found = int(content["format_version"])
    require_version(path, found, version)
    return dict(content)


@contextmanager
def reported_as_damage(path: Path, remedy: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise FileNotFoundError(f"{path} is missing. {remedy}") from None
    except ValidationError as error:
        fault = error.errors()[0]
        raise ValueError(f"Cannot read {path}: in {fault['loc'][0]}, {fault['msg'].lower()}. {remedy}") from error
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError, csv.Error) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise ValueError(f"Cannot read {path}: {cause}. {remedy}") from error


def read_own_file(path: Path) -> str:
    if (size := path.stat().st_size) > MAX_FILE_BYTES:
        raise ValueError(f"it is over the limit of {MAX_FILE_BYTES:,} bytes")
    return read_text(path, max_bytes=size)
