"""What is hard to bring about from outside: a reader that never reads, a late cycle, an old database."""

import asyncio
import json
import os
import sqlite3
import time
from contextlib import closing

import pytest

from svep_app.service.errors import StartupError
from svep_app.service.http.connection import Connection
from svep_app.service.storage import schema
from svep_app.service.storage.database import Database
from svep_app.service.storage.journal import Journal
from svep_app.service.storage.zone_store import DiskStore
from svep_app.service.telemetry.tally import CycleTally
from svep_app.service.workers.pool import Pool
from svep_app.service.zones.audience import Audience
from svep_core.protocol.messages import Goodbye, Pong
from svep_core.protocol.records import Cycle


def cycle(t, vehicles=1):
    return Cycle(t, 1, True, 0, 1.0, 1.0, 1.0, vehicles, False, (), ())


def test_late_and_skipped_cycles_are_missed_deadlines():
    tally = CycleTally()
    tally.add(cycle(10.1), 10.05)
    tally.add(cycle(10.2), 10.43)
    tally.add(cycle(10.5), 10.45)
    stats = tally.stats()
    assert (stats.count, stats.skipped, stats.missed_deadlines, stats.cycle_ms.max) == (5, 2, 3, 330)


def test_a_zone_is_overloaded_while_it_keeps_missing_deadlines_and_not_for_a_hiccup():
    tally, verdicts = CycleTally(), []
    for step in range(200):
        is_late = 20 <= step < 25 or 100 <= step < 130
        tally.add(cycle(step / 10), step / 10 + (0.01 if is_late else -0.05))
        verdicts.append(tally.is_overloaded)
    assert [step for step in range(1, 200) if verdicts[step] != verdicts[step - 1]] == [110, 177]


def test_a_zone_that_is_empty_or_not_planning_misses_nothing():
    tally = CycleTally()
    for record in (cycle(1.0, vehicles=0), cycle(5.0), None, cycle(9.0)):
        tally.add(record, record.t - 0.05 if record else 7.0)
    assert (tally.stats().count, tally.stats().missed_deadlines) == (2, 0)


async def test_a_vehicle_that_never_reads_is_sent_only_the_latest_and_can_still_be_closed():
    class Stuck:
        async def send(self, message=None):
            await asyncio.Event().wait()

        receive = send

    connection = Connection(Stuck(), "a", rate=500)
    serving = asyncio.create_task(connection.serve(print))
    await asyncio.sleep(0)
    for n in range(10_000):
        connection.send(Pong(sent=n, time=0))
    assert 9900 < connection._outbox[0].sent < connection._outbox[-1].sent == 9999
    connection.close(Goodbye(reason="replaced"))
    await asyncio.wait_for(serving, 60)


async def test_a_watcher_that_falls_behind_skips_ahead_and_gets_the_routes_again():
    audience = Audience()
    frames = audience.watch()
    first = asyncio.ensure_future(anext(frames))
    await asyncio.sleep(0)
    audience.show("0", lambda: "0 with routes")
    assert await first == "0 with routes"
    for n in range(1, 1003):
        audience.show(str(n), lambda n=n: f"{n} with routes")
    audience.close()
    assert [frame async for frame in frames] == ["1001 with routes", "1002"]


async def test_a_recording_keeps_the_latest_within_its_limit(tmp_path):
    with closing(schema.open_traffic(tmp_path)) as database:
        journal = Journal(DiskStore(database, None, "main", limit=10_000))
        for n in range(400):
            journal.record(n, json.dumps([n, os.urandom(100).hex()]), is_last=False)
            if n % 20 == 19:
                await journal.flush()
        kept = [json.loads(line)[0] async for reel in journal.recording(0) for line in reel.splitlines()]
        assert kept == list(range(kept[0], 400))
        assert 5000 < (await database.execute("SELECT sum(length(frames)) FROM reels"))[0][0] <= 10_000
        await journal.close(discard=False)


async def test_an_older_database_is_migrated_and_a_newer_one_refused(tmp_path):
    path, older = tmp_path / "db", ["CREATE TABLE t (a); INSERT INTO t VALUES (1)"]
    Database(path, older, durable=True).close()
    with closing(Database(path, [*older, "ALTER TABLE t ADD b DEFAULT 2"], durable=True)) as database:
        assert await database.execute("SELECT * FROM t") == [(1, 2)]
    with pytest.raises(StartupError, match="schema version 2"):
        Database(path, older, durable=True)


def test_a_migration_that_fails_changes_nothing(tmp_path):
    with pytest.raises(StartupError):
        Database(tmp_path / "db", ["CREATE TABLE t (a)", "DROP TABLE t; nonsense"], durable=True)
    with closing(sqlite3.connect(tmp_path / "db")) as connection:
        assert connection.execute("SELECT * FROM t").fetchall() == []
        assert connection.execute("PRAGMA user_version").fetchone() == (1,)


def test_two_servers_cannot_share_a_data_directory(tmp_path):
    schema.open_records(tmp_path).close()
    with closing(schema.open_records(tmp_path)), pytest.raises(StartupError, match="another server has it"):
        schema.open_records(tmp_path)


async def test_workers_give_way_to_traffic_and_one_that_is_abandoned_is_killed():
    pool, ours = Pool(1, 1, has_traffic=lambda: True), os.nice(0)
    async with pool.worker() as worker:
        assert await worker.call(os.nice, 0) == min(ours + 1, 19)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(worker.call(time.sleep, 600), 0.01)
    assert await worker.process.wait() <= 0
    await pool.close()
