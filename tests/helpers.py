"""Independent answers, written with plain NumPy."""

import tracemalloc
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from hottbox_ttcp import TensorTT, set_memory_limit

DATA = Path(__file__).parent / "data"


def gaussian(shape, seed=0, dtype=float):
    rng = np.random.default_rng(seed)
    array = rng.standard_normal(shape)
    if np.dtype(dtype).kind == "c":
        array = array + 1j * rng.standard_normal(shape)
    return array.astype(dtype)


def random_cores(shape, rank, seed=0, dtype=float):
    ranks = [1, *(rank if np.ndim(rank) else [rank] * (len(shape) - 1)), 1]
    return [gaussian((ranks[k], n, ranks[k + 1]), (seed, k), dtype) for k, n in enumerate(shape)]


def multiply_out(cores):
    dense = np.ones((1, 1))
    for core in cores:
        dense = (dense @ core.reshape(len(core), -1)).reshape(-1, core.shape[2])
    return dense.reshape([core.shape[1] for core in cores])


def train_and_dense(shape, rank=3, seed=0, dtype=float, layout=None):
    """A train stored in the order `layout`, and its values."""
    layout = range(len(shape)) if layout is None else layout
    cores = random_cores([shape[mode] for mode in layout], rank, seed, dtype)
    order = np.argsort(layout)
    return TensorTT.from_cores(cores).transpose(order), multiply_out(cores).transpose(order)


def low_rank(shape, rank, noise=0.0, seed=0, dtype=float):
    dense = multiply_out(random_cores(shape, rank, seed, np.result_type(dtype, float)))
    dense /= np.sqrt(np.mean(np.abs(dense) ** 2))
    return (dense + noise * gaussian(shape, seed + 1)).astype(dtype)


def hilbert(shape):
    return 1 / (1.0 + np.indices(shape).sum(axis=0))


def plain_ttsvd(array, eps=0.0, cap=None):
    """Algorithm 1 as printed: the ranks, the relative error and the singular values."""
    norm = np.linalg.norm(array)
    delta = eps * norm / np.sqrt(max(array.ndim - 1, 1))
    rest, ranks, spectra, lost = array.reshape(1, -1), [], [], 0.0
    for size in array.shape[:-1]:
        _, s, vh = np.linalg.svd(rest.reshape(len(rest) * size, -1), full_matrices=False)
        rank = next(r for r in range(1, len(s) + 1) if np.linalg.norm(s[r:]) <= delta or r == cap)
        rest, lost = s[:rank, None] * vh[:rank], lost + np.sum(s[rank:] ** 2)
        ranks.append(rank)
        spectra.append(s)
    return tuple(ranks), np.sqrt(lost) / norm, spectra


def distance(result, expected):
    result, expected = np.asarray(result), np.asarray(expected)
    assert result.shape == expected.shape
    return np.linalg.norm((result.astype(np.result_type(result, float)) - expected).ravel())


def relative_error(result, expected):
    return distance(result, expected) / distance(np.zeros(np.shape(expected)), expected)


def assert_close(result, expected, tolerance=1e-12):
    assert relative_error(result, expected) <= tolerance


def fibre(cores, index, mode):
    """The entries of a train in order along `mode`, with the other modes at `index`."""
    picks = [*index[:mode], slice(None), *index[mode:]]
    values = np.ones((1, 1, 1))
    for core, pick in zip(cores, picks, strict=True):
        values = values @ core.transpose(1, 0, 2)[pick]
    return values.ravel()


@contextmanager
def memory_limit(limit):
    previous = set_memory_limit(limit)
    try:
        yield
    finally:
        set_memory_limit(previous)


@contextmanager
def traced_memory():
    usage = SimpleNamespace(peak=None)
    tracemalloc.start()
    try:
        yield usage
        usage.peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
