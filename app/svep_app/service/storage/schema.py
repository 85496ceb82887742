"""The tables, as the migrations that make them. Scenarios, results and frames are gzipped JSON."""

from pathlib import Path

from svep_app.service.storage.database import Database

# What users have given us, and been promised.
RECORDS = (
    """
    CREATE TABLE runs (number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, status TEXT NOT NULL, info TEXT NOT NULL);
    CREATE TABLE run_files (
        run TEXT NOT NULL REFERENCES runs (id) ON DELETE CASCADE,
        kind TEXT NOT NULL,
        content BLOB NOT NULL,
        PRIMARY KEY (run, kind)
    );
    CREATE TABLE zones (id TEXT PRIMARY KEY, spec TEXT NOT NULL);
    CREATE TABLE tokens (id TEXT PRIMARY KEY, digest BLOB NOT NULL UNIQUE, info TEXT NOT NULL)
    """,
)

# What live zones write ten times a second. It has a file of its own, so that it never queues behind a large result.
TRAFFIC = (
    """
    CREATE TABLE memos (zone TEXT NOT NULL, kind TEXT NOT NULL, content TEXT NOT NULL, PRIMARY KEY (zone, kind));
    CREATE TABLE reels (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        zone TEXT NOT NULL,
        until REAL NOT NULL,
        total INTEGER NOT NULL,
        frames BLOB NOT NULL
    );
    CREATE INDEX reels_by_total ON reels (zone, total)
    """,
)

# The plans that each zone's vehicles might hold. Every commit waits for it, so it shares its file only with the
# operators' rare commands, which must not be lost to a power cut either.
LEDGERS = (
    "CREATE TABLE ledgers (zone TEXT PRIMARY KEY, snapshot BLOB NOT NULL)",
    "CREATE TABLE memos (zone TEXT NOT NULL, kind TEXT NOT NULL, content TEXT NOT NULL, PRIMARY KEY (zone, kind))",
)

_LEDGER_RESERVE = 6_000_000  # bytes; more than the 4 MB at which SQLite begins its log again


def open_records(data_dir: Path | None) -> Database:
    return Database(data_dir and data_dir / "svep.sqlite", RECORDS, durable=True, vital=("zones", "tokens"))


def open_ledgers(data_dir: Path | None) -> Database:
    path = data_dir and data_dir / "ledger.sqlite"
    return Database(path, LEDGERS, durable=True, reserve=_LEDGER_RESERVE, vital=("ledgers", "memos"))


def open_traffic(data_dir: Path | None) -> Database:
    return Database(data_dir and data_dir / "traffic.sqlite", TRAFFIC, durable=False, vital=("memos",))
