"""What a server takes from the machine and the environment that it starts in."""

import json
import os
import subprocess
import sys
from unittest import mock

import pytest

from svep_app.cli import main
from svep_app.service.auth.secret import is_weak
from svep_app.service.config import cores, variable


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"cpu.max": "300000 100000\n"}, 3),
        ({"cpu.max": "50000 100000\n"}, 1),
        ({"cpu.max": "9900000 100000\n"}, 64),
        ({"cpu.max": "max 100000\n"}, 64),
        ({"cpu.max": ""}, 64),
        ({"cpu/cpu.cfs_quota_us": "150000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 2),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 64),
        ({}, 64),
    ],
)
def test_the_count_of_cores_obeys_a_containers_quota(monkeypatch, tmp_path, files, expected):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr("svep_app.service.config.CONTROL_GROUP", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    assert cores() == expected


def test_a_port_is_read_from_the_environment_unless_kubernetes_wrote_it(monkeypatch):
    monkeypatch.setenv("SVEP_PORT", "8123")
    assert variable("port") == "8123"
    monkeypatch.setenv("SVEP_PORT", "tcp://10.0.0.1:8000")
    with mock.patch("svep_app.commands.serve.run", lambda args: args.port):
        assert main(["serve"]) == 8000


def test_a_weak_token_is_warned_of_and_svep_token_makes_a_good_one(capsys):
    assert main(["token"]) == main(["token"]) == 0
    first, second = capsys.readouterr().out.split()
    assert first != second and not is_weak(first) and is_weak("ab" * 40)
    command = [sys.executable, "-m", "svep_app", "serve", "--port=0", "--log-level=warning", "--stop-with-stdin"]
    environment = os.environ | {"SVEP_OPERATOR_TOKEN": "hunter2"}
    log = subprocess.run(command, env=environment, input="", capture_output=True, text=True, check=True).stderr
    (line,) = map(json.loads, log.splitlines())
    assert list(line) == ["time", "level", "message"] and "`svep token`" in line["message"] and "hunter2" not in log
