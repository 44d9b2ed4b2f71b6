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
_Z95 = 1.959964


def summarise(study: Study, batches: Iterable[tuple[int, RealArray]]) -> list[Fields]:
    """A row for each point and curve that has trials. `batches` are (point, records) in trial order."""
    counts: dict[int, int] = {}
    sums: dict[int, RealArray] = {}
    for point, records in batches:
        terms = np.concatenate([records, records[:, :, :1] ** 2], axis=2)
        if point in sums:
            terms[0] += sums[point]
        # Added one by one, so that the rounding does not depend on where the batches were cut.
        sums[point] = terms.cumsum(axis=0)[-1].copy()
        counts[point] = counts.get(point, 0) + len(records)
    coordinates = study.coordinates()
    return [
        coordinates[point] | _row(name, counts[point], *(sums[point][curve] / counts[point]).tolist())
        for point in sorted(sums)
        for curve, name in enumerate(study.algorithms)
    ]


def _row(
    name: str, trials: int, nmse: float, squared_error: float, detected: float, elapsed_ms: float, nmse_squared: float
) -> Fields:
    nmse_db = 10 * math.log10(nmse) if nmse > 0 else math.nan
    margin_db = math.nan
    if trials > 1 and nmse > 0:
        # Student's t, carried to dB by the delta method, which keeps the lower end finite.
        relative_error = math.sqrt(max(nmse_squared / nmse / nmse - 1, 0) / (trials - 1))
        margin_db = 10 / math.log(10) * float(stdtrit(trials - 1, 0.975)) * relative_error
    low, high = (math.nan, math.nan) if name == "lemma3" else _wilson(detected, trials)
    numbers = (
        nmse_db,
        nmse_db - margin_db,
        nmse_db + margin_db,
        math.sqrt(squared_error),
        detected,
        low,
        high,
        elapsed_ms,
    )
    return dict(zip(COLUMNS, (name, trials, *(x if math.isfinite(x) else None for x in numbers)), strict=True))


def _wilson(share: float, trials: int) -> tuple[float, float]:
    pull = _Z95**2 / trials
    centre, half = share + pull / 2, math.sqrt(pull * (share * (1 - share) + pull / 4))
    return min(max((centre - half) / (1 + pull), 0), share), max(min((centre + half) / (1 + pull), 1), share)


def render(study: Study, rows: list[Fields], format: str) -> bytes:
    """The rows as `csv`, or as a `png` or `svg` plot. Every name in them is one of beamsplit's own."""
    if format == "csv":
        text = io.StringIO()
        writer = csv.DictWriter(text, [*study.vary, *COLUMNS])
        writer.writeheader()
        writer.writerows(rows)
        return text.getvalue().encode()
    from beamsplit.plots.curves import plot_curves  # Matplotlib takes a second to load.

    done = sum(row["trials"] for row in rows) // len(study.algorithms)
    progress = f"{study.trials} trials a point" if done == study.total else f"{done} of {study.total} trials"
    title = f"{study.preset or 'Sweep'}: {progress}, seed {study.seed}"
    return plot_curves(rows, list(study.vary), study.metric, title, format)
