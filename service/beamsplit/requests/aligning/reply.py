"""The reply to a request to align."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from beamsplit.alignment.align import Found
from beamsplit.alignment.gains import Gains
from beamsplit.estimators import Estimate
from beamsplit.estimators.types import PathErrors
from beamsplit.formats.tree import Fields
from beamsplit.physics.patterned import AzimuthArray
from beamsplit.requests.conventions.geometry import End
from beamsplit.requests.maps.angles import path_angles_deg
from beamsplit.requests.notice import Notice
from beamsplit.requests.replies.paths import direction_fields
from beamsplit.requests.replies.schema import Complex, Real, Reply, about

# Under this confidence the first direction is called ambiguous. Under this lead over chance, none is said to fit.
_SURE, _LEAD_NATS = 0.8, 1.5


@dataclass(frozen=True, eq=False, kw_only=True)
class Alignment(Reply):
    """The paths, strongest first, and a beam toward that one. The standard errors hold if the direction is right."""

    num_paths: int
    angles_deg: Real
    angles_std_deg: Real
    directions: Annotated[Real, about("Sine of each path's angle from broadside.")]
    directions_std: Real
    vertical_directions: Annotated[Real, about("As in an estimate, like the other fields of a plane.")] = None
    vertical_directions_std: Real = None
    azimuths_deg: Real = None
    elevations_deg: Real = None
    powers_db: Annotated[Real, about("In the readings' unit, behind a beam whose gain toward the path is 1.")]
    A: Annotated[Complex, about("1 x N phase shifters toward the strongest path; absent with patterns.")] = None
    confidence: Annotated[float, about("That the first direction is within half a beamwidth of the strongest path.")]
    probability: Annotated[Real, about("That the strongest path is at each of `probability_angles_deg`. It sums to 1.")]
    probability_angles_deg: Annotated[Real, about("Ascending. For a plane they are azimuths.")]
    seed: Annotated[int | None, about("Of the simulation, if there was one.")] = None
    elapsed_ms: float
    warnings: list[str]
    warning_codes: Annotated[list[str], about("One stable word for each entry of `warnings`.")]


def path_fields(end: End, found: Found) -> Fields:
    """In the frame and by the names of an estimate's."""
    errors, none = np.sqrt(found.covariances.diagonal(axis1=1, axis2=2)), np.zeros(0)
    own, errors = (each[:, 0] if each.shape[1] == 1 else each for each in (found.directions, errors))
    described = PathErrors(errors, none, none, none, (found.covariances,))
    fields = direction_fields((end,), Estimate(none + 0j, own, 0.0, path_errors=described))
    if not isinstance(end.array, AzimuthArray):
        ends = (np.arcsin((fields["directions"] + side * fields["directions_std"]).clip(-1, 1)) for side in (1, -1))
        fields["angles_std_deg"] = np.degrees(np.subtract(*ends)) / 2
    return {name: value for name, value in fields.items() if name != "grid_indices"}


def probability_fields(end: End, gains: Gains, found: Found) -> Fields:
    """A plane's grid is summed over the elevations, in steps of azimuth as wide as its own."""
    angles_deg, probability = path_angles_deg(end, gains.directions)[gains.in_view], found.probability[gains.in_view]
    if len(gains.axes) == 1:
        order = np.argsort(angles_deg)
        return {"probability": probability[order], "probability_angles_deg": angles_deg[order]}
    step_deg = np.degrees(max(np.ptp(axis[:2]) for axis in gains.axes))
    steps = np.rint(angles_deg / step_deg).astype(np.intp)
    sums = np.bincount(steps - steps.min(), probability)
    return {"probability": sums, "probability_angles_deg": step_deg * (steps.min() + np.arange(len(sums)))}


def doubts(found: Found) -> list[Notice]:
    warnings = []
    if found.lead_nats < _LEAD_NATS:
        text = (
            "No direction explains these readings much better than chance. Check that they are in the order of the "
            "beams, that A is as applied (already conjugated), and the array's description. The signal may also be "
            "under the noise, or the beams too few."
        )
        warnings.append(Notice("poor_fit", text))
    if found.has_a_twin:
        text = (
            "These beams receive the same powers from another direction, such as a mirror image or a grating lobe. "
            "Real weights always have a mirror image. More beams are needed, with phases other than 0 and 180 degrees."
        )
        warnings.append(Notice("ambiguous", text))
    elif found.confidence < _SURE:
        text = f"The first direction is only {found.confidence:.0%} sure to be right. More beams are needed."
        warnings.append(Notice("ambiguous", text))
    return warnings
