"""Feasible regions for the tests that need no simulator."""

from mfopt import Problem


def region_of(bounds, constraints=None):
    return Problem(None, bounds, constraints=constraints).region
