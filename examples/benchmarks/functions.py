"""Test functions for cross approximation, on indices that count from 0."""

import numpy as np

# The water flow through a borehole: the usual ranges of its eight parameters.
BOREHOLE = np.array(
    [
        (0.05, 0.15),
        (100, 5e4),
        (63070, 115600),
        (990, 1110),
        (63.1, 116),
        (700, 820),
        (1120, 1680),
        (9855, 12045),
    ]
)


def borehole(i):
    low, high = BOREHOLE.T
    well, radius, upper, top, lower, bottom, length, conductivity = (low + i / 31 * (high - low)).T
    log = np.log(radius / well)
    resistance = 1 + 2 * length * upper / (log * well**2 * conductivity) + upper / lower
    return 2 * np.pi * upper * (top - bottom) / (log * resistance)


def signal(bits):
    t = bits @ 0.5 ** np.arange(1, bits.shape[1] + 1)
    return np.cos(3000 * t) * np.exp(-(t**2)) + 1 / (1 + 100 * (t - 0.3) ** 2)


CASES = {
    "1 / (1 + sum i)": (lambda i: 1 / (1 + i.sum(axis=1)), (1000,) * 5, 1e-8),
    "1 / sqrt(sum (1 + i)^2)": (
        lambda i: 1 / np.sqrt(((1 + i) ** 2).sum(axis=1)),
        (32,) * 16,
        1e-8,
    ),
    "The borehole model": (borehole, (32,) * 8, 1e-8),
    "sin(sum i / 15)": (lambda i: np.sin(i.sum(axis=1) / 15), (16,) * 100, 1e-10),
    "A fast wave and a peak": (signal, (2,) * 40, 1e-8),
}
