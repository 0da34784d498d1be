"""The exceptions and the warning that users meet."""

import warnings


class Infeasible(Exception):
    """Raised by a simulator to declare that the point it was given is not feasible."""


class SimulationError(RuntimeError):
    """A simulator or cheap model failed, or returned something that is not a finite number."""


class ModelFailure(Exception):
    """A metamodel or a cheap model failed, and the message says which. A search can do without either, and goes on."""

    def warn(self, consequence: str) -> None:
        warnings.warn(f"{str(self).rstrip('.')}. {consequence}", MetamodelWarning, stacklevel=3)


class CheapModelError(SimulationError, ModelFailure):
    """The failure of a cheap model."""


class MetamodelWarning(UserWarning):
    """The metamodel or a cheap model failed, so the search went on by simulation alone."""
