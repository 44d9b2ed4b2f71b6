"""A small capture made by the plain reference, and files that hold it as other programs would save it."""

import io
import json

import h5py
import numpy as np
import scipy.io

import beamsplit
from tests import reference

ALGORITHMS = ("bspd", "somp", "omp", "oracle_ls", "ls", "gsomp", "gridless", "auto")
BAND = {"carrier_hz": 100e9, "bandwidth_hz": 15e9}
DIRECTIONS, DELAYS_S, GAINS = (
    [0.412, -0.637, 0.071],
    [0.31e-9, 1.27e-9, 0.83e-9],
    [0.8 + 0.3j, -0.2 + 0.55j, 0.1 - 0.4j],
)
SMALL = {"num_antennas": 48, "num_subcarriers": 30, "rf_chains": 4, "pilot_slots": 9, "max_delay_s": 1.5e-9}


def capture(seed=0, antennas=48, subcarriers=30, slots=9, noise_power=1e-3, directions=DIRECTIONS):
    """Three paths, with N, M and Q all different."""
    f = reference.frequencies(100e9, 15e9, subcarriers)
    h = reference.channel(antennas, f, 100e9, directions, DELAYS_S, GAINS)
    Y, A = reference.observe(np.random.default_rng(seed), h, 4, slots, noise_power)
    return {"Y": Y, "A": A, "H_true": h, "rf_chains": 4, **BAND}


def delayed_capture(slots=9, noise_power=1e-3, subcarriers=30, longest_s=2e-10):
    """`capture` behind a delay for each weight, and the same with `A_by_subcarrier`."""
    fields, rng = capture(slots=slots, subcarriers=subcarriers), np.random.default_rng(1)
    delays_s = rng.uniform(0, longest_s, fields["A"].shape)
    table = reference.delayed_weights(fields["A"], delays_s, reference.frequencies(100e9, 15e9, subcarriers), 100e9)
    Y = reference.through(table, fields["H_true"])
    fields["Y"] = Y + np.sqrt(noise_power / 2) * (rng.normal(size=Y.shape) + 1j * rng.normal(size=Y.shape))
    return fields | {"combiner_delays_s": delays_s}, without(fields, "A") | {"A_by_subcarrier": table}


BOTH_ENDS = {
    "array_shape": [3, 4], "element_order": "by_column", "tx_array_shape": [2, 2], "tx_element_order": "by_row",
    "num_subcarriers": 24, "rf_chains": 4, "pilot_slots": 16, "num_paths": 2, "max_delay_s": 1e-9, "snr_db": 30,
    "chain_phase_std_deg": 20, "num_guard_subcarriers": 2, "beam_squint": False, "seed": 3,
}  # fmt: skip
RAW_OPTIONS = {
    "algorithm": "gridless",
    "self_calibrate": "chains",
    "complex_layout": "last_axis",
    "precision": "single",
}


def raw_capture():
    """Rectangles at both ends, faulty chains and empty subcarriers, with I and Q on an axis of their own."""
    fields = beamsplit.simulate(**BOTH_ENDS).fields()
    return fields | {"Y": np.stack([fields["Y"].real, fields["Y"].imag], axis=-1)}


def without(fields, *names):
    return {name: value for name, value in fields.items() if name not in names}


def plain(value):
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, np.ndarray) and np.iscomplexobj(value):
        return {"real": np.real(value).tolist(), "imag": np.imag(value).tolist()}
    return value.tolist() if isinstance(value, np.ndarray) else value


def as_json(fields):
    return json.dumps(plain(fields)).encode()


def as_npz(fields, save=np.savez):
    buffer = io.BytesIO()
    save(buffer, **fields)
    return buffer.getvalue()


def as_mat(fields, **options):
    buffer = io.BytesIO()
    scipy.io.savemat(buffer, fields, **options)
    return buffer.getvalue()


def as_mat73(fields, edit=lambda file: None):
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", userblock_size=512) as file:
        _write_matlab(file, fields)
        edit(file)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + buffer.getvalue()[128:]


def _write_matlab(group, fields):
    for name, value in fields.items():
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            _write_matlab(node, value)
        elif isinstance(value, str):
            node, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2")), "char"
        else:
            data = np.atleast_2d(value if isinstance(value, np.ndarray) else float(value)).T.copy()
            part = data.real.dtype
            data = data.view([("real", part), ("imag", part)]) if np.iscomplexobj(data) else data
            node, kind = group.create_dataset(name, data=data), "single" if part == np.float32 else "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)


WRITERS = {
    "json": as_json,
    "npz": as_npz,
    "compressed npz": lambda fields: as_npz(fields, np.savez_compressed),
    "mat v6": as_mat,
    "mat v7": lambda fields: as_mat(fields, do_compression=True),
    "mat v7.3": as_mat73,
}
