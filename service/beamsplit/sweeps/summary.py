"""From trials to rows, and from rows to CSV and plots."""

import csv
import io
import math
from collections.abc import Iterable

import numpy as np
from scipy.special import stdtrit

from beamsplit.arrays import RealArray
from beamsplit.formats.tree import Fields
from beamsplit.sweeps.study import Study

COLUMNS = (
    "algorithm", "trials", "nmse_db", "nmse_low_db", "nmse_high_db", "direction_error",
    "detection_probability", "detection_low", "detection_high", "elapsed_ms",
)  # fmt: skip
# Only a study with beams has these.
RATE_COLUMNS = ("rate_bps_hz", "rate_low_bps_hz", "rate_high_bps_hz")
_Z95 = 1.959964


def summarise(study: Study, batches: Iterable[tuple[int, RealArray]]) -> list[Fields]:
    """A row for each point and curve that has trials. `batches` are (point, records) in trial order."""
    counts: dict[int, int] = {}
    sums: dict[int, RealArray] = {}
    for point, records in batches:
        terms = np.concatenate([records, records**2], axis=2)
        if point in sums:
            terms[0] += sums[point]
        # Added one by one, so that the rounding does not depend on where the batches were cut.
        sums[point] = terms.cumsum(axis=0)[-1].copy()
        counts[point] = counts.get(point, 0) + len(records)
    coordinates = study.coordinates()
    return [
        coordinates[point] | _row(name, counts[point], *(sums[point][curve] / counts[point]).reshape(2, -1).tolist())
        for point in sorted(sums)
        for curve, name in enumerate(study.algorithms)
    ]


def _row(name: str, trials: int, means: list[float], mean_squares: list[float]) -> Fields:
    nmse, squared_error, detected, elapsed_ms, *rates = means
    nmse_db = 10 * math.log10(nmse) if nmse > 0 else math.nan
    # Carried to dB by the delta method, which keeps the lower end finite.
    margin_db = 10 / math.log(10) * _relative_margin(nmse, mean_squares[0], trials)
    low, high = (math.nan, math.nan) if name == "lemma3" else _wilson(detected, trials)
    numbers = [
        nmse_db,
        nmse_db - margin_db,
        nmse_db + margin_db,
        math.sqrt(squared_error),
        detected,
        low,
        high,
        elapsed_ms,
    ]
    for rate in rates:
        margin = rate * _relative_margin(rate, mean_squares[-1], trials)
        numbers += [rate, max(rate - margin, 0.0), rate + margin]
    columns = COLUMNS + RATE_COLUMNS * len(rates)
    return dict(zip(columns, (name, trials, *(x if math.isfinite(x) else None for x in numbers)), strict=True))


def _relative_margin(mean: float, mean_square: float, trials: int) -> float:
    """Half the 95% interval of a positive mean, by Student's t, over that mean."""
    if trials < 2 or not mean > 0:
        return math.nan
    return float(stdtrit(trials - 1, 0.975)) * math.sqrt(max(mean_square / mean / mean - 1, 0) / (trials - 1))


def _wilson(share: float, trials: int) -> tuple[float, float]:
    pull = _Z95**2 / trials
    centre, half = share + pull / 2, math.sqrt(pull * (share * (1 - share) + pull / 4))
    return min(max((centre - half) / (1 + pull), 0), share), max(min((centre + half) / (1 + pull), 1), share)


def render(study: Study, rows: list[Fields], format: str) -> bytes:
    """The rows as `csv`, or as a `png` or `svg` plot. Every name in them is one of beamsplit's own."""
    if format == "csv":
        text = io.StringIO()
        writer = csv.DictWriter(text, [*study.vary, *COLUMNS, *RATE_COLUMNS * (study.beams is not None)])
        writer.writeheader()
        writer.writerows(rows)
        return text.getvalue().encode()
    from beamsplit.plots.curves import plot_curves  # Matplotlib takes a second to load.

    done = sum(row["trials"] for row in rows) // len(study.algorithms)
    progress = f"{study.trials} trials a point" if done == study.total else f"{done} of {study.total} trials"
    title = f"{study.preset or 'Sweep'}: {progress}, seed {study.seed}"
    return plot_curves(rows, list(study.vary), study.metric, title, format)
