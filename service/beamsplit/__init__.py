"""Wideband THz massive-MIMO channel estimation.

capture = beamsplit.simulate(snr_db=10, seed=1)
result = beamsplit.estimate(**capture.fields(), algorithm="auto")
"""

import importlib
from importlib import metadata
from typing import TYPE_CHECKING, Any

from beamsplit.errors import BeamsplitError, InputError, LimitError
from beamsplit.limits import Limits

if TYPE_CHECKING:
    from beamsplit.library import (
        Alignment,
        Beams,
        Calibration,
        Result,
        Simulation,
        Track,
        Tracker,
        align,
        beamform,
        calibrate,
        estimate,
        simulate,
        track,
    )

__version__ = metadata.version("beamsplit")
__all__ = [
    "Alignment",
    "Beams",
    "BeamsplitError",
    "Calibration",
    "InputError",
    "LimitError",
    "Limits",
    "Result",
    "Simulation",
    "Track",
    "Tracker",
    "align",
    "beamform",
    "calibrate",
    "estimate",
    "simulate",
    "track",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use: the supervisor and the file readers' child processes need no SciPy.
    if name in __all__:
        return globals().setdefault(name, getattr(importlib.import_module("beamsplit.library"), name))
    raise AttributeError(f"module 'beamsplit' has no attribute {name!r}")
