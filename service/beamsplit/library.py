"""The estimators and the simulator as plain functions, with the fields of the HTTP routes."""

from typing import Any

from numpy.typing import ArrayLike

from beamsplit.limits import DEFAULT_LIMITS, Limits
from beamsplit.requests.estimation import EstimateJob
from beamsplit.requests.fields import EstimateRequest
from beamsplit.requests.fields.simulation import SimulationSpec
from beamsplit.requests.replies.results import Result, Simulation
from beamsplit.requests.simulation import SimulationJob

__all__ = ["Result", "Simulation", "estimate", "simulate"]


def estimate(
    Y: ArrayLike | None = None, A: ArrayLike | None = None, *, limits: Limits = DEFAULT_LIMITS, **fields: Any
) -> Result:
    """Estimate the channel from pilots Y (Q x M, or K x Q x M) and the combiner A (Q x N).

    `fields` are those of POST /v1/estimate, such as carrier_hz, bandwidth_hz and algorithm.
    Raises InputError, which names the field at fault.
    """
    arrays = {name: value for name, value in (("Y", Y), ("A", A)) if value is not None}
    return EstimateJob.of(EstimateRequest.parse(arrays | fields, "the call"), limits).run()


def simulate(*, limits: Limits = DEFAULT_LIMITS, **spec: Any) -> Simulation:
    """Draw a capture. `spec` holds the fields of POST /v1/simulate; with none it is the paper's setting."""
    return SimulationJob.of(SimulationSpec.parse(spec, "the call"), limits).run()
