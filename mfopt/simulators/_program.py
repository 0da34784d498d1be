"""A simulator outside Python: x and a seed go in on the command line, and the answer is what it prints last."""

import errno
import os
import re
import shlex
import shutil
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from .._evaluation.calls import TakesSeed
from .._evaluation.files_read import is_noting, note_file
from .._evaluation.processes import APART, describe_exit, kill_tree
from .._evaluation.streams import integer_seed
from .._problem import Reading, Space, TakesNames
from .._problem.inputs import Drawn, TakesInputs, cells
from .._support.arguments import require_seconds
from .._support.errors import SimulationError
from ._printed import Unreadable, answer_in, last_lines

QUOTED_LINES = 10
QUOTED_WIDTH = 400
MAX_SCRIPT_BYTES = 200_000
_SCRIPTS = (".py", ".sh", ".R", ".jl")
_NAME = re.compile(r"(?:import|from) ([\w.]+)|([\w./-]+)")
_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")


class Program(TakesSeed, TakesNames, TakesInputs):
    """Run a program for each replication, with no shell.

    What it prints last is the answer: a number, the word `infeasible`, or named outputs as a JSON object or as a line
    of names and a line of numbers. An exit code other than 0 is a failure, reported with the end of what it wrote to
    standard error.

    Args:
        command: the program and its arguments, in which these are replaced: `{seed}`; `{x}`, by an argument for
            each variable, or by a list with commas if it is part of an argument; `{name}` for each of `names`;
            `{python}`, by this interpreter; and `{resource}`, for methods that give one. If neither x nor the
            seed is mentioned, both are added at the end. A choice is its label in `{name}`, and its index in `{x}`.
            An input goes by its name too, as a list with commas if it has parts, or by part, as in `{day[calls]}`.
        names: of the variables, in order.
        timeout: the seconds after which the program, and every process that it started, is killed.
        cwd: the folder to run in, and in which a program such as `./model` is found. The default is the current one.

    >>> simulate = Program(["{python}", "-c", "print({day} + {night} + 0 * {seed})"], names=["day", "night"])
    >>> simulate([3, 4], np.random.default_rng(1))
    7.0
    """

    space: Space | None = None

    def __init__(
        self,
        command: Sequence[str | os.PathLike[str]],
        *,
        names: Sequence[str] = (),
        timeout: float | None = None,
        cwd: str | os.PathLike[str] | None = None,
    ) -> None:
        if isinstance(command, str) or not isinstance(command, Sequence) or not command:
            raise TypeError(
                f'command must be a list, such as ["./model", "{{x}}", "{{seed}}"], not {command!r}. '
                "No shell is there to split it."
            )
        self.names = tuple(names)
        self.command = _completed([str(argument) for argument in command], self.names)
        self.timeout = require_seconds("timeout", timeout)
        self.cwd = Path(cwd or ".").resolve()
        self.__name__ = Path(self.command[0]).name.strip("{}")

    def knowing(self, space: Space) -> "Program":
        if space.is_plain:
            return self
        told = copy(self)
        told.space = space
        return told

    def require_inputs(self, example: Drawn, role: str) -> None:
        if not (texts := self._texts(example)):
            raise ValueError(f"{role} is passed no input. Add {{{next(iter(example))}}} where the program reads it.")
        for placeholder in _placeholders(self.command):
            if placeholder.partition("[")[0] in example and placeholder not in texts:
                raise ValueError(f"{role} is passed {{{placeholder}}}, but that input has no such part.")

    def _texts(self, inputs: Drawn) -> dict[str, str]:
        texts: dict[str, str] = {}
        for name in inputs.keys() & {each.partition("[")[0] for each in _placeholders(self.command)}:
            parts = {key: _as_text(part) for key, part in cells({name: inputs[name]}).items()}
            texts |= parts | {name: ",".join(parts.values())}
        return texts

    def __call__(
        self, x: ArrayLike, rng: np.random.Generator, inputs: Drawn | None = None, resource: int | None = None
    ) -> Reading:
        arguments = self._arguments(np.asarray(x), integer_seed(rng), resource, inputs or {})
        for file in self._named_files(arguments) if is_noting() else ():
            note_file(file)
        # With pipes, a child that outlives the program would keep us waiting, and a chatty one would fill memory.
        with TemporaryFile() as stdout, TemporaryFile() as stderr:
            trouble = self._run(arguments, stdout, stderr)
            printed, complaints = last_lines(stdout), last_lines(stderr)
        if trouble is None:
            try:
                return answer_in(printed)
            except Unreadable as error:
                trouble = str(error)
        said = "".join(f"\n    {line[-QUOTED_WIDTH:]}" for line in (complaints or printed)[-QUOTED_LINES:])
        raise SimulationError(f"`{shlex.join(arguments)}` {trouble}.{' It wrote:' if said else ''}{said}")

    def _arguments(self, point: np.ndarray, seed: int, resource: int | None, inputs: Drawn) -> list[str]:
        x = [np.format_float_positional(value, trim="-") for value in point.astype(float) + 0.0]
        if self.names and len(x) != len(self.names):
            raise SimulationError(f"the program has {len(self.names)} names for {len(x)} variables.")
        if resource is not None and not any("{resource}" in argument for argument in self.command):
            raise SimulationError("this method gives a resource. Add {resource} to the command.")
        values = {"x": ",".join(x), "seed": str(seed), "python": sys.executable, "resource": str(resource or "")}
        given = x if self.space is None else self.space.by_name(point).values()
        values |= dict(zip(self.names, map(_as_text, given), strict=False)) | self._texts(inputs)
        arguments = []
        for argument in self.command:
            if argument == "{x}" and "x" not in self.names:
                arguments += x
            else:
                arguments.append(_PLACEHOLDER.sub(lambda match: values.get(match[1], match[0]), argument))
        return arguments

    def _run(self, arguments: list[str], stdout: IO[bytes], stderr: IO[bytes]) -> str | None:
        """Run to the end, and say what went wrong if anything did."""
        program = self._located(arguments[0])
        try:
            process = subprocess.Popen(
                [program, *arguments[1:]], stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr, cwd=self.cwd, **APART
            )
        except OSError as error:
            advice = self._line_end_advice(arguments) or self._start_advice(self.cwd / program, error)
            return f"could not be started in {self.cwd} ({error.strerror}). {advice}"
        # Waiting with a time-out would poll, and so add up to 50 ms to every replication.
        waiter = threading.Thread(target=process.wait, daemon=True)
        try:
            waiter.start()
            waiter.join(self.timeout)
        finally:
            code = process.returncode
            if code != 0:
                kill_tree(process.pid)
                process.wait()
        if code is None:
            return f"timed out: it was still running after the limit of {self.timeout:g} s"
        if code == 0:
            return None
        return ". ".join(filter(None, [f"ended with {describe_exit(code)}", self._line_end_advice(arguments)]))

    def _located(self, program: str) -> str:
        """Windows would look for it from our own folder. And `Path("./model")` has lost its dot."""
        if os.path.dirname(program) or (os.path.isfile(self.cwd / program) and not shutil.which(program)):
            return str(self.cwd / program)
        return program

    def _start_advice(self, program: Path, error: OSError) -> str:
        if not self.cwd.is_dir():
            return "There is no such folder. Check cwd"
        if not os.path.isfile(program):
            return "The first item must be an executable program alone: on the PATH, or with its folder, as in ./model"
        if error.errno == errno.EACCES:
            return f"Allow it to be run: chmod +x {shlex.quote(program.name)}"
        return 'Put an interpreter that is installed before a script, as in ["{python}", "model.py"]'

    def _line_end_advice(self, arguments: list[str]) -> str:
        """A shell takes a carriage return for part of a word, and so does the system in a script's #! line."""
        if sys.platform == "win32":
            return ""
        program = [] if arguments[0] == sys.executable else arguments[:1]
        for name in [*program, *(argument for argument in arguments[1:] if argument.endswith(".sh"))]:
            line = _script(self.cwd / name).partition(b"\n")[0]
            if line.endswith(b"\r") and (line.startswith(b"#!") or name.endswith(".sh")):
                return f"{name} has Windows line ends (CRLF). Save it with Unix ones (LF), as dos2unix does"
        return ""

    def _named_files(self, arguments: list[str]) -> set[Path]:
        """What a process reads cannot be seen. So it is taken to read what its command and scripts name, or import.

        A script may join the parts of a path, so each word is looked for in every folder that has been found.
        """
        names = {argument.rpartition("=")[2] for argument in arguments} - {sys.executable}
        found = new = scripts = {self.cwd, *(self.cwd / name for name in names)}
        while new:
            names.update(*map(_names_in, scripts))
            words = {word for name in names for word in name.split("/")}
            folders = {os.path.realpath(path.parent if path.suffix in _SCRIPTS else path) for path in found}
            folders = {folder for folder in folders if os.path.isdir(folder) and os.access(folder, os.R_OK)}
            near = [Path(folder, word) for folder in folders for word in words.intersection(os.listdir(folder))]
            near += [self.cwd / name for name in names if "/" in name.strip("/")]
            new = {path for path in near if path.suffix or os.path.isdir(path)} - found
            found, scripts = found | new, {path for path in new if path.suffix in _SCRIPTS}
        return found if arguments[0] == sys.executable else found | {self.cwd / (shutil.which(arguments[0]) or "")}

    @property
    def mfopt_identity(self) -> object:
        """What a fingerprint takes in. The folder is left out, as a project may be moved."""
        return self.command, self.names

    def __repr__(self) -> str:
        return f"Program({self.command!r})"


def _as_text(value: object) -> str:
    return np.format_float_positional(value, trim="-") if isinstance(value, float) else str(value)


def _placeholders(command: list[str]) -> list[str]:
    return [name for argument in command for name in _PLACEHOLDER.findall(argument)]


def _completed(command: list[str], names: tuple[str, ...]) -> list[str]:
    """The command, if it passes on all of x and the seed."""
    if reserved := {"seed", "python", "resource"} & set(names):
        raise ValueError(f"A program's variable cannot be called {reserved.pop()!r}. Rename it.")
    mentioned = set(_placeholders(command))
    if not mentioned & {"x", "seed", *names}:
        return [*command, *([f"{{{name}}}" for name in names] or ["{x}"]), "{seed}"]
    if "seed" not in mentioned:
        raise ValueError("The command does not pass on the seed. Add {seed} where the program reads it.")
    if "x" in names or "x" not in mentioned:
        for name in names or ("x",):
            if name not in mentioned:
                raise ValueError(f"The command does not pass on {name}. Add {{{name}}} where the program reads it.")
    return command


def _script(path: Path) -> bytes:
    with suppress(OSError, ValueError):
        if path.is_file() and path.stat().st_size < MAX_SCRIPT_BYTES:
            return path.read_bytes()
    return b""


def _names_in(script: Path) -> list[str]:
    text = _script(script).decode(errors="replace")
    return [name or f"{module.replace('.', '/')}.py" for module, name in _NAME.findall(text)]
