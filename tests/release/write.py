"""How v2 was written: a file of every stored format and version, what is expected of each, and the manual's programs.

It ran once, with the code and the manual of that release, checked out in RELEASE:

    PYTHONPATH=RELEASE python -c "import mfopt, sys; sys.path.insert(0, 'tests'); import release.write as w; w.write()"

To pin another release, copy the programs, models and studies to a new folder, add what is new, and point this at it.
Never write an old folder again: it stands for the files that users have.
"""

import contextlib
import json
import os
import platform
import re
import shutil
import signal
import tempfile
from pathlib import Path

import numpy as np
from release.doubles import fill_in, watching
from release.programs import HOUSING, answers, command, run_study
from release.reading import python_program
from release.v2 import models, programs

import metamodels
import mfopt

FOLDER = Path(programs.__file__).resolve().parent


def answer(result):
    names = ["fun", "stderr", "replications", "seed", "budget", "maximize", "bounds", "point", "status"]
    return {"x": result.x.tolist(), "names": result.names} | {name: getattr(result, name) for name in names}


def write_runs():
    found = {}
    for problem, method in programs.STORES:
        result = programs.solve(problem, method, seed=programs.SEED, store=FOLDER / f"stores/{problem}-{method}.db")
        found[f"{problem}-{method}"] = answer(result)
        if method == "gated-rspline":
            result.export(FOLDER / "results" / problem)
    return found


def write_killed_run():
    if (child := os.fork()) == 0:
        with watching(at_call=41, act=lambda: signal.raise_signal(signal.SIGKILL)):
            programs.solve("plain", "rspline", seed=programs.SEED, store=FOLDER / "stores/killed.db")
    os.waitpid(child, 0)


def write_optimizer(name):
    """Two rounds are told, and half of the third."""
    problem, _, is_warm = programs.OPTIMIZERS[name]
    earlier, store, told = programs.earlier_runs(problem) if is_warm else None, FOLDER / f"told/{name}.db", []

    def tell(optimizer, jobs):
        for job in jobs:
            optimizer.tell(job, programs.run_elsewhere(problem, job.x, job.seed))
        return [[job.id, job.x.tolist(), job.seed] for job in jobs]

    with programs.optimizer(name, store, seed=programs.SEED, observations=earlier) as optimizer:
        told += tell(optimizer, optimizer.ask()) + tell(optimizer, optimizer.ask())
        jobs = optimizer.ask()
        told += tell(optimizer, jobs[: len(jobs) // 2])
    with programs.optimizer(name, shutil.copy(store, f"{name}.db")) as optimizer:
        still_open = tell(optimizer, optimizer.ask())
        while jobs := optimizer.ask():
            tell(optimizer, jobs)
        return {"told": told, "open": still_open, "answer": answer(optimizer.result)}


def write_asked_study(name):
    """One round is told. The table of the next is half filled in, and has not been told."""
    study, folder = FOLDER / f"studies/{name}.toml", Path("mfopt-results", name)
    table = folder / programs.TABLES[name]
    programs.earlier_runs("named").to_csv("earlier.csv", index=False)
    command("ask", study, "--file", table, *["--earlier", "earlier.csv"] * (name == "clinic"))
    fill_in(table)
    command("tell", study, table)
    command("ask", study, "--file", table)
    fill_in(table, share=0.5)
    shutil.copytree(folder, FOLDER / "folders" / name)
    while not (folder / "summary.json").exists():
        fill_in(table)
        command("tell", study, table, "--no-report")
        command("ask", study, "--file", table, "--no-report")
    return answer(mfopt.Result.load(folder))


def write_studies():
    command("init", FOLDER / "studies/starter/study.toml", "--targets")
    command("run", FOLDER / "studies/targets.toml", "--output", FOLDER / "folders/targets")
    command(*HOUSING, "--output", FOLDER / "folders/housing")
    return {name: answer(run_study(FOLDER / "studies" / name, *options)) for name, options in programs.STUDIES.items()}


def write_experiments():
    def interrupt():
        raise KeyboardInterrupt

    for problem, methods in programs.COMPARED.items():
        folder = FOLDER / "comparisons" / problem
        programs.compare(problem, methods, folder / "runs").export(folder / "export")
        programs.audit(problem).export(FOLDER / "audits" / problem)
    with contextlib.suppress(KeyboardInterrupt), watching(at_call=80, act=interrupt):
        programs.compare("kinds", ["random-search"], FOLDER / "comparisons/interrupted")
    for problem in ("named", "named-kinds"):
        programs.frontier(problem).export(FOLDER / "frontiers" / problem)


def write_scenario(file):
    """Edited, so that it cannot be taken for the built-in one."""
    text = mfopt.problems.scenario_text().replace("Alameda County", "Île County").replace("= 12_000", "= 10_500")
    file.write_text(text, encoding="utf-8")
    case = mfopt.problems.housing(file, plan="shaped", scale=20)
    x = case.random_start(np.random.default_rng(0))
    return {
        "x": x.tolist(),
        "fluid": case.problem.low_fidelity[0].function(x),
        "simulated": case.problem.simulate(x, np.random.default_rng(0)),
    }


def write_metamodels(folder):
    rng = np.random.default_rng(0)
    x, level = np.repeat(rng.integers(0, 13, (24, 2)), 3, axis=0), np.arange(72) // 3 % 2
    y = models.cheap(x.T) + level * (1 + np.sin(x[:, 0] / 3)) + 0.1 * rng.normal(size=72)
    data = metamodels.Observations(x, y, level, np.arange(72) % 3, names=["beds", "café staff"])
    folder.mkdir()
    fitted = {name: make().fit(data) for name, make in programs.METAMODELS.items()}
    for name, model in fitted.items():
        model.save(folder / f"{name}.npz")
    return {name: answers(model) for name, model in fitted.items()}


def write_manual(folder):
    checkout = Path(mfopt.__file__).parents[1]
    folder.mkdir(exist_ok=True)
    for page in [checkout / "README.md", *checkout.glob("docs/*.md")]:
        if program := python_program(page):
            (folder / f"{page.stem}.py").write_text(program, encoding="utf-8")


def write_json(file, content):
    """With each innermost list on one line."""
    text = re.sub(r"\[\n[^\[\]{}]*\]", lambda found: json.dumps(json.loads(found[0])), json.dumps(content, indent=1))
    file.write_text(text + "\n", encoding="utf-8")


def write():
    if (FOLDER / "expected.json").exists():
        raise SystemExit(f"{FOLDER} is pinned already.")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        write_killed_run()
        write_experiments()
        write_manual(FOLDER / "manual")
        expected = {
            "mfopt": mfopt.__version__,
            "python": platform.python_version_tuple()[:2],
            "stores": write_runs(),
            "told": {name: write_optimizer(name) for name in programs.OPTIMIZERS},
            "asked": {name: write_asked_study(name) for name in programs.TABLES},
            "studies": write_studies(),
            "scenario": write_scenario(FOLDER / "scenario.toml"),
            "metamodels": write_metamodels(FOLDER / "metamodels"),
        }
    write_json(FOLDER / "expected.json", expected)
    for drawn in [*FOLDER.rglob("*.html"), *FOLDER.rglob("*.png")]:
        drawn.unlink()
