"""Gathers a reply's warnings: those of the file, of the request, and of each user's estimate."""

from collections.abc import Sequence

import numpy as np

from beamsplit.estimators import ALGORITHMS, Estimate
from beamsplit.formats.tree import Fields
from beamsplit.requests.conventions.band import unit_warnings
from beamsplit.requests.conventions.capture import Capture
from beamsplit.requests.fields.estimate import EstimateRequest, EstimatorOptions
from beamsplit.requests.notice import Notice
from beamsplit.requests.replies.paths import alias_warnings
from beamsplit.requests.replies.times import SLOTS, speeds_m_s, time_warnings
from beamsplit.requests.replies.wording import word


def as_fields(notices: Sequence[Notice]) -> Fields:
    return {"warnings": [notice.text for notice in notices], "warning_codes": [notice.code for notice in notices]}


def of_estimates(capture: Capture, request: EstimateRequest, estimates: list[Estimate]) -> list[Notice]:
    by_user = [of_estimate(capture, estimate) for estimate in estimates]
    speeds = np.concatenate([speeds_m_s(estimate, capture.band.carrier_hz) for estimate in estimates])
    times_s = capture.combiner.slot_times_s
    of_times = [] if times_s is None else time_warnings(SLOTS, np.diff(times_s), speeds)
    return [*capture.warnings, *of_request(capture, request), *of_times, *_merge(by_user)]


def of_estimate(capture: Capture, estimate: Estimate) -> list[Notice]:
    return [
        *alias_warnings(capture.ends, estimate),
        *(Notice("estimator", text) for text in estimate.warnings),
        *map(word, estimate.findings),
    ]


def _merge(by_user: list[list[Notice]]) -> list[Notice]:
    """Each warning once, naming the users that it concerns unless that is all of them."""
    merged = []
    for notice in dict.fromkeys(notice for of_user in by_user for notice in of_user):
        users = [str(user) for user, of_user in enumerate(by_user) if notice in of_user]
        prefix = "" if len(users) == len(by_user) else f"User {', '.join(users)}: "
        merged.append(Notice(notice.code, prefix + notice.text))
    return merged


def of_request(capture: Capture, request: EstimateRequest) -> list[Notice]:
    warnings = unit_warnings(capture.band)
    if capture.combiner.slot_times_s is not None and not ALGORITHMS[request.algorithm].finds_paths:
        readers = ", ".join(other for other, entry in ALGORITHMS.items() if entry.finds_paths)
        text = f"The slots' times have no effect on {request.algorithm}, which takes the channel to be still"
        warnings.append(Notice("unused_field", f"{text}; they are for {readers}."))
    # A simulation's reply carries noise_power whichever algorithm it is sent to.
    for name, field in EstimatorOptions.model_fields.items():
        if (
            name not in (*ALGORITHMS[request.algorithm].options, "noise_power")
            and getattr(request, name) != field.default
        ):
            readers = ", ".join(other for other, entry in ALGORITHMS.items() if name in entry.options)
            warnings.append(
                Notice("unused_field", f"{name} has no effect on {request.algorithm}; it is for {readers}.")
            )
    return warnings
