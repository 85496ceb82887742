"""What users stored and wrote with release 0.1.0 still works. `9d46e14/record.py` says how the files were made."""

import asyncio
import gzip
import json
import shutil
import sqlite3
import subprocess
import sys
from unittest import mock

import numpy as np
import pytest

import svep_core.simulation
from svep_app.cli import main
from svep_app.formats import load_scenario
from svep_app.service.zones import live_zone
from svep_client import Endpoint, drive
from svep_core.simulation import Scenario, run, scenario, single_game
from svep_core.simulation.result import Result
from tests.client.junction import assert_faultless, car
from tests.clockwork import now, on_own_clock, rsu
from tests.release.test_messages import MADE, is_within

KNOWN = json.loads((MADE / "known.json").read_text())
ZONE = "/v1/zones/main"


@pytest.fixture
def data_dir(tmp_path):
    """The released data folder, on a machine whose clock is not behind the one that made it."""
    for name in ("svep.sqlite", "traffic.sqlite"):
        shutil.copy(MADE / name, tmp_path)
    made_at = KNOWN["answers"][f"/v1/runs/{KNOWN['run']}"]["ended"]
    with mock.patch.object(live_zone, "_EPOCH", made_at + 3600 - now()):
        yield tmp_path


def stored(folder, query):
    connection = sqlite3.connect(folder / "svep.sqlite")
    try:
        return connection.execute(query).fetchall()
    finally:
        connection.close()


@on_own_clock
async def test_a_released_data_folder_opens_whole(data_dir):
    files = dict(stored(data_dir, "SELECT kind, content FROM run_files"))
    for _ in range(2):  # once to be migrated, and once more
        async with rsu(data_dir, token=KNOWN["operator"]) as server:
            for path, answer in KNOWN["answers"].items():
                assert is_within(answer, (await server.http.get(path)).json()), path
            for kind in ("scenario", "result", "recording"):
                answer = await server.http.get(f"/v1/runs/{KNOWN['run']}/{kind}")
                assert answer.content == gzip.decompress(files[kind])
            frames = [json.loads(line) for line in (await server.http.get(f"{ZONE}/recording")).text.splitlines()]
            assert frames[0]["routes"].keys() == {"stranded"}
            as_vehicle = {"Authorization": f"Bearer {KNOWN['token']}"}
            assert (await server.http.get(f"{ZONE}/map", headers=as_vehicle)).json()["entries"]["west"]
            assert (await server.http.get(ZONE, headers=as_vehicle)).status_code == 403


@on_own_clock
async def test_a_car_that_stood_in_the_junction_before_the_upgrade_is_kept_clear_of(data_dir):
    async with rsu(data_dir, token=KNOWN["operator"], rejoin_seconds=1) as server:
        assert (await server.http.get(ZONE)).json()["absent"] == ["stranded"]
        zone, states = Endpoint(server.url + ZONE, KNOWN["operator"]), []
        crossing = drive(zone, car("south", "north"), clock=now, on_step=lambda _, state, __: states.append(state))
        trip = asyncio.create_task(crossing)
        await asyncio.sleep(12)
        # The stranded car's side is at y = -2.65, and the other's nose is 2.25 m ahead of its centre.
        assert -25 < np.array(states)[:, 1].max() < -4.9

        assert (await server.http.delete(f"{ZONE}/vehicles/stranded")).is_success
        async with asyncio.timeout(60):
            assert_faultless([await trip])


def test_released_scenario_files_mean_the_same_and_still_succeed(tmp_path):
    plain = json.loads((MADE / "scenario.json").read_text())
    assert is_within(plain, Scenario.model_validate(plain).model_dump(mode="json"))
    drafted = load_scenario((MADE / "draft.yaml").read_bytes(), "draft.yaml").scenario
    for ours, theirs in zip(drafted.vehicles, Scenario.model_validate(plain).vehicles, strict=True):
        assert (ours.id, ours.enter, ours.target_speed) == (theirs.id, theirs.enter, theirs.target_speed)
        assert ours.state.row() == pytest.approx(theirs.state.row())
        assert ours.route.centerline[-1] == pytest.approx(theirs.route.centerline[-1])
    assert main(["run", str(MADE / "scenario.json"), "--out", str(tmp_path)]) == 0
    old, new = (json.loads((folder / "scenario.result.json").read_text()) for folder in (MADE, tmp_path))
    assert old.keys() <= new.keys()
    for part in ("vehicles", "cycles", "events"):
        assert old[part][0].keys() <= new[part][0].keys()


def test_a_released_result_and_recording_are_read_whole(capsys):
    result = json.loads((MADE / "scenario.result.json").read_text())
    assert is_within(result, Result.model_validate(result).model_dump(mode="json"))
    assert main(["replay", str(MADE / "recording.jsonl.gz")]) == 0
    assert "late" in capsys.readouterr().out


def test_a_released_program_runs_unchanged(server, http):
    http.post("/v1/zones", json={"id": "released", "map": {"kind": "four-way", "arm_length": 20}}).raise_for_status()
    program = MADE / "program.py"
    command = [sys.executable, program, f"{server.url}/v1/zones/released", MADE / "scenario.json"]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=600, check=False)
    http.delete("/v1/zones/released")
    assert ended.stdout == "it all still works\n", ended.stderr


def test_the_simulator_is_at_both_of_its_paths():
    old = {"simulate": run, "Scenario": scenario, "play": single_game, "GameRequest": single_game}
    assert sorted(old) == sorted(svep_core.simulation.__all__)
    assert all(getattr(svep_core.simulation, name) is getattr(module, name) for name, module in old.items())
