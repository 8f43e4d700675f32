"""The `modtop` command, as a user runs it."""

import json
import os
import pty
import signal
import subprocess
from contextlib import suppress

import psutil
import pytest

import modtop
from tests.support.problems import ENDLESS, EXAMPLES, INTERRUPTIBLE, TIE
from tests.support.processes import MODTOP, alive, eventually, log_entries, modtop_command


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tie.yaml").write_text(TIE)
    (tmp_path / "endless.yaml").write_text(ENDLESS)
    return tmp_path


def start_endless(*arguments):
    """The command and all its descendants, once simp is iterating."""
    run = subprocess.Popen(
        [*MODTOP, "run", "endless.yaml", *arguments], stderr=subprocess.PIPE, text=True, process_group=0
    )
    next(line for line in run.stderr if "objective" in line)
    return run, psutil.Process(run.pid).children(recursive=True)


def test_run_writes_the_result_and_its_picture(folder):
    (folder / "numpy.py").write_text("raise SystemExit('a file in the working folder was imported')")
    done = subprocess.run([MODTOP[0], "-P", *MODTOP[1:], "run", "tie.yaml"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("Optimal: compliance 4")
    assert "\x1b" not in done.stdout + done.stderr
    written = json.loads((folder / "out/tie/result.json").read_text())
    assert (written["outcome"], written["objective"]) == ("OUTCOME_OPTIMAL", pytest.approx(4, rel=1e-5))
    assert "module_set" in written["modular_truss"]
    assert modtop.load_result(folder / "out/tie").objective == written["objective"]
    assert (folder / "out/tie/design.png").read_bytes().startswith(b"\x89PNG")


def test_a_terminal_gets_a_progress_bar_with_the_objective(folder, services):
    (folder / "endless.yaml").write_text("time_limit: 2s\n" + ENDLESS)
    ours, theirs = pty.openpty()
    command = [*MODTOP, "run", "endless.yaml", "--server", services.address]
    run = subprocess.Popen(command, stderr=theirs, env=os.environ | {"TERM": "xterm", "COLUMNS": "120"})
    os.close(theirs)
    shown = b""
    with suppress(OSError), os.fdopen(ours, "rb", buffering=0) as terminal:
        while part := terminal.read(4096):
            shown += part
    assert run.wait() == 0
    assert "━" in shown.decode()
    assert "objective " in shown.decode()


@pytest.mark.parametrize("command", ["run", "validate"])
def test_a_mistake_in_the_geometry_gets_its_line(folder, services, command):
    (folder / "bad.yaml").write_text(TIE.replace("between: [[0, 0], [0, 1]]", "at: [0, 0.1]"))
    done = modtop_command(command, "bad.yaml", "--server", services.address)
    assert done.returncode == 2
    message = "bad.yaml:10: structures[0].supports[0].at: no node at (0, 0.1); the nearest is (0, 0)"
    assert done.stderr.splitlines()[-1] == message


def test_validate_prints_the_notes_on_a_model(folder, services):
    roof = (EXAMPLES / "roof-truss.yaml").read_text()
    (folder / "box.yaml").write_text(roof.replace("along", "between"))
    done = modtop_command("validate", "box.yaml", "--server", services.address)
    assert "  Note: load_cases[0].loads[0]: `between` names a box" in done.stdout


def test_validate_accepts_a_good_file_by_itself(folder):
    done = modtop_command("validate", "tie.yaml")
    assert (done.returncode, done.stdout) == (0, "tie.yaml: a valid modular_truss problem\n")


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["missing.yaml"], 2, "missing.yaml: cannot be read: No such file"),
        (["tie.yaml", "--out", "endless.yaml"], 2, "endless.yaml: cannot be the output folder"),
        (["tie.yaml", "--time-limit", "soon"], 2, "--time-limit: must be a time such as 90s"),
        (["tie.yaml", "--time-limit", "0"], 2, "--time-limit: must be greater than 0"),
        (["tie.yaml", "--seed", "-1"], 2, "--seed: cannot be negative"),
        (["tie.yaml", "--server", "unix:nobody"], 1, "modtop: no answer from the coordinator at unix:nobody"),
    ],
)
def test_other_failures_name_their_cause(folder, arguments, status, message):
    done = modtop_command("run", *arguments)
    assert done.returncode == status
    assert done.stderr.startswith(message)


def test_a_file_in_place_of_a_folder_is_bad_input(folder):
    done = modtop_command("examples", "mbb", "--to", "tie.yaml")
    assert (done.returncode, done.stderr) == (2, "tie.yaml: cannot be a folder, since a file is in the way\n")


def test_flags_overrule_the_file(folder, services):
    flags = ["--time-limit", "0.5s", "--seed", "7", "--server", services.address]
    assert "Raise `time_limit`" in modtop_command("run", "endless.yaml", *flags).stdout
    problem = modtop.load_result(folder / "out/endless").problem
    assert (problem.time_limit.ToMilliseconds(), problem.seed) == (500, 7)


def test_a_reader_that_has_gone_costs_no_result(folder, services):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [*MODTOP, "run", "tie.yaml", "--server", services.address], stdout=writer, stderr=writer
    )
    os.close(writer)
    assert done.returncode == 128 + signal.SIGPIPE
    assert (folder / "out/tie/report.html").exists()


def test_ctrl_c_while_the_files_are_written_loses_nothing(folder):
    interrupted = (
        "import signal, sys; from matplotlib.figure import Figure; from modtop._cli.main import main\n"
        "Figure.savefig = lambda *_, **__: signal.raise_signal(signal.SIGINT)\n"
        "sys.exit(main(['run', 'tie.yaml']))"
    )
    first = subprocess.run([MODTOP[0], "-c", interrupted], capture_output=True, text=True)
    assert first.returncode == 130 and "without solving again" in first.stderr
    assert [path.name for path in (folder / "out/tie").iterdir()] == [".modtop"]
    assert modtop_command("run", "tie.yaml").stdout.startswith("Optimal: compliance 4")
    assert not log_entries(folder / "out/tie/.modtop/services.log", method="SolvePlans")


def test_ctrl_c_leaves_no_process_behind(folder):
    run, descendants = start_endless()
    assert len(descendants) > 5
    second = modtop_command("run", "endless.yaml")
    assert (second.returncode, second.stderr) == (1, "modtop: another modtop run is writing to out/endless\n")
    os.killpg(run.pid, signal.SIGINT)
    assert run.communicate()[1].endswith("modtop: cancelled\n")
    assert run.returncode == 130
    assert not any(map(alive, descendants))


def test_ctrl_c_cancels_the_job_on_a_server(folder, services, client):
    run, _ = start_endless("--server", services.address)
    job = next(client.jobs())
    os.killpg(run.pid, signal.SIGINT)
    run.communicate()
    with pytest.raises(modtop.errors.Cancelled):
        job.result(timeout=0)


def test_up_keeps_its_jobs_across_restarts(folder):
    names = []
    for _ in range(2):
        with subprocess.Popen(
            [*MODTOP, "up", "--listen", "127.0.0.1:0"], stdout=subprocess.PIPE, text=True
        ) as up:
            address = up.stdout.readline().split()[4].rstrip(",")
            descendants = psutil.Process(up.pid).children(recursive=True)
            try:
                with modtop.Client(address) as client:
                    job = client.submit(modtop.parse_problem(TIE), request_id="the same")
                    assert job.result().objective == pytest.approx(4, rel=1e-5)
                    names.append(job.name)
            finally:
                up.terminate()
        assert up.returncode == 0
        eventually(lambda found=descendants: not any(map(alive, found)))
    assert names[0] == names[1]


def test_a_killed_run_takes_its_services_along_and_resumes(folder, client):
    text = INTERRUPTIBLE["continuum"]
    (folder / "beam.yaml").write_text(text)
    log = folder / "out/beam/.modtop/services.log"

    def segments():
        return len(log_entries(log, method="Optimize", code="OK")) if log.exists() else 0

    with subprocess.Popen([*MODTOP, "run", "beam.yaml"], stderr=subprocess.DEVNULL) as run:
        eventually(lambda: segments() >= 4)
        descendants = psutil.Process(run.pid).children(recursive=True)
        run.kill()
    eventually(lambda: not any(map(alive, descendants)))

    (folder / "beam.yaml").write_text(TIE)
    assert modtop_command("run", "beam.yaml").stdout.startswith("Optimal: compliance 4")

    (folder / "beam.yaml").write_text(text)
    assert modtop_command("run", "beam.yaml").stderr.startswith("Resuming")
    resumed = segments()
    assert modtop.load_result(folder / "out/beam") == client.solve(modtop.parse_problem(text))
    assert 0 < resumed <= 600 / 50 - 3
    assert not list(folder.glob("out/beam/.modtop/*.sqlite"))
