"""The paper's equations and algorithms, line by line. Nothing here comes from beamsplit.

The tests compare against these, and the benchmarks time them as the literal forms.
"""

import numpy as np


def frequencies(carrier, bandwidth, count):
    return np.array([carrier + bandwidth / count * (m - (count - 1) / 2) for m in range(count)])


def grid(count):
    return np.array([(2 * i + 1 - count) / count for i in range(count)])


def dft(count):
    return np.exp(1j * np.pi * np.outer(grid(count), np.arange(count))) / np.sqrt(count)


def channel(count, f, carrier, directions, delays, gains, spacing=0.5):
    h = np.zeros((count, len(f)), complex)
    for direction, delay, gain in zip(directions, delays, gains, strict=True):
        steering = np.exp(-2j * np.pi * spacing * np.outer(np.arange(count), direction * f / carrier))
        h += gain * np.exp(-2j * np.pi * (f - carrier) * delay) * steering
    return h


def spherical_channel(count, f, carrier, direction, delay, gain, distance, spreading=True):
    """From coordinates. Gain and delay are those of the tangent plane wave at antenna 0."""
    light = 299_792_458.0
    x = (np.arange(count) - (count - 1) / 2) * light / carrier / 2
    ranges = np.hypot(x + distance * direction, distance * np.sqrt(1 - direction**2))
    wave = np.exp(-2j * np.pi * np.outer(ranges - distance - x[0] * direction, f) / light)
    return gain * np.exp(-2j * np.pi * (f - carrier) * delay) * wave * (distance / ranges[:, None]) ** spreading


def received(rng, A, h, rf_chains, noise_power):
    """Eq. 6: the noise enters at the antennas, anew in each slot."""
    slots = []
    for start in range(0, len(A), rf_chains):
        noise = np.sqrt(noise_power / 2) * (rng.standard_normal(h.shape) + 1j * rng.standard_normal(h.shape))
        slots.append(A[start : start + rf_chains] @ (h + noise))
    return np.concatenate(slots)


def observe(rng, h, rf_chains, slots, noise_power):
    """Y, and the random-phase combiner A that it came through."""
    A = np.exp(2j * np.pi * rng.random((rf_chains * slots, len(h)))) / np.sqrt(len(h))
    return received(rng, A, h, rf_chains, noise_power), A


def patterns(count, ratios, wrap=True):
    theta = grid(count)
    table = np.zeros((count, len(ratios)), int)
    for m, ratio in enumerate(ratios):
        gaps = theta[:, None] * ratio - theta[None, :]
        table[:, m] = np.abs((gaps + 1) % 2 - 1 if wrap else gaps).argmin(axis=1)
    return table


def fit(A_bar, support, y):
    h = np.zeros(A_bar.shape[1], complex)
    h[support] = np.linalg.lstsq(A_bar[:, support], y, rcond=1e-9)[0]
    return h


def bspd(Y, A_bar, table, num_paths=3, window=4):
    """Algorithm 1. `table` is step 2, which depends on neither Y nor A."""
    N, M = table.shape
    U, found = Y.copy(), []
    supports = [set() for _ in range(M)]
    for _ in range(num_paths):
        C = A_bar.conj().T @ U
        best = int(np.argmax([np.linalg.norm(C[table[n], np.arange(M)]) for n in range(N)]))
        found.append(best)
        for m in range(M):
            support = sorted({(table[best, m] + b) % N for b in range(-window, window + 1)})
            U[:, m] -= A_bar[:, support] @ fit(A_bar, support, U[:, m])[support]
            supports[m].update(support)
    return np.stack([fit(A_bar, sorted(supports[m]), Y[:, m]) for m in range(M)], axis=1), found


def greedy_support(Y, A_bar, sparsity):
    residual, support = Y, []
    for _ in range(min(sparsity, *A_bar.shape)):
        support.append(int(np.linalg.norm(A_bar.conj().T @ residual, axis=1).argmax()))
        residual = Y - A_bar[:, support] @ (np.linalg.pinv(A_bar[:, support]) @ Y)
    return support


def somp(Y, A_bar, sparsity=27):
    support = greedy_support(Y, A_bar, sparsity)
    return np.stack([fit(A_bar, support, y) for y in Y.T], axis=1)


def omp(Y, A_bar, sparsity=27, group_size=16):
    columns = []
    for start in range(0, Y.shape[1], group_size):
        group = Y[:, start : start + group_size]
        support = greedy_support(group[:, [group.shape[1] // 2]], A_bar, sparsity)
        columns += [fit(A_bar, support, y) for y in group.T]
    return np.stack(columns, axis=1)


def oracle_ls(Y, A_bar, H_true, sparsity=27):
    supports = np.argsort(-np.abs(H_true), axis=0)[:sparsity]
    return np.stack([fit(A_bar, supports[:, m], Y[:, m]) for m in range(Y.shape[1])], axis=1)


def ls(Y, A_bar):
    return np.stack([np.linalg.lstsq(A_bar, y, rcond=1e-9)[0] for y in Y.T], axis=1)


def gsomp(Y, A, ratios, sparsity=6):
    N = A.shape[1]
    steering = [np.exp(-1j * np.pi * np.outer(np.arange(N), grid(2 * N) * ratio)) for ratio in ratios]
    residual, support, h = Y.copy(), [], np.zeros((N, len(ratios)), complex)
    for _ in range(sparsity):
        scores = sum(np.abs((A @ a).conj().T @ r) ** 2 for a, r in zip(steering, residual.T, strict=True))
        support.append(int(scores.argmax()))
        for m, a in enumerate(steering):
            h[:, m] = a[:, support] @ np.linalg.pinv(A @ a[:, support]) @ Y[:, m]
        residual = Y - A @ h
    return dft(N) @ h


def error_db(estimate, truth):
    return 10 * np.log10(np.sum(np.abs(estimate - truth) ** 2) / np.sum(np.abs(truth) ** 2) + 1e-300)


LIGHT_M_S = 299_792_458.0


def rectangle(rows, columns, order="by_row", sign=-1, spacing=0.5, rise=0.5, carrier=100e9):
    """Positions in metres. Row 0 is the top one, and the columns run toward `sign` y."""
    cells = [(row, column) for row in range(rows) for column in range(columns)]
    cells = cells if order == "by_row" else sorted(cells, key=lambda cell: cell[::-1])
    return np.array([(0, sign * column * spacing, -row * rise) for row, column in cells]) * LIGHT_M_S / carrier


def circle(count, carrier=100e9):
    """Upright, with about half a wavelength from one element to the next."""
    turns = 2 * np.pi * np.arange(count) / count
    return np.c_[0 * turns, np.cos(turns), np.sin(turns)] * count / (4 * np.pi) * LIGHT_M_S / carrier


def unit_vectors(across, upward):
    return np.c_[np.sqrt(1 - np.square(across) - np.square(upward)), across, upward]


def array_channel(f, carrier, delays, gains, *ends, squint=True):
    """N x M, or N x N_t x M. Each end is its elements' positions and the paths' unit vectors."""
    h = 0
    for path, (delay, gain) in enumerate(zip(delays, gains, strict=True)):
        wave = gain * np.exp(-2j * np.pi * (f - carrier) * delay)
        for positions, vectors in ends[::-1]:
            lead = (positions - positions[0]) @ vectors[path]
            factor = np.exp(2j * np.pi * np.outer(lead, f if squint else 0 * f + carrier) / LIGHT_M_S)
            wave = factor * wave if wave.ndim == 1 else factor[:, None] * wave
        h = h + wave
    return h


def response(gains, delays, offsets):
    return np.asarray(gains)[:, None] * np.exp(-2j * np.pi * np.outer(delays, offsets))


def beams(antennas, count, sector_deg):
    """A codebook steered to even angles over a sector."""
    sines = np.sin(np.radians(np.linspace(-sector_deg, sector_deg, count)))
    return np.exp(1j * np.pi * np.outer(sines, np.arange(antennas))) / np.sqrt(antennas)


def bspd_on_a_rectangle(Y, A_bar, shape, ratios, num_paths, window):
    """Algorithm 1 with a pattern along each axis, and a box around it."""
    slow, fast = (patterns(count, ratios) for count in shape)
    pairs = [(i, j) for i in range(shape[0]) for j in range(shape[1])]
    U, found, M, steps = Y.copy(), [], len(ratios), range(-window, window + 1)
    supports = [set() for _ in range(M)]
    for _ in range(num_paths):
        C = (A_bar.conj().T @ U).reshape(*shape, M)
        found.append(int(np.argmax([np.linalg.norm(C[slow[i], fast[j], np.arange(M)]) for i, j in pairs])))
        i, j = pairs[found[-1]]
        for m in range(M):
            box = {(slow[i, m] + a) % shape[0] * shape[1] + (fast[j, m] + b) % shape[1] for a in steps for b in steps}
            U[:, m] -= A_bar @ fit(A_bar, sorted(box), U[:, m])
            supports[m].update(box)
    return np.stack([fit(A_bar, sorted(supports[m]), Y[:, m]) for m in range(M)], axis=1), found


def delayed_weights(A, delays, f, carrier):
    """Q x N x M."""
    return A[:, :, None] * np.exp(-2j * np.pi * (f - carrier) * delays[:, :, None])


def through(weights, h):
    """Y of weights Q x N x M."""
    return np.stack([weights[:, :, m] @ h[:, m] for m in range(h.shape[1])], axis=1)
