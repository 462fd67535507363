"""Timing, checking and printing, shared by the benchmarks."""

import time
import tracemalloc
from dataclasses import dataclass

import numpy as np

PATIENCE = 4.0  # seconds per contestant, after which no further repeat starts


@dataclass
class Result:
    seconds: float = np.inf
    error: float = np.nan
    fault: str = ""

    def __str__(self):
        if self.seconds == np.inf:
            return self.fault
        return duration(self.seconds) + (f" ({self.fault})" if self.fault else "")


def duration(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3)):
        if seconds >= 0.9995 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e6:.3g} µs"


def best_time(call):
    """The least time of repeated calls, and the last value."""
    time.sleep(0.2)  # lets the previous contestant's BLAS threads stop spinning
    times = []
    while not times or (sum(times) < PATIENCE and (len(times) < 7 or sum(times) < 0.3)):
        value = None  # frees the last one before the clock starts
        start = time.perf_counter()
        value = call()
        times.append(time.perf_counter() - start)
    return min(times), value


def measure(call, error_of, tolerance):
    """Time `call`, and mark it if it fails or its result misses the tolerance."""
    try:
        seconds, value = best_time(call)
        error = error_of(value)
    except Exception as fault:  # a peer's failure is a result too
        return Result(fault=f"fails: {type(fault).__name__}")
    return Result(seconds, error, "" if error <= tolerance else f"misses: {error:.0e}")


def ours(call, error_of, tolerance):
    result = measure(call, error_of, tolerance)
    if result.fault:
        raise SystemExit(f"hottbox_ttcp {result.fault}")
    return result


def speedup(own, peers):
    """Against the fastest peer that meets the tolerance."""
    times = [peer.seconds for peer in peers if not peer.fault]
    return ratio(min(times) / own.seconds) if times else "no peer"


def ratio(value):
    return f"{value:,.0f}x" if value >= 10 else f"{value:.2g}x"


def peak_memory(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def relative_error(result, expected):
    return float(np.linalg.norm(np.ravel(np.asarray(result) - expected)) / np.linalg.norm(expected))


def table(title, *header):
    print(f"\n### {title}\n")
    row(*header)
    row(*["---"] * len(header))


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)
