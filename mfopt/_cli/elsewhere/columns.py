"""The columns of a table of jobs."""

from collections.abc import Iterable

from ..._problem import OBJECTIVE, Problem
from ..._support.wording import visible

FAILED, INFEASIBLE = "failed", "infeasible"  # what may be typed in place of a result


class Columns:
    """The headings. The user's names come first, so it is ours that give way if two are the same.

    Attributes:
        variables, outputs: by name. After the outputs that are needed come any others that have a label or a unit.
    """

    def __init__(self, problem: Problem) -> None:
        self._taken: set[str] = set()
        others = [name for name in (*problem.labels, *problem.units) if name not in (*problem.names, OBJECTIVE)]
        self.variables = self._headings(problem.names, "{} variable")
        self.outputs = self._headings([*problem.outputs.needed, *others], "{} output")
        self.job, self.seed, self.resource = self._headings(["job", "seed", "resource"], "mfopt {}").values()

    @property
    def all(self) -> list[str]:
        return [self.job, *self.variables.values(), self.seed, self.resource, *self.outputs.values()]

    def _headings(self, names: Iterable[str], otherwise: str) -> dict[str, str]:
        headings = {}
        for name in dict.fromkeys(names):
            heading = " ".join(visible(name).split())
            while not heading or heading.casefold() in self._taken:
                heading = otherwise.format(heading).strip()
            self._taken.add(heading.casefold())
            headings[name] = heading
        return headings


def as_cell(value: object) -> str | float:
    return value if isinstance(value, int | float) and not isinstance(value, bool) else visible(str(value))
