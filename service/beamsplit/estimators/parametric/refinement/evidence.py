"""How large each family of faults is: automatic relevance determination, or type-II maximum likelihood.

With the paths integrated out, the linearised model gives the faults x a Gaussian likelihood of precision P. Under the
prior N(0, V) their posterior has the covariance C = (P + V^-1)^-1 and a mean mu. Each family's variance is the one
that makes the data likeliest, and a family that the data do not favour gets the variance 0. It then costs nothing.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri, gammainccinv

from beamsplit.arrays import BoolArray, RealArray
from beamsplit.estimators.parametric.model import Faults
from beamsplit.estimators.parametric.model.faults import Family
from beamsplit.estimators.parametric.refinement.quadratic import RIDGE, Quadratic
from beamsplit.estimators.parametric.spectrum.cfar import FALSE_ALARM, FALSE_SUSPICION

# The nats that anything optional must earn: a family of faults, or a parameter of a path. For one real unknown that is
# 3.5 standard errors, which noise reaches once in 2,000 tests.
OPTION_NATS = 6.0
# No prior is wider than this: a phase is at most pi, and a delay of many taps is found by the start.
MAX_VARIANCE = {"gain": 4.0, "phase": 10.0, "delay": 1e4, "step": 10.0}


@dataclass(frozen=True, eq=False)
class _Posterior:
    """Of the `active` unknowns. `means` and `variances` have zeros for the others."""

    active: BoolArray
    equations: Quadratic
    means: RealArray
    variances: RealArray

    @classmethod
    def of(cls, precision: RealArray, information: RealArray, prior: RealArray) -> "_Posterior":
        active, (means, variances) = prior > 0, np.zeros((2, len(prior)))
        equations = Quadratic(precision[active][:, active] + np.diag(1 / prior[active]), information[active], 0)
        means[active], variances[active] = equations.step, equations.inverse.diagonal()
        return cls(active, equations, means, variances)

    def log_bayes_factor(self, family: Family, prior: RealArray) -> float:
        """For this family against its absence, by the Savage-Dickey ratio of prior to posterior at 0:

        (mu . C^-1 mu + log det C - log det V) / 2, over the family's own unknowns.
        """
        own = np.zeros(len(prior), bool)
        own[family.unknowns] = True
        block = Quadratic(self.equations.inverse[own[self.active]][:, own[self.active]], self.means[own], 0)
        return float(self.means[own] @ block.step + block.log_determinant - np.log(prior[own]).sum()) / 2

    def occam_factor(self, own: BoolArray, prior: RealArray) -> float:
        """Of these unknowns, given the others: -log of the prior at the mean, times the posterior's volume."""
        volume = self.equations.only(own[self.active]).log_determinant
        return float(volume + (np.log(prior[own]) + self.means[own] ** 2 / prior[own]).sum()) / 2


def learn(faults: Faults, chosen: BoolArray, equations: Quadratic, noise: float) -> Faults:
    """With new variances, and the values of the families that were dropped set to zero.

    `equations` are those of the `chosen` unknowns, with no prior on them and everything else free to follow.
    """
    precision, score = np.zeros((len(chosen), len(chosen))), np.zeros(len(chosen))
    precision[np.ix_(chosen, chosen)], score[chosen] = 2 / noise * equations.normal, 2 / noise * equations.gradient
    information, prior = score + precision @ (faults.values * faults.active), faults.variances.copy()
    families = [family for family in faults.model.families if faults.learned[family.unknowns].all()]
    for family in families:
        if not prior[own := family.unknowns].any():
            prior[own] = min(_first_variance(score[own], precision.diagonal()[own]), MAX_VARIANCE[family.quantity])
    posterior = _Posterior.of(precision, information, prior)
    for _ in range(2):
        updated = prior.copy()
        for family in families:
            if prior[own := family.unknowns].any():
                updated[own] = _next_variances(family, posterior.means[own], posterior.variances[own], prior[own])
        if np.allclose(updated, prior, rtol=0.2, atol=0):
            break
        prior, posterior = updated, _Posterior.of(precision, information, updated)
    # Two families can each excuse the other. One of a single unknown is the simpler, and is tested once the rest are.
    for single in (False, True):
        tested = [
            each for each in families if prior[each.unknowns].any() and (len(prior[each.unknowns]) == 1) == single
        ]
        if absent := [each for each in tested if posterior.log_bayes_factor(each, prior) <= OPTION_NATS]:
            for family in absent:
                prior[family.unknowns] = 0
            posterior = _Posterior.of(precision, information, prior)
    active = posterior.active
    passband = active & faults.model.select("passband")

    def nats(own: BoolArray) -> float:
        count = sum(bool(own[family.unknowns].any()) for family in families)
        return posterior.occam_factor(own, prior) + OPTION_NATS * count

    return replace(
        faults,
        values=faults.values * (active | ~faults.learned),
        variances=prior,
        unknowns=float((1 - posterior.variances[active] / prior[active]).sum()) / 2,
        nats=nats(active),
        passband_nats=nats(passband) if passband.any() else 0.0,
    )


def _first_variance(scores: RealArray, precisions: RealArray) -> float:
    """The moment estimate (sum of score^2 / precision - n) / sum of precision, or 0 if a chi-square test passes."""
    seen = precisions > RIDGE * precisions.max()
    total = float((scores[seen] ** 2 / precisions[seen]).sum())
    if not seen.any() or total < 2 * gammainccinv(seen.sum() / 2, FALSE_SUSPICION):
        return 0.0
    return float((total - seen.sum()) / precisions[seen].sum())


def _next_variances(family: Family, means: RealArray, variances: RealArray, prior: RealArray) -> RealArray:
    """MacKay's update: sum of mu^2 / sum of gamma, where gamma = 1 - C / V says how well the data determine each.

    An antenna far outside the spread of the others, such as a dead one, gets a variance of its own.
    """
    determined = (1 - variances / prior).clip(1e-9, 1)
    # What the data and the other unknowns say of each one, without its own prior.
    alone, outliers = (means / determined) ** 2, np.zeros(len(means), bool)
    if family.part == "antennas" and len(means) >= 12:
        usual = np.maximum(np.median(alone) / chdtri(1, 0.5), variances / determined)
        outliers = alone > chdtri(1, FALSE_ALARM / len(means)) * usual
    shared = (means[~outliers] ** 2).sum() / determined[~outliers].sum()
    return np.where(outliers, alone, shared).clip(1e-14, MAX_VARIANCE[family.quantity])
