"""A small testbed with faults, built from the contract's formulas alone. The tests and the benchmarks share it."""

from dataclasses import dataclass

import numpy as np

from tests import reference

CARRIER_HZ = 100e9
FAULTS = ("antennas", "dead antennas", "chains", "slots", "slot timing", "passband", "interference")


@dataclass(frozen=True)
class Bench:
    antennas: int = 64
    subcarriers: int = 128
    bandwidth_hz: float = 10e9
    chains: int = 4
    slots: int = 8
    noise_power: float = 0.01

    @property
    def frequencies_hz(self):
        return reference.frequencies(CARRIER_HZ, self.bandwidth_hz, self.subcarriers)

    def paths(self, rng, count=3):
        """Directions, delays and Rayleigh gains, scaled to unit power."""
        gains = rng.standard_normal(2 * count).view(complex)
        delays_s = rng.uniform(0, 0.6 * self.subcarriers / self.bandwidth_hz, count)
        return np.sin(rng.uniform(-np.pi / 2, np.pi / 2, count)), delays_s, gains / np.linalg.norm(gains)

    def channel(self, paths):
        return reference.channel(self.antennas, self.frequencies_hz, CARRIER_HZ, *paths)

    def hardware(self, rng, faults):
        """Each part's gains and delays, by the names of the reply's fields."""

        def gains(count, wanted, phases):
            drawn = 10 ** (rng.standard_normal(count) / 20) * np.exp(1j * phases)
            return drawn if wanted in faults else np.ones(count, complex)

        antennas = gains(self.antennas, "antennas", np.radians(10) * rng.standard_normal(self.antennas))
        antennas[rng.permutation(self.antennas)[: 2 * ("dead antennas" in faults)]] = 0
        chains = gains(self.chains, "chains", rng.uniform(0, 2 * np.pi, self.chains))
        slots = gains(self.slots, "slots", 0.6 * rng.standard_normal(self.slots).cumsum())
        timing_s = np.append(0, rng.uniform(-0.5, 0.5, self.slots - 1)) / self.bandwidth_hz * ("slot timing" in faults)
        t = np.linspace(-1, 1, self.subcarriers)
        loss_db = rng.uniform(2, 5) * t**2 + 0.7 * np.sin(np.pi * rng.uniform(2, 5) * t + rng.uniform(0, 2 * np.pi))
        passband = 10 ** (-loss_db / 20) * np.exp(1j * rng.uniform(-3, 3) * t**2)
        return {
            "antenna_gains": antennas,
            "antenna_delays_s": np.zeros(self.antennas),
            "chain_gains": chains / chains[0],
            "chain_delays_s": np.zeros(self.chains),
            "slot_gains": slots / slots[0],
            "slot_delays_s": timing_s,
            "passband": passband if "passband" in faults else np.ones(len(t), complex),
        }

    def capture(self, rng, h, hardware, interfered=0, A=None):
        """A request whose H_true is what chain 0 sees in slot 0."""
        offsets = self.frequencies_hz - CARRIER_HZ
        antenna, chain, slot = (
            reference.response(hardware[f"{part}_gains"], hardware[f"{part}_delays_s"], offsets)
            for part in ("antenna", "chain", "slot")
        )
        H = antenna * hardware["passband"] * h
        if A is None:
            A = np.exp(2j * np.pi * rng.random((self.chains * self.slots, len(h)))) / np.sqrt(len(h))
        Y = (slot[:, None] * chain).reshape(len(A), -1) * (A @ H)
        Y += reference.received(rng, A, 0 * h, self.chains, self.noise_power)
        hit = rng.permutation(self.subcarriers)[:interfered]
        Y[:, hit] += np.sqrt(50) * rng.standard_normal((len(A), 2 * interfered)).view(complex)
        band = {"carrier_hz": CARRIER_HZ, "bandwidth_hz": self.bandwidth_hz}
        return {"Y": Y, "A": A, "H_true": H, "rf_chains": self.chains, **band}

    def draw(self, seed, faults=(), h=None):
        """A capture of three paths, or of `h`, and the truth: its hardware and its paths."""
        rng = np.random.default_rng(seed)
        paths, hardware = self.paths(rng), self.hardware(rng, faults)
        capture = self.capture(rng, self.channel(paths) if h is None else h, hardware, 3 * ("interference" in faults))
        return capture, hardware, paths

    def wild_hardware(self, rng):
        """Any phase and 2 dB RMS at every antenna, and any phase at every chain."""
        draws = rng.standard_normal(self.antennas), rng.random(self.antennas)
        return self.hardware(rng, ["chains"]) | {"antenna_gains": 10 ** (draws[0] / 10) * np.exp(2j * np.pi * draws[1])}

    def reference_capture(self, rng, hardware, angle_deg, A=None):
        """A source at a known angle, with one echo 10 dB down."""
        directions, delays_s, _ = self.paths(rng, 2)
        directions[0] = np.sin(np.radians(angle_deg))
        hardware = hardware | {"slot_gains": np.ones(self.slots), "slot_delays_s": np.zeros(self.slots)}
        return self.capture(rng, self.channel((directions, delays_s, [1, 0.316j])), hardware, A=A)


PAPER_SIZE = Bench(256, 512, 15e9, 8, 10)


def misdescribed(bench, seed):
    """For each way of misdescribing a clean capture, its request and the code that should name it."""
    capture, hardware, paths = bench.draw(seed)
    rng, Y, f = np.random.default_rng(seed), capture["Y"], bench.frequencies_hz
    side = int(np.sqrt(bench.antennas))
    side = next(each for each in range(side, 0, -1) if bench.antennas % each == 0)
    rises = rng.uniform(-0.6, 0.6, 3)
    vectors = reference.unit_vectors(paths[0] * np.sqrt(1 - rises**2), rises)

    def of(positions, **options):
        h = reference.array_channel(f, CARRIER_HZ, *paths[1:], (positions, vectors), **options)
        return bench.capture(rng, h, hardware)

    by_chain = np.arange(len(Y)).reshape(bench.slots, bench.chains).T.ravel()
    changes = {
        "FFT order": ({"Y": np.fft.ifftshift(Y, axes=1)}, "subcarrier_order"),
        "descending": ({"Y": Y[:, ::-1]}, "subcarrier_order"),
        "no squint": (of(reference.rectangle(1, bench.antennas), squint=False), "band"),
        "spacing as bandwidth": ({"bandwidth_hz": bench.bandwidth_hz / bench.subcarriers}, "band"),
        "twice the bandwidth": ({"bandwidth_hz": 2 * bench.bandwidth_hz}, "band"),
        "A conjugated": ({"A": capture["A"].conj()}, "combiner"),
        "rows chain by chain": ({"Y": Y[by_chain]}, "combiner"),
        "rows late by two": ({"Y": np.roll(Y, 2, axis=0)}, "combiner"),
        "delay taps": ({"Y": np.fft.ifft(Y, axis=1)}, "delay_taps"),
        "rectangle": (of(reference.rectangle(side, bench.antennas // side)), "geometry"),
        "I/Q image": ({"Y": Y + 0.1j * Y[:, ::-1].conj()}, "iq_image"),
    }
    return {name: (capture | change | {"H_true": None}, code) for name, (change, code) in changes.items()}
