"""Sweeps and their finished chunks of trials, in SQLite. Any number of processes may share the file."""

import dataclasses
import itertools
import json
import secrets
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.errors import ConflictError, NotFoundError
from beamsplit.formats.tree import Fields, quote
from beamsplit.limits import Limits
from beamsplit.sweeps.database import SCHEMA_VERSION, connect
from beamsplit.sweeps.study import Study
from beamsplit.sweeps.summary import summarise
from beamsplit.sweeps.version import FINGERPRINT
from beamsplit.sweeps.waiting import Note

__all__ = ["SCHEMA_VERSION", "OldTrials", "Store", "Sweep"]

# What to do, on resuming, with stored trials that another version of beamsplit ran.
OldTrials = Literal["keep", "discard"]

# Schema version 1 recorded none, and only this release wrote it.
_FIRST_RELEASE = "0.1.0"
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
    versions: tuple[str, ...] = ()

    @property
    def is_open(self) -> bool:
        return self.status in ("queued", "running")

    @property
    def version_conflict(self) -> str | None:
        """Why this beamsplit may not add to the stored trials unasked, if it may not."""
        if not self.done or self.versions[-1] == FINGERPRINT:
            return None
        return (
            f"Its {self.done} stored trials are from beamsplit version {self.versions[-1]}, and this is {FINGERPRINT}, "
            "whose numbers could differ. Resume it with old_trials=discard to run them again, or old_trials=keep "
            "to mix the two."
        )

    def fields(self) -> Fields:
        state = {name: value for name, value in vars(self).items() if name != "study"}
        return state | {"total": self.study.total} | dataclasses.asdict(self.study)


class Store:
    """Nothing is written to `folder` until the first sweep is added."""

    def __init__(self, folder: Path, patience_s: float = 20) -> None:
        """`patience_s` is how long a call waits for another program's lock."""
        self.folder, self.path, self.note = folder, folder / "sweeps.sqlite3", Note(folder)
        self._patience_s = patience_s

    def _connect(self, write: bool = False) -> AbstractContextManager[sqlite3.Connection]:
        return connect(self.path, write, self._patience_s)

    def add(self, study: Study, limits: Limits) -> Sweep:
        sweep = Sweep(secrets.token_hex(8), datetime.now(UTC).isoformat(timespec="seconds"), study, "queued", 0, None)
        with self._connect(write=True) as db:
            _check_room(db, limits)
            row = sweep.id, sweep.created, json.dumps(dataclasses.asdict(study))
            db.execute("INSERT INTO sweeps VALUES (?, ?, ?, 'queued', 0, NULL, NULL)", row)
        self.note.reserve()
        return sweep

    def _select(self, clause: str, *arguments: object) -> list[Sweep]:
        with self._connect() as db:
            return [self._noted(_sweep(*row)) for row in db.execute(f"SELECT * FROM sweeps {clause}", arguments)]

    def _noted(self, sweep: Sweep) -> Sweep:
        return dataclasses.replace(sweep, message=self.note.read() or sweep.message) if sweep.is_open else sweep

    def get(self, id: str) -> Sweep:
        with self._connect() as db:
            return self._noted(_find(db, id))

    def recent(self, count: int, skip: int = 0) -> list[Sweep]:
        return self._select("ORDER BY rowid DESC LIMIT ? OFFSET ?", count, skip)

    def next_open(self) -> Sweep | None:
        """The oldest sweep that is queued or was left running."""
        return next(iter(self._select(f"WHERE {_OPEN} ORDER BY rowid LIMIT 1")), None)

    def set_status(self, id: str, status: str, message: str | None = None) -> None:
        """A sweep that has ended stays as it ended."""
        with self._connect(write=True) as db:
            db.execute(f"UPDATE sweeps SET status = ?, message = ? WHERE id = ? AND {_OPEN}", (status, message, id))

    def set_message(self, id: str, message: str | None) -> None:
        with self._connect(write=True) as db:
            db.execute("UPDATE sweeps SET message = ? WHERE id = ? AND status = 'running'", (message, id))

    def begin(self, id: str) -> None:
        """Mark an open sweep as run by this version, or fail it if another has stored trials."""
        with self._connect(write=True) as db:
            if (sweep := _find(db, id)).is_open:
                if conflict := sweep.version_conflict:
                    _update(db, id, "failed", conflict, sweep.versions)
                else:
                    _update(db, id, "running", None, sweep.versions if sweep.done else [FINGERPRINT])

    def finish(self, sweep: Sweep) -> None:
        with self._connect(write=True) as db:
            whole = f"id = ? AND done = ? AND {_OPEN}"
            db.execute(
                f"UPDATE sweeps SET status = 'done', message = NULL WHERE {whole}", (sweep.id, sweep.study.total)
            )

    def resume(self, id: str, limits: Limits, old_trials: OldTrials | None = None) -> Sweep:
        """Queue a failed or cancelled sweep again. One that is open is left as it is."""
        self.get(id)  # An unknown id must not create or migrate the file.
        with self._connect(write=True) as db:
            sweep = _find(db, id)
            if sweep.status == "done":
                raise ConflictError(f"Sweep {id} is done, so there is nothing to resume.")
            if not sweep.is_open:
                _check_room(db, limits)
            elif not sweep.version_conflict:
                return sweep
            versions = sweep.versions
            if conflict := sweep.version_conflict:
                if old_trials is None:
                    raise ConflictError(conflict)
                versions = (*versions, FINGERPRINT) if old_trials == "keep" else ()
                if old_trials == "discard":
                    db.execute("DELETE FROM chunks WHERE sweep = ?", (id,))
                    db.execute("UPDATE sweeps SET done = 0 WHERE id = ?", (id,))
            _update(db, id, "queued", None, versions)
            return _find(db, id)

    def remove(self, id: str) -> None:
        """Delete a sweep that has ended, with its trials."""
        self.get(id)
        with self._connect(write=True) as db:
            if (sweep := _find(db, id)).is_open:
                raise ConflictError(f"Sweep {id} is {sweep.status}. Cancel it before you remove it.")
            db.execute("DELETE FROM chunks WHERE sweep = ?", (id,))
            db.execute("DELETE FROM sweeps WHERE id = ?", (id,))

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
        shape = (-1, len(sweep.study.algorithms), len(sweep.study.measures))
        with self._connect() as db:
            cursor = db.execute("SELECT point, records FROM chunks WHERE sweep = ? ORDER BY point, first", (sweep.id,))
            while rows := cursor.fetchmany(_BATCH_CHUNKS):
                for point, chunks in itertools.groupby(rows, key=lambda row: row[0]):
                    yield (point, np.frombuffer(b"".join(records for _, records in chunks), "<f8").reshape(shape))


def _sweep(
    id: str, created: str, study: str, status: str, done: int, message: str | None, versions: str | None = None
) -> Sweep:
    recorded = json.loads(versions) if versions else [_FIRST_RELEASE] * bool(done)
    return Sweep(id, created, Study(**json.loads(study)), status, done, message, tuple(recorded))


def _find(db: sqlite3.Connection, id: str) -> Sweep:
    if row := db.execute("SELECT * FROM sweeps WHERE id = ?", (id,)).fetchone():
        return _sweep(*row)
    raise NotFoundError(f"No sweep has the id {quote(id)}. GET /v1/sweeps lists them.")


def _update(db: sqlite3.Connection, id: str, status: str, message: str | None, versions: Sequence[str]) -> None:
    row = status, message, json.dumps(versions), id
    db.execute("UPDATE sweeps SET status = ?, message = ?, versions = ? WHERE id = ?", row)


def _check_room(db: sqlite3.Connection, limits: Limits) -> None:
    (waiting,) = db.execute(f"SELECT count(*) FROM sweeps WHERE {_OPEN}").fetchone()
    limits.check("max_queued_sweeps", waiting + 1, "With this one, the number of unfinished sweeps")
