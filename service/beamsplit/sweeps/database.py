"""The SQLite file behind the store: its schema, the steps that bring an older one up to date, and its faults."""

import errno
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from beamsplit.errors import UnavailableError

# Entry n takes a store from version n to n + 1.
_MIGRATIONS = (
    (
        """CREATE TABLE sweeps (
            id TEXT PRIMARY KEY, created TEXT NOT NULL, study TEXT NOT NULL,
            status TEXT NOT NULL, done INTEGER NOT NULL, message TEXT)""",
        # `records` holds little-endian doubles, shape (count, curves, measures).
        """CREATE TABLE chunks (
            sweep TEXT NOT NULL REFERENCES sweeps, point INTEGER NOT NULL, first INTEGER NOT NULL,
            count INTEGER NOT NULL, records BLOB NOT NULL, PRIMARY KEY (sweep, point, first)) WITHOUT ROWID""",
    ),
    # A JSON list of the fingerprints that ran its trials, the current one last.
    ("ALTER TABLE sweeps ADD COLUMN versions TEXT",),
    # A study may have `beams`, and its records then end in a rate. The tables stay, but version 2 would misread them.
    (),
)
SCHEMA_VERSION = len(_MIGRATIONS)


class StoreError(UnavailableError):
    """The file cannot be read or written now. Nothing was changed, so trying again is safe."""


@contextmanager
def connect(path: Path, write: bool, patience_s: float) -> Iterator[sqlite3.Connection]:
    """A writer's block is one transaction, which starts by migrating the file.

    A reader leaves an older file as it is, so that one in a read-only folder still opens. Reading a
    store that does not exist reads an empty one.
    """
    try:
        if write:
            path.parent.mkdir(parents=True, exist_ok=True)
        exists = write or (path.exists() and path.stat().st_size > 0)
        with closing(sqlite3.connect(path if exists else ":memory:", timeout=patience_s, isolation_level=None)) as db:
            if write:
                db.execute("BEGIN IMMEDIATE")
            (version,) = db.execute("PRAGMA user_version").fetchone()
            if version > SCHEMA_VERSION:
                raise UnavailableError(
                    f"The sweep store has schema version {version}, from a newer beamsplit; this one reads "
                    f"up to {SCHEMA_VERSION}. Upgrade, or set another BEAMSPLIT_DATA_DIR."
                )
            if version < SCHEMA_VERSION and (write or not version):
                for statements in _MIGRATIONS[version:]:
                    for statement in statements:
                        db.execute(statement)
                db.execute(f"PRAGMA user_version = {SCHEMA_VERSION}")
            yield db
            db.commit()
    except (OSError, sqlite3.Error) as error:
        raise StoreError(
            f"Sweeps cannot be stored in the data folder {path.parent}: "
            f"{getattr(error, 'strerror', None) or error}. {_remedy(error, path)}"
        ) from error


def _remedy(error: Exception, path: Path) -> str:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF  # The low byte is the kind of fault.
    if code == sqlite3.SQLITE_BUSY:
        return f"Close any other program that has {path.name} open."
    if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR) or getattr(error, "errno", 0) == errno.ENOSPC:
        return "Make room on the disk of BEAMSPLIT_DATA_DIR, if it is full or past a quota."
    return "Point BEAMSPLIT_DATA_DIR at a writable folder."
