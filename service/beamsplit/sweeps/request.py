"""A sweep request, and the checks that turn it into a `Study` which cannot fail at any point."""

import math
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, WithJsonSchema

from beamsplit.analysis import crb
from beamsplit.errors import InputError
from beamsplit.estimators import ALGORITHMS
from beamsplit.formats.tree import Deferred, Fields, quote
from beamsplit.limits import Limits
from beamsplit.physics.impairments import NO_IMPAIRMENTS
from beamsplit.requests.beamforming.fields import BeamOptions
from beamsplit.requests.conventions.options import options_for, require_any_weights
from beamsplit.requests.fields import EstimatorOptions, values
from beamsplit.requests.fields.base import AS_WORD, Count, Model, strictly
from beamsplit.requests.fields.simulation import Seed, SimulationSpec, draw_seed
from beamsplit.requests.sizes import check_options
from beamsplit.sweeps.presets import PRESETS
from beamsplit.sweeps.study import BEAM_PREFIX, BOUNDS, OPTION_PREFIX, TRUE_CHANNEL, Point, Study

CURVES = [*ALGORITHMS, *BOUNDS, TRUE_CHANNEL]
Metric = Literal["nmse_db", "detection_probability", "direction_error", "elapsed_ms", "rate_bps_hz"]
_PRESET_TRIALS, _DEFAULT_TRIALS = 200, 100
_FROM_ARRAYS = ("num_antennas", "steering_sign", "window")


VARIABLE = [
    *{
        name: None
        for model in (SimulationSpec, EstimatorOptions)
        for name, (schema, _) in model.scalar_fields().items()
        if schema["type"] in ("number", "integer") and name != "seed"
    },
    f"{OPTION_PREFIX}num_paths",
    *(BEAM_PREFIX + name for name in BeamOptions.model_fields),
]


def _mapping(value: object, info: ValidationInfo) -> Fields:
    return values.mapping(str(info.field_name), value)


def _curves(value: object) -> list[str]:
    if isinstance(value, Deferred):
        value = value.load().ravel().tolist() if math.prod(value.shape) <= len(CURVES) else "..."
    listed = value.split(",") if isinstance(value, str) else value
    if not isinstance(listed, list | tuple) or not listed:
        raise InputError(f"algorithms is {quote(value)}; expected a list of: {', '.join(CURVES)}.")
    for name in listed:
        if not isinstance(name, str) or name.strip().lower() not in CURVES:
            raise InputError(f"algorithms holds {quote(name)}; the known ones are {', '.join(CURVES)}.")
    return list(dict.fromkeys(name.strip().lower() for name in listed))


def _group(schema: dict[str, Any]) -> Any:
    return WithJsonSchema({"type": "object", "additionalProperties": False} | schema)


_MAPPING = BeforeValidator(_mapping)
_NUMBERS = {"type": "array", "items": {"type": "number"}, "minItems": 1}


class SweepRequest(Model):
    """A Monte Carlo study: a `preset`, fields of your own, or a preset with overrides."""

    preset: Annotated[str, AS_WORD, WithJsonSchema({"type": "string", "enum": list(PRESETS)})] | None = None
    simulation: Annotated[Fields, _MAPPING, WithJsonSchema(SimulationSpec.model_json_schema())] | None = None
    options: Annotated[Fields, _MAPPING, WithJsonSchema(EstimatorOptions.model_json_schema())] | None = None
    beams: Annotated[Fields, _MAPPING, WithJsonSchema(BeamOptions.model_json_schema())] | None = Field(
        None, description="The hardware whose rate is measured. Its `snr_db` is by default the simulation's."
    )
    vary: Annotated[Fields, _MAPPING, _group({"properties": dict.fromkeys(VARIABLE, _NUMBERS)})] | None = Field(
        None, description="Values of each field to vary. Several fields give every combination."
    )
    algorithms: (
        Annotated[list[str], BeforeValidator(_curves), WithJsonSchema({"type": "array", "items": {"enum": CURVES}})]
        | None
    ) = Field(None, description="Estimators, the bounds `crb` and `lemma3`, and `true_channel`. The default is `bspd`.")
    trials: Count | None = Field(None, description="At each point. The default is 100, and 200 for a preset.")
    seed: Seed | None = Field(None, description="Drawn and echoed when absent.")
    metric: Annotated[Metric, AS_WORD] | None = Field(None, description="What the plot shows.")

    def study(self, limits: Limits) -> Study:
        if self.preset is not None and self.preset not in PRESETS:
            raise InputError(f"preset is {quote(self.preset)}; the known ones are {', '.join(PRESETS)}.")
        preset = PRESETS.get(self.preset or "", {})
        own = strictly((self.simulation or {}).items(), SimulationSpec.model_fields, "simulation")
        spec = SimulationSpec.parse(preset.get("simulation", {}) | own)
        options = EstimatorOptions.parse(self.options or {}, "options")
        if None not in (spec.seed, self.seed) and spec.seed != self.seed:
            raise InputError("seed and simulation.seed differ. A sweep has one seed, from which each trial's follows.")
        vary = _read_vary(preset.get("vary", {}) if self.vary is None else self.vary, limits)
        own_beams = strictly((self.beams or {}).items(), BeamOptions.model_fields, "beams")
        fixed = {*own, *(BEAM_PREFIX + name for name in own_beams)}
        for name in vary:
            if name in fixed or (
                name not in SimulationSpec.model_fields and name.removeprefix(OPTION_PREFIX) in options.model_fields_set
            ):
                raise InputError(f"{name} is both fixed and varied. Give it in vary alone.")
        curves = self.algorithms or preset.get("algorithms", ["bspd"])
        metric, beams = self.metric or preset.get("metric", "nmse_db"), None
        varies_beams = any(name.startswith(BEAM_PREFIX) for name in vary)
        if metric == "rate_bps_hz" or self.beams is not None or varies_beams or TRUE_CHANNEL in curves:
            beams = BeamOptions.parse(preset.get("beams", {}) | own_beams, "beams").model_dump(exclude_none=True)
            curves, metric = list(dict.fromkeys([*curves, TRUE_CHANNEL])), self.metric or "rate_bps_hz"
        # A study is stored with its defaults, except those that follow from the arrays.
        implied = set(_FROM_ARRAYS if spec.array_shape or spec.positions_m else ()) | {"tx_steering_sign"}
        left_out = implied - spec.model_fields_set - options.model_fields_set | {"seed"}
        study = Study(
            simulation={
                name: _plain(name, value, limits) for name, value in spec if value is not None and name not in left_out
            },
            options=options.model_dump(exclude_none=True, exclude=left_out),
            vary=vary,
            algorithms=curves,
            trials=self.trials or (_PRESET_TRIALS if preset else _DEFAULT_TRIALS),
            seed=next(seed for seed in (self.seed, spec.seed, draw_seed()) if seed is not None),
            metric=metric,
            preset=self.preset,
            beams=beams,
        )
        _check(study, limits)
        return study


def _read_vary(given: Fields, limits: Limits) -> dict[str, list[float]]:
    vary = {}
    for name, value in strictly(given.items(), VARIABLE, "vary, which takes numeric fields").items():
        source = values.deferred(f"vary.{name}", value)
        limits.check("max_sweep_points", math.prod(source.shape), f"The number of values of {name}")
        listed = values.vector(f"vary.{name}", source, limits.max_sweep_points, real=True).tolist()
        vary[name] = [
            int(value) if value.is_integer() and abs(value) < 2**53 else value for value in dict.fromkeys(listed)
        ]
    return vary


def _plain(name: str, value: object, limits: Limits) -> object:
    """A spec's value as JSON can hold it."""
    if not isinstance(value, Deferred):
        return list(value) if isinstance(value, tuple) else value
    size = math.prod(value.shape)
    if name.endswith("positions_m"):
        limits.check("max_antennas", size // 3, f"The number of elements in {name}")
    elif size > limits.max_paths * limits.max_users:
        limits.check("max_paths", size, f"The number of paths in {name}")
    array = values.widen(values.numbers(name, value))
    return {"real": array.real.tolist(), "imag": array.imag.tolist()} if array.imag.any() else array.real.tolist()


def _check(study: Study, limits: Limits) -> None:
    limits.check("max_sweep_trials", study.trials, "trials")
    limits.check("max_sweep_points", study.num_points, "The number of points")
    limits.check("max_sweep_total", study.total, "trials times points")
    read = {option for name in study.algorithms if name in ALGORITHMS for option in ALGORITHMS[name].options}
    read |= {BEAM_PREFIX + name for name in BeamOptions.model_fields}
    if study.beams is not None and max(study.vary.get("beams.delay_lines", [study.beams["delay_lines"]])) < 2:
        for name in ("max_delay_s", "delay_step_s", "rf_delay_lines"):
            if study.beams.get(name, False) is not False or BEAM_PREFIX + name in study.vary:
                raise InputError(f"beams.{name} has no effect with fewer than two beams.delay_lines.")
    for name in study.vary:
        if name not in SimulationSpec.model_fields and name.removeprefix(OPTION_PREFIX) not in read:
            raise InputError(f"{name} is varied but has no effect on {', '.join(study.algorithms)}.")
    for index, coordinates in enumerate(study.coordinates()):
        try:
            _check_point(study.point(index, limits), study.algorithms, limits)
        except InputError as error:
            place = ", ".join(f"{name} = {value:g}" for name, value in coordinates.items())
            raise type(error)(f"At {place}: {error}" if place else str(error)) from None


def _check_point(point: Point, curves: list[str], limits: Limits) -> None:
    scenario, arrays = point.scenario, [end.array for end in point.ends]
    for name, request in point.requests.items():
        if scenario.codebook.varies:
            require_any_weights(name, "delay_lines or rainbow")
        options = options_for(request, arrays, scenario.num_rows, scenario.rf_chains)
        check_options(limits, name, options, arrays, scenario.band, scenario.num_rows)
    if scenario.gains is not None and not scenario.gains.any(axis=-1).all():
        raise InputError("gains is all zero, so there is no channel to measure an NMSE against.")
    if set(BOUNDS) & set(curves):
        limits.check("max_paths", scenario.num_paths * scenario.rays_per_path, "The number of rays in a bound")
    if "crb" in curves:
        limits.check("max_table_elements", crb.table_size(scenario), "The largest table that crb needs")
    if "lemma3" in curves and (len(arrays) > 1 or len(arrays[0].lines) != 1 or scenario.impairments != NO_IMPAIRMENTS):
        raise InputError("lemma3 holds for a uniform line at one end, with no hardware faults. Use crb.")
    if "lemma3" in curves and (scenario.codebook.varies or scenario.moves):
        raise InputError("lemma3 holds for phase shifters alone, and for still paths. Use crb.")
