"""The tracker's `State` as the named arrays of the stored format, and back. See `stored` for what surrounds them."""

import math
import threading
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, get_args

import numpy as np
from cachetools import LRUCache

from beamsplit.estimators.parametric.model.faults import Quantity
from beamsplit.estimators.parametric.model.parameters import Layout
from beamsplit.estimators.parametric.search import MAX_PATHS
from beamsplit.formats.tree import Fields, quote
from beamsplit.limits import Limits
from beamsplit.physics.receiver import PARTS
from beamsplit.requests.series.captures import LATEST_S
from beamsplit.requests.series.setting import Setting
from beamsplit.requests.series.stored import altered, as_bytes, seal, unseal
from beamsplit.tracking.covariance import MAX_WORK, WINDOW
from beamsplit.tracking.motion import Motion
from beamsplit.tracking.state import Belief, Look, Memory, Source, State, Tracks

# The format holds five motion models for each filter.
_MODELS = 5
_LARGE = 1e40
_MOTION = ("weights", "means", "covariances")


class _Written(NamedTuple):
    size: int
    state: State
    setting: Setting


# The states that this process wrote last, by their bytes. In a loop each comes straight back, and need not be unpacked.
written = LRUCache[bytes, _Written](2**22, getsizeof=lambda entry: entry.size)
_lock = threading.Lock()


def write_state(state: State, setting: Setting) -> np.ndarray:
    arrays = vars(setting) | {"captures": state.captures, "time_s": state.time_s, "next_id": state.next_id}
    for prefix, memory in (("memory.", state.memory), ("dormant.", state.dormant)):
        arrays |= {prefix + name: value for name, value in (_of_memory(memory) if memory else {}).items()}
    sealed = seal(arrays)
    with _lock, suppress(ValueError):  # The store refuses a state that is larger than itself.
        written[sealed.tobytes()] = _Written(len(sealed), state, setting)
    return sealed


def _of_memory(memory: Memory) -> Fields:
    names, tracks = ("time_s", "interval_s", "noise_power", "snr", "trusted_for", "rival_nmse"), memory.tracks
    arrays = {name: getattr(memory, name) for name in names} | {"source": get_args(Source).index(memory.source)}
    arrays |= {name: getattr(tracks, name) for name in ("ids", "free", "powers", "existence", "ages", "misses")}
    for prefix, motion in (("motion", tracks.motion), ("levels", tracks.levels)):
        arrays |= {f"{prefix}.{name}": values for name, values in zip(_MOTION, motion.arrays, strict=True)}
    for (part, quantity), belief in memory.receiver.items():
        arrays |= {f"{part}.{quantity}.means": belief.means, f"{part}.{quantity}.variances": belief.variances}
        arrays |= {f"{part}.{quantity}.places": np.array(belief.steps)} if belief.steps else {}
    for index, look in enumerate(memory.looks):
        for name in ("rows", "covariance"):
            arrays[f"look{index}.{name}"] = np.ascontiguousarray(getattr(look, name)).view(np.float32)
        arrays[f"look{index}.noise"] = look.noise
    return arrays


@dataclass(frozen=True)
class _Reader:
    """Takes arrays out by name, so that any left over can be refused."""

    arrays: dict[str, np.ndarray]
    prefix: str = ""

    def __contains__(self, name: str) -> bool:
        return self.prefix + name in self.arrays

    def take(self, name: str, kind: type, shape: tuple[int, ...] = (), low: float = 0, high: float = _LARGE) -> Any:
        """A size of -1 in the `shape` may be any."""
        values = self.arrays.pop(self.prefix + name, None)
        if values is None or values.dtype != np.dtype(kind) or values.ndim != len(shape):
            raise altered(f"{self.prefix}{name} is missing, or is of another type")
        if any(size not in (-1, own) for size, own in zip(shape, values.shape, strict=True)):
            raise altered(f"{self.prefix}{name} has another shape")
        if not ((low <= values) & (values <= high)).all():
            raise altered(f"{self.prefix}{name} is out of range")
        return np.array(values, order="C") if shape else values.item()


def read_state(value: object, setting: Setting, layout: Layout, limits: Limits) -> State:
    """For a request in this `setting`, whose paths have this `layout` apart from any Doppler.

    Responses that were learned behind one calibration do not hold behind another, so they are then forgotten.
    """
    data = as_bytes(value, limits)
    with _lock:
        own = written.pop(data, None)
    if own is not None and own.setting.calibration == setting.calibration:
        setting.require_same(own.setting)
        return own.state
    reader = _Reader(unseal(data, limits))
    stored = Setting(
        reader.take("carrier_hz", float),
        reader.take("squint", float),
        reader.take("frequencies_hz", float, (-1,)),
        reader.take("receiver", float, (-1, -1), -_LARGE),
        reader.take("transmitter", float, (-1, -1), -_LARGE),
        reader.take("calibration", int),
        reader.take("pattern", int),
    )
    if not len(stored.frequencies_hz):
        raise altered("it has no subcarriers")
    setting.require_same(stored)
    time_s, next_id = reader.take("time_s", float, (), -LATEST_S, LATEST_S), reader.take("next_id", int, high=2**52)
    memories = []
    for inner in (replace(reader, prefix=prefix) for prefix in ("memory.", "dormant.")):
        memory = _memory(inner, setting, layout, time_s, next_id) if "time_s" in inner else None
        memories.append(
            replace(memory, receiver={}) if memory and stored.calibration != setting.calibration else memory
        )
    state = State(reader.take("captures", int, high=2**52), time_s, next_id, *memories)
    for name in reader.arrays:
        raise altered(f"it holds {quote(name)}, which no state has")
    return state


def _memory(reader: _Reader, setting: Setting, layout: Layout, time_s: float, next_id: int) -> Memory:
    receiver, looks = {}, list[Look]()
    for part, quantity in (
        (part, each) for part in PARTS for each in get_args(Quantity) if f"{part}.{each}.means" in reader
    ):
        means = reader.take(f"{part}.{quantity}.means", float, (1 if part == "slots" else -1,), -1e6, 1e6)
        variances, steps = reader.take(f"{part}.{quantity}.variances", float, means.shape, 0, 1e9), ()
        if quantity == "step":
            places = reader.take(f"{part}.step.places", int, (len(means) // 2,), 1, len(setting.frequencies_hz) - 1)
            steps = tuple(places.tolist())
        receiver[part, quantity] = Belief(means, variances, steps)
    elements = len(setting.receiver) * max(len(setting.transmitter), 1)
    while f"look{len(looks)}.rows" in reader and len(looks) < WINDOW:
        looks.append(_look(replace(reader, prefix=f"{reader.prefix}look{len(looks)}."), elements))
    source = get_args(Source)[reader.take("source", int, high=len(get_args(Source)) - 1)]
    if source == "covariance" and not looks:
        raise altered("its covariance is missing")
    return Memory(
        time_s=reader.take("time_s", float, (), -LATEST_S, time_s),
        interval_s=reader.take("interval_s", float, high=2 * LATEST_S),
        tracks=_tracks(reader, layout, next_id),
        receiver=receiver,
        looks=tuple(looks),
        source=source,
        noise_power=reader.take("noise_power", float, high=math.inf),
        snr=reader.take("snr", float, high=math.inf),
        trusted_for=reader.take("trusted_for", int, high=100),
        rival_nmse=reader.take("rival_nmse", float),
    )


def _tracks(reader: _Reader, layout: Layout, next_id: int) -> Tracks:
    free = reader.take("free", bool, (-1, -1))
    each = free.shape[:1]
    if len(free) and not (free.shape[1] - layout.width in (0, 1) and free[:, : layout.width][:, layout.required].all()):
        raise altered("its paths do not have this array's parameters")
    if len(free) > 4 * MAX_PATHS:
        raise altered("it has too many paths")
    return Tracks(
        ids=reader.take("ids", int, each, -1, next_id - 1),
        motion=_motion(replace(reader, prefix=f"{reader.prefix}motion."), free.shape),
        levels=_motion(replace(reader, prefix=f"{reader.prefix}levels."), each),
        free=free,
        powers=reader.take("powers", float, each, 1e-40, 1e20),
        existence=reader.take("existence", float, each, high=1),
        ages=reader.take("ages", int, each, 1, 2**52),
        misses=reader.take("misses", int, each, high=2**52),
    )


def _motion(reader: _Reader, shape: tuple[int, ...]) -> Motion:
    weights = reader.take("weights", float, (*shape, _MODELS), high=1)
    means = reader.take("means", float, (*shape, _MODELS, 2), -1e15, 1e15)
    covariances = reader.take("covariances", float, (*shape, _MODELS, 2, 2), -1e30, 1e30)
    variances = covariances.diagonal(axis1=-2, axis2=-1)
    positive = (variances > 0).all()
    if not (positive and (covariances**2 <= 1.001 * variances[..., None] * variances[..., None, :]).all()):
        raise altered(f"{reader.prefix}covariances are not covariances")
    if not np.allclose(weights.sum(axis=-1), 1):
        raise altered(f"{reader.prefix}weights do not add up to 1")
    return Motion(weights, means, covariances)


def _look(reader: _Reader, elements: int) -> Look:
    rows = reader.take("rows", np.float32, (-1, 2 * elements), -1e6, 1e6).view(np.complex64)
    covariance = reader.take("covariance", np.float32, (len(rows), 2 * len(rows)), -1e6, 1e6).view(np.complex64)
    if not 0 < len(rows) <= elements or np.abs(rows).max() < 1e-9 or len(rows) * elements**2 > MAX_WORK:
        raise altered(f"{reader.prefix}rows are empty or too many")
    if not np.allclose(covariance, covariance.conj().T, atol=1e-4) or np.linalg.eigvalsh(covariance)[0] < -1e-3:
        raise altered(f"{reader.prefix}covariance is not a covariance")
    return Look(rows, covariance, reader.take("noise", float, high=1))
