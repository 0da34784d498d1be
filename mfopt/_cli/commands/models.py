"""`mfopt fit` fits a metamodel to a table and says how far to trust it, and `mfopt predict` uses one that is saved."""

import csv
import inspect
from contextlib import suppress
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Annotated, Any
from zipfile import ZipFile

import numpy as np
import pandas as pd
import typer

import metamodels
from metamodels import Observations
from metamodels.files import choices_in, label_index, read_points, to_number

from ..._search.registry import BUILDERS, CALLING_CHEAP_MODEL, TAKING_CHEAP_MODEL, Ingredients
from ..._study.code import FileFunction
from ..._study.study import RESULTS_FOLDER
from ..._support.files import csv_text, made_folder, write_atomically
from ..._support.formats import png_bytes, require_replaceable, write_marked
from ..._support.types import Floats
from ..._support.wording import aligned, listed, visible
from .. import options
from ..options import comma_separated
from ..terminal import say

LOW_COVERAGE = 0.85
NOT_OURS = "--output would overwrite {}, which mfopt does not know as its own. Move it, or give another file."
PLOTS = ("slices", "predictions", "correction")
_reading = partial(options.in_panel, options.READING)
_column = partial(options.in_panel, "Columns, if their names do not say")


def fit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV or Excel file with a row for each replication.")],
    model: Annotated[
        list[str] | None, typer.Option(help=f"One of {', '.join(BUILDERS)}. Give several to keep the most accurate.")
    ] = None,
    physical: options.Physical = None,
    lower: Annotated[float | None, typer.Option(help="The bound that a p-spline stays above; none by default.")] = None,
    folds: Annotated[int, typer.Option(help="For cross-validation; 0 skips it.")] = 5,
    output: Annotated[Path | None, typer.Option(help="The saved model; mfopt-results/NAME.npz by default.")] = None,
    plots: Annotated[Path | None, typer.Option(help="A folder to draw the model in.")] = None,
    x: Annotated[list[str] | None, _column("The variables. Repeat it, or use commas.")] = None,
    y: Annotated[str | None, _column("The simulator's output. If each replication has a column, use commas.")] = None,
    fidelity: Annotated[str | None, _column("Each row's fidelity.")] = None,
    levels: Annotated[list[str] | None, _column("The words in that column, cheapest first.")] = None,
    path: Annotated[str | None, _column("Equal for rows that shared random numbers.")] = None,
    count: Annotated[str | None, _column("The replications behind each mean.")] = None,
    variance: Annotated[str | None, _column("Their sample variance.")] = None,
    sd: Annotated[str | None, _column("Or their standard deviation.")] = None,
    stderr: Annotated[str | None, _column("Or the standard error of their mean.")] = None,
    half_width: Annotated[str | None, _column("Or the half-width of its 95% confidence interval.")] = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    drop_missing: Annotated[bool, _reading("Leave out rows that lack a value.", "--drop-missing")] = False,
    summary_rows: options.SummaryRows = None,
) -> None:
    """Fit a metamodel to a table of simulation output, cross-validate it, and save it."""
    output = output or RESULTS_FOLDER / f"{file.stem}.npz"
    if output.exists() and not _is_model(output):
        raise FileExistsError(NOT_OURS.format(output))
    if folds < 2 and (folds != 0 or len(comma_separated(model)) > 1):
        raise ValueError(f"--folds must be 2 or more, or 0 to skip cross-validation of a single model, not {folds}.")
    if plots is not None:
        for name in PLOTS:
            require_replaceable(plots / f"{name}.png")
    roles = {"y": y, "fidelity": fidelity, "path": path, "count": count}
    roles |= {"variance": variance, "sd": sd, "stderr": stderr, "half_width": half_width}
    reading: dict[str, Any] = {"sheet": sheet, "encoding": encoding, "decimal": decimal, "drop_missing": drop_missing}
    reading |= {"x": comma_separated(x), "levels": comma_separated(levels), "summary_rows": summary_rows}
    read = Observations.from_file(file, choices=True, **roles, **reading)
    say(*_what_was_read(read))
    data = read.with_indicators()
    if read.choices:
        if physical is not None:
            raise ValueError("--physical cannot be used with a choice. Leave it out, or fit the rows of one label.")
        spread = listed([name for name in data.names if name not in read.names])
        say(visible(f"A choice has no order, so each of its labels is a variable that is 0 or 1: {spread}."))

    cheap = _cheap_model(physical)
    names = comma_separated(model) or [_suitable(data, cheap)]
    if cheap is not None and not set(names) & set(TAKING_CHEAP_MODEL):
        raise ValueError(f"--physical is for the models {', '.join(TAKING_CHEAP_MODEL)}. Give one, or leave it out.")
    if lower is not None and "p-spline" not in names:
        raise ValueError("--lower is for the p-spline. Add --model p-spline, or leave it out.")
    candidates = {name: _build(name, data, cheap, lower) for name in names}
    chosen = (_most_accurate(candidates, data, folds) if len(candidates) > 1 else candidates[names[0]]).fit(data)
    made_folder(output.parent)
    chosen.save(output)
    say("", repr(chosen.summary()), "")

    check = None
    if folds and len(np.unique(data.x[data.fidelity == data.levels[-1]], axis=0)) > 1:
        check = metamodels.cross_validate(chosen, folds=folds)
        say(repr(check), *_cautions(check))
    if plots is not None:
        _draw(chosen, check, plots)
    say(f"The model is saved in {output}")


def _is_model(file: Path) -> bool:
    with suppress(Exception), ZipFile(file) as archive, archive.open("header.npy") as header:
        return "mfopt-metamodel".encode("utf-32-le") in header.read(1024)
    return False


def _receipt(table: Path) -> Path:
    """A CSV file has no place for a mark, so an empty file beside it is named after its digest."""
    return table.with_name(f".{table.name}.{sha256(table.read_bytes()).hexdigest()[:16]}")


def _cheap_model(reference: str | None) -> FileFunction | None:
    return None if reference is None else FileFunction.find(reference, Path.cwd())


def _what_was_read(data: Observations) -> list[str]:
    lines = [f"Read {len(data):,} rows. The variables are {', '.join(data.names)}."]
    width = max(len(visible(column)) for column in data.roles)
    lines += [f"  {visible(column):{width}}   {role}" for column, role in data.roles.items()]
    if _is_continuous(data):
        lines.append(f"The fidelity runs from {data.levels[0]:g} to {data.levels[-1]:g}.")
    elif len(data.levels) > 1:
        sizes = ", ".join(f"{np.sum(data.fidelity == level):,} at {level}" for level in data.levels)
        lines.append(f"Rows by fidelity, cheapest first: {sizes}.")
    return lines + ([] if data.path is None else [f"They are on {len(np.unique(data.path)):,} sample paths."])


def _is_continuous(data: Observations) -> bool:
    return data.fidelity.dtype.kind != "i" or len(data.levels) > 10


def _suitable(data: Observations, cheap: FileFunction | None) -> str:
    if cheap is not None:
        return "physical"
    return "gp" if len(data.levels) == 1 else "multi-output" if _is_continuous(data) else "autoregressive"


def _build(name: str, data: Observations, cheap: FileFunction | None, lower: float | None) -> Any:
    if name not in BUILDERS:
        raise ValueError(f"Unknown model {name!r}. Give one of {', '.join(BUILDERS)}.")
    if name in CALLING_CHEAP_MODEL and cheap is None:
        raise ValueError(f"The model {name!r} needs a cheap model. Give it as --physical file.py:function.")
    extent = np.column_stack([data.x.min(axis=0), data.x.max(axis=0)])
    return BUILDERS[name](Ingredients(extent=lambda: extent, cheap=cheap, continuous=_is_continuous(data), lower=lower))


def _most_accurate(candidates: dict[str, Any], data: Observations, folds: int) -> Any:
    scores = metamodels.compare(candidates, data, folds=folds)
    fitted, failures = scores[scores["failure"] == ""], scores["failure"][scores["failure"] != ""]
    rows = [[str(name), f"{row.rmse:.4g}", f"{row.coverage:.0%}"] for name, row in fitted.iterrows()]
    say("", *aligned([["model", "RMSE", "coverage"], *rows]))
    for name, why in failures.items():
        say(f"{name} failed: {why}")
    return candidates[scores.index[0]]


def _cautions(check: "metamodels.CrossValidation") -> list[str]:
    cautions = {
        "It predicts no better than a constant would. More points or replications may help.": check.relative_rmse >= 1,
        "Its intervals are too narrow: expect larger errors than its sd says.": check.coverage < LOW_COVERAGE,
    }
    return [caution for caution, applies in cautions.items() if applies]


def _draw(model: Any, check: "metamodels.CrossValidation | None", folder: Path) -> None:
    figures = {"slices": metamodels.plot_slices(model)} | ({} if check is None else {"predictions": check.plot()})
    has_lower_fidelity = getattr(model, "multi_fidelity", False) and len(model.data.levels) > 1
    if getattr(model, "physical", None) is not None or has_lower_fidelity:
        figures["correction"] = metamodels.plot_correction(model)
    for name, figure in figures.items():
        write_marked(made_folder(folder) / f"{name}.png", png_bytes(figure))
    say(f"The plots are in {folder}")


def predict(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A model saved by `mfopt fit`.")],
    file: Annotated[
        Path | None, typer.Argument(metavar="FILE", help="A CSV or Excel file with a column for each variable.")
    ] = None,
    at: Annotated[list[str] | None, typer.Option(help="Instead of a file, one point such as 3,4. Repeat it.")] = None,
    physical: options.Physical = None,
    fidelity: Annotated[float | None, typer.Option(help="The level to predict; the highest by default.")] = None,
    gradient: Annotated[bool, typer.Option("--gradient", help="Also give the slope in each variable.")] = False,
    output: Annotated[Path | None, typer.Option(help="A CSV file to write, instead of printing.")] = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    summary_rows: options.SummaryRows = None,
) -> None:
    """Predict the expected response, with its standard deviation, from a saved metamodel. The answer is CSV."""
    if (file is None) == (not at):
        raise ValueError("Give the points one way: in a file, or with --at.")
    if output is not None and output.exists() and not (output.is_file() and _receipt(output).exists()):
        raise FileExistsError(NOT_OURS.format(output))
    fitted = metamodels.load(model, physical=_cheap_model(physical))
    names, choices = fitted.data.names, choices_in(fitted.data.names)
    if fidelity is not None and "fidelity" not in inspect.signature(fitted.predict).parameters:
        raise ValueError(f"A {type(fitted).__name__} predicts the highest fidelity only. Leave out --fidelity.")
    if file is None:
        x = np.array([_point(text, names, choices) for text in at or []])
    else:
        x = read_points(file, names, sheet=sheet, encoding=encoding, decimal=decimal, summary_rows=summary_rows)
        for name, own in choices.items():
            if (np.sort(x[:, list(own.values())]) != np.eye(len(own))[-1]).any():
                raise ValueError(f"Each row of {file} needs a 1 under one label of {name}, and 0 under the others.")

    level = {} if fidelity is None else {"fidelity": fidelity}
    header = [*names, "mean", "sd"]
    columns = [*(x.astype(np.int64) if np.array_equal(x, x.round()) else x).T, *fitted.predict(x, **level)]
    if gradient:
        ordered = [j for j in range(len(names)) if not any(j in own.values() for own in choices.values())]
        header += [f"slope in {names[j]}" for j in ordered]
        columns += list(fitted.gradient(x, **level).T[ordered])
    text = csv_text(pd.DataFrame(dict(enumerate(columns))).set_axis(header, axis=1))
    if output is None:
        say(*text.splitlines())
    else:
        if output.exists():
            _receipt(output).unlink()
        write_atomically(made_folder(output.parent) / output.name, text)
        _receipt(output).touch()
        say(f"The predictions are in {output}")


def _point(text: str, names: tuple[str, ...], choices: dict[str, dict[str, int]]) -> Floats:
    """A choice is given as its label, in double quotes if that has a comma."""
    choice_at = {j: name for name, own in choices.items() for j in own.values()}
    asked, x = list(dict.fromkeys(choice_at.get(j, name) for j, name in enumerate(names))), np.zeros(len(names))
    (cells,) = csv.reader([" ".join(text.strip(" " if choices else "[]() ").splitlines())], skipinitialspace=True)
    for name, cell in zip(asked, cells, strict=False):
        if name not in choices:
            x[names.index(name)] = to_number(cell)
        elif (index := label_index(cell, choices[name])) is not None:
            x[list(choices[name].values())[index]] = 1
        else:
            raise ValueError(f"--at has {name} = {cell!r}. Give one of the labels {list(choices[name])}.")
    if len(cells) != len(asked) or not np.isfinite(x).all():
        raise ValueError(
            f"--at needs a {'value' if choices else 'number'} for each of {', '.join(asked)}, with commas between, "
            f"not {text!r}."
        )
    return x
