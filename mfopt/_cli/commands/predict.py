"""`mfopt predict`: what a saved metamodel expects at some points."""

import csv
import inspect
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import typer

import metamodels
from metamodels.files import choices_in, label_index, read_points, to_number

from ..._support.files import csv_text, write_atomically
from ..._support.types import Floats
from ..options import DecimalOption, EncodingOption, PhysicalOption, SheetOption, SummaryRowsOption
from ..terminal import say
from .fit import cheap_model


def predict(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A model saved by `mfopt fit`.")],
    file: Annotated[
        Path | None, typer.Argument(metavar="FILE", help="A CSV or Excel file with a column for each variable.")
    ] = None,
    at: Annotated[list[str] | None, typer.Option(help="Instead of a file, one point such as 3,4. Repeat it.")] = None,
    physical: PhysicalOption = None,
    fidelity: Annotated[float | None, typer.Option(help="The level to predict; the highest by default.")] = None,
    gradient: Annotated[bool, typer.Option("--gradient", help="Also give the slope in each variable.")] = False,
    output: Annotated[Path | None, typer.Option(help="A CSV file to write, instead of printing.")] = None,
    sheet: SheetOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    summary_rows: SummaryRowsOption = None,
) -> None:
    """Predict the expected response, with its standard deviation, from a saved metamodel. The answer is CSV."""
    if (file is None) == (not at):
        raise ValueError("Give the points one way: in a file, or with --at.")
    if output is not None and output.exists() and any(given and output.samefile(given) for given in (model, file)):
        raise ValueError(f"--output would overwrite {output}. Give another file.")
    fitted = metamodels.load(model, physical=cheap_model(physical))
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
        output.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(output, text)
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
