"""Brings all that a single server has stored into a cluster. The folder changes only as a start would change it."""

import contextlib
import gzip
import secrets
import time
from collections import Counter
from pathlib import Path

from svep_app.service.auth.tokens import TokenInfo
from svep_app.service.cluster.backbone import Backbone
from svep_app.service.cluster.fenced_store import FencedStore
from svep_app.service.cluster.records import RunRecord, TokenRecord, ZoneRecord
from svep_app.service.cluster.runs import enqueue
from svep_app.service.cluster.zones import spec_file
from svep_app.service.errors import StartupError
from svep_app.service.runs.run import RunInfo
from svep_app.service.storage.database import Database
from svep_app.service.storage.folder import DataFolder
from svep_app.service.storage.zone_store import DiskStore
from svep_app.service.zones.zone_spec import stored_spec


async def import_folder(folder: Path, backbone: Backbone) -> Counter[str]:
    """Returns how many zones, runs and tokens were new. Each one's record is written last, so it can be repeated."""
    if not (folder / "svep.sqlite").is_file():
        raise StartupError(f"{folder} is not a data directory: it has no svep.sqlite")
    with contextlib.closing(DataFolder(folder)) as data:
        records = data.records
        for (id,) in await records.execute("SELECT id FROM zones"):
            await data.note_loss(id, is_listed=True)
        for mirror in (backbone.zones, backbone.runs, backbone.tokens):
            await mirror.catch_up()
        counts: Counter[str] = Counter()
        for id, text in await _new_zones(records, backbone):
            await _import_zone(id, text, data.store(id, 0), backbone)
            counts["zones"] += 1
        for (text,) in await records.execute("SELECT info FROM runs ORDER BY number"):
            counts["runs"] += await _import_run(RunInfo.model_validate_json(text), records, backbone)
        for id, digest, text in await records.execute("SELECT id, digest, info FROM tokens"):
            record = TokenRecord(digest=digest.hex(), info=TokenInfo.model_validate_json(text))
            counts["tokens"] += await backbone.tokens.swap(id, record, 0) is not None
    await backbone.announce()
    return counts


async def _new_zones(records: Database, backbone: Backbone) -> list[tuple[str, str]]:
    """Refuses before anything is written if one of them would have to replace a zone of the cluster's."""
    new = []
    for id, stored in await records.execute("SELECT id, CAST(spec AS BLOB) FROM zones ORDER BY rowid"):
        spec, damage = stored_spec(id, stored)
        if damage:
            raise StartupError(f"the zone {id!r} is damaged: {damage}; nothing was imported")
        text, there = spec.model_dump_json(), backbone.zones.records.get(id)
        if there is None:
            new.append((id, text))
        elif not (there.is_imported and there.spec == spec_file(there.store, text)):
            raise StartupError(f"the cluster has another zone with the id {id!r}; nothing was imported")
    return new


async def _import_zone(id: str, text: str, source: DiskStore, backbone: Backbone) -> None:
    name, revision = secrets.token_hex(8), backbone.zones.revision(id)
    store = FencedStore(backbone, name)
    await store.seize()
    if snapshot := await source.ledger():
        await store.put_ledger(snapshot)
    await store.put_memos(await source.memos())
    number = 0
    while found := await source.next_reel(0.0, number):
        number, reel = found
        await store.add_reels([reel])
    record = ZoneRecord(store=name, spec=spec_file(name, text), created=time.time(), is_imported=True)
    await backbone.put_file(record.spec, gzip.compress(text.encode()))
    if not await backbone.zones.swap(id, record, revision):
        await store.erase()
        raise StartupError(f"a zone with the id {id!r} was made in the cluster meanwhile")


async def _import_run(info: RunInfo, records: Database, backbone: Backbone) -> bool:
    """One that had not ended is played by the cluster, or failed by it if it had external vehicles."""
    if backbone.runs.revision(info.id):
        return False
    record = RunRecord(info=info, files={})
    for kind, content in await records.execute("SELECT kind, content FROM run_files WHERE run = ?", info.id):
        record.files[kind] = f"runs/{info.id}/{kind}"
        await backbone.put_file(record.files[kind], content)
    await (backbone.runs.swap(info.id, record, 0) if info.ended or info.external else enqueue(backbone, record))
    return True
