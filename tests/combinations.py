"""Features drawn in combination, each draw sent through every call: python -m tests.combinations [--draws N]

A feature changes the simulator's spec, or the request that is made of each simulated capture. To add one, give it a
line in `GROUPS`. The test then covers it together with every other.
"""

import argparse
import itertools
import multiprocessing
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from threadpoolctl import threadpool_limits

import beamsplit
from beamsplit.requests.aligning.fields import AlignRequest
from beamsplit.requests.series.state import written
from tests import reference
from tests.horn import Horn
from tests.samples import without
from tests.tables import leaning_elements, measured_line

ANTENNAS, CAPTURES, MOST_FEATURES = 16, 3, 14
SPEC = {"num_antennas": ANTENNAS, "num_subcarriers": 24, "rf_chains": 4, "pilot_slots": 4, "max_delay_s": 1e-9}
SPEC |= {"num_paths": 2, "snr_db": 15}
# Any other refusal is a fault, unless two of the features are `CLASHING`.
RIGHT_REFUSALS = ("A calibration takes no", "The capture cannot determine the")


@dataclass(frozen=True)
class Feature:
    """`change` takes a generator and a capture's fields, and gives those to replace. `tracking` is for tracks alone."""

    spec: dict = field(default_factory=dict)
    change: Callable = lambda rng, capture: {}
    tracking: dict = field(default_factory=dict)


def simulated(**spec):
    return Feature(spec)


def sent(**fields):
    return Feature(change=lambda rng, capture: fields)


def changed(change):
    return Feature(change=change)


def frequencies(capture):
    return reference.frequencies(capture["carrier_hz"], capture["bandwidth_hz"], capture["Y"].shape[-1])


def weights(capture, A):
    delays_s = capture.get("combiner_delays_s", np.zeros(A.shape))
    return reference.delayed_weights(A, delays_s, frequencies(capture), capture["carrier_hz"])


def behind(combiner):
    """The simulator has no such combiner, so the difference that it makes is added to Y."""

    def change(rng, capture):
        old, chains = capture["A"], capture["rf_chains"]
        new, h = combiner(rng, old, chains), capture["H_true"].reshape(ANTENNAS, -1, capture["Y"].shape[-1])
        precoder = capture.get("precoder", np.ones((len(old), 1)))
        slot, chain = (
            reference.response(
                capture.get(f"true_{part}_gains", np.ones(count)),
                capture.get(f"true_{part}_delays_s", np.zeros(count)),
                frequencies(capture) - capture["carrier_hz"],
            )
            for part, count in (("slot", len(old) // chains), ("chain", chains))
        )
        gained = np.einsum("qnm,ntm,qt->qm", weights(capture, new - old), h, precoder)
        return {"A": new, "Y": capture["Y"] + (slot[:, None] * chain).reshape(len(old), -1) * gained}

    return change


def sub_connected(rng, A, chains):
    return A * np.sqrt(chains) * (np.arange(len(A))[:, None] % chains == np.arange(ANTENNAS) * chains // ANTENNAS)


def switches(rng, A, chains):
    return np.eye(ANTENNAS)[np.resize(rng.permutation(ANTENNAS), len(A))]


def with_pilots(rng, capture):
    pilots = 1j ** rng.integers(4, size=capture["Y"].shape[-1]) * (np.arange(capture["Y"].shape[-1]) % 7 != 6)
    return {"Y": capture["Y"] * pilots, "pilots": pilots}


def in_fft_order(rng, capture):
    columns = {name: capture[name] for name in ("Y", "H_true", "pilots", "A_by_subcarrier") if name in capture}
    columns["frequencies_hz"] = frequencies(capture)
    return {name: np.fft.ifftshift(values, axes=-1) for name, values in columns.items()}


def tabulated(rng, capture):
    return {"A_by_subcarrier": weights(capture, capture["A"]), "A": None, "combiner_delays_s": None}


def in_angle(rng, capture):
    """A rectangle has another DFT, so there this is a wrong description, which must not crash either."""
    if "A" not in capture:
        return {"combiner_domain": "angle"}
    return {"A": capture["A"] @ reference.dft(ANTENNAS).conj().T, "combiner_domain": "angle", "H_true": None}


def known_responses(rng, capture):
    names = "antenna_gains", "antenna_delays_s", "chain_gains", "chain_delays_s"
    return {"antenna_gains": np.ones(ANTENNAS)} | {n: capture[f"true_{n}"] for n in names if f"true_{n}" in capture}


def _alone(**features):
    return [{name.replace("_", " "): feature} for name, feature in features.items()]


# A draw has at most one feature of each group. Changes are made in this order.
GROUPS = [
    {
        "a rectangle": simulated(array_shape="4x4", element_order="by_row"),
        "Sionna's rectangle": simulated(array_shape="2x8", element_order="by_column", steering_sign=1),
        "a circle": simulated(positions_m=reference.circle(ANTENNAS)),
        "a wide spacing": simulated(spacing_wavelengths=0.8),
        "a measured response": simulated(**measured_line(ANTENNAS, frequencies_hz=np.linspace(90e9, 110e9, 9))),
        "a turntable": simulated(
            **without(Horn(40, radius_m=0.005, turns=ANTENNAS).fields(), "carrier_hz", "bandwidth_hz")
        ),
    },
    {"element patterns": simulated(**leaning_elements(ANTENNAS))},
    {
        "a line that sends": simulated(tx_num_antennas=2),
        "a plane that sends": simulated(tx_array_shape="2x2", tx_element_order="by_row"),
    },
    {
        "sub-connected": changed(behind(sub_connected)),
        "switches": changed(behind(switches)),
        "digital": Feature({"rf_chains": ANTENNAS, "pilot_slots": 1}, behind(lambda *_: np.eye(ANTENNAS))),
        "one slot": simulated(rf_chains=8, pilot_slots=1),
        "one chain": simulated(rf_chains=1, pilot_slots=12),
    },
    {"delay lines": simulated(delay_lines=4), "a rainbow": simulated(rainbow=True)},
    {"near sources": simulated(distances_m=0.1), "clusters": simulated(rays_per_path=4, delay_spread_s=0.05e-9)},
    {"a low SNR": simulated(snr_db=-8), "a high SNR": simulated(snr_db=45)},
    {"one subcarrier": simulated(num_subcarriers=1), "a narrow band": simulated(bandwidth_hz=1e9)},
    {
        "antennas' gains": simulated(antenna_gain_std_db=1.5),
        "antennas' phases": simulated(antenna_phase_std_deg=15),
        "wild antennas": simulated(antenna_phase_std_deg=180, antenna_delay_std_s=1e-11),
    },
    {
        "chains' gains": simulated(chain_gain_std_db=1.5),
        "chains' phases and delays": simulated(chain_phase_std_deg=60, chain_delay_std_s=2e-11),
    },
    {
        "slots' phases": simulated(slot_phase_std_rad=0.7),
        "slots' gains and timing": simulated(slot_gain_std_db=1.5, slot_timing_s=3e-11),
    },
    {"a drooping passband": simulated(passband_droop_db=4), "a bent passband": simulated(passband_bend_rad=2)},
    {
        "a Doppler within a capture": simulated(slot_period_s=1e-4, max_doppler_hz=500),
        "a moving user": simulated(max_doppler_hz=300, max_angle_rate_deg_s=50),
    },
    *_alone(
        steered_beams=simulated(beams="steered"),
        no_squint=simulated(beam_squint=False),
        a_dead_antenna=simulated(num_dead_antennas=1),
        a_dead_chain=simulated(num_dead_chains=1),
        a_lost_slot=simulated(num_lost_slots=1),
        guards=simulated(num_guard_subcarriers=4),
        an_interferer=simulated(num_interfered_subcarriers=1),
        tilted_noise=simulated(noise_tilt_db=8),
        a_leak=simulated(leak_db=0),
        weights_by_subcarrier=changed(tabulated),
        the_angle_domain=changed(in_angle),
        no_noise_power=sent(noise_power=None),
        no_rf_chains=sent(rf_chains=None),
    ),
    {
        "a timing of its own": simulated(capture_timing_s=1e-10),
        "a shared clock": Feature(tracking={"shared_clock": True}),
    },
    {
        "pilots": changed(with_pilots),
        "an undeclared comb": changed(lambda rng, each: {"Y": each["Y"] * (np.arange(each["Y"].shape[-1]) % 2 == 0)}),
    },
    {"FFT order": changed(in_fft_order)},
    {
        "Y transposed": changed(lambda rng, capture: {"Y": capture["Y"].T, "y_axes": "mq", "H_true": None}),
        "I and Q": changed(lambda rng, each: {"Y": each["Y"][..., None].view(float), "complex_layout": "last_axis"}),
        "path loss in single precision": changed(
            lambda rng, capture: {"Y": (1e-6 * capture["Y"]).astype(np.complex64), "noise_power": None, "H_true": None}
        ),
    },
    {"free slots": sent(track_slot_phase=True), "every fault expected": sent(self_calibrate="all")},
    {"known responses": changed(known_responses), "a calibration": Feature()},
    {"next rows": Feature(tracking={"next_rows": 4, "phase_bits": 2, "ahead_s": 0.01})},
    {"a beam": Feature(tracking={"beam_snr_db": 0, "beam_delay_lines": 4, "ahead_s": 0.02})},
]
FEATURES = {name: feature for group in GROUPS for name, feature in group.items()}
TABLES = "a measured response", "a turntable"
# Pairs that the simulator cannot draw: no chain, slot or subcarrier would be left, or a table rules the other out.
IMPOSSIBLE = {
    frozenset(pair)
    for pair in [
        ("one chain", "a dead chain"),
        ("one slot", "a lost slot"),
        ("digital", "a lost slot"),
        ("one subcarrier", "guards"),
        *itertools.product(TABLES, ["element patterns", "near sources"]),
    ]
}
# Pairs that every call refuses, and a word of the cause.
CLASHING = {
    frozenset((first, second)): cause
    for first, others, cause in [
        (
            "the angle domain",
            ["a circle", *TABLES, "a line that sends", "a plane that sends", "delay lines", "a rainbow"],
            "combiner_domain",
        ),
        ("no rf chains", ["free slots", "a Doppler within a capture"], "rf_chains"),
    ]
    for second in others
}
PAIRS = {
    frozenset(pair) for first, second in itertools.combinations(GROUPS, 2) for pair in itertools.product(first, second)
} - IMPOSSIBLE


def pairs_of(names):
    return set(map(frozenset, itertools.combinations(names, 2)))


def drawn(seed):
    """Two to five features."""
    rng, names = np.random.default_rng(seed), []
    for name in rng.permutation(list(FEATURES))[: rng.integers(2, 6)].tolist():
        names += [name] * (pairs_of([*names, name]) <= PAIRS)
    return names


def covering():
    """Draws in which every pair occurs. Each starts from a missing pair, and greedily takes on further ones.

    A pair that clashes is a draw of its own, so that its refusal hides no other.
    """
    sound, draws = PAIRS - set(CLASHING), list(map(sorted, CLASHING))
    missing = set(sound)
    while missing:
        names = min(map(sorted, missing))
        while len(names) < MOST_FEATURES:
            fitting = [name for name in FEATURES if all({name, each} in sound for each in names)]
            gains = [sum({name, each} in missing for each in names) for name in fitting]
            if not any(gains):
                break
            names.append(fitting[np.argmax(gains)])
        missing -= pairs_of(names)
        draws.append(names)
    return draws


def captures_of(names, seed):
    """The requests for three captures in a row, and their times."""
    features = [feature for name, feature in FEATURES.items() if name in names]
    spec = SPEC | {name: value for feature in features for name, value in feature.spec.items()} | {"seed": seed}
    rng = np.random.default_rng(seed)
    for index in range(CAPTURES):
        series = beamsplit.simulate(**spec, num_captures=1, first_capture=index).fields()
        capture = series | {name: series[name][0] for name in series if _is_by_capture(name)}
        time_s = capture.pop("times_s")
        for feature in features:
            capture = {
                name: value for name, value in (capture | feature.change(rng, capture)).items() if value is not None
            }
        yield {name: value for name, value in capture.items() if not name.startswith("true_")}, time_s


def _is_by_capture(name):
    return name in ("Y", "A", "precoder", "combiner_delays_s", "H_true") or name.startswith("true_slot_")


def send(names, seed):
    """Make every call, and raise unless each gives a finite result or a right refusal. Returns those that gave one."""
    captures, answered = list(captures_of(names, seed)), []
    causes = *RIGHT_REFUSALS, *(CLASHING[pair] for pair in pairs_of(names) if pair in CLASHING)

    def call(label, function, finite, *arguments, **fields):
        written.clear()  # So that each state is read from its bytes.
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                result = function(*arguments, **fields)
        except beamsplit.InputError as refusal:
            if any(cause in str(refusal) for cause in causes):
                return None
            raise
        for name in finite:
            assert np.isfinite(getattr(result, name)).all(), f"{label} gives a {name} that is not finite"
        answered.append(label)
        return result

    first = captures[0][0]
    source = {name: value for name, value in first.items() if name not in ("track_slot_phase", "self_calibrate")}
    calibration = call("calibrate", beamsplit.calibrate, ["antenna_gains"], **source)
    known = {"calibration": calibration} if calibration and "a calibration" in names else {}
    finite = "H", "predicted_nmse_db", "noise_power"
    results = [call("estimate", beamsplit.estimate, finite, **first, **known, algorithm="auto")]
    if "precoder" not in first and "combiner_domain" not in first and not {"y_axes", "complex_layout"} & set(first):
        beams = {name: value for name, value in first.items() if name in AlignRequest.model_fields}
        call(
            "align",
            beamsplit.align,
            ["probability", "powers_db", "confidence"],
            power=abs(first["Y"]) ** 2,
            **beams,
            **known,
        )
    tracker = beamsplit.Tracker(
        **known, **{key: value for name in names for key, value in FEATURES[name].tracking.items()}
    )
    finite += ("next_A",) * ("next rows" in names) + ("beam_A", "beam_delays_s", "beam_rate_bps_hz") * (
        "a beam" in names
    )
    results += [call("track", tracker.update, finite, **capture, times_s=time_s) for capture, time_s in captures][-1:]
    for result in results:
        if result is not None and result.H.any():
            call("beamform", beamsplit.beamform, ["A", "rate_bps_hz"], result, snr_db=0, delay_lines=4)
    return answered


def _outcome(seed):
    try:
        return send(drawn(seed), seed)
    except Exception:
        print(f"Seed {seed}, with {', '.join(drawn(seed))}:\n{traceback.format_exc(-3)}", flush=True)
        return ["failed"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0, help="of the first draw")
    parser.add_argument("--processes", type=int, default=2)
    arguments = parser.parse_args()
    with multiprocessing.Pool(arguments.processes, threadpool_limits, (1,)) as pool:
        outcomes = pool.imap_unordered(_outcome, range(arguments.seed, arguments.seed + arguments.draws))
        counts = Counter(itertools.chain.from_iterable(outcomes))
    failed = counts.pop("failed", 0)
    print(f"{failed} of {arguments.draws} draws failed. Results: {dict(counts)}")
    raise SystemExit(bool(failed))


if __name__ == "__main__":
    main()
