"""Writing the report of an exported result, with any sections of a built-in problem's own."""

import os
from pathlib import Path

from .._results import export
from .._support.files import write_atomically
from ..problems import SAVED_SECTIONS, Case

REPORT_FILE = "report.html"
DERIVED_FILES = (REPORT_FILE, *SAVED_SECTIONS)


def write_report(folder: str | os.PathLike[str], case: Case | None = None) -> Path:
    """Write `report.html` for the export in `folder`, and return its path.

    A `case` saves what its own sections need beside the export, so that later reports need only the folder.
    """
    from .._results.report.page import report_page  # loads matplotlib

    folder = export.folder_of(Path(folder))
    result = export.read(folder)
    if case is not None:
        case.presentation.save_sections(result, folder)
    saved = (read(folder, result) for read in SAVED_SECTIONS.values())
    write_atomically(folder / REPORT_FILE, report_page(result, next(filter(None, saved), None)))
    return folder / REPORT_FILE
