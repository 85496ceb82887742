"""Makes a zone's store fit to start from. If any of it is lost or cannot be read, the zone starts stopped.

What is damaged is kept aside before it is replaced, and the stop is stored in between. So a server that dies on the
way finds either the damage again, or the stop.
"""

import contextlib
from collections.abc import Callable

from svep_app.service.storage.database import StorageError
from svep_app.service.storage.zone_store import CONTROL, CONTROL_COPY, LOSS, ZoneStore
from svep_app.service.zones.control import StoredControl
from svep_app.service.zones.feed import Feed
from svep_app.service.zones.logbook import ENTRIES
from svep_app.service.zones.roster import snapshot_of_roster
from svep_core.model.specs import Settings
from svep_core.protocol.zone import Zone

_NOTHING = {"feed": "{}", "happenings": "[]", "roster": "[]"}  # what stands in for a memo that cannot be read
_LONGEST_CAUSE = 120  # characters


async def recover(store: ZoneStore, settings: Settings) -> str | None:
    """Returns what was wrong, if anything. Raises `StorageError` if that cannot be put right."""
    snapshot, memos = await store.ledger(), await store.memos()
    stored = {kind: memo.encode() for kind, memo in memos.items()} | ({} if snapshot is None else {"ledger": snapshot})
    damaged = await _set_aside_the_unreadable(store, stored, settings)
    orders, copy = (
        StoredControl.unpacked(stored[kind]) if kind in stored and kind not in damaged else None
        for kind in (CONTROL, CONTROL_COPY)
    )
    causes = [*filter(None, [memos.get(LOSS)]), *damaged.values()]
    if copy and not memos.get(LOSS):  # the copy is written last, so the rest has been there
        causes += [f"its {kind} record is missing" for kind in ("ledger", CONTROL) if kind not in stored]
    if orders and copy and orders.is_behind(copy):
        causes.append("its ledger is older than the last order of an operator")
        orders = copy
    orders, damage = orders or copy or StoredControl(), "; ".join(causes)

    if damage:
        await store.put_memos({CONTROL: (orders := orders.stopped_for(damage)).packed()})
    elif copy:
        return None
    # A sound zone that has no copy yet can start on a full disk too.
    with contextlib.nullcontext() if damage else contextlib.suppress(StorageError):
        if snapshot is None or "ledger" in damaged:
            await store.put_ledger(Zone(settings).snapshot())
        replacements = {kind: _NOTHING[kind] for kind in damaged if kind in _NOTHING} | ({LOSS: ""} if damage else {})
        await store.put_memos(replacements | dict.fromkeys((CONTROL, CONTROL_COPY), orders.packed()))
    return damage or None


async def _set_aside_the_unreadable(store: ZoneStore, stored: dict[str, bytes], settings: Settings) -> dict[str, str]:
    """Returns, for each such record, why it cannot be read and where it is now."""
    readers: dict[str, Callable[[bytes], object]] = {
        "ledger": lambda snapshot: Zone(settings, snapshot=snapshot).resting_places(),
        CONTROL: StoredControl.unpacked,
        CONTROL_COPY: StoredControl.unpacked,
        "feed": Feed.model_validate_json,
        "happenings": ENTRIES.validate_json,
        "roster": lambda roster: snapshot_of_roster(roster.decode(), settings.tracking_error),
    }
    damaged = {}
    for kind in (kind for kind in readers if kind in stored):
        try:
            readers[kind](stored[kind])
        except Exception as error:  # a released snapshot has no checksum, so its damage may show in any way
            cause = str(error).partition("\n")[0][:_LONGEST_CAUSE] or type(error).__name__
            place = await store.keep_aside(kind, stored[kind])
            damaged[kind] = f"its {kind} record cannot be read ({cause}), and is kept as {place}"
    return damaged
