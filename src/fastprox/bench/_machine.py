"""The machine that a report describes, and the control of its BLAS threads."""

import os
import platform
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import distributions
from itertools import islice
from pathlib import Path

from fastprox._config import show_config

THREAD_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


def describe(threads: int, peers: Sequence[str] = ()) -> dict[str, str]:
    machine = {"cpu": _processor(), "cores": str(os.cpu_count()), "system": f"{platform.system()} {platform.machine()}"}
    machine |= show_config(mode="dicts") | {"threads": str(threads)}
    if kernel := os.environ.get("OPENBLAS_CORETYPE"):
        machine["blas"] += f" (held to {kernel} by OPENBLAS_CORETYPE)"
    if versions := [f"{name} {found.version}" for name in peers for found in islice(distributions(name=name), 1)]:
        machine["peers"] = ", ".join(versions)
    return machine


def _processor() -> str:
    with suppress(OSError, subprocess.CalledProcessError):
        if sys.platform == "darwin":
            return subprocess.check_output(["sysctl", "-n", "machdep.cpu.brand_string"], text=True).strip()
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def restart_with(threads: int) -> int | None:
    """Run this command again on `threads` BLAS threads, and return its exit status; None if it has them already.

    A BLAS reads its variable when it loads, and ``python -m`` has imported NumPy before any of our code runs.
    """
    wanted = dict.fromkeys(THREAD_VARIABLES, str(threads))
    if wanted.items() <= os.environ.items():
        return None
    return subprocess.call([sys.executable, *sys.orig_argv[1:]], env={**os.environ, **wanted})
