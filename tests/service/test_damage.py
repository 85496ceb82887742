"""What is stored may be lost or damaged. The zone then starts stopped, says why, and keeps what is left."""

import asyncio
import contextlib
import random
import shutil
import sqlite3

import httpx
import pytest

from svep_app.service.config import Config
from svep_app.service.errors import StartupError
from svep_app.service.http.server import serve
from svep_app.service.service import Service
from svep_app.service.zones.control import StoredControl
from svep_app.service.zones.logbook import Entry
from svep_app.service.zones.zone_spec import ZoneSpec
from svep_client import drive
from tests.client.junction import car, junction_on
from tests.clockwork import now, on_own_clock, rsu
from tests.release.test_messages import MADE
from tests.release.test_stored_by_second import unpack

ZONE = "/v1/zones/main"


@contextlib.asynccontextmanager
async def opened(folder, *given):
    """The zones as a server restores them, with no sockets and no planning."""
    service = Service(Config(folder))
    try:
        await service.restore(given)
        yield service.zones
        await service.zones.close()
    finally:
        await service.close()


async def order(zone, kind, **changes):
    await zone.operations.act(Entry(time=len(zone.logbook.actions), kind=kind, by="the operator"), **changes)


@pytest.fixture
async def folder(tmp_path):
    """A zone that is open, with a vehicle barred."""
    async with opened(tmp_path, ZoneSpec(id="main")) as zones:
        await order(zones["main"], "bar", barred=("rogue",))
        zones["main"].journal.memo("feed", "{}")
    return tmp_path


def rewritten(name, change):
    return lambda folder: (folder / name).write_bytes(change((folder / name).read_bytes()))


def removed(*names):
    return lambda folder: [(folder / name).unlink() for name in names]


def edited(name, statement):
    def edit(folder):
        with contextlib.closing(sqlite3.connect(folder / name)) as connection, connection:
            assert connection.execute(statement).rowcount

    return edit


def in_the_ledger(statement):
    return edited("ledger.sqlite", statement)


def noise(size):
    return random.Random(0).randbytes(size)


def reasons(zone):
    """As the API and the logbook give them."""
    alerts = [alert.text for alert in zone.info().alerts if alert.kind == "storage"]
    return alerts, [entry.detail for entry in zone.logbook.since(0) if entry.kind == "damaged"]


FILE, RECORD = "ledger.sqlite cannot be read", "record cannot be read"
DAMAGE = {
    "emptied": (rewritten("ledger.sqlite", lambda whole: b""), FILE),
    "cut to a byte": (rewritten("ledger.sqlite", lambda whole: whole[:1]), FILE),
    "cut in half": (rewritten("ledger.sqlite", lambda whole: whole[: len(whole) // 2]), FILE),
    "overwritten": (rewritten("ledger.sqlite", lambda whole: noise(9000)), FILE),
    "pages zeroed": (rewritten("ledger.sqlite", lambda whole: whole[:4096].ljust(len(whole), b"\0")), FILE),
    "table dropped": (in_the_ledger("DROP TABLE ledgers"), FILE),
    "missing": (removed("ledger.sqlite"), "record is missing"),
    "both missing": (removed("ledger.sqlite", "traffic.sqlite"), "traffic.sqlite is missing"),
    "traffic overwritten": (rewritten("traffic.sqlite", lambda whole: noise(9000)), "traffic.sqlite cannot be read"),
    "snapshot missing": (in_the_ledger("DELETE FROM ledgers"), "ledger record is missing"),
    "snapshot emptied": (in_the_ledger("UPDATE ledgers SET snapshot = x''"), RECORD),
    "snapshot cut": (in_the_ledger("UPDATE ledgers SET snapshot = substr(snapshot, 1, 9)"), RECORD),
    "snapshot a number": (in_the_ledger("UPDATE ledgers SET snapshot = 7"), RECORD),
    "orders missing": (in_the_ledger("DELETE FROM memos"), "control record is missing"),
    "orders emptied": (in_the_ledger("UPDATE memos SET content = '{}'"), RECORD),
    "orders not text": (in_the_ledger("UPDATE memos SET content = CAST(x'fffe' AS TEXT)"), RECORD),
    "orders misspelt": (in_the_ledger("UPDATE memos SET content = replace(content, 'rogue', 'vogue')"), RECORD),
    "feed cut": (edited("traffic.sqlite", "UPDATE memos SET content = '{' WHERE kind = 'feed'"), RECORD),
}


SAMPLE = "emptied", "cut in half", "missing", "traffic overwritten", "snapshot cut", "orders misspelt"


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.full] * (name not in SAMPLE)) for name in DAMAGE]
)
async def test_a_damaged_store_stops_its_zone_until_an_operator_resumes_it(folder, name, caplog):
    damage, cause = DAMAGE[name]
    damage(folder)
    left = {file.read_bytes() for file in folder.iterdir()}
    async with opened(folder) as zones:
        (alert,), (entry,) = reasons(zones["main"])
        assert zones["main"].status == "stopped"
        assert cause in entry and entry in alert
        assert entry in [getattr(record, "detail", None) for record in caplog.records]
        assert zones["main"].operations.control.barred == (("rogue",) if name != "both missing" else ())
    kept = list(folder.glob("*.damaged-*"))
    assert len(kept) == ("cannot be read" in cause) and all(file.name in alert for file in kept)
    assert all(file.read_bytes() in left for file in kept if ".sqlite" in file.name)

    async with opened(folder) as zones:
        assert zones["main"].status == "stopped" and reasons(zones["main"])[0] == [alert]
        await order(zones["main"], "resume", stopped=False)
    async with opened(folder) as zones:
        assert not zones["main"].operations.control.stopped and reasons(zones["main"])[0] == []


async def test_one_zone_s_damage_stops_no_other_and_its_record_is_kept_as_it_was(folder):
    async with opened(folder, ZoneSpec(id="other")):
        with pytest.raises(StartupError, match="another server has it"):
            Service(Config(folder))
    in_the_ledger("UPDATE ledgers SET snapshot = x'c1c2' WHERE zone = 'main'")(folder)
    async with opened(folder) as zones:
        assert [zones[id].operations.control.stopped for id in ("main", "other")] == [True, False]
    assert [file.read_bytes() for file in folder.glob("*.damaged-*")] == [b"\xc1\xc2"]


async def test_an_older_ledger_that_is_put_back_lifts_no_stop(folder):
    older = (folder / "ledger.sqlite").read_bytes()
    async with opened(folder) as zones:
        await order(zones["main"], "stop", stopped=True, held=("bus",))
    (folder / "ledger.sqlite").write_bytes(older)
    async with opened(folder) as zones:
        assert zones["main"].status == "stopped" and zones["main"].operations.control.held == ("bus",)
        assert "older than the last order" in reasons(zones["main"])[0][0]


async def test_a_stop_is_in_a_copy_that_was_made_without_the_write_ahead_logs(folder, tmp_path_factory):
    copy = tmp_path_factory.mktemp("copy")
    async with opened(folder) as zones:
        await order(zones["main"], "stop", stopped=True)
        for file in folder.glob("*.sqlite"):
            shutil.copy(file, copy)
    async with opened(copy) as zones:
        assert zones["main"].status == "stopped"


async def test_a_zone_whose_map_cannot_be_read_is_there_to_say_so(folder):
    edited("svep.sqlite", "UPDATE zones SET spec = substr(spec, 2)")(folder)
    async with opened(folder) as zones:
        assert zones["main"].status == "stopped" and "map and settings" in reasons(zones["main"])[0][0]


@pytest.mark.parametrize(
    "damage",
    [
        rewritten("svep.sqlite", lambda whole: noise(9000)),
        edited("svep.sqlite", "INSERT INTO tokens VALUES ('a', x'00', '{')"),
    ],
)
async def test_damaged_records_keep_the_server_from_starting_and_are_left_alone(folder, damage):
    damage(folder)
    with pytest.raises(StartupError, match="is damaged"):
        await serve(None, Service(Config(folder)), (), None, with_stdin=False)
    assert list(folder.glob("*.damaged-*")) == []


async def test_only_the_first_release_s_folder_may_lack_a_ledger(tmp_path):
    unpack("data", tmp_path / "second")
    (tmp_path / "second/ledger.sqlite").unlink()
    async with opened(tmp_path / "second") as zones:
        assert zones["main"].status == "stopped" and reasons(zones["main"])[1] == ["ledger.sqlite is missing"]
    for name in ("svep.sqlite", "traffic.sqlite"):
        shutil.copy(MADE / name, tmp_path)
    async with opened(tmp_path) as zones:
        assert not zones["main"].operations.control.stopped


def test_no_flipped_bit_in_the_orders_is_read_as_a_lifted_stop(tmp_path):
    unpack("data", tmp_path)
    with contextlib.closing(sqlite3.connect(tmp_path / "ledger.sqlite")) as connection:
        (released,) = connection.execute("SELECT CAST(content AS BLOB) FROM memos").fetchone()
    for record in (released, StoredControl().stopped_for("a test").packed().encode()):
        assert StoredControl.unpacked(record).control.stopped
        for bit in range(8 * min(len(record), 200)):
            flipped = bytearray(record)
            flipped[bit // 8] ^= 1 << bit % 8
            with contextlib.suppress(ValueError):
                assert StoredControl.unpacked(bytes(flipped)).control.stopped


@on_own_clock
async def test_after_a_crash_that_empties_the_ledger_a_car_waits_until_the_zone_is_resumed(tmp_path):
    (tmp_path / "before").mkdir()
    async with rsu(tmp_path / "before") as server:
        await junction_on(server)
        server.crash(tmp_path / "after")
    (tmp_path / "after/ledger.sqlite").write_bytes(b"")
    async with rsu(tmp_path / "after") as server:
        steps = []
        crossing = drive(server.url + ZONE, car("west", "east"), clock=now, on_step=lambda *step: steps.append(step))
        trip = asyncio.create_task(crossing)
        await asyncio.sleep(3)
        assert steps == [] and (await server.http.get(ZONE)).json()["alerts"][0]["kind"] == "storage"
        assert [entry["kind"] for entry in (await server.http.get(f"{ZONE}/events")).json()] == ["damaged"]
        assert (await server.http.post(f"{ZONE}/resume")).json()["alerts"] == []
        assert (await trip).has_arrived
    assert len(list((tmp_path / "after").glob("ledger.sqlite.damaged-*"))) == 2, "with its write-ahead log"


@pytest.mark.full
def test_a_real_server_with_a_zone_process_says_so_in_its_log_and_has_no_traceback(start_server, tmp_path):
    folder = tmp_path / "data"
    unpack("data", folder)
    in_the_ledger("UPDATE ledgers SET snapshot = substr(snapshot, 1, 99)")(folder)
    with (tmp_path / "log").open("w") as log:
        server = start_server("--data-dir", folder, "--zone-processes", 1, log=log)
        zone = httpx.get(server.url + ZONE, trust_env=False, timeout=120).json()
    (kept,) = folder.glob("main.ledger.damaged-*")
    assert zone["status"] == "stopped" and kept.name in zone["alerts"][0]["text"]
    said = (tmp_path / "log").read_text()
    assert kept.name in said and "Traceback" not in said


@pytest.mark.full
@pytest.mark.parametrize("seed", range(100))
async def test_no_damage_to_the_file_lifts_a_stop_or_raises(tmp_path, seed):
    unpack("data", tmp_path)
    async with opened(tmp_path):
        pass
    draw, content = random.Random(seed), bytearray((tmp_path / "ledger.sqlite").read_bytes())
    used = [at for at in range(100, 40_000) if content[at]]
    for at in draw.sample(used, draw.choice([1, 3, 30])):
        content[at] = draw.randrange(256)
    (tmp_path / "ledger.sqlite").write_bytes(content)
    async with opened(tmp_path) as zones:
        assert zones["main"].status == "stopped" and zones["main"].operations.control.barred == ("rogue",)
