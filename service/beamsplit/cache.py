"""One process-wide store, bounded in bytes, for tables that depend only on a combiner or a band."""

import hashlib
import threading
import weakref
from collections import deque
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
from cachetools import LRUCache

P = ParamSpec("P")
T = TypeVar("T")

DEFAULT_BYTES = 128 * 2**20
_ENTRY_OVERHEAD_BYTES = 1024
# The sizes in bytes of the arrays whose last few digests are remembered, beside the store.
_SHORTEST_KEPT, _LONGEST_KEPT = 2**15, 2**21


def _size(value: object) -> int:
    if isinstance(value, np.ndarray):
        return value.nbytes
    if isinstance(value, tuple | list):
        return sum(map(_size, value))
    if hasattr(value, "__dataclass_fields__"):
        return sum(map(_size, vars(value).values()))
    return 0


def _new_store(max_bytes: int) -> LRUCache[Hashable, Any]:
    return LRUCache(max_bytes, getsizeof=lambda value: _size(value) + _ENTRY_OVERHEAD_BYTES)


_lock = threading.Lock()
_store = _new_store(DEFAULT_BYTES)
_recent: deque[tuple[bytes, bytes]] = deque(maxlen=4)
_table_digests: dict[int, Hashable] = {}


def reset(max_bytes: int = DEFAULT_BYTES) -> None:
    """Empty the store and set its size."""
    global _store
    with _lock:
        _store = _new_store(max_bytes)
        _recent.clear()


def stored_bytes() -> int:
    return int(_store.currsize)


def digest(array: np.ndarray) -> Hashable:
    """A key that two arrays share only when their contents are the same.

    The same combiner comes again and again, and comparing it with a copy is ten times quicker than hashing it.
    """
    content = np.ascontiguousarray(array)
    if not _SHORTEST_KEPT <= content.nbytes <= _LONGEST_KEPT:
        return array.shape, array.dtype.str, hashlib.sha256(content.data).digest()
    with _lock:
        alike = [(kept, hashed) for kept, hashed in _recent if len(kept) == content.nbytes]
    hashed = next((hashed for kept, hashed in alike if kept.startswith(content.data)), None)
    if hashed is None:
        given = content.tobytes()
        hashed = hashlib.sha256(given).digest()
        with _lock:
            _recent.appendleft((given, hashed))
    return array.shape, array.dtype.str, hashed


def table_digest(table: np.ndarray) -> Hashable:
    """The `digest` of a large array that nobody writes to. It is worked out once, and kept while the array lives."""
    if id(table) not in _table_digests:
        _table_digests[id(table)] = digest(table)
        weakref.finalize(table, _table_digests.pop, id(table), None)
    return _table_digests[id(table)]


def cached(build: Callable[P, T]) -> Callable[P, T]:
    """Memoise `build`, whose result nobody may then write to.

    An argument with a `key` attribute is known by that, so the store never keeps the argument alive.
    """

    @wraps(build)
    def lookup(*args: P.args, **kwargs: P.kwargs) -> T:
        key = (build, *kwargs, *[getattr(arg, "key", arg) for arg in (*args, *kwargs.values())])
        with _lock:
            try:
                return _store[key]
            except KeyError:
                pass
        value = build(*args, **kwargs)
        with _lock, suppress(ValueError):  # The store refuses a value that is larger than itself.
            _store[key] = value
        return value

    return lookup
