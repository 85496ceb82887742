"""`svep zone`, against a real server."""

import io
import subprocess
import sys

import pytest

from svep_app.cli import main
from tests.service.wire import eventually, join, socket


@pytest.fixture
def command(server, zone, capsys):
    def run(*words, status=0):
        assert main(["zone", server.url + zone, *words]) == status
        return "".join(capsys.readouterr())

    return run


def test_each_action_is_done_and_listed(server, http, zone, command):
    with socket(server, f"{zone}/vehicles/a%2F..", max_queue=None) as ws:
        join(ws)
        assert "stopped, 1 in the zone" in command("stop", "--reason", "a drill")
        assert "speed limit: 2.5 m/s" in command("limit", "2.5")
        assert "held: a/.." in command("hold", "a/..")
        assert "barred: b (not in the zone)" in command("bar", "b")
        assert "closed: east-out-0" in command("close", "east-out-0")
        assert "closed: spill" in command("close", "spill", "--area=-5,-5 5,-5 0,5")
        assert "waits for the operator" in eventually(lambda: "waits" in (text := command("status")) and text)
        for words in ("resume", "limit none", "release a/..", "unbar b", "open east-out-0", "open spill"):
            command(*words.split())
    nothing = {"stopped": False, "speed_limit": None, "held": [], "barred": [], "closures": {}}
    assert http.get(zone).json()["control"] == nothing
    assert 'stop  by the operator at 127.0.0.1  "a drill"' in command("events")


def test_it_asks_before_it_removes_a_vehicle(server, http, zone, command, monkeypatch):
    with socket(server, f"{zone}/vehicles/a", max_queue=None) as ws:
        join(ws)
        for answer in ("", "y\n"):
            monkeypatch.setattr(sys, "stdin", io.StringIO(answer))
            assert "others will be sent through its place" in command("remove", "a", status=1)
        assert len(http.get(zone).json()["vehicles"]) == 1
        monkeypatch.setattr(sys, "stdin", io.StringIO("yes\n"))
        assert "can join again" in command("remove", "a")
        assert http.get(zone).json()["vehicles"] == []
    assert "no such vehicle" in command("remove", "a", "--yes", status=1)


def test_what_is_wrong_is_named(command, capsys):
    assert "the lanes are" in command("close", "up", status=2)
    assert main(["zone", "localhost:8000", "stop"]) == 2
    assert "is not http://HOST/v1/zones/ID" in capsys.readouterr().err


def test_a_stop_does_not_wait_for_the_planner_to_be_imported(server, zone):
    script = "import sys; from svep_app.cli import main; main(sys.argv[1:]); assert 'numpy' not in sys.modules"
    done = subprocess.run([sys.executable, "-c", script, "zone", server.url + zone, "stop"], capture_output=True)
    assert (done.returncode, b"stopped" in done.stdout) == (0, True), done.stderr
