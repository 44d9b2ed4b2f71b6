"""Calibration from captures taken for the purpose, for errors too large to find blind."""

from beamsplit.estimators.calibration.calibrate import calibrate
from beamsplit.estimators.calibration.types import Calibration, Reference

__all__ = ["Calibration", "Reference", "calibrate"]
