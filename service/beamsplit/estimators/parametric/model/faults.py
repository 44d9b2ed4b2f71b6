"""The receiver's faults as real unknowns x, each with a zero-mean Gaussian prior.

Each part has complex amounts z[a, b], one for each of its profiles over the band and each of its members:

    slots, chains, passband:    factors[m, q] = exp(sum over a, b of z[a, b] profile[a, m] member[b, q])
    antennas:                   antenna[n, m] = (1 + z[0, n]) exp(z[1, n] profile[1, m])

The passband's profiles are smooth curves, a taper, and a step at each place where the band was stitched together.

An antenna's gain is 1 + z, so that a dead one can reach 0. A gain is the real part of an amount, and a phase or a
delay the imaginary part. Delays are in units of 1 / (the band's span).

The first live slot and chain are the reference. That one has an error too, which shows as the opposite error in all the
others, so their last member is all of those together. The passband has no constant and no slope in phase. What the
antennas share with a path, such as a ramp in phase, is settled by their prior. An ideal receiver has no unknowns.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.polynomial import legendre

from beamsplit.arrays import BoolArray, ComplexArray, IndexArray, RealArray, single_phasor
from beamsplit.cache import cached
from beamsplit.estimators.parametric.model.sensing import Sensing
from beamsplit.physics import Band, Hardware, Response
from beamsplit.physics.receiver import Part, members_of_rows

Quantity = Literal["gain", "phase", "delay", "step"]
QUANTITIES: tuple[Quantity, ...] = ("gain", "phase", "delay")
Kind = tuple[Part, Quantity]
# The passband's profiles, from slow to fast, fall into groups that each have their own variance.
_PASSBAND_GROUPS = (0, 2, 4, 8, 12, 16, 24, 32, 48)


class Basis(NamedTuple):
    """A part's `profiles` (a, M) and `members` (b, Q or N). Its amounts are numbered from `first` on."""

    part: Part
    profiles: RealArray
    members: RealArray
    first: int

    @property
    def amounts(self) -> slice:
        return slice(self.first, self.first + len(self.profiles) * len(self.members))


class Family(NamedTuple):
    """Unknowns that share a prior variance, such as the chains' phases."""

    part: Part
    quantity: Quantity
    unknowns: slice


@cached
def passband_profiles(band: Band) -> RealArray:
    """Orthogonal curves of unit RMS and zero mean, shape (a, M), one for every three subcarriers.

    Four polynomials follow a filter's edges, and cosines its ripple. The ripple is no slower for having few
    subcarriers, so those get 15 curves as long as there are two subcarriers for each.
    """
    f = band.frequencies_hz
    count = min(max(len(f) // 3, 15), (len(f) - 1) // 2, _PASSBAND_GROUPS[-1])
    places = (f - f[0]) / band.span_hz
    cosines = np.cos(np.pi * np.outer(places, np.arange(5, count + 1)))
    curves = np.hstack([legendre.legvander(2 * places - 1, 4), cosines])[:, : count + 1]
    return np.linalg.qr(curves)[0].T[1:] * np.sqrt(len(f))


def _taper(band: Band) -> RealArray:
    """log sin(pi x), for x from 0 to 1 across the band, with zero mean. There is none without the other profiles.

    It is the log of a window that falls to zero at the edges, such as Hann's, which smooth curves follow badly.
    """
    f, count = band.frequencies_hz, band.num_subcarriers
    curve = np.log(np.sin(np.pi * ((f - f[0]) / band.span_hz * (count - 1) + 0.5) / count))
    return (curve - curve.mean())[None][: len(passband_profiles(band))]


@dataclass(frozen=True, eq=False)
class FaultModel:
    """The unknowns that are considered. Unknown i adds `units[i]`, 1 or 1j, to the amount `targets[i]`.

    Each of the passband's `steps` comes just before the subcarrier of that index.
    """

    span_hz: float = 1.0
    rf_chains: int = 1
    steps: tuple[int, ...] = ()
    bases: tuple[Basis, ...] = ()
    families: tuple[Family, ...] = ()
    targets: IndexArray = field(default_factory=lambda: np.zeros(0, np.intp))
    units: ComplexArray = field(default_factory=lambda: np.zeros(0, complex))

    @classmethod
    def of(cls, sensing: Sensing, rf_chains: int, kinds: Collection[Kind], steps: tuple[int, ...] = ()) -> Self:
        bases, families, targets, units = list[Basis](), list[Family](), list[int](), list[complex]()
        for part in dict.fromkeys(part for part, _ in kinds):
            basis = _basis(sensing, rf_chains, part, (part, "delay") in kinds, bases[-1].amounts.stop if bases else 0)
            groups = [(each, span) for each, span in _groups(basis) if (part, each) in kinds and len(span)]
            if part == "passband":
                groups += [("step", [len(basis.profiles) + index] * 2) for index in range(len(steps))]
                after = np.arange(sensing.band.num_subcarriers) >= np.array(steps, np.intp)[:, None]
                basis = basis._replace(profiles=np.vstack([basis.profiles, after - after.mean(axis=1, keepdims=True)]))
            for quantity, span in groups:
                families.append(Family(part, quantity, slice(len(targets), len(targets) + len(span))))
                targets += [basis.first + index for index in span]
                units += [1, 1j] if quantity == "step" else [1 if quantity == "gain" else 1j] * len(span)
            bases += [basis] if len(basis.profiles) and len(basis.members) else []
        arrays = np.array(targets, np.intp), np.array(units, complex)
        return cls(sensing.band.span_hz, rf_chains, steps, tuple(bases), tuple(families), *arrays)

    def basis(self, part: Part) -> Basis | None:
        return next((basis for basis in self.bases if basis.part == part), None)

    def select(self, *parts: Part, quantity: Quantity | None = None) -> BoolArray:
        """Which unknowns belong to these parts, or to one of their quantities."""
        chosen = np.zeros(len(self.targets), bool)
        for family in self.families:
            chosen[family.unknowns] = family.part in parts and quantity in (None, family.quantity)
        return chosen


def _basis(sensing: Sensing, rf_chains: int, part: Part, delayed: bool, first: int) -> Basis:
    band = sensing.band
    if part == "passband":
        return Basis(part, np.vstack([passband_profiles(band), _taper(band)]), np.ones((1, sensing.num_rows)), first)
    profiles = np.array([np.ones(band.num_subcarriers), -2 * np.pi * band.offsets_hz / band.span_hz][: 1 + delayed])
    if part == "antennas":
        return Basis(part, profiles, np.eye(sensing.num_antennas, dtype=bool), first)
    members = members_of_rows(part, sensing.num_rows, rf_chains)
    others = members[members @ sensing.live.any(axis=0) > 0][1:]
    return Basis(part, profiles, np.vstack([others, others.sum(axis=0)]) if len(others) else others, first)


def _groups(basis: Basis) -> list[tuple[Quantity, Sequence[int]]]:
    """The amounts that each of a part's families acts on."""
    if basis.part != "passband":
        count = len(basis.members)
        return [("gain", range(count)), ("phase", range(count)), ("delay", range(count, 2 * count))]
    count = max(len(basis.profiles) - 1, 0)
    groups = [range(start, min(stop, count)) for start, stop in pairwise(_PASSBAND_GROUPS)]
    phases = [range(max(each.start, 1), each.stop) for each in groups]
    return [
        *(("gain", each) for each in (*groups, range(count, len(basis.profiles)))),
        *(("phase", each) for each in phases),
    ]


@dataclass(frozen=True, eq=False)
class Faults:
    """The unknowns' `values` and prior `variances`. One whose variance is 0 stays at its value.

    A variance is either given, or `learned` from the evidence, which sets those of absent faults to 0. By that same
    evidence the faults use up `unknowns` complex degrees of freedom, and it takes `nats` to describe them, of which
    `passband_nats` are the passband's.
    """

    model: FaultModel
    values: RealArray
    variances: RealArray
    learned: BoolArray
    unknowns: float = 0.0
    nats: float = 0.0
    passband_nats: float = 0.0

    @classmethod
    def absent(cls, model: FaultModel | None = None) -> Self:
        """With every fault of the `model` still to be learned. With no model, an ideal receiver."""
        model = model or FaultModel()
        size = len(model.targets)
        return cls(model, np.zeros(size), np.zeros(size), np.ones(size, bool))

    @property
    def active(self) -> BoolArray:
        return self.variances > 0

    @cached_property
    def parts(self) -> frozenset[Part]:
        return frozenset(family.part for family in self.model.families if self.active[family.unknowns].any())

    @property
    def steps(self) -> list[int]:
        """Those of the model's that the data have borne out."""
        return np.compress(self.active[self.model.select("passband", quantity="step")][::2], self.model.steps).tolist()

    @cached_property
    def prior_nats(self) -> float:
        """Minus the log of the prior, apart from a constant."""
        return float((self.values[self.active] ** 2 / self.variances[self.active]).sum()) / 2

    def without(self, unknowns: BoolArray) -> "Faults":
        """With these known to be 0."""
        kept = ~unknowns
        return replace(self, values=self.values * kept, variances=self.variances * kept, learned=self.learned & kept)

    def learning(self, unknowns: BoolArray) -> "Faults":
        """With these, too, left to the evidence."""
        return replace(self, learned=self.learned | unknowns)

    def amounts(self, basis: Basis) -> ComplexArray:
        """z, shape (profiles, members)."""
        amounts = np.zeros(self.model.bases[-1].amounts.stop, complex)
        np.add.at(amounts, self.model.targets, self.values * self.model.units)
        return amounts[basis.amounts].reshape(len(basis.profiles), -1)

    def response(self, part: Part) -> Response | None:
        """Of every antenna, chain or slot, the reference included."""
        basis = self.model.basis(part)
        if basis is None:
            return None
        amounts = self.amounts(basis)
        if part != "antennas":
            owners = members_of_rows(part, basis.members.shape[1], self.model.rf_chains)
            amounts = (amounts @ basis.members)[:, owners.argmax(axis=1)]
        delays_s = amounts[1:].sum(axis=0).imag / self.model.span_hz
        return Response(1 + amounts[0] if part == "antennas" else np.exp(amounts[0]), delays_s)

    @cached_property
    def hardware(self) -> Hardware:
        basis = self.model.basis("passband")
        passband = None if basis is None else np.exp(self.amounts(basis)[:, 0] @ basis.profiles)
        return Hardware(self.response("antennas"), self.response("chains"), self.response("slots"), passband)

    def apply(self, nominal: Sensing) -> Sensing:
        """The operator of the receiver with these faults."""
        present = {family.part for family in self.model.families if self.values[family.unknowns].any()}
        sensing = nominal
        if "antennas" in present and (antennas := self.response("antennas")):
            sensing = replace(sensing, antennas=antennas.then(nominal.antennas))
        if of_rows := [basis for basis in self.model.bases if basis.part in present - {"antennas"}]:
            profiles = np.vstack([basis.profiles for basis in of_rows])
            logs = profiles.T @ np.vstack([self.amounts(basis) @ basis.members for basis in of_rows])
            sizes = np.exp(logs.real.clip(-20, 20).astype(np.float32))  # The clip keeps a wild step finite.
            sensing = sensing.times(sizes * single_phasor(logs.imag))
        return sensing
