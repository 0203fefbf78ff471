"""The kernels of interference removal, each beside the same sums in BLAS NumPy.

Each function returns two calls that take one frame of four antennas, and that must give the same result.
"""

import numpy as np

from receiver.core.frame import FrameLayout
from receiver.frontend import bursts
from receiver.frontend.filter_bank import EDGE_SAMPLES, EDGES, filter_bank, window_shapes
from receiver.frontend.tone_fit import subtract_tones
from receiver.model.sampling import complex_normal

LAYOUT, ANTENNAS = FrameLayout(), 4
SHAPES = window_shapes(LAYOUT)[:EDGES]
IN_SLOT = SHAPES[:, EDGE_SAMPLES : EDGE_SAMPLES + LAYOUT.slot_samples]


def matched_filter_and_probes(rng):
    samples = rng.integers(-500, 500, (LAYOUT.samples + 64, ANTENNAS, 2), np.int16)
    omega, spacing = 1.6, LAYOUT.slot_samples
    taps = (IN_SLOT * np.exp(-1j * omega * np.arange(spacing))).astype(np.complex64)

    def plain():
        slots = samples[: LAYOUT.samples].astype(np.float32).view(np.complex64).reshape(-1, spacing, ANTENNAS)
        mixer = np.exp(-1j * omega * spacing * np.arange(LAYOUT.slots)).astype(np.complex64)
        return np.tensordot(taps, slots, (1, 1)) * mixer[:, None]

    raw = samples.view(np.uint8)
    return lambda: filter_bank(raw, 0, 0.0, float(spacing), 0.0, omega, SHAPES, LAYOUT.slots), plain


def whitened_probe_powers(rng):
    views = complex_normal(rng, len(SHAPES), LAYOUT.slots, ANTENNAS).astype(np.complex64)
    covariances = views.mT.astype(complex) @ views.conj() / LAYOUT.slots
    leaking = np.zeros(len(views) - 1)

    def plain():
        whiteners = np.linalg.inv(np.linalg.cholesky(covariances[1:])).astype(np.complex64).mT
        own, probes = (
            (white.real**2 + white.imag**2).sum(axis=2)
            for white in (views[0] @ whiteners, views[1:] @ whiteners)
        )
        own[:, :-1] = np.maximum(own[:, :-1], own[:, 1:])
        return np.array([probes, 1 + bursts.SPILL * own])

    return lambda: np.array(bursts._probe_powers(views.view(np.float32), covariances, 1.0, leaking, 0)), plain


def tone_subtraction(rng):
    """The baseline knows the frequency and makes one unweighted fit. The kernel makes two weighted ones."""
    delta, spacing = 0.03, LAYOUT.slot_samples
    responses = SHAPES @ np.exp(1j * delta * np.arange(SHAPES.shape[1]))
    phasors = np.exp(1j * delta * spacing * np.arange(LAYOUT.slots))
    noise = complex_normal(rng, len(SHAPES), LAYOUT.slots, ANTENNAS)
    views = (noise + 20 * responses[:, None, None] * phasors[:, None]).astype(np.complex64)

    def compiled():
        cleaned = views.copy()
        subtract_tones(cleaned, SHAPES, np.array([delta]), 0.0015, 0.0, float(spacing), 128, False)
        return cleaned

    def plain():
        terms = phasors[:, None] * np.vander(np.linspace(-1, 1, LAYOUT.slots), 5)
        design = (responses[:, None, None] * terms).reshape(-1, 5).astype(np.complex64)
        adjoint, heard = design.conj().T, views.reshape(-1, ANTENNAS)
        return (heard - design @ np.linalg.solve(adjoint @ design, adjoint @ heard)).reshape(views.shape)

    return compiled, plain


BASELINES = (matched_filter_and_probes, whitened_probe_powers, tone_subtraction)
