"""Decompose tensors larger than the memory of a Dask cluster."""

import logging
import tempfile
import threading
import time
from contextlib import contextmanager

import dask.array as da
import psutil
from distributed import Client, LocalCluster
from harness import check, duration, row, table

from hottbox_ttcp import TTSVD, TensorTT

EPS = 1e-6
CASES = [
    ((102, 128, 128, 64), (4, 128, 128, 64)),
    ((1024, 128, 128, 64), (4, 128, 128, 64)),
    ((1024, 128, 128, 64), (128, 32, 32, 32)),
]


@contextmanager
def watching(pids):
    """Sample the largest resident memory of any of these processes."""
    processes, peaks, stop = list(map(psutil.Process, pids)), [], threading.Event()

    def watch():
        while not stop.wait(0.02):
            peaks.append(max(process.memory_info().rss for process in processes))

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield peaks
    finally:
        stop.set()
        thread.join()


def run(shape, chunks, folder):
    options = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "1GiB"}
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "silence_logs": logging.CRITICAL,
    }
    with LocalCluster(**options, **local) as cluster, Client(cluster) as client:
        truth = TensorTT.random(shape, 5, seed=0)
        truth.to_dask(chunks).to_zarr(folder)
        data = da.from_zarr(folder)
        client.restart()  # so that writing leaves no trace in the workers' memory
        pids = client.run(lambda: psutil.Process().pid).values()
        with watching(pids) as workers, watching([None]) as own:
            start = time.perf_counter()
            train = TTSVD(eps=EPS).fit_transform(data)
            seconds = time.perf_counter() - start
        start = time.perf_counter()
        data.sum().compute()
        reading = time.perf_counter() - start
    error = (train - truth).frob_norm
    check(error, EPS)
    memory = (f"{max(peaks) / 2**20:.0f} MiB" for peaks in (workers, own))
    row(
        f"{data.nbytes / 2**30:.1f} GiB",
        "x".join(map(str, chunks)),
        duration(seconds),
        duration(reading),
        *memory,
        f"{error:.0e}",
    )


def main():
    table(
        "Larger than memory",
        "Zarr array",
        "Chunks",
        "Time",
        "One read (`sum`)",
        "Peak per worker",
        "Peak of the client",
        "Error",
    )
    for shape, chunks in CASES:
        with tempfile.TemporaryDirectory() as folder:
            run(shape, chunks, folder)
