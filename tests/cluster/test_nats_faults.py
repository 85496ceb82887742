"""NATS changes its token, fills up, is wiped or restored, or holds damaged records."""

import asyncio
import contextlib
import os
import shutil
import signal

import pytest

from benchmarks.cluster.rig import Nats
from svep_app.service.cluster import backbone as backbone_module
from svep_app.service.cluster.fenced_store import FencedStore
from svep_app.service.cluster.records import ZoneRecord
from svep_app.service.cluster.reserve import RESERVE
from svep_app.service.cluster.tables import key_of, using
from svep_app.service.storage.database import StorageError
from svep_app.service.zones.zone_spec import ZoneSpec
from tests.cluster.nodes import backbone_of, eventually, running
from tests.cluster.test_backbone import refusal
from tests.cluster.test_runs import reaches

OPERATOR = "the-operator-of-a-cluster-under-test"
ZONE = "/v1/zones/main"
CAR = {"id": "a", "state": {"x": 0, "y": 0, "speed": 5, "yaw": 0}, "target_speed": 5}
RUN = {"duration": 9, "vehicles": [CAR | {"route": {"centerline": [[0, 0], [9, 0]], "width": 3.5}}]}
LIMITS = {
    "of the server": 'jetstream {{ store_dir: "{}", max_file_store: 3MB }}',
    "of the account": """jetstream {{ store_dir: "{}" }}
        accounts {{ svep {{ jetstream {{ max_file: 3MB }}, users: [{{user: svep}}] }} }}
        no_auth_user: svep""",
}


@pytest.fixture(autouse=True)
def _look_often(monkeypatch):
    monkeypatch.setattr(backbone_module, "_LAYOUT_EVERY", 0.1)


async def answers(node, path, status, token=None):
    async def look():
        answer = await node.http.get(path, headers={"Authorization": f"Bearer {token}"} if token else None)
        return answer if answer.status_code == status else None

    return await eventually(look)


async def stopped_for(node, cause):
    async def look():
        zone = (await node.http.get(ZONE)).json()
        return zone if any(cause in alert["text"] for alert in zone.get("alerts", ())) else None

    zone = await eventually(look)
    assert zone["status"] == "stopped"
    return zone


@contextlib.asynccontextmanager
async def switched_off(nats):
    nats.process.terminate()
    await asyncio.to_thread(nats.process.wait)
    yield
    await asyncio.to_thread(nats.start)


async def fill(put):
    """In ever smaller pieces, until not even a few bytes fit."""
    for size in (100_000, 3000, 20):
        with contextlib.suppress(StorageError):
            for number in range(1000):
                await put(f"filler/{size}/{number}", os.urandom(size))
            raise AssertionError("the store does not fill")


async def test_a_node_returns_after_the_token_is_changed_and_changed_back(tmp_path):
    def set_token(old, new):
        (tmp_path / "nats.conf").write_text((tmp_path / "nats.conf").read_text().replace(old, new))
        nats.process.send_signal(signal.SIGHUP)

    with Nats(tmp_path, "authorization { token: sesame }") as nats:
        async with running(nats.url.replace("//", "//sesame@"), "a") as node:
            await node.http.post("/v1/zones", json={"id": "main"})
            set_token("sesame", "barley")
            await answers(node, "/v1/zones", 503)
            await asyncio.sleep(0.5)  # in which it is refused again
            set_token("barley", "sesame")
            assert (await answers(node, ZONE, 200)).json()["status"] == "open"


@pytest.mark.parametrize("token", ["", " "])
async def test_an_empty_token_is_refused(nats, monkeypatch, token):
    assert "before the @ is empty" in await refusal("--cluster", nats.url.replace("//", "//@"))
    monkeypatch.setenv("SVEP_CLUSTER_TOKEN", token)
    assert "SVEP_CLUSTER_TOKEN is empty" in await refusal("--cluster", nats.url)


@pytest.mark.parametrize("limit", ["of the server", pytest.param("of the account", marks=pytest.mark.full)])
async def test_a_store_that_files_have_filled_has_room_for_ledgers_and_orders(tmp_path, limit):
    with Nats(tmp_path, LIMITS[limit].format(tmp_path), jetstream=False) as nats:
        async with running(nats.url, "a") as node, backbone_of(nats.url) as other:
            await node.http.post("/v1/zones", json={"id": "main"})
            await (store := FencedStore(other, "busy")).seize()
            for vehicles in (1, 50, 100):
                await fill(other.put_file)
                await store.put_ledger(bytes(6000 * vehicles))
            with pytest.raises(StorageError, match="no room"):
                await store.add_reels([(0.0, bytes(100_000))] * 3)
            assert (await node.http.post(f"{ZONE}/stop")).json()["status"] == "stopped"
            assert (await node.http.get("/healthz")).is_success
            assert (await node.http.delete(ZONE)).status_code == 204
            await store.erase()
            assert (await node.http.post("/v1/zones", json={"id": "next"})).is_success


async def test_a_node_that_has_lost_its_lease_in_a_full_store_lets_a_delete_through(tmp_path):
    async def put_in_another_stream(_, content):
        with using(other.client):
            await other.jetstream.publish("another", content)

    with Nats(tmp_path, LIMITS["of the server"].format(tmp_path), jetstream=False) as nats:
        async with running(nats.url, "a") as node, backbone_of(nats.url) as other:
            external = {"duration": 9, "vehicles": [RUN["vehicles"][0] | {"external": True}]}
            run = (await node.http.post("/v1/runs", json=external)).json()["id"]
            await node.http.post(f"/v1/runs/{run}/cancel")
            await other.runs.catch_up()
            await other.put_file(other.runs.records[run].files["result"], os.urandom(1_000_000))
            await other.jetstream.add_stream(name="another")
            await other.jetstream.purge_stream(RESERVE)
            await fill(put_in_another_stream)
            await other.leases.purge(key_of("a"))
            await fill(put_in_another_stream)
            await answers(node, "/healthz", 503)
            assert (await node.http.delete(f"/v1/runs/{run}")).status_code == 204
            await answers(node, "/healthz", 200)
            assert await node.json("/v1/runs") == []


async def test_after_a_backup_is_put_back_no_revoked_token_works_and_no_stop_is_lifted(nats, tmp_path):
    async def issue():
        return (await a.http.post("/v1/tokens", json={"role": "observer"})).json()

    store, backup = tmp_path / "nats/jetstream", tmp_path / "backup"
    async with running(nats.url, "a", token=OPERATOR) as a, running(nats.url, "b", token=OPERATOR) as b:
        await a.http.post("/v1/zones", json={"id": "main"})
        early, late = await issue(), await issue()
        async with switched_off(nats):
            shutil.copytree(store, backup)
        await answers(a, ZONE, 200)
        unknown_to_the_backup = await issue()
        await a.http.delete(f"/v1/tokens/{early['id']}")
        await a.http.post(f"{ZONE}/stop")
        await answers(b, ZONE, 401, early["token"])
        await asyncio.sleep(0.6)  # for the nodes' next look at the ledgers
        async with switched_off(nats):
            shutil.rmtree(store)
            shutil.copytree(backup, store)

        await stopped_for(a, "gone back")
        await answers(b, ZONE, 200, late["token"])
        assert (await a.http.delete(f"/v1/tokens/{late['id']}")).is_success
        for token in (early, late, unknown_to_the_backup):
            assert (await b.http.get(ZONE, headers={"Authorization": f"Bearer {token['token']}"})).status_code == 401
        async with backbone_of(nats.url) as newcomer:
            await newcomer.tokens.catch_up()
            assert newcomer.tokens.records == {}


@pytest.mark.full
async def test_after_nats_is_wiped_the_nodes_begin_a_new_cluster(nats, tmp_path):
    async def has_joined_anew():
        answer = await node.http.get("/v1/nodes")
        return answer.is_success and [profile for profile in answer.json() if profile["term"] != before["term"]]

    async with running(nats.url, "a", token=OPERATOR) as node:
        (before,) = await node.json("/v1/nodes")
        await node.http.post("/v1/zones", json={"id": "main"})
        token = (await node.http.post("/v1/tokens", json={"role": "observer"})).json()["token"]
        async with switched_off(nats):
            shutil.rmtree(tmp_path / "nats/jetstream")
        await eventually(has_joined_anew)
        await answers(node, "/v1/zones", 401, token)
        await answers(node, ZONE, 404)
        assert (await node.http.post("/v1/zones", json={"id": "main"})).json()["status"] == "open"
        await reaches(node, f"/v1/runs/{(await node.http.post('/v1/runs', json=RUN)).json()['id']}", "succeeded")


async def test_a_mirror_notices_another_history_that_is_as_long_as_its_own(nats):
    def record(name):
        return ZoneRecord(store=name, spec=name, created=0)

    async with backbone_of(nats.url) as ours:
        for name in "ab":
            await ours.zones.swap(name, record(name), 0)
        await ours.zones.catch_up()
        for names in ("cd", "efg"):
            await ours.jetstream.delete_stream("KV_svep_zones")
            async with backbone_of(nats.url) as theirs:
                for name in names:
                    await theirs.zones.swap(name, record(name), 0)
            await ours.zones.catch_up()
            assert ours.zones.records.keys() == set(names)


@pytest.mark.full
async def test_a_zone_keeps_its_stop_when_the_zones_are_wiped_and_it_is_given_again(nats):
    async with running(nats.url, "a", zones=[ZoneSpec(id="main")]) as node, backbone_of(nats.url) as other:
        for _ in range(3):  # so that the ledger's epoch is above the revisions of a new bucket
            await answers(node, ZONE, 200)
            await other.zones.catch_up()
            unowned = other.zones.records["main"].model_copy(update={"owner": None})
            await other.zones.swap("main", unowned, other.zones.revision("main"))
        await answers(node, ZONE, 200)
        await node.http.post(f"{ZONE}/stop")
        await other.jetstream.delete_stream("KV_svep_zones")
        await answers(node, ZONE, 404)
    async with running(nats.url, "a", zones=[ZoneSpec(id="main")]) as node:
        assert (await node.json(ZONE))["status"] == "stopped"


def overwritten(key, value):
    return lambda backbone, record: backbone.ledgers.swap(f"{record.store}.{key}", value, None)


DAMAGE = {
    "ledger of noise": (overwritten("ledger", b"\xff" * 40), "ledger record cannot be read"),
    "ledger cut": (overwritten("ledger", b"\0\0\0"), "ledger record cannot be read"),
    "ledger deleted": (overwritten("ledger", b""), "lost its ledger"),
    "orders of noise": (overwritten("memo.control", b"\xff{"), "control record cannot be read"),
    "bucket purged": (lambda backbone, _: backbone.ledgers.purge(">"), "lost its ledger"),
    "bucket deleted": (lambda backbone, _: backbone.jetstream.delete_stream("KV_svep_ledgers"), "lost its ledger"),
    "map deleted": (lambda backbone, record: backbone.delete_file(record.spec), "map and settings"),
    "record of noise": (
        lambda backbone, _: backbone.jetstream.publish(f"$KV.svep_zones.{key_of('main')}", b"\xff"),
        "its record cannot be read",
    ),
}


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.full] * (name != "ledger of noise")) for name in DAMAGE],
)
async def test_a_zone_whose_records_are_damaged_starts_stopped(nats, name):
    damage, cause = DAMAGE[name]
    async with running(nats.url, "a") as node:
        await node.http.post("/v1/zones", json={"id": "main"})
    async with backbone_of(nats.url) as other:
        await other.zones.catch_up()
        await damage(other, other.zones.records["main"])
        async with running(nats.url, "b") as node:
            (alert,) = (await stopped_for(node, cause))["alerts"]
            if name == "ledger of noise":
                (kept,) = [entry async for entry in other.ledgers.scan("*.ledger.*")]
                assert kept.value == b"\xff" * 32 and kept.key in alert["text"]
            assert (await node.http.post(f"{ZONE}/resume")).json()["status"] == "open"
