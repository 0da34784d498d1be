import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from process_helpers import wait_until_gone

import mfopt
from mfopt._evaluation.streams import integer_seed
from mfopt.simulators import Program

SEED = str(integer_seed(np.random.default_rng(1)))


def run(code, *arguments, **options):
    return Program(["{python}", "-S", "-c", code, *arguments], **options)([3, -4], np.random.default_rng(1))


@pytest.mark.parametrize(
    ("arguments", "names", "expected"),
    [
        ([], (), ["3", "-4", SEED]),
        (["-v"], ("x", "y"), ["-v", "3", "-4", SEED]),
        (["{seed}", "{x}"], (), [SEED, "3", "-4"]),
        (["--x={x}", "--seed={seed}"], (), ["--x=3,-4", f"--seed={SEED}"]),
        (["{night shift}/{day}", "{seed}", "{other}"], ("day", "night shift"), ["-4/3", SEED, "{other}"]),
        (["a b; touch $HOME/* | `c`"], (), ["a b; touch $HOME/* | `c`", "3", "-4", SEED]),
    ],
)
def test_arguments_arrive_as_written(tmp_path, arguments, names, expected):
    run("import json, sys; json.dump(sys.argv[1:], open('seen', 'w')); print(0)", *arguments, names=names, cwd=tmp_path)
    assert json.loads((tmp_path / "seen").read_text()) == expected


@pytest.mark.parametrize("output", [b"2.5", b"warming up\r\n 2.5E0 \r\n\r\n", b"\xef\xbb\xbf2.5\n", b"\xff\n2.5\n"])
def test_the_last_line_is_the_value(output):
    assert run(f"import os; os.write(1, {output!r})") == 2.5


def printing(output, folder):
    (folder / "output").write_bytes(output if isinstance(output, bytes) else output.encode())
    return run("import sys; sys.stdout.buffer.write(open('output', 'rb').read())", cwd=folder)


@pytest.mark.parametrize("chatter", ["", "é " * 600_001 + "\r\n"], ids=["short", "long"])
@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be", "utf-8-sig"])
def test_windows_encodings_are_read(tmp_path, encoding, chatter):
    assert printing(f"{chatter}12.5\r\n".encode(encoding), tmp_path) == 12.5


@pytest.mark.parametrize(("output", "value"), [("1.0D+03", 1e3), (" -.25d-1", -0.025), ("0.5+101", 5e100), ("n\n7", 7)])
def test_one_number_stays_bare_also_as_fortran_writes_it(tmp_path, output, value):
    assert printing(output, tmp_path) == value


@pytest.mark.parametrize("chatter", ["", 'step 1, of 2\n{"wait": 9}\n{ unclosed\n3\n'])
@pytest.mark.parametrize(
    "output",
    [
        '{"wait": 2.5, "cost": 40}',
        '{\r\n  "wait": 2.5,\r\n  "by day":\r\n  {"cost": 1},\r\n  "note": "}",\r\n  "cost": 40\r\n}\r\n',
        "wait,cost\n2.5,40",
        ',"wait", "cost",scenario\n0,2.5, 4D1,base\n',
        "wait;cost;\n2,5;40;",
        "wait;cost\n2.5;40",
        "wait\tcost\n2.5\t40",
        "wait\t\tcost\n2.5\t40",
        "   wait    cost\n\n 0.25D+01  40  ",
    ],
)
def test_named_outputs_are_read_after_any_chatter(tmp_path, chatter, output):
    assert printing(chatter + output, tmp_path) == {"wait": 2.5, "cost": 40}


@pytest.mark.parametrize("output", ['{"mean wait": null, "n": 1}', "mean wait,n\n,1", '"mean wait" n\nNA 1'])
def test_a_missing_output_is_nan(tmp_path, output):
    np.testing.assert_equal(printing(output, tmp_path), {"mean wait": np.nan, "n": 1})


def test_a_long_object_is_read_up_to_the_limit(tmp_path):
    outputs = {f"{number:0900}": number for number in range(1000)}
    assert printing(json.dumps(outputs, indent=2), tmp_path) == outputs
    with pytest.raises(mfopt.SimulationError, match="at most 1,000,000 bytes"):
        printing(json.dumps({"log": "-" * 10**6} | outputs, indent=2), tmp_path)


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ("12,5", "comma may mark decimals.*decimal point"),
        ("cost\n1,234.5", "comma may mark decimals"),
        ("wait\tcost\n2.5\t1,234", "comma may mark decimals"),
        ("wait;cost\n2,5;1.234", "comma may mark decimals"),
        ("wait cost\n1 2\n3 4", "a line of names and a line of numbers"),
        ("wait cost\n1 2 3", "a line of names and a line of numbers"),
        ("model ready\ncost 5", "a line of names and a line of numbers"),
        ("wait,wait\n1,2", "2 outputs called 'wait'"),
        ('{"wait": 1, "wait": 2}', "2 outputs called 'wait'"),
        ("{'wait': 1}", "double quotes"),
        ('{"results": {"wait": 1}}', "no number at its top level"),
    ],
)
def test_output_that_could_be_misread_is_refused(tmp_path, output, message):
    with pytest.raises(mfopt.SimulationError, match=message):
        printing(output, tmp_path)


def test_a_problem_is_solved_on_a_named_output():
    code = "import sys; print('wait,cost'); print(9, (int(sys.argv[1]) - 3) ** 2, sep=',')"
    problem = mfopt.Problem(Program(["{python}", "-S", "-c", code]), [(0, 9)], objective="cost")
    assert mfopt.solve(problem, [5], budget=30, seed=1, method="rspline").x == [3]


@pytest.mark.skipif(sys.platform == "win32", reason="uses a POSIX shell")
@pytest.mark.parametrize(
    ("command", "text", "mode", "message"),
    [
        (["./model.sh"], b"#!/bin/sh\r\necho 1\r\n", 0o755, "Windows line ends"),
        (["./model.sh"], b"#!/usr/bin/env sh\r\necho 1\r\n", 0o755, "Windows line ends"),
        (["sh", "model.sh"], b"if true; then\r\necho 1\r\nfi\r\n", 0o644, "Windows line ends"),
        (["./model.sh"], b"#!/bin/sh\necho 1\n", 0o644, r"chmod \+x model.sh"),
        (["./model.sh"], b"echo 1\n", 0o755, "Put an interpreter"),
    ],
)
def test_a_script_that_cannot_run_is_told_why(tmp_path, command, text, mode, message):
    (tmp_path / "model.sh").write_bytes(text)
    (tmp_path / "model.sh").chmod(mode)
    with pytest.raises(mfopt.SimulationError, match=message):
        Program(command, cwd=tmp_path)([1], np.random.default_rng(1))


@pytest.mark.skipif(sys.platform == "win32", reason="uses a POSIX shell")
@pytest.mark.parametrize("program", ["./model", Path("./model")])
def test_a_program_is_found_in_cwd_also_by_the_rule_of_windows(tmp_path, monkeypatch, program):
    def popen(arguments, real=subprocess.Popen, **options):
        return real([Path(arguments[0]).absolute(), *arguments[1:]], **options)

    monkeypatch.setattr(subprocess, "Popen", popen)
    (tmp_path / "model").write_text("#!/bin/sh\necho 4\n")
    (tmp_path / "model").chmod(0o755)
    assert Program([program], cwd=tmp_path)([1], np.random.default_rng(1)) == 4


def test_a_flood_of_output_and_a_wait_for_input_do_not_block():
    assert run("import sys; sys.stdin.read(); sys.stderr.write('e' * 10**6); print('o' * 10**6); print(1)") == 1


def test_it_can_declare_a_point_infeasible():
    with pytest.raises(mfopt.Infeasible):
        run("print('Infeasible')")


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("print(1); raise SystemExit('depot 4 is unknown')", r"exit code 1\. It wrote:\s+depot 4 is unknown"),
        ("print('cost: 1.5')", "printed 'cost: 1.5' last, but"),
        ("pass", "printed nothing"),
        ("print('nan')", "returned NaN"),
        ("import os; os.kill(os.getpid(), 15)", "signal SIGTERM|exit code 15"),
    ],
)
def test_a_failure_gives_the_point_the_seed_and_the_programs_words(code, message):
    problem = mfopt.Problem(Program(["{python}", "-S", "-c", code]), [(0, 9)])
    with pytest.raises(mfopt.SimulationError, match=rf"At x = \(5,\) .*integer seed \d+.*({message})"):
        mfopt.solve(problem, [5], budget=10, method="rspline", retries=0)


def test_a_missing_program_is_explained():
    with pytest.raises(mfopt.SimulationError, match="could not be started"):
        Program(["./no-such-model --fast"])([1], np.random.default_rng(1))


@pytest.mark.skipif(sys.platform == "win32", reason="uses a POSIX shell")
def test_the_time_limit_ends_children_even_if_orphaned_or_in_their_own_session(tmp_path):
    code = """
import os, subprocess, time
detached = subprocess.Popen(['sleep', '600'], start_new_session=True).pid
subprocess.run(f'sleep 600 & echo $! {detached} {os.getpid()} > pids', shell=True)
time.sleep(600)
"""
    with pytest.raises(mfopt.SimulationError, match=r"timed out.*limit of 2 s"):
        run(code, timeout=2, cwd=tmp_path)
    wait_until_gone(map(int, (tmp_path / "pids").read_text().split()))


@pytest.mark.parametrize(
    ("command", "names", "message"),
    [
        ("./model {x} {seed}", (), "must be a list"),
        ([], (), "must be a list"),
        (["model", "{x}"], (), "Add {seed}"),
        (["model", "{seed}"], (), "Add {x}"),
        (["model", "{day}", "{nihgt}", "{seed}"], ("day", "night"), "Add {night}"),
        (["model"], ("seed",), "cannot be called 'seed'"),
    ],
)
def test_a_command_that_cannot_work_is_refused(command, names, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Program(command, names=names)
