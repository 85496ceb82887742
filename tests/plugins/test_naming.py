"""Who may name what: a command imports `module:name`, and a file or a request only finds what is installed."""

import io
import json
import subprocess
import sys

import pandas as pd
import pytest

from svep_app.cli import main
from svep_app.research import load, run
from svep_core.simulation import simulate
from tests.plugins.test_kinds import CLOSE
from tests.service.wire import client, ended, submit

MODULE = """\
import os, pathlib

pathlib.Path(__file__).with_name("imported").touch()
NUMBER = 3

def as_they_are(traffic):
    return [vehicle.id for vehicle in traffic.vehicles]

def broken(traffic):
    raise RuntimeError("no order today")

def crash(traffic):
    os._exit(0)

def hang_in_compiled_code(traffic):
    sum(range(10**13))
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working directory. It has the module `rules`, and the record of a package that offers two of them."""
    (tmp_path / "rules.py").write_text(MODULE)
    (record := tmp_path / "our_rules-1.2.dist-info").mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: our-rules\nVersion: 1.2\n")
    (record / "entry_points.txt").write_text("[svep.order]\nplain = rules:as_they_are\nbroken = rules:broken\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield tmp_path
    sys.modules.pop("rules", None)


def document(**planner):
    return {"duration": 10, "vehicles": CLOSE, "planner": planner}


def file_in(folder, **planner):
    (folder / "given.json").write_text(json.dumps(document(**planner)))
    return "given.json"


def result_in(folder):
    return json.loads((folder / "out/given.result.json").read_text())


@pytest.mark.parametrize("kind", ["order", "price_update", "cost", "local_solver"])
def test_neither_a_file_nor_a_request_imports_anything(folder, kind, http, capsys, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    planner = {kind: "rules:as_they_are"}
    file = file_in(folder, **planner)
    for command in (["run", file], ["sweep", file, "--vary", "name=rules:as_they_are"]):
        assert main([*command, "--out", "out"]) == 2
        assert f"planner.{kind}: a scenario cannot import rules:as_they_are" in capsys.readouterr().err
    for call in (run, simulate):
        with pytest.raises(ValueError, match=f"planner.{kind}"):
            call(load(file))
    monkeypatch.setattr(
        sys, "stdin", io.TextIOWrapper(io.BytesIO(b'{"scenario": %s}\n' % (folder / file).read_bytes()))
    )
    main(["cosimulate"])
    assert f"planner.{kind}" in json.loads(capsys.readouterr().out)["error"]
    bodies = {"runs": document(**planner), "zones": {"id": "z", "planner": planner}}
    for path, body in (bodies | {"plans": {"vehicles": CLOSE, "planner": planner}}).items():
        answer = http.post(f"/v1/{path}", json=body)
        assert answer.status_code == 422 and kind in answer.text
    assert not (folder / "imported").exists()


def test_a_file_may_name_an_entry_point(folder, monkeypatch, capsys):
    monkeypatch.syspath_prepend(folder)
    assert main(["run", file_in(folder, order="plain"), "--out", "out"]) == 0
    record = result_in(folder)["made_by"]["plugins"]["order"]
    assert (record["name"], record["distribution"]) == ("plain", "our-rules 1.2")
    assert main(["run", file_in(folder, order="broken"), "--out", "out"]) == 1
    assert (
        "broken, failed at 0.0 s: it raised RuntimeError: no order today (line 10 of rules)" in capsys.readouterr().out
    )
    assert main(["run", file_in(folder, order="frist-come"), "--out", "out"]) == 2
    assert "(did you mean 'first-come'?); there is priced, first-come, signal, broken, plain" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--order", "rule:x"], "planner.order: rule:x cannot be loaded: it raised ModuleNotFoundError"),
        (["--cost", "rules:nothing"], "has no attribute 'nothing'"),
        (["--cost", "rules:NUMBER"], "must be a function"),
        (["--order", "rules.py"], "'rules.py' is not installed"),
        (["--order", "a b"], "order: String should match"),
        (["--vary", "planner.order=priced,rules:nothing"], "planner.order: rules:nothing cannot be loaded"),
        (["--vary", "planner.order=priced,signal", "--order", "signal"], "would set the same field"),
        (["--vary", "planner.mode=full,bare", "--order", "signal"], "`order` needs a passing order"),
        (["--order", "rules:broken", "--server", "http://127.0.0.1:9"], "a server does not import rules:broken"),
    ],
)
def test_a_bad_name_is_refused_before_any_run(folder, flags, cause, capsys):
    assert main(["sweep", file_in(folder), *flags, "--out", "out"]) == 2
    assert cause in capsys.readouterr().err and not (folder / "out").exists()


def svep(*arguments):
    command = [sys.executable, "-P", "-m", "svep_app", *arguments, "--out", "out"]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


@pytest.mark.full
def test_a_command_imports_from_the_working_directory_and_its_result_runs_again_only_with_the_flag(folder):
    assert svep("run", file_in(folder), "--order", "rules:as_they_are").returncode == 0
    first = result_in(folder)
    (folder / "given.json").write_text(json.dumps(first))
    assert "--order" in svep("run", "given.json").stderr
    assert svep("run", "given.json", "--order", "rules:as_they_are").returncode == 0
    assert result_in(folder)["vehicles"] == first["vehicles"]


@pytest.mark.full
@pytest.mark.parametrize(("name", "cause"), [("crash", "died with status 0"), ("hang_in_compiled_code", "rules.py")])
def test_one_that_takes_its_process_with_it_is_reported(folder, name, cause):
    ran = svep("run", file_in(folder), "--order", f"rules:{name}", "--plugin-timeout", "0.5")
    assert ran.returncode == 1 and "given.json: failed" in ran.stdout and cause in ran.stdout + ran.stderr


@pytest.mark.full
def test_a_sweep_keeps_no_measures_of_one_that_failed_and_runs_a_changed_one_again(folder):
    command = "sweep", file_in(folder), "--vary", "planner.order=signal,rules:as_they_are,rules:broken", "--jobs=1"
    ran = svep(*command)
    assert ran.returncode == 1 and "no order today" in ran.stderr
    assert pd.read_csv(folder / "out/runs.csv")["planner.order"].tolist() == ["signal", "rules:as_they_are"]
    assert "2 of 3 runs have ended before" in svep(*command).stderr
    (folder / "rules.py").write_text(
        MODULE.replace('raise RuntimeError("no order today")', "return as_they_are(traffic)")
    )
    ran = svep(*command)
    assert ran.returncode == 0 and "1 of 3 runs have ended before" in ran.stderr


@pytest.mark.full
def test_a_server_runs_what_its_operator_has_installed(folder, start_server):
    server = start_server(env={"PYTHONPATH": str(folder)})
    with client(server) as http:
        assert http.post("/v1/runs", json=document(order="rules:as_they_are")).status_code == 422
        assert not (folder / "imported").exists()
        assert "no order today" in ended(http, submit(http, document(order="broken")))["reasons"][0]
        assert ended(http, path := submit(http, document(order="plain")))["status"] == "succeeded"
        assert http.get(f"{path}/result").json()["made_by"]["plugins"]["order"]["calls"] > 0
