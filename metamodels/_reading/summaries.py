"""Rows that only sum up others: totals, subtotals, means and the like.

A row is left out when two signs agree: a label such as Total, a gap where other rows have a number, or values that are
the sum or the mean of other rows. With one sign alone, the user is asked.
"""

import re
from collections.abc import Sequence

import numpy as np

from .._types import Bools, Floats, Ints
from .names import EXTREME, INTERVAL, MEAN, SPREAD, TOTAL, is_called, mentions
from .numbers import is_missing, is_whole
from .table import Table, option

FOOT = 8  # the most rows of summaries at the foot of a table
FEWEST_SUMMED = 4  # with fewer, a row with no label could be their sum by chance

_WORD = rf"{TOTAL}|{MEAN}|{SPREAD}|{EXTREME}|{INTERVAL}|all|summary|median|count"
_LABEL = rf"([\d.]+% )?({_WORD})( ({_WORD}|[\d.]+%))*"


@np.errstate(all="ignore")
def data_rows(table: Table, values: Floats, keys: Sequence[int], choice: str | None) -> Ints:
    """The rows that are no summaries.

    Args:
        values: the table's `rough_numbers`.
        keys: the columns that a summary would sum up: the output or, in a table of points, the variables.
        choice: "drop" or "keep", for the rows in doubt.
    """
    if choice not in (None, "drop", "keep"):
        raise ValueError(f"summary_rows must be 'drop' or 'keep', not {choice!r}.")
    is_named, is_hinted, has_gap = _signs(table, values)
    is_ordinary = ~(is_named | is_hinted | has_gap)
    is_sum, is_mean = _sum_up_ordinary_rows(values[:, keys], is_ordinary)
    stretch = np.cumsum(is_ordinary)  # equal for rows with no ordinary row between them
    if 2 * len(set(stretch[is_sum | is_mean])) < len(set(stretch[~is_ordinary])):
        # Among many rows with gaps, a few agree by chance.
        is_credible = is_named | (stretch == stretch[-1])
        is_sum, is_mean = is_sum & is_credible, is_mean & is_credible
    is_sure = (is_named | is_hinted) & (has_gap | is_sum | is_mean)
    is_sure |= has_gap & (is_sum | (is_mean & (not is_whole(values[:, keys]))))
    is_sure &= (~is_sure).sum() > 1
    # Summaries come together, so a Max next to a sure Total is one too.
    is_beside = ~is_ordinary & np.isin(stretch, stretch[is_sure])
    is_sure |= is_beside & is_named

    ordinary = np.flatnonzero(is_ordinary)
    in_doubt = (is_named & ~has_gap) | is_mean | (is_beside & ~np.isnan(values[:, keys]).any(axis=1))
    in_doubt[ordinary[_unlabelled(values[ordinary], keys)]] = True
    in_doubt &= ~is_sure
    if in_doubt.any() and choice is None:
        raise ValueError(
            f"{table.place(*np.flatnonzero(in_doubt))}: this looks like a summary of other rows, such as a total or "
            f"a mean. If it is, give the option {option('summary_rows', 'drop')}. If it is data, give keep for drop."
        )
    left_out = is_sure | (in_doubt & (choice == "drop"))
    if left_out.all():
        raise ValueError(f"{table.source} has only summaries. Keep the rows of one statistic, such as the mean.")
    if left_out.any():
        table.notes.append(f"{table.place(*np.flatnonzero(left_out))}: left out, as a summary of other rows.")
    return np.flatnonzero(~left_out)


def _signs(table: Table, values: Floats) -> tuple[Bools, Bools, Bools]:
    """The rows labelled like "Total", those labelled like "Ward A total", and those that lack what most rows have."""
    has_gap = np.zeros(len(values), dtype=bool)
    labels = [table.labels] if any(isinstance(label, str) for label in table.labels) else []  # a DataFrame's index
    for cells, is_text in zip(table.columns, np.isnan(values).T, strict=True):
        if not is_text.any():
            continue
        is_blank = np.array([is_missing(cell) for cell in cells])
        has_gap |= is_text if is_text.mean() <= 0.5 else is_blank & (is_blank.mean() < 0.5)
        labels.append(cells)
    is_named, is_hinted = np.zeros((2, len(values)), dtype=bool)
    for cells in labels:
        if len(set(cells)) > 1:
            named, hinted = _labelled(cells)
            is_named, is_hinted = is_named | named, is_hinted | hinted
    has_numbers = ~np.isnan(values).all(axis=1)  # or it is a note, or the header of another table
    return is_named & has_numbers, is_hinted & has_numbers, has_gap & has_numbers


def _labelled(cells: Sequence[object]) -> tuple[Bools, Bools]:
    # Without their numbers, a million labels are only a few different ones.
    stems = [re.sub(r"\d+", "0", str(cell)) for cell in cells]
    said = {stem: (is_called(stem, _LABEL), mentions(stem, f"{TOTAL}|{MEAN}")) for stem in set(stems)}
    is_named, is_hinted = np.array([said[stem] for stem in stems]).T
    return is_named, is_hinted


def _sum_up_ordinary_rows(values: Floats, is_ordinary: Bools) -> tuple[Bools, Bools]:
    """Which other rows are the sum, and which the mean, of the ordinary rows just above, just below, or all of them."""
    others = np.flatnonzero(~is_ordinary)
    is_sum, is_mean = np.zeros((2, len(values)), dtype=bool)
    if not len(others):
        return is_sum, is_mean
    sums = np.cumsum(np.vstack([np.zeros(values.shape[1]), np.nan_to_num(values[is_ordinary])]), axis=0)
    above = np.cumsum(is_ordinary)[others]
    edges = np.unique(np.r_[0, above, len(sums) - 1])
    at = np.searchsorted(edges, above)
    previous, following = edges[np.maximum(at - 1, 0)], edges[np.minimum(at + 1, len(edges) - 1)]
    for start, stop in (previous, above), (above, following), (edges[:1], edges[-1:]):
        size = (stop - start)[:, None]
        as_sum, as_mean = _matches(values[others], sums[stop] - sums[start], size, _rounding(values))
        is_sum[others] |= (as_sum & (size > 1)).all(axis=1) & values[others].any(axis=1)
        is_mean[others] |= (as_mean & (size > 1)).all(axis=1)
    return is_sum, is_mean


def _unlabelled(values: Floats, keys: Sequence[int]) -> Bools:
    """Rows that only their values give away: at the head, at the foot, or at the end of each equal block."""
    rows, found = len(values), np.zeros(len(values), dtype=bool)
    if rows <= FEWEST_SUMMED:
        return found
    rounding, numeric = _rounding(values), np.isfinite(values).all(axis=0).sum()

    def any_sums_up(suspects: Floats, rest: Floats) -> bool:
        as_sum, as_mean = _matches(suspects, rest.sum(axis=0), len(rest), rounding)
        as_sum &= np.abs(suspects) > np.abs(rest).max(axis=0)
        # The centre of a design is a mean too, but seldom has fractions.
        is_telling = as_sum | (as_mean & (suspects % 1 > 0) & (np.ptp(rest, axis=0) > 0))
        agrees = as_sum | as_mean
        fewest = 1 if numeric == len(suspects) == 1 else max(numeric / 2, 2)
        return bool((is_telling.any(axis=1) & agrees[:, keys].all(axis=1) & (agrees.sum(axis=1) >= fewest)).any())

    found[0] = any_sums_up(values[:1], values[1:])
    # A total and then a mean are both of the rows above the total, so the foot may start above the row that fits.
    feet = range(max(rows - FOOT, FEWEST_SUMMED), rows)
    found[next((row for row in feet if any_sums_up(values[row:], values[:row])), rows) :] = True
    for size in (size for size in range(3, rows // 3 + 1) if rows % size == 0):
        blocks = values[:, keys].reshape(-1, size, len(keys))
        as_sum, as_mean = _matches(blocks[:, -1], blocks[:, :-1].sum(axis=1), size - 1, rounding[keys])
        # Replications that agree, and small whole numbers that recur, would fit too.
        if (as_sum.all() or as_mean.all()) and np.ptp(blocks, axis=1).any() and len(np.unique(blocks[:, -1])) > 2:
            found[size - 1 :: size] = True
    return found


def _matches(values: Floats, sums: Floats, size: int | np.ndarray, rounding: Floats) -> tuple[Bools, Bools]:
    """Whether each value is the sum, and whether it is the mean, of `size` numbers that add up to `sums`."""
    # A summary may be shown with fewer decimals than its column.
    own = np.minimum(_half_digit(values), 0.005 * np.abs(values)) * (rounding > 0) + 1e-9 * np.abs(values)
    as_sum = np.abs(values - sums) <= own + rounding * np.sqrt(size)
    return as_sum, np.abs(values - sums / np.maximum(size, 1)) <= own + rounding


def _rounding(values: Floats) -> Floats:
    """How far each column may have been rounded. Whole numbers are taken as exact."""
    finest = _half_digit(values[:: len(values) // 1000 + 1]).min(axis=0)
    return np.where(finest < 0.5, finest, 0)


def _half_digit(values: Floats) -> Floats:
    """Half a unit in the last decimal place of each value."""
    fractions = np.nan_to_num(values) % 1
    places = sum(np.abs(fractions.round(digits) - fractions) > 1e-9 * fractions for digits in range(15))
    return 0.5 * np.power(0.1, places)
