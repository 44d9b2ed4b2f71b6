"""A warning as a reply carries it."""

from typing import Literal, NamedTuple

Code = Literal[
    "aliasing",
    "ambiguous",
    "axes",
    "band",
    "calibration",
    "combiner",
    "delay_taps",
    "domain",
    "estimator",
    "geometry",
    "hardware",
    "ignored_data",
    "ignored_variables",
    "iq_image",
    "model_mismatch",
    "motion",
    "no_path",
    "pilots",
    "poor_fit",
    "real_valued",
    "regularised",
    "renamed_variable",
    "sample_format",
    "subcarrier_order",
    "times",
    "track_lost",
    "underdetermined",
    "unseen_direction",
    "unused_field",
    "user_powers",
]


class Notice(NamedTuple):
    """`code` is a stable word for a script to act on; `text` may be reworded in any release."""

    code: Code
    text: str
