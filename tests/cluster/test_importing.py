"""A single server's folder, brought into a cluster."""

import asyncio
import gzip
import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from svep_app.cli import main
from tests.cluster.nodes import running
from tests.cluster.test_runs import reaches
from tests.release.test_messages import MADE, is_within
from tests.release.test_stored import KNOWN, stored


@pytest.fixture
def folder(tmp_path):
    for name in ("svep.sqlite", "traffic.sqlite"):
        shutil.copy(MADE / name, tmp_path)
    return tmp_path


@pytest.fixture
def bring_in(folder, nats, monkeypatch):
    monkeypatch.setattr("svep_app.service.telemetry.logs.configure", lambda level: None)
    flags = "--cluster", nats.url, "--cluster-lease", "60"
    return lambda source=folder: asyncio.to_thread(main, ["import-data", str(source), *flags])


async def test_a_released_folder_comes_in_whole_and_once(folder, nats, bring_in, capsys):
    files = dict(stored(folder, "SELECT kind, content FROM run_files"))
    assert (await bring_in(), await bring_in()) == (0, 0)
    assert capsys.readouterr().out.splitlines() == ["zones: 1, runs: 1, tokens: 1", "zones: 0, runs: 0, tokens: 0"]
    async with running(nats.url, "a", token=KNOWN["operator"]) as node:
        for path, answer in KNOWN["answers"].items():
            assert is_within(answer, await node.json(path)), path
        for kind, content in files.items():
            assert (await node.http.get(f"/v1/runs/{KNOWN['run']}/{kind}")).content == gzip.decompress(content)
        frames = (await node.http.get("/v1/zones/main/recording")).text.splitlines()
        assert json.loads(frames[0])["routes"].keys() == {"stranded"}
        assert (await node.json("/v1/zones/main"))["absent"] == ["stranded"]
        as_vehicle = {"Authorization": f"Bearer {KNOWN['token']}"}
        assert (await node.http.get("/v1/zones/main/map", headers=as_vehicle)).is_success


async def test_a_run_that_was_queued_is_played_by_the_cluster(folder, nats, bring_in):
    with closing(sqlite3.connect(folder / "svep.sqlite")) as connection, connection:
        connection.execute("UPDATE runs SET info = json_set(info, '$.status', 'queued', '$.ended', NULL)")
    assert await bring_in() == 0
    async with running(nats.url, "a") as node:
        await reaches(node, f"/v1/runs/{KNOWN['run']}", "running", "succeeded")


async def test_a_zone_of_the_cluster_is_never_replaced(nats, bring_in, tmp_path, capsys):
    async with running(nats.url, "a") as node:
        await node.http.post("/v1/zones", json={"id": "main"})
        assert (await bring_in(), await bring_in(tmp_path / "none")) == (2, 2)
        assert await node.json("/v1/runs") == []
    first, second = capsys.readouterr().err.splitlines()
    assert "another zone with the id 'main'" in first and "no svep.sqlite" in second
