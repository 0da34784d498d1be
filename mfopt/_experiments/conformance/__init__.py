"""The test kit for solvers: small `situations` whose every call is recorded, and the `rules` to be kept in them."""

from .rules import check_solver

__all__ = ["check_solver"]
