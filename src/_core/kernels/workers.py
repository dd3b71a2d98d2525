"""Sharing jobs among threads."""

import _thread
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from fastprox._core.kernels.threads import Hold
from fastprox._core.runtime.convert import to_whole
from fastprox._core.runtime.workspace import shared_errors


def count_workers(workers: int) -> int:
    workers = to_whole(workers, "workers", -1)
    if workers == -1:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if workers < 1:
        raise ValueError(f"workers must be positive, or -1 for every core; got {workers}")
    return int(workers)


def share_out(
    jobs: Sequence[Any], work: Callable[[Iterator[Any]], None], threads: int, cancel: Callable[[], None] = lambda: None
) -> None:
    """Run `work` on this thread and threads - 1 others, all drawing from one queue. An error in one stops them all.

    BLAS has one thread meanwhile, lest its threads multiply ours; even for one worker, since its count sets the bits.
    """
    queue, lock = iter(jobs), threading.Lock()
    errors: list[BaseException] = []

    def draw() -> Iterator[Any]:
        while not errors:
            with lock:
                job = next(queue, None)
            if job is None:
                return
            yield job

    def guarded() -> None:
        token = shared_errors.set(errors)
        try:
            work(draw())
        except BaseException as error:
            errors.append(error)
            cancel()
        finally:
            shared_errors.reset(token)

    def assist(running: _thread.LockType) -> None:
        try:
            guarded()
        finally:
            running.release()

    others = [threading.Lock() for _ in range(min(threads, len(jobs)) - 1)]
    try:
        with Hold(bool(others)):
            for running in others:
                running.acquire()
                _thread.start_new_thread(assist, (running,))  # Thread.start would wait until it ran
            guarded()
            for running in others:
                running.acquire()
    except BaseException as error:  # Ctrl-C while waiting
        errors.insert(0, error)
        cancel()
    if errors:
        raise errors[0]
