"""The part of a channel that has too many rays to fit one by one."""

from beamsplit.estimators.former.diffuse.patches import Diffuse, fit_diffuse

__all__ = ["Diffuse", "fit_diffuse"]
