"""The receiver's faults as unknowns, each with a zero-mean Gaussian prior whose variance is learned.

A slot, a chain or the passband multiplies the data by exp(sum of amount * profile[m] * member[q]). An antenna's
gain is 1 + amount, so that it can reach 0, and its delay has the profile of any other. Each real unknown adds to one
complex amount: 1 for a gain, and 1j for a phase or a delay. Delays are in units of 1 / (the band's span).

The first live slot and chain are the reference, and the passband has no constant and no slope in phase. What
the antennas share with a path, such as a ramp in phase, is settled by their prior.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial import legendre

from beamsplit.arrays import BoolArray, ComplexArray, IndexArray, RealArray, single_phasor
from beamsplit.cache import cached
from beamsplit.estimators.former.model.waves import Waves
from beamsplit.physics import Band, Hardware, Response
from beamsplit.physics.receiver import Part, members_of_rows

Kind = tuple[Part, str]
# The passband's shapes, from slow to fast, fall into groups that each have their own variance.
_PASSBAND_GROUPS = (0, 2, 4, 8, 12, 16, 24, 32, 48)
_PASSBAND_POLYNOMIALS, _SUBCARRIERS_A_SHAPE = 4, 3
# Keeps a wild step finite.
_MAX_LOG_GAIN = 20.0


class Bundle(NamedTuple):
    """A part's complex amounts, from `first` on: one for each of `profiles` (a, M) and `members` (m, Q or N)."""

    part: Part
    profiles: RealArray
    members: RealArray
    first: int

    @property
    def amounts(self) -> slice:
        return slice(self.first, self.first + len(self.profiles) * len(self.members))


class Family(NamedTuple):
    """Unknowns that share a variance."""

    part: Part
    quantity: str
    unknowns: slice


@cached
def passband_shapes(band: Band) -> RealArray:
    """Orthogonal curves of unit RMS and zero mean, shape (a, M): polynomials for the edges, then cosines."""
    f, count = band.frequencies_hz, min(_PASSBAND_GROUPS[-1], band.num_subcarriers // _SUBCARRIERS_A_SHAPE)
    places = (f - f[0]) / (np.ptp(f) or 1)
    cosines = np.cos(np.pi * np.outer(places, np.arange(_PASSBAND_POLYNOMIALS + 1, count + 1)))
    curves = np.hstack([legendre.legvander(2 * places - 1, _PASSBAND_POLYNOMIALS), cosines])[:, : count + 1]
    return np.linalg.qr(curves)[0].T[1:] * np.sqrt(len(f))


@dataclass(frozen=True, eq=False)
class Layout:
    """The unknowns that are considered. Each adds its `coefficients` entry to the amount that `targets` names."""

    nominal: Waves
    rf_chains: int
    bundles: tuple[Bundle, ...]
    families: tuple[Family, ...]
    targets: IndexArray
    coefficients: ComplexArray

    @classmethod
    def of(cls, nominal: Waves, rf_chains: int, kinds: Collection[Kind]) -> Self:
        band, A = nominal.observer.band, nominal.observer.A
        bundles: list[Bundle] = []
        families, targets, coefficients = [], list[int](), list[complex]()
        for part in dict.fromkeys(part for part, _ in kinds):
            members: RealArray
            if part == "passband":
                profiles, members = passband_shapes(band), np.ones((1, len(A)))
                groups = [range(start, min(stop, len(profiles))) for start, stop in pairwise(_PASSBAND_GROUPS)]
                spans = [("gain", group) for group in groups]
                spans += [("phase", range(max(group.start, 1), group.stop)) for group in groups]
            else:
                slope = -2 * np.pi * band.offsets_hz / nominal.span_hz
                profiles = np.array([np.ones(len(slope)), slope][: 1 + ((part, "delay") in kinds)])
                members = (
                    np.eye(A.shape[1], dtype=bool) if part == "antennas" else members_of_rows(part, len(A), rf_chains)
                )
                members = members if part == "antennas" else members[members @ A.any(axis=1) > 0][1:]
                count = len(members)
                spans = [("gain", range(count)), ("phase", range(count)), ("delay", range(count, 2 * count))]
            first = bundles[-1].amounts.stop if bundles else 0
            for quantity, span in spans:
                if (part, quantity) in kinds and len(span):
                    families.append(Family(part, quantity, slice(len(targets), len(targets) + len(span))))
                    targets += [first + index for index in span]
                    coefficients += [1 if quantity == "gain" else 1j] * len(span)
            if len(profiles) and len(members):
                bundles.append(Bundle(part, profiles, members, first))
        return cls(
            nominal, rf_chains, (*bundles,), (*families,), np.array(targets, np.intp), np.array(coefficients, complex)
        )

    def bundle(self, part: Part) -> Bundle | None:
        return next((bundle for bundle in self.bundles if bundle.part == part), None)

    def of_kind(self, part: Part, quantity: str | None = None) -> BoolArray:
        """Which unknowns belong to this part, or to one of its quantities."""
        chosen = np.zeros(len(self.targets), bool)
        for family in self.families:
            chosen[family.unknowns] = family.part == part and quantity in (None, family.quantity)
        return chosen


@dataclass(frozen=True, eq=False)
class Faults:
    """The unknowns' `values`, and their prior `variances`, which are 0 for those found absent.

    `noise` is the power against which the prior is weighed. The faults use up `unknowns` complex degrees of freedom,
    and it takes `nats` to describe them. Those that are `barred` are not taken up, and keep their value.
    Those that are `pinned` keep their variance.
    """

    layout: Layout
    values: RealArray
    variances: RealArray
    barred: BoolArray
    pinned: BoolArray
    noise: float = 0.0
    unknowns: float = 0.0
    nats: float = 0.0

    @classmethod
    def none(cls, layout: Layout) -> Self:
        size = len(layout.targets)
        return cls(layout, np.zeros(size), np.zeros(size), np.zeros(size, bool), np.zeros(size, bool))

    @property
    def active(self) -> BoolArray:
        return self.variances > 0

    @property
    def parts(self) -> frozenset[Part]:
        return frozenset(family.part for family in self.layout.families if self.active[family.unknowns].any())

    @property
    def penalty(self) -> float:
        return self.noise / 2 * float((self.values[self.active] ** 2 / self.variances[self.active]).sum())

    def without(self, unknowns: BoolArray) -> "Faults":
        return replace(self, values=self.values * ~unknowns, variances=self.variances * ~unknowns)

    def amounts(self, bundle: Bundle) -> ComplexArray:
        """Shape (profiles, members)."""
        amounts = np.zeros(self.layout.bundles[-1].amounts.stop, complex)
        np.add.at(amounts, self.layout.targets, self.values * self.layout.coefficients)
        return amounts[bundle.amounts].reshape(len(bundle.profiles), -1)

    def response(self, part: Part) -> Response | None:
        """Of every antenna, chain or slot, the reference included."""
        bundle = self.layout.bundle(part)
        if bundle is None:
            return None
        amounts = self.amounts(bundle)
        if part != "antennas":
            owners = members_of_rows(part, bundle.members.shape[1], self.layout.rf_chains)
            amounts = (amounts @ bundle.members)[:, owners.argmax(axis=1)]
        delays_s = amounts[1:].sum(axis=0).imag / self.layout.nominal.span_hz
        return Response(1 + amounts[0] if part == "antennas" else np.exp(amounts[0]), delays_s)

    @property
    def hardware(self) -> Hardware:
        bundle = self.layout.bundle("passband")
        passband = None if bundle is None else np.exp(self.amounts(bundle)[:, 0] @ bundle.profiles)
        return Hardware(self.response("antennas"), self.response("chains"), self.response("slots"), passband)

    @cached_property
    def waves(self) -> Waves:
        """The nominal waves as the faulty receiver delivers them."""
        nominal, observer = self.layout.nominal, self.layout.nominal.observer
        present = {family.part for family in self.layout.families if self.values[family.unknowns].any()}
        if "antennas" in present and (antennas := self.response("antennas")):
            observer = replace(observer, antennas=antennas.then(observer.antennas))
        of_rows = [bundle for bundle in self.layout.bundles if bundle.part in present - {"antennas"}]
        if of_rows:
            logs = np.vstack([each.profiles for each in of_rows]).T @ np.vstack(
                [self.amounts(each) @ each.members for each in of_rows]
            )
            sizes = np.exp(logs.real.clip(-_MAX_LOG_GAIN, _MAX_LOG_GAIN).astype(np.float32))
            observer = replace(observer, factors=observer.shape(sizes * single_phasor(logs.imag)))
        return replace(nominal, observer=observer, lasting="antennas" not in present) if present else nominal
