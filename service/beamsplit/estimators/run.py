"""Runs any algorithm on a measurement: the cheap checks first, and known antennas for those that do not model them."""

from dataclasses import replace

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, IndexArray, phasor
from beamsplit.estimators import findings
from beamsplit.estimators.registry import ALGORITHMS, Algorithm
from beamsplit.estimators.screen import screen
from beamsplit.estimators.types import Estimate, Measurement, Options
from beamsplit.physics import Band, to_angle, to_antenna


def run(name: str, measurement: Measurement, options: Options) -> Estimate:
    """Estimate with the algorithm of this name."""
    return run_screened(ALGORITHMS[name], measurement, options)


def run_screened(algorithm: Algorithm, measurement: Measurement, options: Options) -> Estimate:
    """Estimate, leaving out the subcarriers and rows that are damaged."""
    damage = screen(measurement)
    subcarriers, rows, noted = damage.subcarriers, damage.empty_rows | damage.swamped_rows, list[findings.Finding]()
    asked = options.self_calibrate
    calibrates = algorithm.self_calibrates if asked is None else algorithm.finds_paths and bool(asked)
    if calibrates and measurement.combiner.is_digital and "antennas" in (asked or ["antennas"]):
        rows = damage.swamped_rows  # An empty row is then a dead antenna, which belongs in H.
    if damage.uneven_rows.any() and not calibrates:
        noted.append(findings.UnevenRows(tuple(np.flatnonzero(damage.uneven_rows).tolist())))
    if not options.regularise and "regularise" in algorithm.options and (subcarriers.any() or rows.any()):
        noted.append(findings.Damaged(int(subcarriers.sum()), int(rows.sum()), left_out=False, pattern=damage.pattern))
        subcarriers, rows = np.zeros_like(subcarriers), np.zeros_like(rows)
    # Between a comb's teeth the paths give no H: delays one short period apart fit alike, and differ there.
    period_s = _shortened_period_s(measurement.band, ~subcarriers)
    filled = algorithm.finds_paths and period_s is None
    if period_s:  # A group keeps its width in frequency.
        teeth = options.group_size * period_s / measurement.band.delay_period_s
        options = replace(options, group_size=max(round(teeth), 1))
    if filled:
        estimate = _with_known_antennas(algorithm, measurement.without(subcarriers, rows), options)
    else:
        estimate = _on_subcarriers(algorithm, measurement.without(rows=rows), options, ~subcarriers)
    ignored = _joined(subcarriers, estimate.ignored_subcarriers), _joined(rows, estimate.ignored_rows)
    if any(map(len, ignored)):
        noted.append(findings.Damaged(len(ignored[0]), len(ignored[1]), True, filled, damage.pattern, period_s))
    return replace(
        estimate,
        findings=(*noted, *estimate.findings),
        ignored_subcarriers=ignored[0] if len(ignored[0]) else None,
        ignored_rows=ignored[1] if len(ignored[1]) else None,
    )


def _shortened_period_s(band: Band, kept: BoolArray) -> float | None:
    """The unambiguous delay of the `kept` subcarriers, if they form a comb and so it is less than the band's."""
    if kept.all() or band.lattice is None or np.gcd.reduce(np.diff(band.lattice.indices[kept])) < 2:
        return None
    return band.part(np.flatnonzero(kept)).delay_period_s


def _joined(flags: BoolArray, more: IndexArray | None) -> IndexArray:
    flagged = flags.nonzero()[0]
    return flagged if more is None else np.union1d(flagged, more)


def _on_subcarriers(algorithm: Algorithm, measurement: Measurement, options: Options, kept: BoolArray) -> Estimate:
    """H is zero on the others."""
    if kept.all():
        return _with_known_antennas(algorithm, measurement, options)
    columns = np.flatnonzero(kept)
    estimate = _with_known_antennas(algorithm, measurement.on_subcarriers(columns), options)
    hardware, ignored = estimate.hardware, estimate.ignored_subcarriers
    if hardware is not None and hardware.passband is not None:
        hardware = replace(hardware, passband=_spread(hardware.passband, kept))
    return replace(
        estimate,
        H=_spread(estimate.H, kept),
        hardware=hardware,
        ignored_subcarriers=None if ignored is None else columns[ignored],
    )


def _spread(values: ComplexArray, kept: BoolArray) -> ComplexArray:
    """With zeros for the subcarriers that were not kept, along the last axis."""
    result = np.zeros((*values.shape[:-1], len(kept)), complex)
    result[..., kept] = values
    return result


def _with_known_antennas(algorithm: Algorithm, measurement: Measurement, options: Options) -> Estimate:
    """The gains go into A. A delay cannot, unless each row reads one antenna and can be turned back."""
    known, combiner = measurement.antennas, measurement.combiner
    if known is None or algorithm.reads_antennas:
        return algorithm.run(measurement, options)
    Y, shape, response = measurement.Y, measurement.shape, known.gains[:, None]
    if combiner.is_digital:
        turns = phasor(-2 * np.pi * np.outer(known.delays_s, measurement.band.offsets_hz))
        Y, response = Y * turns[np.abs(combiner.A).argmax(axis=1)].conj(), response * turns
    response = response.repeat(np.prod(shape) // len(known), axis=0)
    truth = measurement.truth
    if truth is not None:
        truth = to_angle(to_antenna(truth, shape) / np.where(response == 0, np.inf, response), shape)
    folded = replace(measurement, Y=Y, combiner=combiner.scaled(known.gains), antennas=None, truth=truth)
    estimate = algorithm.run(folded, options)
    estimate = replace(estimate, H=to_angle(to_antenna(estimate.H, shape) * response, shape))
    unheeded = np.ptp(known.delays_s) > 0 and not combiner.is_digital and not algorithm.least_norm
    return estimate.noting(findings.UnheededDelays()) if unheeded else estimate
