"""The vehicle commands, as a user runs them."""

import contextlib
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import svep_app
from svep_app.cli import main
from svep_app.tools.fleet.zones import create_zone
from svep_client import Endpoint
from tests.client.junction import SMALL_JUNCTION, TIMEOUT, car
from tests.service.wire import client


@pytest.fixture(scope="module")
def finished(server, tmp_path_factory):
    """These take as long as their vehicles do, so they run side by side. Each gives its folder and its output."""
    zones, car_file = f"{server.url}/v1/zones/commands", tmp_path_factory.mktemp("input") / "car.json"
    car_file.write_text(car("west", "east").model_dump_json(exclude={"id"}))
    for name in ("count", "file"):
        create_zone(Endpoint(f"{zones}-{name}"), SMALL_JUNCTION)
    commands = {
        "demo": ["demo"],
        "count": ["stream", f"{zones}-count", "--create", "--count", "5", "--duration", "2", "--json"],
        "rate": ["stream", f"{zones}-rate", "--create", "--rate", "1", "--duration", "0.1", "--speed", "15"],
        "file": ["vehicle", f"{zones}-file", "bus 4", "--file", str(car_file)],
    }
    with contextlib.ExitStack() as stack:
        started = {}
        for name, words in commands.items():
            folder, command = tmp_path_factory.mktemp(name), [sys.executable, "-m", "svep_app", *words]
            process = stack.enter_context(subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True))
            stack.callback(process.terminate)
            started[name] = folder, process

        def finish(name):
            folder, process = started[name]
            output = process.communicate(timeout=3 * TIMEOUT)[0]
            assert process.returncode == 0, output
            return folder, output

        yield finish


def test_the_demo_prints_its_table_and_saves_only_a_picture(finished):
    folder, output = finished("demo")
    assert len(re.findall(r"^\w+-to-\w+ +[\d.]+ s", output, re.MULTILINE)) == 4
    [picture] = folder.iterdir()
    assert "south-to-west" in ElementTree.parse(picture).getroot().itertext()


def test_a_stream_holds_its_count_and_ends_by_itself(finished):
    assert re.search(r"^[1-9] arrived, mean delay", finished("count")[1], re.MULTILINE)


def test_a_stream_makes_its_zone_when_asked(finished):
    assert re.search(r"^1 arrived", finished("rate")[1], re.MULTILINE)


def test_a_vehicle_is_read_from_a_file(finished):
    assert finished("file")[1].startswith("bus 4 arrived")


@pytest.mark.parametrize(
    ("command", "status", "cause"),
    [
        ("vehicle nowhere car", 2, "v1/zones/ID"),
        ("vehicle ZONE car", 2, "--from and --to"),
        ("vehicle ZONE car --from west --to up", 1, "the exits are"),
        ("vehicle ZONE car --file missing.json", 2, "missing.json"),
        ("vehicle ZONE car --file empty.json", 2, "state: Field required"),
        ("vehicle ZONE car --from west --to east --ca empty.json", 2, "not a PEM certificate"),
        ("vehicle ZONE car --from west --to east --trace missing/trace.csv", 2, "No such file"),
        ("stream ZONE-that-is-missing", 1, "404"),
        ("stream nowhere", 2, "v1/zones/ID"),
        ("demo --out picture.png", 2, ".svg"),
        ("check-client ./missing-program", 2, "missing-program"),
    ],
)
def test_bad_input_gets_its_cause(zone, tmp_path, monkeypatch, capsys, command, status, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty.json").write_text("{}")
    assert main(command.replace("ZONE", zone).split()) == status
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize("flags", ["--rate nan", "--count 0", "--duration inf", "--rate 5 --count 5"])
def test_a_stream_is_bounded(flags):
    with pytest.raises(SystemExit, match="2"):
        main(["stream", "unused", *flags.split()])


def test_check_client_runs_a_command_and_says_what_it_got_wrong(capsys):
    client = """if True:
        import json, sys, httpx, websockets.sync.client
        route = httpx.get(sys.argv[2] + "/route?entry=west&exit=east", trust_env=False).json()
        join = dict(v=1, type="join", trip=1, step=0, chassis={}, route=route, state=[-60, -1.75, 5, 0])
        with websockets.sync.client.connect(sys.argv[1], proxy=None) as socket:
            socket.send(json.dumps(join))
            socket.recv()
    """
    assert main(["check-client", "--", sys.executable, "-c", client, "{url}", "{zone}"]) == 1
    assert re.search("FAILED +clock +it joined without a ping", capsys.readouterr().out)


@pytest.mark.full
def test_a_vehicle_crosses_a_border_with_a_token_for_each_zone(start_server, monkeypatch, capsys):
    zones = (f"--zone={path}" for path in Path(svep_app.__file__).with_name("examples").glob("corridor/*.yaml"))
    server = start_server(*zones, env={"SVEP_OPERATOR_TOKEN": "secret"})
    with client(server, "secret") as http:
        west, middle = (
            http.post("/v1/tokens", json={"zone": zone, "vehicle": "bus"}).json()["token"]
            for zone in ("west", "middle")
        )
    command = ["vehicle", f"{server.url}/v1/zones/west", "bus", "--from=south-1", "--to=south-2", "--speed=15"]
    monkeypatch.setenv("SVEP_TOKEN", west)
    monkeypatch.setenv("SVEP_CORRIDOR_TOKENS", middle)
    assert main(command) == 2 and middle not in capsys.readouterr().err
    monkeypatch.setenv("SVEP_CORRIDOR_TOKENS", f"middle={middle}")
    assert main(command) == 0
