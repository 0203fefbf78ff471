"""The rules as a competent user would write them in float64 NumPy: set-up done once, then matrix products.

Each function takes a model and gives a function of one batch. The benchmark tries several batch sizes.
"""

import numpy as np

from receiver.model.sampling import pattern_bits
from receiver.rules.mixture import Mixture
from receiver.rules.moments import real_vectors, slot_moments, unjammed_basis

GRID_POINTS = 300


def exact(model, white):
    x = pattern_bits(np.arange(2**model.sensors), model.sensors)
    priors = np.column_stack([np.where(x, rates, 1 - rates).prod(axis=1) for rates in (model.pf, model.pd)])
    powers, basis = np.linalg.eigh(model.white_noise if white else model.interference)
    means, precisions = x @ model.los.T @ basis.conj(), 1 / (powers + (x @ model.scatter)[:, None])
    constant = (np.log(precisions) - precisions * abs(means) ** 2).sum(axis=1)
    linear = np.ascontiguousarray(2 * precisions * means).view(float)
    table = np.column_stack([linear, -precisions[:, : 1 if white else None], constant]).T.copy()

    def evaluate(y):
        z = y @ basis.conj()
        energy = z.real**2 + z.imag**2
        terms = (
            np.column_stack([z.view(float), energy.sum(axis=1) if white else energy, np.ones(len(y))]) @ table
        )
        terms -= terms.max(axis=1, keepdims=True)
        sums = np.exp(terms, out=terms) @ priors
        return np.log(sums[:, 1] / sums[:, 0])

    return evaluate


def igmm_glrt(model):
    outside, parts = unjammed_basis(model), []
    for hypothesis in (0, 1):
        mean, covariance = slot_moments(model, hypothesis)
        full, (reduced, rotation) = (
            np.linalg.eigvalsh(covariance),
            np.linalg.eigh(outside @ covariance @ outside.T),
        )
        grid = full[0] * (np.geomspace(1, 1e3, GRID_POINTS) - 1)[:, None]
        table = np.column_stack([1 / (reduced + grid), np.log(full + grid).sum(axis=1)])
        parts.append((rotation.T @ outside, (rotation.T @ outside @ mean)[:, None], table))

    def evaluate(y):
        squares, lowest = np.ones((len(outside) + 1, len(y))), []
        for basis, centre, table in parts:
            np.square(basis @ y.view(float).T - centre, out=squares[:-1])
            lowest.append((table @ squares).min(axis=0))
        return (lowest[0] - lowest[1]) / 2

    return evaluate


def mixture(model):
    """With the product's own Gaussians, each exponent as a dot product with the slot's monomials."""
    whitener, gaussians = (np.array(table, float) for table in Mixture(model).tables)
    size = len(whitener) + 1
    rows, columns = np.triu_indices(size)
    entries = gaussians.transpose(0, 2, 1).reshape(-1, gaussians.shape[1])
    roots = np.zeros((len(entries), size - 1, size))
    roots[:, np.arange(size) <= (np.arange(size - 1)[:, None] | 1) + 1] = entries[:, :-1]
    forms = -(roots.mT @ roots) * (2 - np.eye(size))
    forms[:, 0, 0] += entries[:, -1]
    table = forms[:, rows, columns] * np.log(2)

    def evaluate(y):
        u = np.vstack([np.ones(len(y)), whitener[:, :-1] @ y.view(float).T])
        terms = (table @ (u[rows] * u[columns])).reshape(2, -1, len(y))
        peaks = terms.max(axis=1)
        terms -= peaks[:, None]
        without, given = peaks + np.log(np.exp(terms, out=terms).sum(axis=1))
        return given - without

    return evaluate


def row_energy(rows):
    return np.einsum("ij,ij->i", rows, rows)


def ideal_sensors(model):
    beam, weight = 2 * real_vectors(model.los.mean(axis=1)), model.scatter.mean() / model.noise
    return lambda y: y.view(float) @ beam + weight * row_energy(y.view(float))


def widely_linear(model):
    beam = np.linalg.solve(slot_moments(model, 1)[1], real_vectors(model.los @ (model.pd - model.pf)))
    beam *= np.sqrt(2) / np.linalg.norm(beam)
    return lambda y: y.view(float) @ beam


def igmm(model):
    (m0, c0), (m1, c1) = (slot_moments(model, hypothesis) for hypothesis in (0, 1))
    p0, p1 = np.linalg.inv(c0), np.linalg.inv(c1)
    matrix, linear, constant = p0 - p1, 2 * (p1 @ m1 - p0 @ m0), m0 @ p0 @ m0 - m1 @ p1 @ m1
    return lambda y: (
        np.einsum("ij,ij->i", y.view(float) @ matrix, y.view(float)) + y.view(float) @ linear + constant
    )


def noncoherent(model):
    c0, c1 = (slot_moments(model, hypothesis, model.interference, free=True)[1] for hypothesis in (0, 1))
    matrix = (np.linalg.inv(c0) - np.linalg.inv(c1)) / 2
    return lambda y: np.einsum("ij,ij->i", y.view(float) @ matrix, y.view(float))


def nlos_glrt(model):
    outside = unjammed_basis(model).T.copy()
    return lambda y: row_energy(y.view(float) @ outside)


def is_glrt(model):
    outside, antennas = unjammed_basis(model).T.copy(), model.antennas
    mean = real_vectors(model.los.sum(axis=1)) @ outside

    def evaluate(y):
        z = y.view(float) @ outside
        r0 = row_energy(z)
        r1 = r0 - z @ (2 * mean) + mean @ mean
        s0, s1 = (
            np.maximum(r0 / antennas, model.noise),
            np.maximum(r1 / antennas, model.noise + model.scatter.sum()),
        )
        return antennas * np.log(s0 / s1) + r0 / s0 - r1 / s1

    return evaluate


BASELINES = {
    "llr": lambda model: exact(model, white=True),
    "adaptive": lambda model: exact(model, white=False),
    "mixture": mixture,
    "igmm-glrt": igmm_glrt,
    "is-glrt": is_glrt,
    "nlos-glrt": nlos_glrt,
    "igmm": igmm,
    "noncoherent": noncoherent,
    "is": ideal_sensors,
    "nlos": lambda model: lambda y: row_energy(y.view(float)),
    "wl1": widely_linear,
}
