"""How large each family of faults is, from the evidence, so that an absent one costs nothing.

The paths are integrated out of the linearised model. Each variance then follows MacKay's update, and a family stays
only if the Savage-Dickey ratio says that the data are far likelier with it.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammainccinv

from beamsplit.arrays import BoolArray, RealArray
from beamsplit.estimators.former.faults.system import FaultSystem
from beamsplit.estimators.former.inverse import RIDGE, factorise
from beamsplit.estimators.former.model.faults import Family, Faults
from beamsplit.estimators.former.model.problem import Problem

# A family is tried when noise would give its score with these odds, and kept when it wins by this many nats.
_WORTH_A_TRY, _WORTH_KEEPING = 2e-4, 6.0
_UPDATES = 2
# No prior is wider than this: a phase is at most pi, and a delay of many taps is found by the start.
_MAX_VARIANCE = {"gain": 4.0, "phase": 10.0, "delay": 1e4}
# An antenna this many standard deviations from the rest, such as a dead one, gets a variance of its own.
_OUTLIER_SIGMAS, _ENOUGH_FOR_OUTLIERS = 4.5, 12
_MEDIAN_OF_SQUARED_NORMAL = 0.455


@dataclass(frozen=True, eq=False)
class _Posterior:
    means: RealArray
    covariance: RealArray
    variances: RealArray
    active: BoolArray
    log_narrowing: float

    @classmethod
    def of(cls, precision: RealArray, information: RealArray, prior: RealArray) -> "_Posterior":
        active = prior > 0
        covariance, logarithm = factorise(precision[active][:, active] + np.diag(1 / prior[active]), 0)
        means, variances = np.zeros((2, len(prior)))
        means[active], variances[active] = covariance @ information[active], covariance.diagonal()
        return cls(means, covariance, variances, active, logarithm + float(np.log(prior[active]).sum()))

    def evidence(self, family: Family, prior: RealArray) -> float:
        """Nats by which the data favour this family's presence."""
        own = np.zeros(len(prior), bool)
        own[family.unknowns] = True
        inverse, logarithm = factorise(self.covariance[own[self.active]][:, own[self.active]], 0)
        return float(self.means[own] @ inverse @ self.means[own] + logarithm - np.log(prior[own]).sum()) / 2


def learn(
    problem: Problem, faults: Faults, system: FaultSystem, paths: tuple[RealArray, RealArray], cost: float
) -> Faults:
    """New variances, with the values of the families that were dropped set to zero.

    `paths` are the inverse of the paths' own normal matrix and their gradient, and `cost` is the fit's.
    """
    normal, gradient = without_paths(system, *paths)
    unknowns = faults.unknowns + len(paths[1]) / 2
    noise = problem.noise_level(max(cost - float(paths[1] @ paths[0] @ paths[1]), 0), unknowns)
    return update(faults, normal, gradient, noise)


def without_paths(system: FaultSystem, inverse: RealArray, gradient: RealArray) -> tuple[RealArray, RealArray]:
    """The faults' normal matrix and gradient once the paths are free to follow."""
    coupled = system.cross @ inverse
    normal = system.normal - coupled @ system.cross.T
    normal[np.diag_indices_from(normal)] += RIDGE * system.normal.diagonal()
    return normal, system.gradient - coupled @ gradient


def update(faults: Faults, normal: RealArray, gradient: RealArray, noise: float) -> Faults:
    """As `learn`, from normal equations that already allow for everything else."""
    precision, score = 2 / noise * normal, 2 / noise * gradient
    information, prior = score + precision @ (faults.values * faults.active), faults.variances.copy()
    families = [
        family for family in faults.layout.families if not (faults.barred | faults.pinned)[family.unknowns].any()
    ]
    for family in families:
        if not prior[family.unknowns].any():
            own = family.unknowns
            prior[own] = min(_first_variance(score[own], precision.diagonal()[own]), _MAX_VARIANCE[family.quantity])
    posterior = _Posterior.of(precision, information, prior)
    for _ in range(_UPDATES):
        before = prior.copy()
        for family in families:
            if prior[own := family.unknowns].any():
                prior[own] = _next_variances(family, posterior.means[own], posterior.variances[own], prior[own])
        if np.allclose(prior, before, rtol=0.2, atol=0):
            prior = before
            break
        posterior = _Posterior.of(precision, information, prior)
    margins = [(posterior.evidence(family, prior), family) for family in families if prior[family.unknowns].any()]
    for margin, family in margins:
        prior[family.unknowns] *= margin > _WORTH_KEEPING
    if (posterior.active != (prior > 0)).any():
        posterior = _Posterior.of(precision, information, prior)
    active, kept = posterior.active, sum(margin > _WORTH_KEEPING for margin, _ in margins)
    determined = float((1 - posterior.variances[active] / prior[active]).sum())
    nats = (posterior.log_narrowing + float((posterior.means[active] ** 2 / prior[active]).sum())) / 2
    return replace(
        faults,
        values=faults.values * (active | faults.barred),
        variances=prior,
        noise=noise,
        unknowns=determined / 2,
        nats=nats + _WORTH_KEEPING * kept,
    )


def _first_variance(scores: RealArray, precisions: RealArray) -> float:
    """From the scores' excess over noise's; 0 if that is no surprise."""
    seen = precisions > RIDGE * precisions.max()
    total = float((scores[seen] ** 2 / precisions[seen]).sum())
    if not seen.any() or total < 2 * gammainccinv(seen.sum() / 2, _WORTH_A_TRY):
        return 0.0
    return float((total - seen.sum()) / precisions[seen].sum())


def _next_variances(family: Family, means: RealArray, variances: RealArray, prior: RealArray) -> RealArray:
    determined = (1 - variances / prior).clip(1e-9, 1)
    outliers = np.zeros(len(means), bool)
    # What the data and the other unknowns say of each one, without its own prior.
    alone = (means / determined) ** 2
    if family.part == "antennas" and len(means) >= _ENOUGH_FOR_OUTLIERS:
        usual = np.maximum(np.median(alone) / _MEDIAN_OF_SQUARED_NORMAL, variances / determined)
        outliers = alone > _OUTLIER_SIGMAS**2 * usual
    shared = (means[~outliers] ** 2).sum() / determined[~outliers].sum()
    return np.where(outliers, alone, shared).clip(1e-14, _MAX_VARIANCE[family.quantity])
