"""The paper's studies, and the rate that each estimate leads to."""

from beamsplit.formats.tree import Fields

_ESTIMATORS = ["bspd", "somp", "omp", "oracle_ls", "gridless"]
_CURVES = [*_ESTIMATORS, "crb"]
_RATES: Fields = {
    "algorithms": ["bspd", "somp", "omp", "gridless"],
    "metric": "rate_bps_hz",
    "beams": {"delay_lines": 16},
}

PRESETS: dict[str, Fields] = {
    "fig3": {
        "simulation": {
            # Grid points 193, 17 and 90, counted from 1, at equal power.
            "directions": [(2 * point - 257) / 256 for point in (193, 17, 90)],
            "gains": [3**-0.5] * 3,
            "lemma_model": True,
        },
        "vary": {"snr_db": [-40, -35, -32.5, -30, -27.5, -26, -25, -24, -22.5, -20, -17.5, -15]},
        "algorithms": [*_ESTIMATORS, "lemma3"],
        "metric": "detection_probability",
    },
    "fig4": {"vary": {"snr_db": [-10, -5, 0, 5, 10, 15, 20, 25, 30]}, "algorithms": _CURVES},
    "fig5": {"vary": {"pilot_slots": [4, 8, 12, 16, 20, 24, 28, 32]}, "algorithms": _CURVES},
    "fig6": {"vary": {"bandwidth_hz": [1e9, 3e9, 5e9, 7e9, 9e9, 11e9, 13e9, 15e9]}, "algorithms": _CURVES},
    "rate_snr": _RATES | {"vary": {"snr_db": [-30, -25, -20, -15, -10, -5, 0]}},
    "rate_slots": _RATES | {"simulation": {"snr_db": -10}, "vary": {"pilot_slots": [1, 2, 4, 6, 8, 12, 16]}},
}
