"""Waiting out a fault of the store, and saying why where the store itself cannot."""

import logging
import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import ParamSpec, TypeVar

from beamsplit.interrupt import checkpoint
from beamsplit.sweeps.database import StoreError

P = ParamSpec("P")
T = TypeVar("T")

# A writer that waits for a reader keeps new readers out, so a driver tries briefly and then stands back.
ATTEMPT_S, _PAUSE_S = 1.0, 1.0
_NOTE_BYTES = 1024


class Note:
    """Why a folder's sweeps are held up. It is made early and overwritten in place, which a full disk allows."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "waiting.txt"

    def reserve(self) -> None:
        if not self._path.exists():
            self.write()

    def write(self, text: str = "") -> None:
        with suppress(OSError), open(os.open(self._path, os.O_WRONLY | os.O_CREAT, 0o666), "wb") as file:
            file.write(text.encode(errors="replace")[:_NOTE_BYTES].ljust(_NOTE_BYTES))

    def read(self) -> str | None:
        try:
            return self._path.read_text("utf-8", "ignore").strip() or None
        except OSError:
            return None


class Patience:
    """Calls a store's method until it works. A checkpoint, or Ctrl-C, ends the wait."""

    def __init__(self, note: Note) -> None:
        self._note = note
        self._shown: str | None = None  # An earlier driver may have left anything.

    def __call__(self, method: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        while True:
            try:
                result = method(*args, **kwargs)
            except StoreError as error:
                self._show(f"Waiting, and trying again. {error}")
                checkpoint()
                time.sleep(_PAUSE_S)
            else:
                self._show("")
                return result

    def _show(self, text: str) -> None:
        if text != self._shown:
            self._shown = text
            self._note.write(text)
            if text:
                logging.getLogger("beamsplit").warning(text)
