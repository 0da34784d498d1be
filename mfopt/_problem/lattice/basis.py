"""Integer moves that keep linear equalities satisfied.

The integer solutions of E·x = e are one solution plus the integer combinations of a basis. Euclid's algorithm,
run on whole vectors, finds that basis exactly; shortening it makes its vectors useful as neighbourhood moves.
"""

import math
from fractions import Fraction

import numpy as np

from ..._support.types import Floats, Ints


def null_lattice(equalities: Floats) -> Ints:
    """A basis, one short vector a row, of the integer v with equalities @ v = 0."""
    basis = np.eye(equalities.shape[1], dtype=np.int64).astype(object)  # Python ints cannot overflow
    for row in equalities:
        effect = basis @ _whole_multiple(row)
        while len(moving := np.flatnonzero(effect)) > 1:
            pivot = min(moving, key=lambda i: abs(effect[i]))
            quotient = effect // effect[pivot]
            quotient[pivot] = 0
            basis -= np.outer(quotient, basis[pivot])
            effect -= quotient * effect[pivot]
        basis = _shorten(basis[effect == 0])
    return basis.astype(np.int64)


def _whole_multiple(row: Floats) -> np.ndarray:
    fractions = [Fraction(value).limit_denominator(10**6) for value in row]
    multiple = math.lcm(*(fraction.denominator for fraction in fractions))
    return np.array([int(fraction * multiple) for fraction in fractions], dtype=object)


def _shorten(basis: np.ndarray) -> np.ndarray:
    """Subtract whole multiples of one vector from the others for as long as that shortens any."""
    changed = True
    while changed:
        changed = False
        for i in range(len(basis)):
            approximate = basis.astype(float)
            ratio = approximate @ approximate[i] / (approximate[i] @ approximate[i])
            ratio[i] = 0
            for j in np.flatnonzero(np.abs(ratio) > 0.5 + 1e-9):
                basis[j] -= round(ratio[j]) * basis[i]
                changed = True
    return basis
