"""Self-calibration: noticing the receiver's faults, starting from them, and fitting them along with the paths."""
