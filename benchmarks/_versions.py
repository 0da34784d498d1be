"""The version of the code that can change a run, by which finished runs are kept.

It is a hash of syntax trees without docstrings, so comments and layout do not count. The files are found by following
imports. A name that a package only passes on leads to the module that defines it, and not to the whole package.
"""

import ast
import dataclasses
import hashlib
import inspect
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from mfopt._solvers import as_solver

BENCHMARKS = Path(__file__).resolve().parent
ROOT = BENCHMARKS.parent
UNDER_EVERY_SOLVER = ("mfopt/_solve", "mfopt/_problem", "mfopt/_evaluation")


def digest(files: Iterable[Path], *facts: object) -> str:
    """Of the code in `files`, and of any other `facts` as they print."""
    return _hash([*sorted(map(_file_digest, set(files))), *map(str, facts)])


def method_code(method: Any) -> set[Path]:
    """The files behind anything that `compare` takes as a method."""
    if callable(method):
        module = inspect.unwrap(method).__module__
        if module.startswith("peers."):
            return reached(module, within=BENCHMARKS)
        files = _closure(Path(inspect.getfile(inspect.unwrap(method))).resolve(), ROOT)
    else:
        files = set().union(*map(reached, _modules_in(as_solver(method))))
    return files | {file for folder in UNDER_EVERY_SOLVER for file in (ROOT / folder).rglob("*.py")}


def family_code(family: str) -> set[Path]:
    folder = ROOT / "mfopt" / "problems"
    files = reached(f"mfopt.problems._testbed.{family}", folder) or reached("mfopt.problems._catalogue", folder)
    return files | {folder / "_families.py"}


def reached(module: str, within: Path = ROOT) -> set[Path]:
    """The file of `module` and those that it imports, however indirectly, without leaving the folder `within`."""
    file = source(module)
    return _closure(file, within) if file else set()


def source(module: str) -> Path | None:
    """None if the module is not this project's."""
    return _file_at(ROOT.joinpath(*module.split("."))) or _file_at(BENCHMARKS.joinpath(*module.split(".")))


def _modules_in(setting: Any) -> Iterator[str]:
    """Of a solver and its settings, which may hold another solver or a plug-in."""
    yield type(setting).__module__
    if dataclasses.is_dataclass(setting):
        for field in dataclasses.fields(setting):
            yield from _modules_in(getattr(setting, field.name))


def _closure(start: Path, within: Path) -> set[Path]:
    found, waiting = set(), [start]
    while waiting:
        if (file := waiting.pop()) not in found and file.is_relative_to(within):
            found.add(file)
            waiting.extend(_imports(file))
    return found


@cache
def _imports(file: Path) -> list[Path]:
    nodes = list(ast.walk(_tree(file)))
    files = []
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and (origin := _origin(file, node)):
            files += [_definition(origin, alias.name) for alias in node.names]
        elif isinstance(node, ast.Import):
            for alias in node.names:
                if origin := source(alias.name):
                    used = _attributes(nodes, alias.asname or alias.name)
                    files += [_definition(origin, name) for name in used] or [origin]
    return files


def _attributes(nodes: list[ast.AST], owner: str) -> set[str]:
    return {node.attr for node in nodes if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == owner}


def _origin(file: Path, node: ast.ImportFrom) -> Path | None:
    if not node.level:
        return source(node.module or "")
    return _file_at(file.parents[node.level - 1].joinpath(*(node.module or "").split(".")))


def _definition(file: Path, name: str) -> Path:
    """Where `from file import name` leads."""
    if file.name != "__init__.py":
        return file
    for node in ast.walk(_tree(file)):
        if isinstance(node, ast.ImportFrom) and (origin := _origin(file, node)) not in (None, file):
            for alias in node.names:
                if (alias.asname or alias.name) == name:
                    return _definition(origin, alias.name)
    return _file_at(file.parent / name) or file


def _file_at(stem: Path) -> Path | None:
    return next(filter(Path.is_file, [stem / "__init__.py", stem.with_suffix(".py")]), None)


@cache
def _tree(file: Path) -> ast.Module:
    """Read once, so that an edit during a long command does not relabel the code that is running."""
    tree = ast.parse(file.read_text(encoding="utf-8"))
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = [statement for statement in node.body if not _is_text(statement)]
    return tree


def _is_text(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


@cache
def _file_digest(file: Path) -> str:
    return _hash([ast.unparse(_tree(file))])  # unlike ast.dump, this seldom differs between versions of Python


def _hash(parts: list[str]) -> str:
    return hashlib.blake2b("\0".join(parts).encode(), digest_size=5).hexdigest()
