"""Replacing a set of files so that a failure at any moment leaves one whole set.

The last file of a set is its seal: it is absent while the others are replaced, so two sets are never read as one.
Meanwhile the earlier set is in a hidden folder, from which a failure puts it back, and in which a kill leaves it.
"""

import os
import secrets
import shutil
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path

from .files import made_folder, staged


def write_together(
    folder: str | os.PathLike[str], contents: Mapping[str, str | bytes], stale: Iterable[str] = ()
) -> Path:
    """Write all the `contents` into `folder` and remove the `stale` files, or else change nothing."""
    folder, seal = made_folder(folder), list(contents)[-1]
    left_behind = set_aside(folder, seal)
    with ExitStack() as stack:
        partials = {name: stack.enter_context(staged(folder / name, content)) for name, content in contents.items()}
        _swap(folder, dict.fromkeys(stale) | partials, seal)
    for each in left_behind:
        shutil.rmtree(each, ignore_errors=True)
    return folder


def set_aside(folder: Path, seal: str) -> list[Path]:
    """Where the earlier set is, if its writer was killed while replacing it."""
    return [] if (folder / seal).exists() else [found.parent for found in folder.glob(f".earlier-*/{seal}")]


def _swap(folder: Path, partials: Mapping[str, Path | None], seal: str) -> None:
    spare, touched, name = folder / f".earlier-{secrets.token_hex(4)}", [], seal
    try:
        spare.mkdir()
        for name in partials:
            if name == seal and (folder / name).is_file():
                touched.append(name)
                (folder / name).replace(spare / name)
            elif (folder / name).is_file():
                shutil.copyfile(folder / name, spare / name)
        for name, partial in partials.items():
            touched.append(name)
            if partial is None:
                (folder / name).unlink(missing_ok=True)
            else:
                partial.replace(folder / name)
    except BaseException as error:
        # The file that failed is as it was. After Ctrl-C it may not be.
        changed = touched[:-1] if isinstance(error, OSError) else touched
        outcome = _put_back(folder, spare, [each for each in partials if each in changed], seal)
        if not isinstance(error, OSError):
            raise
        remedy = " If it is open in a spreadsheet, close it and try again." * isinstance(error, PermissionError)
        raise type(error)(f"Cannot replace {folder / name} ({error.strerror or error}).{remedy} {outcome}") from error
    shutil.rmtree(spare, ignore_errors=True)


def _put_back(folder: Path, spare: Path, names: list[str], seal: str) -> str:
    try:
        for name in names:
            if not (spare / name).exists():
                if name != seal:
                    (folder / name).unlink(missing_ok=True)
            elif name == seal:
                (spare / name).replace(folder / name)
            else:
                shutil.copyfile(spare / name, folder / name)  # a copy, so that the spare set stays whole
    except OSError:
        return f"The earlier files are in {spare}."
    shutil.rmtree(spare, ignore_errors=True)
    return "The earlier files are as they were."
