"""One request to align, from checked fields to its reply."""

import math
import time
from dataclasses import dataclass

import numpy as np

from beamsplit.alignment.align import SEARCHED_PATHS, align
from beamsplit.alignment.gains import Beams, gains_of_beams, gains_of_patterns, num_directions
from beamsplit.arrays import ComplexArray, phasor, power
from beamsplit.errors import InputError
from beamsplit.limits import Limits
from beamsplit.native import one_blas_thread
from beamsplit.physics import Combiner, Hardware, draw_scene
from beamsplit.physics.patterned import AzimuthArray
from beamsplit.requests.aligning import reply
from beamsplit.requests.aligning.fields import AlignRequest
from beamsplit.requests.aligning.powers import Powers
from beamsplit.requests.aligning.reply import Alignment
from beamsplit.requests.aligning.sweep import Sweep, check_size, read_sweep
from beamsplit.requests.notice import Notice
from beamsplit.requests.replies.notices import as_fields
from beamsplit.requests.simulation import SimulationJob

# The search's passes over its table of gains, for each path.
_PASSES = 300


@dataclass(frozen=True, eq=False)
class AlignJob:
    """A request that has passed every check, with its sweep read or still to draw."""

    source: Sweep | SimulationJob
    num_paths: int
    phase_bits: int | None
    warnings: tuple[Notice, ...]
    preparation_s: float

    @classmethod
    def of(
        cls, request: AlignRequest, limits: Limits, held: str | None = None, warnings: tuple[Notice, ...] = ()
    ) -> "AlignJob":
        """`held` lists what the user's file holds, for the message if a field is missing."""
        started = time.perf_counter()
        limits.check("max_paths", request.num_paths, "num_paths")
        source = read_sweep(request, held, limits) if request.simulation is None else _simulation(request, limits)
        return cls(source, request.num_paths, request.phase_bits, warnings, time.perf_counter() - started)

    @property
    def held_bytes(self) -> int:
        source = self.source
        if isinstance(source, SimulationJob):
            return source.held_bytes
        held = source.powers.given, *(vars(source.beams.combiner).values() if source.beams else ())
        return sum(each.nbytes for each in held if isinstance(each, np.ndarray))

    @property
    def reply_elements(self) -> int:
        array = self.source.scenario.array if isinstance(self.source, SimulationJob) else self.source.end.array
        return 16 * array.num_antennas + 8192

    @property
    def effort(self) -> int:
        """Roughly the complex multiplications that it takes, were its beams new."""
        source, searching = self.source, _PASSES * max(self.num_paths, SEARCHED_PATHS)
        if isinstance(source, SimulationJob):
            drawing, beams, columns = source.effort, _stand_in(source), source.scenario.band.num_subcarriers
        elif source.beams is None:
            return 4096 * len(source.powers.given) * searching
        else:
            drawing, beams, columns = 0, source.beams, source.powers.given.shape[1]
        rows, frequencies = beams.combiner.num_rows, beams.band.num_subcarriers * beams.samples_each
        tabulating = frequencies * beams.array.num_antennas * (rows + 100)
        return drawing + num_directions(beams.array) * (tabulating + rows * len(beams.parts(columns)) * searching)

    @one_blas_thread()
    def run(self) -> Alignment:
        started = time.perf_counter() - self.preparation_s
        sweep = _drawn(self.source) if isinstance(self.source, SimulationJob) else self.source
        powers, beams, end = sweep.powers, sweep.beams, sweep.end
        if beams is None:
            assert isinstance(end.array, AzimuthArray)
            gains, starts = gains_of_patterns(end.array), np.zeros(1, np.intp)
        else:
            gains, starts = gains_of_beams(beams, powers.given.shape[1]), beams.parts(powers.given.shape[1])
        found = align(powers.readings(starts, gains), gains, self.num_paths)
        of_units = [] if isinstance(self.source, SimulationJob) else powers.unit_warnings(starts, gains, found.nats)
        return Alignment(
            num_paths=len(found.powers),
            **reply.path_fields(end, found),
            powers_db=10 * np.log10(found.powers) + powers.strongest_db - sweep.gain_db,
            A=_toward(beams.vector(found.directions[0]), self.phase_bits) if beams and len(found.powers) else None,
            confidence=found.confidence,
            **reply.probability_fields(end, gains, found),
            seed=self.source.seed if isinstance(self.source, SimulationJob) else None,
            **as_fields([*self.warnings, *sweep.warnings, *of_units, *reply.doubts(found)]),
            elapsed_ms=(time.perf_counter() - started) * 1e3,
        )


def _toward(wave: ComplexArray, phase_bits: int | None) -> ComplexArray:
    """Phase shifters, shape (1, N). A phase that all share changes only the rounding, so a few are tried."""
    phases = -np.angle(wave * wave[0].conj() if wave[0] else wave)[None]
    if phase_bits is not None:
        step = 2 * np.pi / 2**phase_bits
        phases = step * np.rint(phases / step + np.arange(8)[:, None] / 8)
    weights = phasor(phases) / math.sqrt(len(wave))
    return weights[[np.abs(weights @ wave).argmax()]]


def _simulation(request: AlignRequest, limits: Limits) -> SimulationJob:
    assert request.simulation is not None
    for name in sorted(request.model_fields_set - {"simulation", "num_paths", "phase_bits"}):
        raise InputError(f"{name} and simulation are both given. A simulation's own fields go inside it.")
    job = SimulationJob.of(request.simulation, limits)
    if job.scenario.num_users > 1 or job.scenario.transmitter is not None:
        raise InputError("A simulation to align has one user and no transmit array.")
    if job.scenario.num_rows == 1 and not job.scenario.codebook.varies:
        raise InputError("There is one beam, whose power cannot show a direction. Raise rf_chains or pilot_slots.")
    check_size(limits, _stand_in(job), job.scenario.band.num_subcarriers)
    return job


def _stand_in(job: SimulationJob) -> Beams:
    """As large as the beams that will be drawn. Weights that vary count as differing on every subcarrier."""
    scenario = job.scenario
    A = np.broadcast_to(0j, (scenario.num_rows, scenario.array.num_antennas))
    combiner = Combiner(A, by_subcarrier=A[None] if scenario.codebook.varies else None)
    return Beams(combiner, job.ends[0].array, scenario.band, 0.0, Hardware())


def _drawn(job: SimulationJob) -> Sweep:
    scene, end = draw_scene(job.scenario, job.seed), job.ends[0]
    powers = power(scene.Y[0])
    if not powers.any():
        raise InputError("The simulation receives no power at all. Give its paths a gain, or lower snr_db.")
    beams = Beams(scene.combiner, end.array, job.scenario.band, 0.0, Hardware())
    return Sweep(Powers(np.where(powers > 0, powers, np.nan), in_db=False), beams, end, 0.0, end.warnings)
