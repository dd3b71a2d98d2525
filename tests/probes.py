"""Measurements that need a process of their own: peak memory, leaks, failed allocations and the wait for Ctrl-C;
and a race of threads.

``python tests/probes.py COUNT`` runs that many small solves, and prints what they leaked.
"""

import collections
import contextlib
import ctypes
import gc
import multiprocessing
import platform
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits
from workloads import PROXES, SOLVES, Problem, long_calls

import fastprox as fp
from fastprox._core.runtime import workspace

CALLS = SOLVES | PROXES

needs_release_build = pytest.mark.skipif(
    workspace.checks or platform.libc_ver()[0] != "glibc", reason="measures a release build, with glibc's allocator"
)


def isolated(function, *arguments, seconds=120):
    """``function(*arguments)`` in a new process with one BLAS thread. A crash or a hang there fails the test."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["fastprox", "pytest", "scipy.sparse.linalg"])
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_report, args=(sender, function, arguments))
    child.start()
    sender.close()
    try:
        assert receiver.poll(seconds), "the process hangs"
        return receiver.recv()
    finally:
        child.kill()
        child.join()


def _report(sender, function, arguments):
    warnings.simplefilter("ignore", fp.ConvergenceWarning)
    threadpool_limits(1)
    sender.send(function(*arguments))


def at_once(threads, work):
    """``work(k)`` on thread k. They start together, so that they race to fill whatever is cached on first use."""
    barrier = threading.Barrier(threads)

    def run(k):
        barrier.wait()
        return work(k)

    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(run, range(threads)))


def _status(field):
    return 1024 * int(Path("/proc/self/status").read_text().split(field + ":")[1].split()[0])


def growth(call):
    """By how many bytes the process's peak rises above its size before the call. tracemalloc would miss the core's."""
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = _status("VmRSS")
    call()
    return _status("VmHWM") - before


def growth_of_solve(name, sizes, options):
    problem = Problem(*sizes)
    return growth(lambda: CALLS[name](problem, **options))


def growth_of_batch(rows, workers):
    """Beyond the result."""
    problem, results = Problem(32, 64), []
    B = np.random.default_rng(0).standard_normal((rows, 32))
    peak = growth(lambda: results.append(problem.solver.solve_many(B, workers=workers)))
    return peak - sum(field.nbytes for field in vars(results[0]).values() if isinstance(field, np.ndarray))


class _Heap(ctypes.Structure):
    _fields_ = [(name, ctypes.c_size_t) for name in ("a", "b", "c", "d", "mapped", "e", "f", "used", "g", "h")]


def leak(call, count, rounds=7):
    """The bytes from malloc, and the Python objects, that a call leaves behind, averaged over a round of calls.

    A leak is 32 bytes or an object for each call, in a round of any length. What caches and the allocator keep is
    bounded, so rounds double in length until one is clean. The core's pool of blocks is left out, since threads that
    race for it can add to it in any round.
    """
    mallinfo = ctypes.CDLL(None).mallinfo2
    mallinfo.restype = _Heap

    def after(calls):
        for _ in range(calls):
            call()
        gc.collect()
        getattr(sys, "_clear_internal_caches", sys._clear_type_cache)()
        heap = mallinfo()
        return np.array([heap.mapped + heap.used - workspace.pooled_bytes(), sys.getallocatedblocks()])

    gc.freeze()
    before = after(min(count, 1000))
    for calls in count << np.arange(rounds):
        now = after(calls)
        before, leaked = now, (now - before) / calls
        if is_clean(leaked):
            break
    return leaked.tolist()


def is_clean(leaked):
    size, objects = leaked
    return size < 16 and objects < 0.5


def leak_of_solve(name, ending, count):
    """`ending` is None, or what the callback raises."""
    problem = Problem(6, 9)

    def fail(state):
        raise ending

    def call():
        with pytest.raises(ending) if ending else contextlib.nullcontext():
            CALLS[name](problem, **({"callback": fail, "history": True, "tol": 0} if ending else {"max_iter": 20}))

    return leak(call, count)


def leak_of_interrupted_solve(name, count):
    """A real signal is heard in the compiled loop."""
    problem = Problem(6, 9)
    signal.signal(signal.SIGALRM, signal.default_int_handler)

    def call():
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.01)
            CALLS[name](problem, tol=0, max_iter=10**9)

    return leak(call, count)


def leak_of_small_solves(count):
    """Half with a prepared solver, and half from the arrays."""
    problem = Problem(6, 9)
    each = leak(lambda: (problem.solver.solve(problem.b), fp.lasso(problem.A, problem.b, problem.lam)), count // 2, 1)
    return [round(part * (count // 2)) for part in each]


def leak_on_purpose(kind, count):
    """The least that can leak; or a cache, which grows for many calls and then stops."""
    chain, cache, malloc = [None], collections.deque(maxlen=8 * count), ctypes.CDLL(None).malloc
    calls = {
        "memory": lambda: malloc(1),
        "object": lambda: chain.append((chain.pop(),)),
        "cache": lambda: cache.append(np.ones(1000)),
    }
    return leak(calls[kind], count)


def longest_deafness(name, sizes, seconds):
    CALLS[name](Problem(6, 9), max_iter=1)  # imports and Numba's compiler are not ours
    problem = Problem(*sizes)
    return longest_wait(lambda: CALLS[name](problem, tol=0 if name in SOLVES else 1e-300, max_iter=10**9), seconds)


def deaf_share(name):
    """The longest wait in a call on a long point, over the time of the call. Both grow as the machine slows."""
    call = long_calls()[name]()
    start = time.process_time()
    call()
    seconds = time.process_time() - start
    return (longest_wait(call, seconds) - 0.06) / seconds  # signals are looked for every 0.05 s


def longest_wait(call, seconds):
    """The longest that a signal waits during `seconds` of calls, which it then ends as Ctrl-C does.

    The clock is the process's own, so other work on the machine does not count.
    """
    heard = []

    def hear(number, frame):
        heard.append(time.process_time())
        if heard[-1] > heard[0] + seconds:
            signal.setitimer(signal.ITIMER_PROF, 0)
            raise KeyboardInterrupt

    signal.signal(signal.SIGPROF, hear)
    heard.append(time.process_time())
    with contextlib.suppress(KeyboardInterrupt):
        signal.setitimer(signal.ITIMER_PROF, 0.01, 0.01)
        while True:
            call()
    return np.diff([*heard, time.process_time()]).max()


@contextlib.contextmanager
def memory_cap(spare):
    import resource  # not on Windows

    limits = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (_status("VmSize") + spare, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, limits)


def outcome_under_cap(table, name, spare):
    """The exception that ``table()[name]()`` raises with `spare` bytes to use, its text, and the processor time."""
    call, start = table()[name], time.process_time()
    try:
        with memory_cap(spare):
            call()
    except Exception as error:
        outcome = type(error), str(error), time.process_time() - start
    else:
        outcome = None, "", time.process_time() - start
    assert SOLVES["lasso"](Problem(6, 9)).success
    return outcome


if __name__ == "__main__":
    print("{} bytes and {} Python objects leaked".format(*leak_of_small_solves(int(sys.argv[1]))))
