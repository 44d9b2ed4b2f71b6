"""What the RF chains receive: eqs. 6 to 8 of Tan and Dai."""

from dataclasses import replace

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, phasor
from beamsplit.physics.array import to_angle, to_antenna
from beamsplit.physics.combiner import Combiner, slot_modes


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
) -> ComplexArray:
    """Y = A h + noise for h of shape (N, M), with each slot's signal turned by its phase.

    The noise enters at the antennas, anew in each slot. It is drawn behind the combiner with the
    covariance A_p A_p^H, which is the same law from N_RF draws in place of N. `white` noise
    enters behind the combiner instead. `factors`, shape (Q, M), multiply the signal alone, and
    `noise_shape`, shape (M,), the noise power.
    """
    modes, gains = slot_modes(combiner)
    if white:
        gains = np.ones_like(gains)
    # The symmetric root does not depend on the phases that LAPACK gives the eigenvectors.
    root = (modes * np.sqrt(noise_power * gains)[:, None, :]) @ modes.conj().transpose(0, 2, 1)
    noise = root @ complex_normal(rng, *gains.shape, h.shape[1])
    signal = combiner.apply(h).reshape(noise.shape)
    if slot_phases_rad is not None:
        signal *= phasor(slot_phases_rad)[:, None, None]
    if factors is not None:
        signal *= factors.reshape(noise.shape)
    if noise_shape is not None:
        noise *= np.sqrt(noise_shape)
    return (signal + noise).reshape(combiner.num_rows, -1)
