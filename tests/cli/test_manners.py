"""How the command treats bad input, the terminal, the user's files, and interruptions."""

import json
import math
import os
import re
import signal
import socket
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
from support.command import finish, run, start

import stablehinf
from stablehinf.export import FORMATS

pytestmark = pytest.mark.usefixtures("workdir")

LAG = "examples/unstable-lag.toml"
ROOTS = ["roots", "s + exp(-s)", "--region", -3, 1, 0, 15]
COMMANDS = "fit init design verify report export sweep analyze roots strategies serve version".split()  # noqa: SIM905


def never(*arguments, **keywords):
    pytest.fail("the work was started")


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_is_listed_and_has_help(command):
    assert f"\n  {command} " in run("--help").stdout
    ran = run(command, "--help")
    assert ran.status == 0 and ran.stdout.startswith(f"Usage: stablehinf {command} ")


def test_the_help_names_every_format_of_an_export():
    assert set(FORMATS) <= set(re.findall(r"\w+", run("export", "--help").stdout))


def test_the_command_alone_shows_its_help_and_knows_its_version():
    assert run() == run("--help")
    assert "...\n" not in run().stdout.partition("Commands:")[2], "a summary is cut short"
    assert run("--version").stdout == f"stablehinf {version('stablehinf')}\n"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("desing", "design"),
        ("design", "--plant"),
        ("design missing.toml", "missing.toml"),
        ("design examples", "examples"),
        ("design examples/logs/test.csv", "stablehinf fit"),
        (f"design {LAG} --wks 1", "not both"),
        (f"design {LAG} --order many", "--order"),
        (f"design {LAG} --order -1", "order"),
        (f"design {LAG} --level nan", "level"),
        (f"design {LAG} --strategy gird", "grid"),
        (f"design {LAG} --option rule", "NAME=VALUE"),
        (f"design {LAG} --set h=0,5", "decimal point"),
        (f"design {LAG} --set h=inf", "finite"),
        (f"design {LAG} --tls", "--server"),
        ("design --plant 1/(s+1)", "--ws"),
        ("analyze --plant 1/(s+1)", "stablehinf init"),
        ("design --plant 1/(s+1) --wks 1", "add a weight on S"),
        ("design exp(-s)/(s+1)", "--plant"),
        (f"design {LAG} --set k=2,h=3", "repeat the flag"),
        (f"sweep {LAG} --vary h=0.1:0.1:0.5 --output out.jsonl", "0.1,0.2,0.3"),
        (f"sweep {LAG} --vary h=0.1,0.2 --output out.jsonl", "no expression uses h"),
        (f"report {LAG} --output page.html", "stablehinf design"),
        ("analyze --plant exp(2*s)/(s+1) --ws 1", "future"),
        (f"verify {LAG}", "--controller"),
        (f"verify {LAG} --controller missing.json", "missing.json"),
        (f"verify {LAG} --controller {LAG}", "not a result file"),
        ("verify --plant 1/s --controller k*( --set k=1", "controller"),
        ("verify --plant 1/s --controller k*x --set k=1", "controller"),
        ("verify --plant 1/s --controller k@ --set k=1", "controller"),
        ("roots s --region 0 1 0", "4"),
        ("roots s --region 1 0 0 1", "region"),
        (f"export {LAG} --format c", "not a result file"),
        (f"init --plant 1/(s+1) --output {LAG}", "exists"),
        ("init --plant 1/(s+1) --goal speed", '"tracking" or "load"'),
        ("serve --listen nonsense", "listen"),
    ],
)
def test_bad_input_has_status_2_and_a_message_that_names_the_cause(line, cause):
    ran = run(*line.split())
    assert (ran.status, ran.stdout) == (2, "") and cause in ran.stderr


def test_a_result_without_a_rational_controller_cannot_be_verified():
    run("design", LAG, "--exact-only", "--output=exact.json")
    ran = run("verify", LAG, "--controller=exact.json")
    assert ran.status == 2 and "--exact-only" in ran.stderr


def test_set_gives_a_controller_its_own_parameter_but_a_slip_is_still_caught():
    Path("loop.toml").write_text('plant = "exp(-h*s)/s"\n[parameters]\nh = 1\n')
    line = ["verify", "loop.toml", "--controller=k/h", "--set=k=1"]
    assert run(*line, "--json").json["margins"]["gain_up"] == pytest.approx(math.pi / 2)
    slip = run(*line, "--set=hh=2")
    assert slip.status == 2 and "did you mean h?" in slip.stderr


def test_a_value_that_changes_nothing_draws_a_warning():
    ran = run("verify", LAG, "--controller=k", "--set=k=2", "--set=h=1")
    assert ran.status == 0 and ran.stderr == "warning: no expression uses h, so --set h changes nothing\n"


@pytest.mark.parametrize(
    ("plant", "warned"),
    [("exp(-2)/(s+1)", True), ("2e^-2/(s+1)", True), ("exp(-2*s)/(s+1)", False), ("2e-2/(s+1)", False)],
)
def test_a_delay_that_lacks_its_s_draws_a_warning(plant, warned):
    ran = run("verify", "--plant", plant, "--controller=0.5")
    assert ran.status == 0 and ("no delay" in ran.stderr) == warned


def test_a_long_expression_is_not_mistaken_for_a_file_name():
    assert run("verify", "--plant=1/(s+1)", "--controller=1" + "+0" * 300).status == 0


def test_a_server_that_cannot_be_reached_has_status_3(monkeypatch):
    monkeypatch.setattr("stablehinf_client.attempts.FIRST_PAUSE", 0.001)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unanswered.getsockname()[1]}"
        ran = run("strategies", "--server", address)
    assert (ran.status, ran.stdout) == (3, "") and address in ran.stderr


def test_an_internal_fault_has_status_3_and_a_traceback_only_on_request(monkeypatch):
    monkeypatch.setattr(stablehinf, "analyze", lambda problem: 1 / 0)
    ran = run("analyze", LAG)
    assert ran.status == 3 and "ZeroDivisionError" in ran.stderr and "Traceback" not in ran.stderr
    monkeypatch.setenv("STABLEHINF_DEBUG", "1")
    with pytest.raises(ZeroDivisionError):
        run("analyze", LAG)


def test_what_a_plugin_prints_stays_out_of_the_result(monkeypatch):
    monkeypatch.setattr(stablehinf, "list_strategies", lambda: print("chatter") or stablehinf.Catalog())
    ran = run("strategies", "--json")
    assert ran.json["strategies"] == [] and ran.stderr == "chatter\n"


@pytest.mark.parametrize("output", ["missing/result.json", "examples", f"{LAG}/result.json", LAG, "x" * 300])
def test_an_output_that_cannot_be_written_is_refused_before_the_work(monkeypatch, output):
    monkeypatch.setattr(stablehinf, "design", never)
    ran = run("design", LAG, "--output", output)
    assert ran.status == 2 and "cannot write" in ran.stderr


def test_a_result_that_cannot_be_saved_after_all_goes_to_standard_output(monkeypatch):
    design = stablehinf.design
    (folder := Path("folder")).mkdir()
    monkeypatch.setattr(stablehinf, "design", lambda *a, **k: folder.rmdir() or design(*a, **k))
    ran = run("design", LAG, "--exact-only", "--output=folder/result.json")
    assert ran.status == 2 and stablehinf.Result.from_json(ran.json).exact is not None


def test_a_name_with_markup_and_escapes_stays_text():
    name = "[bold]x[/] \x1b[2J\u202e\x9b\r"
    Path("named.toml").write_text(f"name = {json.dumps(name)}\n" + Path(LAG).read_text())
    assert r"[bold]x[/] \x1b[2J\u202e\x9b" in run("analyze", "named.toml").stdout
    assert run("analyze", "named.toml", "--json").json["problem"]["name"] == name
    for line in (["design", name], ["design", f"--{name}"], [name], ["design", LAG, "--order", name]):
        assert not set(run(*line).stderr) & set("\x1b\u202e\x9b\r")


def test_a_terminal_that_has_only_ascii_still_gets_the_answer():
    with start(
        "analyze", "examples/paper-2.toml", env={**os.environ, "PYTHONIOENCODING": "ascii"}
    ) as process:
        ran = finish(process)
    assert (ran.status, ran.stderr) == (0, "") and "0.5895056" in ran.stdout


def test_a_reader_that_has_gone_ends_the_command_quietly_with_the_result_saved():
    gone, pipe = os.pipe()
    os.close(gone)
    with start("design", LAG, "--exact-only", "--output=result.json", stdout=pipe) as process:
        os.close(pipe)
        ran = finish(process)
    assert (ran.status, ran.stderr) == (141, "")
    assert stablehinf.Result.load("result.json").exact is not None


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux's full device")
def test_a_full_disk_behind_standard_output_is_reported():
    with Path("/dev/full").open("w") as full, start(*ROOTS, stdout=full) as process:
        ran = finish(process)
    assert ran.status == 3 and ran.stderr.count("\n") == 1 and "No space" in ran.stderr


def test_ctrl_c_ends_a_design_quietly_and_leaves_the_old_output_whole():
    Path("result.json").write_text("earlier")
    screen, line = os.openpty()
    environment = {**os.environ, "TERM": "xterm"}
    with start(
        "design", "examples/paper-2.toml", "--output=result.json", stderr=line, env=environment
    ) as process:
        os.read(screen, 1)  # The progress display has started.
        process.send_signal(signal.SIGINT)
        ran = finish(process)
    drawn = os.read(screen, 1 << 16)
    os.close(screen)
    os.close(line)
    assert (ran.status, ran.stdout) == (130, "") and b"Traceback" not in drawn
    assert Path("result.json").read_text() == "earlier"


def test_a_local_question_loads_none_of_the_heavy_libraries():
    script = f"import sys, stablehinf_cli.main as m; m.main({list(map(str, ROOTS))}); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    heavy = {"grpc", "rich", "scipy", "cvxpy", "plotly", "dask", "control", "stablehinf_plugins"}
    heavy |= {f"stablehinf.{leaf}" for leaf in ("export", "identify", "report", "simulate", "sweep")}
    assert "3 roots" in loaded.stdout and not heavy & set(loaded.stdout.split())
