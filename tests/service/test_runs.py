import gzip
import json
from xml.etree import ElementTree

import pytest
from websockets.exceptions import InvalidStatus

from svep_app.service.telemetry.frames import Frame
from svep_client import drive, fetch_vehicle
from svep_core.simulation.run import simulate
from svep_core.simulation.scenario import Scenario
from tests.service.wire import ENDLESS, SHORT, WITH_EXTERNAL, causes, ended, hear, say, socket, submit, under_way

NET = """<net version="1.20">
  <edge id="road" from="a" to="b"><lane id="road_0" index="0" speed="13" length="60" shape="0,0 60,0"/></edge>
  <junction id="a" type="dead_end" x="0" y="0"/><junction id="b" type="dead_end" x="60" y="0"/>
</net>"""
ROUTES = '<routes><vehicle id="zoë" depart="0"><route edges="road"/></vehicle></routes>'


def test_a_result_is_that_of_the_simulator(http, finished):
    scenario = Scenario.model_validate(http.get(f"{finished}/scenario").json())
    assert scenario == Scenario.model_validate(SHORT)
    assert http.get(f"{finished}/result").json()["vehicles"] == simulate(scenario).model_dump()["vehicles"]


def test_a_client_that_takes_no_gzip_gets_the_same(http, finished):
    plain = http.get(f"{finished}/result", headers={"Accept-Encoding": "identity"})
    assert "content-encoding" not in plain.headers
    assert plain.content == http.get(f"{finished}/result").content


def test_results_are_exported(http, finished):
    assert http.get(f"{finished}/result?format=csv").text.startswith("t,id,x,y")
    assert ElementTree.fromstring(http.get(f"{finished}/result?format=fcd").content).tag == "fcd-export"
    assert "query.format" in causes(http.get(f"{finished}/result?format=pdf"))


def test_watching_a_finished_run_replays_its_recording(server, http, finished):
    with socket(server, f"{finished}/watch") as ws:
        lines = list(ws)
    assert lines == http.get(f"{finished}/recording").text.splitlines()
    frames = [Frame.model_validate_json(line) for line in lines]
    assert [frame.time for frame in frames] == [round(0.1 * step, 1) for step in range(len(frames))]
    assert [name for frame in frames for name in frame.routes] == ["east", "north"]
    states = http.get(f"{finished}/result").json()["vehicles"][0]["states"]
    assert frames[10].vehicles[0].state == pytest.approx(states[10], abs=1e-3)
    assert frames[10].vehicles[0].path[0] == pytest.approx(states[11][:2], abs=1e-2)


def test_a_run_can_be_followed_listed_cancelled_and_deleted(server, http):
    run = submit(http, ENDLESS)
    with socket(server, f"{run}/watch", max_queue=None) as ws:
        assert json.loads(ws.recv())["time"] == 0
        under_way(http, run)
        assert http.get(f"{run}/result").status_code == 409
        assert run in [f"/v1/runs/{info['id']}" for info in http.get("/v1/runs?status=running").json()]
        assert http.post(f"{run}/cancel").json()["status"] == "cancelled"
    result = http.get(f"{run}/result").json()
    assert result["status"] == "cancelled"
    assert result["vehicles"][0]["controls"]
    assert http.delete(run).status_code == 204
    assert http.get(run).status_code == 404


def test_cancelling_a_finished_run_changes_nothing(http, finished):
    assert http.post(f"{finished}/cancel").json()["status"] == "succeeded"


def test_a_run_that_fails_says_why(http):
    info = ended(http, submit(http, SHORT | {"duration": 0.5}))
    assert info["status"] == "failed"
    assert "from its goal" in info["reasons"][0]


def test_files_are_taken_as_they_were_saved(http):
    text = "name: Château\r\nduration: 0.1\r\nmap: four-way\r\nvehicles:\r\n  - {from: west}\r\n"
    assert http.post("/v1/runs", content=gzip.compress(text.encode("utf-16"))).json()["name"] == "Château"


def test_a_sumo_network_and_its_routes_come_as_a_form(http):
    files = {"file": ("town.net.xml.gz", gzip.compress(NET.encode())), "routes": ("r.xml", ROUTES.encode("utf-16"))}
    info = http.post("/v1/runs", files=files).json()
    assert info["name"] == "town"
    assert http.get(f"/v1/runs/{info['id']}/scenario").json()["vehicles"][0]["id"] == "zoë"
    assert "the part `file`" in causes(http.post("/v1/runs", files={"network": NET}))
    assert "query.radius" in causes(http.post("/v1/runs?radius=nan", content=NET))


def test_an_invalid_scenario_is_refused_with_its_field(http):
    assert "body.duration" in causes(http.post("/v1/runs", json=SHORT | {"duration": -1}))
    assert "no entry 'up'" in causes(http.post("/v1/runs", json={"map": "t", "vehicles": [{"from": "up"}]}))
    assert http.post("/v1/runs", content=gzip.compress(b" " * 2**26, 1)).status_code == 413


def test_every_example_is_accepted(http):
    examples = http.get("/v1/examples").json()
    assert examples
    for example in examples:
        answer = http.post("/v1/runs", content=http.get(f"/v1/examples/{example['name']}").content)
        assert answer.status_code == 202, answer.text
        assert http.delete(answer.headers["Location"]).status_code == 204
    assert http.get("/v1/examples/..%2Fcli.py").status_code == 404


async def test_an_external_vehicle_drives_beside_a_hosted_one(server, http):
    run = submit(http, WITH_EXTERNAL)
    driven = await drive(server.url + run, fetch_vehicle(server.url + run, "east"))
    assert driven.has_arrived
    assert ended(http, run)["status"] == "succeeded"
    assert http.get(f"{run}/vehicles/east").status_code == 409


def test_a_run_waits_for_all_of_its_external_vehicles(server, http):
    run = submit(http, SHORT | {"vehicles": [vehicle | {"external": True} for vehicle in SHORT["vehicles"]]})
    with socket(server, f"{run}/vehicles/east") as east:
        say(east, "ping", sent=7)
        with pytest.raises(TimeoutError):
            east.recv(0.3)
        assert http.get(run).json()["status"] == "queued"
        with socket(server, f"{run}/vehicles/north"):
            assert hear(east, "pong")["sent"] == 7
            assert http.post(f"{run}/cancel").json()["status"] == "cancelled"
        assert hear(east, "goodbye")["reason"] == "ended"


def test_nobody_can_drive_a_hosted_vehicle(server, finished):
    with pytest.raises(InvalidStatus, match="404"):
        socket(server, f"{finished}/vehicles/east").__enter__()
