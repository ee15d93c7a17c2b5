"""Timing on a noisy machine: the fastest of several tries is the least disturbed."""

import os
import platform
import time
from pathlib import Path


def fastest(function, tries=5):
    seconds = []
    for _ in range(tries):
        start = time.perf_counter()
        function()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def use_one_core():
    """Call before JAX starts, so that its threads are confined too."""
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def hardware():
    import jax

    from hcvjax.runtime import usable_cores

    information = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    models = [line.split(": ")[1] for line in information.splitlines() if "model name" in line]
    processor = models[0] if models else platform.processor()
    return (
        f"{processor}, {usable_cores()} core(s); jax {jax.__version__} on {jax.default_backend()}"
    )
