"""What the RF chains receive: eqs. 6 to 8 of Tan and Dai."""

from dataclasses import replace

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, blocks, phasor
from beamsplit.physics.array import to_angle, to_antenna
from beamsplit.physics.band import Band
from beamsplit.physics.combiner import Combiner, apply_by_slot, slot_modes_by_subcarrier


def complex_normal(rng: np.random.Generator, *shape: int) -> ComplexArray:
    """Draws from CN(0, 1)."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] * np.sqrt(0.5)


def random_combiner(rng: np.random.Generator, num_antennas: int, rf_chains: int, slots: int) -> Combiner:
    """Phase shifters at uniformly random phases, each of modulus 1 / sqrt(N)."""
    phases = rng.uniform(0, 2 * np.pi, (rf_chains * slots, num_antennas))
    return Combiner(phasor(phases) / np.sqrt(num_antennas), rf_chains)


def with_unit_columns(combiner: Combiner) -> Combiner:
    """The combiner whose A-bar has columns of unit norm, as the paper's Lemmas 3 and 4 assume."""
    adjoint = to_angle(combiner.A.conj().T, combiner.bins)
    adjoint /= np.linalg.norm(adjoint, axis=1, keepdims=True)
    return replace(combiner, A=np.ascontiguousarray(to_antenna(adjoint, combiner.bins).conj().T))


def receive(
    rng: np.random.Generator,
    combiner: Combiner,
    h: ComplexArray,
    noise_power: float,
    slot_phases_rad: RealArray | None = None,
    white: bool = False,
    factors: ComplexArray | None = None,
    noise_shape: RealArray | None = None,
    band: Band | None = None,
) -> ComplexArray:
    """Y = A h + noise for h of shape (N, M), with each slot's signal turned by its phase.

    The noise enters at the antennas, anew in each slot. It is drawn behind the combiner with the
    covariance A_p A_p^H, which is the same law from N_RF draws in place of N. `white` noise
    enters behind the combiner instead. `factors`, shape (Q, M), multiply the signal alone, and
    `noise_shape`, shape (M,), the noise power. Weights that vary over the band need the `band`, and the
    noise passes through those of its own subcarrier.
    """
    assert band is not None or not combiner.varies
    noise = complex_normal(rng, combiner.num_rows, h.shape[1])
    signal = np.empty_like(noise)
    for block in blocks(h.shape[1], combiner.A.size) if combiner.varies else [slice(None)]:
        applied = combiner if band is None else combiner.tabulated(band, block)
        signal[:, block] = applied.apply(h[:, block])
        modes, gains = slot_modes_by_subcarrier(applied)
        sizes = np.sqrt(noise_power * (np.ones_like(gains) if white else gains))
        # The symmetric root does not depend on the phases that LAPACK gives the eigenvectors.
        noise[:, block] = apply_by_slot((modes * sizes[..., None, :]) @ modes.conj().swapaxes(-1, -2), noise[:, block])
    if slot_phases_rad is not None:
        signal *= phasor(slot_phases_rad).repeat(combiner.rf_chains or 1)[:, None]
    if factors is not None:
        signal *= factors
    if noise_shape is not None:
        noise *= np.sqrt(noise_shape)
    return signal + noise
