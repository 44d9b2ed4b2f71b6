"""Sweeps and their finished chunks of trials, in SQLite. Any number of processes may share the file."""

import dataclasses
import itertools
import json
import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.errors import NotFoundError, UnavailableError
from beamsplit.formats.tree import Fields, quote
from beamsplit.limits import Limits
from beamsplit.sweeps.study import Study
from beamsplit.sweeps.summary import summarise
from beamsplit.sweeps.trials import MEASURES

SCHEMA_VERSION = 1
_SCHEMA = (
    """CREATE TABLE sweeps (
        id TEXT PRIMARY KEY, created TEXT NOT NULL, study TEXT NOT NULL,
        status TEXT NOT NULL, done INTEGER NOT NULL, message TEXT)""",
    # `records` holds little-endian doubles, shape (count, curves, MEASURES).
    """CREATE TABLE chunks (
        sweep TEXT NOT NULL REFERENCES sweeps, point INTEGER NOT NULL, first INTEGER NOT NULL,
        count INTEGER NOT NULL, records BLOB NOT NULL, PRIMARY KEY (sweep, point, first)) WITHOUT ROWID""",
)
_OPEN = "status IN ('queued', 'running')"
_BATCH_CHUNKS = 256


@dataclass(frozen=True)
class Sweep:
    id: str
    created: str
    study: Study
    status: str
    done: int
    message: str | None

    @property
    def is_open(self) -> bool:
        return self.status in ("queued", "running")

    def fields(self) -> Fields:
        state = {name: value for name, value in vars(self).items() if name != "study"}
        return state | {"total": self.study.total} | dataclasses.asdict(self.study)


class Store:
    """Nothing is written to `folder` until the first sweep is added."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.path = folder / "sweeps.sqlite3"

    @contextmanager
    def _connect(self, write: bool = False) -> Iterator[sqlite3.Connection]:
        """A writer's block is one transaction. Reading a store that does not exist reads an empty one."""
        try:
            if write:
                self.folder.mkdir(parents=True, exist_ok=True)
            exists = write or (self.path.exists() and self.path.stat().st_size > 0)
            with closing(sqlite3.connect(self.path if exists else ":memory:", timeout=20, isolation_level=None)) as db:
                if write:
                    db.execute("BEGIN IMMEDIATE")
                (version,) = db.execute("PRAGMA user_version").fetchone()
                if version > SCHEMA_VERSION:
                    raise UnavailableError(
                        f"The sweep store has schema version {version}, from a newer beamsplit; this one reads "
                        f"up to {SCHEMA_VERSION}. Upgrade, or set another BEAMSPLIT_DATA_DIR."
                    )
                if not version:
                    for statement in (*_SCHEMA, f"PRAGMA user_version = {SCHEMA_VERSION}"):
                        db.execute(statement)
                yield db
                db.commit()
        except (OSError, sqlite3.Error) as error:
            raise UnavailableError(
                f"Sweeps cannot be stored in the data folder {self.folder}: "
                f"{getattr(error, 'strerror', None) or error}. Point BEAMSPLIT_DATA_DIR at a writable folder."
            ) from error

    def add(self, study: Study, limits: Limits) -> Sweep:
        sweep = Sweep(secrets.token_hex(8), datetime.now(UTC).isoformat(timespec="seconds"), study, "queued", 0, None)
        with self._connect(write=True) as db:
            (waiting,) = db.execute(f"SELECT count(*) FROM sweeps WHERE {_OPEN}").fetchone()
            limits.check("max_queued_sweeps", waiting + 1, "With this one, the number of unfinished sweeps")
            stored = json.dumps(dataclasses.asdict(study))
            db.execute("INSERT INTO sweeps VALUES (?, ?, ?, 'queued', 0, NULL)", (sweep.id, sweep.created, stored))
        return sweep

    def _select(self, clause: str, *arguments: object) -> list[Sweep]:
        with self._connect() as db:
            rows = db.execute(f"SELECT * FROM sweeps {clause}", arguments).fetchall()
        return [Sweep(id, created, Study(**json.loads(study)), *state) for id, created, study, *state in rows]

    def get(self, id: str) -> Sweep:
        for sweep in self._select("WHERE id = ?", id):
            return sweep
        raise NotFoundError(f"No sweep has the id {quote(id)}. GET /v1/sweeps lists them.")

    def recent(self, count: int, skip: int = 0) -> list[Sweep]:
        return self._select("ORDER BY rowid DESC LIMIT ? OFFSET ?", count, skip)

    def next_open(self) -> Sweep | None:
        """The oldest sweep that is queued or was left running."""
        return next(iter(self._select(f"WHERE {_OPEN} ORDER BY rowid LIMIT 1")), None)

    def set_status(self, id: str, status: str, message: str | None = None) -> None:
        """A sweep that has ended stays as it ended."""
        with self._connect(write=True) as db:
            db.execute(f"UPDATE sweeps SET status = ?, message = ? WHERE id = ? AND {_OPEN}", (status, message, id))

    def save_chunk(self, id: str, point: int, first: int, records: RealArray) -> None:
        with self._connect(write=True) as db:
            if db.execute(f"UPDATE sweeps SET done = done + ? WHERE id = ? AND {_OPEN}", (len(records), id)).rowcount:
                row = (id, point, first, len(records), records.astype("<f8").tobytes())
                db.execute("INSERT INTO chunks VALUES (?, ?, ?, ?, ?)", row)

    def finished_trials(self, sweep: Sweep) -> np.ndarray:
        """Whether each trial of each point is stored, shape (points, trials)."""
        finished = np.zeros((sweep.study.num_points, sweep.study.trials), bool)
        with self._connect() as db:
            for point, first, count in db.execute(
                "SELECT point, first, count FROM chunks WHERE sweep = ?", (sweep.id,)
            ):
                finished[point, first : first + count] = True
        return finished

    def results(self, sweep: Sweep) -> list[Fields]:
        return summarise(sweep.study, self._batches(sweep))

    def _batches(self, sweep: Sweep) -> Iterator[tuple[int, RealArray]]:
        shape = (-1, len(sweep.study.algorithms), len(MEASURES))
        with self._connect() as db:
            cursor = db.execute("SELECT point, records FROM chunks WHERE sweep = ? ORDER BY point, first", (sweep.id,))
            while rows := cursor.fetchmany(_BATCH_CHUNKS):
                for point, chunks in itertools.groupby(rows, key=lambda row: row[0]):
                    yield (point, np.frombuffer(b"".join(records for _, records in chunks), "<f8").reshape(shape))
