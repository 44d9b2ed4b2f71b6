"""Sweeps over geometries and hardware faults."""

import dataclasses
import json

import numpy as np
import pytest

import beamsplit
from beamsplit.limits import DEFAULT_LIMITS
from beamsplit.physics.impairments import Impairments
from beamsplit.sweeps.request import VARIABLE, SweepRequest
from beamsplit.sweeps.study import Study
from beamsplit.sweeps.trials import run_trials, trial_seed
from tests import reference

SMALL = {"num_subcarriers": 12, "rf_chains": 4, "pilot_slots": 12, "max_delay_s": 0.5e-9, "num_paths": 1}
PLANE = SMALL | {"array_shape": "6x8", "element_order": "by_column"}


def stored(**fields):
    study = SweepRequest.parse({"seed": 1, **fields}).study(DEFAULT_LIMITS)
    return Study(**json.loads(json.dumps(dataclasses.asdict(study))))


def measures(study):
    """Shape (points, curves, measures), for one trial."""
    return np.array([run_trials(study, index, 0, 1, DEFAULT_LIMITS)[0] for index in range(study.num_points)])


@pytest.mark.parametrize(
    ("spec", "algorithm"),
    [
        (PLANE, "bspd"),
        (SMALL | {"positions_m": reference.circle(30)[:, [1, 2, 0]], "tx_positions_m": reference.circle(3)}, "ls"),
    ],
)
def test_a_stored_study_gives_what_the_route_does(spec, algorithm):
    nmse, squared_error, detected, _ = measures(stored(simulation=spec, algorithms=[algorithm]))[0, 0]
    direct = beamsplit.estimate(simulation=spec | {"seed": trial_seed(1, 0)}, algorithm=algorithm, num_paths=1)
    assert 10 * np.log10(nmse) == pytest.approx(direct.nmse_db)
    assert (squared_error < 0.05, detected) == (True, 1)


def test_every_fault_can_be_varied_and_an_unknown_one_raises_the_bound():
    assert {field.name for field in dataclasses.fields(Impairments)} <= set(VARIABLE)
    vary = {"tx_num_antennas": [1, 4], "antenna_phase_std_deg": [0, 10]}
    bounds = measures(stored(simulation=PLANE, vary=vary, algorithms=["crb"]))[:, 0, 0].reshape(2, 2)
    assert (bounds[:, 1] > 3 * bounds[:, 0]).all()
    assert bounds[1, 0] != pytest.approx(bounds[0, 0], rel=0.05)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"simulation": {"tx_num_antennas": 2}}, "bspd is not offered"),
        ({"simulation": PLANE, "algorithms": ["lemma3"]}, "lemma3 holds for a uniform line"),
        ({"simulation": PLANE, "vary": {"num_antennas": [48, 64]}}, "At num_antennas = 64: array_shape is 6 x 8"),
        ({"vary": {"num_dead_chains": [1, 8]}}, "At num_dead_chains = 8: .* 7 at most"),
        ({"vary": {"tx_spacing_wavelengths": [0.4]}}, "needs a transmit array"),
        ({"simulation": {"directions": [0.8], "vertical_directions": [0.8]}}, "squares add up to 1"),
        ({"simulation": {"num_antennas": 4096, "antenna_gain_std_db": 1}, "algorithms": ["crb"]}, "table that crb"),
    ],
)
def test_refusals(fields, cause):
    with pytest.raises(beamsplit.InputError, match=cause):
        stored(**fields)
