"""The combiners that labs build."""

import numpy as np
import pytest
import scipy.linalg

import beamsplit
from tests import reference, samples

_phases = np.random.default_rng(0).random((72, 48))
_random = np.exp(2j * np.pi * _phases)
COMBINERS = {
    "two-bit phases": 1j ** np.floor(4 * _phases[:36]),
    "plus and minus one": np.where(_phases[:36] > 0.5, 1, -1).astype(np.int8),
    "DFT beams": reference.dft(48),
    "subarrays": np.concatenate([scipy.linalg.block_diag(*row.reshape(4, 12)) for row in _random[:9]]),
    "identity": np.eye(48),
    "repeated rows": _random[:32].repeat(2, axis=0),
    "more rows than antennas": _random,
}
WORST_NMSE_DB = {"gridless": -45, "auto": -45, "gsomp": -20, "ls": -3}


def estimate(A, algorithm, directions=samples.DIRECTIONS, **options):
    fields = samples.capture(directions=directions)
    Y = reference.received(np.random.default_rng(1), A, fields["H_true"], 4, 1e-3)
    return beamsplit.estimate(**fields | {"Y": Y, "A": A}, algorithm=algorithm, window=2, **options)


@pytest.mark.parametrize("algorithm", samples.ALGORITHMS)
@pytest.mark.parametrize("kind", COMBINERS)
def test_every_algorithm_works_behind_it(kind, algorithm):
    result = estimate(COMBINERS[kind], algorithm)
    np.testing.assert_allclose(np.sort(result.directions), np.sort(samples.DIRECTIONS), atol=2 / 48)
    assert result.nmse_db < WORST_NMSE_DB.get(algorithm, -6)


@pytest.mark.parametrize("algorithm", samples.ALGORITHMS)
@pytest.mark.parametrize("precision", [np.complex64, np.complex128])
def test_a_direction_outside_a_sector_of_beams_is_not_reported(algorithm, precision):
    sector = reference.dft(48)[28:44].astype(precision)  # Directions from 0.17 to 0.83.
    result = estimate(sector, algorithm, directions=[0.412, -0.637, -0.3])
    assert result.directions[0] == pytest.approx(0.412, abs=2 / 48)
    assert ((result.directions > 0.1) & (result.directions < 0.9)).all()
    assert result.nmse_db < 0
