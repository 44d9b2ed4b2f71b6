"""The faults' blocks of the normal equations, formed from their structure and never from a Jacobian.

A slot's, a chain's or the passband's column is the model times a profile and a member, so its blocks are sums over
rows. The antennas' own block is the elementwise product of A^H A and the channel's Gram matrix.
"""

import numpy as np

from beamsplit.arrays import ComplexArray, IndexArray, RealArray, blocks
from beamsplit.estimators.former.model.faults import Bundle
from beamsplit.estimators.former.model.waves import Waves

# The paths' columns at the nodes (K, C, Q), the paths' spectra (M, L), and the path that owns each column.
PathColumns = tuple[ComplexArray, ComplexArray, IndexArray]
# The Gram matrix, the gradient and the cross block, by complex amounts, which are filled in in place.
_Sums = tuple[ComplexArray, ComplexArray, ComplexArray]


def add_row_blocks(
    sums: _Sums,
    bundles: list[Bundle],
    waves: Waves,
    ideal: ComplexArray,
    weighted: ComplexArray,
    residual: ComplexArray,
    paths: PathColumns | None,
) -> None:
    gram, gradient, cross = sums
    powers, overlaps = (weighted * ideal).real.astype(float), ideal.conj() * residual
    for index, one in enumerate(bundles):
        gradient[one.amounts] = (one.profiles @ overlaps @ one.members.T).ravel()
        for other in bundles[: index + 1]:
            if one.part == other.part == "passband":
                block = (one.profiles * powers.sum(axis=1)) @ one.profiles.T
            else:
                by_row = (one.profiles[:, None] * other.profiles) @ powers
                block = ((one.members * by_row[:, :, None]) @ other.members.T).swapaxes(1, 2)
            gram[one.amounts, other.amounts] = block.reshape(gram[one.amounts, other.amounts].shape)
            gram[other.amounts, one.amounts] = gram[one.amounts, other.amounts].T
    if paths is None or not bundles:
        return
    responses, spectra, owners = paths
    for chosen in blocks(len(owners), 4 * ideal.size):
        products = waves.nodes.spread(responses[:, chosen])
        products *= weighted[:, None]
        for one in bundles:
            shaped = one.profiles.astype(np.float32) * spectra.T[owners[chosen], None]
            members = one.members.T.astype(np.complex64)
            by_member = (products.reshape(-1, len(members)) @ members).reshape(len(products), -1, members.shape[1])
            cross[one.amounts, chosen] = (shaped @ by_member.swapaxes(0, 1)).reshape(len(shaped), -1).T


def add_antenna_blocks(
    sums: _Sums,
    antennas: Bundle,
    of_rows: list[Bundle],
    waves: Waves,
    channel: ComplexArray,
    weighted: ComplexArray,
    residual: ComplexArray,
    paths: PathColumns | None,
) -> None:
    gram, gradient, cross = sums
    observer, count = waves.observer, len(antennas.members)
    (by_subcarrier, by_row), joint = observer.strengths, observer.joint

    def by_antenna(values: ComplexArray) -> ComplexArray:
        return values.reshape(*values.shape[:-1], count, -1).sum(axis=-1)

    profiles = antennas.profiles.astype(np.float32)
    places = [slice(start, start + count) for start in range(antennas.first, antennas.amounts.stop, count)]
    gradient[antennas.amounts] = (profiles @ by_antenna(channel.conj() * (residual @ joint.conj()))).ravel()
    for index, (place, profile) in enumerate(zip(places, profiles, strict=True)):
        shaped = channel * profile[:, None]
        for earlier, other in zip(places[: index + 1], profiles, strict=False):
            gram[place, earlier] = _antenna_gram(waves, channel, by_subcarrier * profile * other)
            gram[earlier, place] = gram[place, earlier].conj().T
        for one in of_rows:
            if one.part == "passband":
                block = one.profiles @ by_antenna((weighted @ joint) * shaped)
            else:
                each = (by_antenna(((weighted * row[:, None]).T @ shaped) * joint) for row in one.profiles.astype("f4"))
                block = np.vstack([one.members @ by_rows for by_rows in each])
            gram[one.amounts, place], gram[place, one.amounts] = block, block.conj().T
        if paths is not None:
            responses, spectra, owners = paths
            for path in range(spectra.shape[1]):
                gathered = waves.gather(shaped, spectra[:, [path]] * by_subcarrier[:, None]).conj()
                own = responses[:, owners == path] * by_row
                back = (own.reshape(-1, len(joint)) @ joint.conj()).reshape(*own.shape[:2], -1)
                cross[place, owners == path] = by_antenna((back * gathered).sum(axis=0)).T


def _antenna_gram(waves: Waves, channel: ComplexArray, weights: RealArray) -> ComplexArray:
    A, precoder, by_row = waves.observer.A, waves.observer.precoder, waves.observer.strengths[1]
    if precoder is None:
        return ((A.conj().T * by_row) @ A) * ((channel.conj().T * weights) @ channel)
    total = np.zeros((A.shape[1], A.shape[1]), complex)
    for block in blocks(len(channel), A.size):
        columns = A * (precoder @ channel[block].reshape(-1, A.shape[1], precoder.shape[1]).swapaxes(1, 2))
        left = columns.conj() * np.outer(weights[block], by_row)[:, :, None]
        total += left.reshape(-1, A.shape[1]).T @ columns.reshape(-1, A.shape[1])
    return total
