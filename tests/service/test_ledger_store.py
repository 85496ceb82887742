"""The ledger is on disk before any vehicle can hold what is in it."""

import asyncio
import contextlib
import json

import numpy as np
import pytest
import shapely
from websockets.asyncio.client import connect

from svep_app.service.storage.database import Database, StorageError
from svep_app.service.storage.schema import open_ledgers
from svep_app.service.storage.zone_store import DiskStore
from svep_app.service.zones.ledger_store import LedgerStore
from svep_client import drive
from svep_core.model.specs import Settings
from svep_core.protocol.messages import Commit, Leave, Pong, Welcome
from tests.client.junction import car, junction_on
from tests.clockwork import now, on_own_clock, rsu
from tests.core.roads import rectangles

STANDS = [1.75, -1.75, 0.0, 0.0]  # in the junction, across the way from the south
COMMIT = Commit(
    cycle=1, round=1, start=2, state=np.zeros(4), controls=np.empty((0, 2)),
    agreed=0, exits=False, converged=True, neighbours={},
)  # fmt: skip


async def hear(socket, kind):
    while (message := json.loads(await socket.recv()))["type"] != kind:
        assert message["type"] != "error", message
    return message


async def stand_and_be_offered_a_way_out(socket):
    """It never says that it has the commit, so it may be on either plan."""

    async def say(kind, **fields):
        await socket.send(json.dumps({"v": 1, "type": kind, **fields}))

    await say("ping", sent=0)
    step = int((await hear(socket, "pong"))["time"] * 10)
    route = {"centerline": [[-20, -1.75], [20, -1.75]], "width": 3.5}
    await say("join", trip=1, chassis={}, route=route, state=STANDS, step=step, on_road=True)
    asked = await hear(socket, "round")
    await say("proposal", cycle=asked["cycle"], round=1, holding=None, controls=[[3, 0]] * 19)
    assert (await hear(socket, "commit"))["agreed"] == 19


@pytest.mark.parametrize("dies_after", [0.0, 0.5])
@on_own_clock
async def test_after_a_crash_both_plans_are_kept_clear_and_traffic_elsewhere_moves(tmp_path, dies_after):
    (tmp_path / "before").mkdir()
    async with rsu(tmp_path / "before") as server:
        url = (await junction_on(server)).replace("http", "ws")
        async with connect(f"{url}/vehicles/stranded", proxy=None) as socket:
            await stand_and_be_offered_a_way_out(socket)
            await asyncio.sleep(dies_after)
            server.crash(tmp_path / "after")

    async with rsu(tmp_path / "after", rejoin_seconds=1) as server:
        zone, blocked = f"{server.url}/v1/zones/main", []
        crossing = asyncio.create_task(drive(zone, car("south", "north"), clock=now))
        assert (await drive(zone, car("north", "west"), clock=now)).has_arrived
        for _ in range(100):
            await asyncio.sleep(0.1)
            blocked += [v.plan.states for v in server.service.zones["main"]._zone.vehicles() if v.plan]
        assert not crossing.done()
        crossing.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await crossing
        assert shapely.distance(rectangles(np.vstack(blocked)), rectangles(STANDS)).min() > 0.2
        assert (await server.http.get("/v1/zones/main")).json()["absent"] == ["stranded"]


async def test_no_commit_leaves_before_its_snapshot_is_stored_nor_if_it_cannot_be(tmp_path, monkeypatch):
    database, sent = open_ledgers(tmp_path), []
    disk = DiskStore(None, database, "main", limit=0)
    store, pong = LedgerStore(disk, sent.extend), Pong(sent=0, time=0)
    store.store(b"first")
    store.send([("a", COMMIT), ("a", pong)])
    assert sent == [("a", pong)]
    await store.flush()
    assert sent[1:] == [("a", COMMIT)]

    async def failing(*_):
        raise StorageError(507, "the disk has failed")

    with monkeypatch.context() as patch:
        patch.setattr(Database, "execute", failing)
        store.store(b"second")
        store.send([("a", COMMIT), ("a", Welcome(planner=Settings())), ("a", Leave())])
        await store.flush()
    assert (sent[2:], store.trouble) == ([("a", Leave())], "no plan can be committed, as the disk has failed")

    after_a_restart = LedgerStore(disk, sent.extend)
    await after_a_restart.load()
    assert after_a_restart.latest == b"first"
    database.close()
