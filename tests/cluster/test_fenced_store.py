"""Only a zone's latest owner can write, and it knows all that the earlier ones wrote."""

import asyncio
import os

import pytest

from benchmarks.cluster.rig import three_nats
from svep_app.service.cluster.fenced_store import FencedStore
from svep_app.service.storage.database import StorageError
from tests.cluster.nodes import Cable, backbone_of


async def seized(backbone, epoch, **options):
    store = FencedStore(backbone, "zone", epoch, **options)
    await store.seize()
    return store


async def check_that_no_acknowledged_write_is_missed(one, other):
    """The old owner keeps writing while the new one takes over."""

    async def write_until_deposed(store, count):
        while not store.is_deposed:
            try:
                await store.put_ledger(b"%d" % (count + 1))
                count += 1
                await asyncio.sleep(0.01 * (count % 4))
            except StorageError:
                pass
        return count

    old, count = await seized(one, 1), 0
    await old.put_ledger(b"0")
    for epoch in range(2, 12):
        await old.put_memos({"control": f"of {epoch - 1}"})
        writing = asyncio.create_task(write_until_deposed(old, count))
        await asyncio.sleep(0.001 * epoch)
        new = await seized((one, other)[epoch % 2], epoch)
        acknowledged, count = await writing, int(await new.ledger())
        assert count >= acknowledged
        with pytest.raises(StorageError, match="taken the zone over"):
            await old.put_memos({"control": "stale", "feed": "stale"})
        assert await new.memos() == {"control": f"of {epoch - 1}"}
        old = new
    with pytest.raises(StorageError, match="taken the zone over"):
        await seized(one, 5)


async def test_a_takeover_misses_no_write_that_was_acknowledged(nats):
    async with backbone_of(nats.url) as one, backbone_of(nats.url) as other:
        await check_that_no_acknowledged_write_is_missed(one, other)


async def test_nor_does_it_on_three_servers(tmp_path):
    with three_nats(tmp_path) as servers:
        async with backbone_of(servers[0].url, replicas=3) as one, backbone_of(servers[1].url, replicas=3) as other:
            await check_that_no_acknowledged_write_is_missed(one, other)


async def test_a_write_that_arrives_after_it_was_given_up_deposes_nobody(nats):
    async with Cable(nats) as cable, backbone_of(cable.url) as ours, backbone_of(nats.url) as theirs:
        store = await seized(ours, 1)
        with cable.pinched(), pytest.raises(StorageError, match="NATS"):
            await store.put_ledger(b"late")
        await store.put_ledger(b"newer")
        assert await (await seized(theirs, 2)).ledger() == b"newer"


async def test_a_ledger_that_is_too_large_says_what_to_raise(nats):
    async with backbone_of(nats.url) as backbone:
        store = await seized(backbone, 1)
        for size in (2**21, 2**20 - 16):  # the second fits, but for its headers
            with pytest.raises(StorageError, match="max_payload"):
                await store.put_ledger(bytes(size))


async def test_a_recording_goes_on_under_a_new_owner_and_keeps_the_latest(nats):
    async def times(since):
        found, number = [], 0
        while reel := await store.next_reel(since, number):
            number = reel[0]
            found.append(reel[1][0])
        return found

    async with backbone_of(nats.url) as backbone:
        for epoch in (1, 2):
            store = await seized(backbone, epoch, limit=1500)
            for time in range(10 * epoch, 10 * epoch + 10):
                await store.add_reels([(time, os.urandom(100))])
                await FencedStore(backbone, "neighbour").add_reels([(0, b"")])
        for since in (0, 15, 15.5, 22, 29, 30):
            assert await times(since) == [time for time in range(15, 30) if time >= since]
        await store.erase()
        assert await times(0) == []
