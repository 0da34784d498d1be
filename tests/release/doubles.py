"""Stand-ins for the user: one who watches the simulator, and one who fills in tables of jobs."""

import logging
from contextlib import contextmanager

import openpyxl
import pandas as pd
from release.v2.programs import run_elsewhere


@contextmanager
def watching(at_call=None, act=None):
    """Gives the (fidelity, value) of each call of a simulator in v2/models.py, and calls `act` in one of them."""
    calls, logger = [], logging.getLogger("pinned")

    def note(record):
        calls.append(record.call)
        if len(calls) == at_call:
            act()
        return False

    logger.setLevel(logging.INFO)
    logger.addFilter(note)
    try:
        yield calls
    finally:
        logger.removeFilter(note)
        logger.setLevel(logging.NOTSET)


def read_jobs(file):
    return pd.read_excel(file) if file.suffix == ".xlsx" else pd.read_csv(file)


def fill_in(file, share=1.0, error=0.0):
    """Put the results of the first `share` of the jobs in the table of the study `desk` or `clinic`."""
    jobs = read_jobs(file)
    problem, output = ("named", "wait") if "wait" in jobs else ("plain", "objective")
    for row in range(int(share * len(jobs))):
        value = run_elsewhere(problem, jobs.iloc[row, 1:3].tolist(), jobs["seed"][row])
        jobs.loc[row, output] = (value[output] if isinstance(value, dict) else value) + error
    if file.suffix == ".csv":
        jobs.to_csv(file, index=False)
        return
    workbook = openpyxl.load_workbook(file)
    for row, value in jobs[output].dropna().items():
        workbook.active.cell(row + 2, jobs.columns.get_loc(output) + 1, value)
    workbook.save(file)
