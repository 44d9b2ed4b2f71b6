"""A simulated series, from its checked spec to its captures or to the reply of /v1/simulate."""

from dataclasses import dataclass

import numpy as np

from beamsplit.errors import InputError
from beamsplit.formats.tree import Fields
from beamsplit.limits import Limits
from beamsplit.native import one_blas_thread
from beamsplit.physics import Scene
from beamsplit.physics.series import Course, draw_capture
from beamsplit.requests.conventions.scenario import PATH_FIELDS
from beamsplit.requests.fields import values
from beamsplit.requests.fields.simulation import SimulationSpec
from beamsplit.requests.replies.results import Simulation
from beamsplit.requests.series.fields import LARGEST_ANGLE_RATE_DEG_S, SeriesSpec
from beamsplit.requests.simulation import SimulationJob

_OF_A_SERIES = [name for name in SeriesSpec.model_fields if name not in SimulationSpec.model_fields]


@dataclass(frozen=True)
class SeriesJob:
    """A checked spec of a series. `one` describes each of its captures."""

    one: SimulationJob
    course: Course

    @classmethod
    def of(cls, spec: SeriesSpec, limits: Limits) -> "SeriesJob":
        if spec.num_captures is None:
            raise InputError("simulation needs num_captures, the number of captures in the series.")
        if spec.num_users > 1:
            raise InputError(
                f"num_users is {spec.num_users}, but a series is of one user. Draw each with its own seed."
            )
        limits.check("max_captures", spec.num_captures, "num_captures")
        indices, rates = range(spec.first_capture, spec.first_capture + spec.num_captures), _angle_rates(spec, limits)
        if rates is not None and not spec.num_paths and not _has_fixed_paths(spec):
            spec = spec.model_copy(update={"num_paths": len(rates)})
        one = SimulationJob.of(spec, limits, in_series=True)
        if rates is not None and len(rates) != one.scenario.num_paths:
            raise InputError(
                f"angle_rates_deg_s has {len(rates)} entries but there are {one.scenario.num_paths} paths (num_paths)."
            )
        return cls(one, Course(indices, spec.capture_period_s, rates, spec.max_angle_rate_deg_s, spec.capture_timing_s))

    def scene(self, number: int) -> Scene:
        return draw_capture(self.one.scenario, self.course, self.one.seed, self.course.indices[number])

    @property
    def held_bytes(self) -> int:
        return self.one.held_bytes

    @property
    def reply_elements(self) -> int:
        return len(self.course.indices) * self.one.reply_elements

    @property
    def effort(self) -> int:
        return len(self.course.indices) * self.one.effort

    @one_blas_thread()
    def run(self) -> Simulation:
        """Each field that is new in each capture has the captures on its first axis."""
        count, stacked, fields = len(self.course.indices), Fields(), Fields()
        for number in range(count):
            scene = self.scene(number)
            fields = self.one.reply(scene).fields() | {"true_doppler_hz": scene.paths[0].dopplers_hz}
            for name in filter(_is_by_capture, fields):
                own = fields[name]
                stacked.setdefault(name, np.empty((count, *own.shape), own.dtype))[number] = own
        return Simulation(**fields | stacked, times_s=self.course.times_s)


def simulation_job(spec: SeriesSpec, limits: Limits) -> SimulationJob | SeriesJob:
    """Of /v1/simulate: a series if the spec has `num_captures`, and else one capture."""
    if spec.num_captures is None:
        for name in filter(spec.is_changed, _OF_A_SERIES):
            raise InputError(f"{name} needs num_captures, the number of captures in the series.")
        return SimulationJob.of(spec, limits)
    job = SeriesJob.of(spec, limits)
    limits.check("max_elements", job.reply_elements, "The number of entries in this series' Y, A and H_true")
    return job


def _is_by_capture(name: str) -> bool:
    of_paths = name.removeprefix("true_") in PATH_FIELDS
    return of_paths or name.startswith("true_slot_") or name in ("Y", "A", "precoder", "combiner_delays_s", "H_true")


def _has_fixed_paths(spec: SeriesSpec) -> bool:
    return any(getattr(spec, name) is not None for name in PATH_FIELDS)


def _angle_rates(spec: SeriesSpec, limits: Limits) -> np.ndarray | None:
    if spec.angle_rates_deg_s is None:
        return None
    if spec.max_angle_rate_deg_s:
        raise InputError(
            "angle_rates_deg_s and max_angle_rate_deg_s are both given. Either fix them or have them drawn."
        )
    rates = values.vector("angle_rates_deg_s", spec.angle_rates_deg_s, limits.max_paths, real=True)
    if np.abs(rates).max() > LARGEST_ANGLE_RATE_DEG_S:
        raise InputError(
            f"angle_rates_deg_s holds {np.abs(rates).max():g}; expected at most {LARGEST_ANGLE_RATE_DEG_S:g}."
        )
    return rates
