"""Running tasks on this machine's cores, or on a Dask cluster."""

import collections
import concurrent.futures as futures
import contextlib
import logging
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from rtfreq._core.errors import OutputError, require
from rtfreq._pipeline.batch.task import Outcome, Task

Results = Iterator[tuple[Task, Outcome]]

_POLL_SECONDS = 0.2
_CONNECT_SECONDS = 15
_CRASHED = "its worker process died, perhaps for lack of memory"


def run_locally(tasks: Sequence[Task], jobs: int | None, stopping: Callable[[], bool]) -> Results:
    """A process that dies breaks its whole pool, so each worker is a pool of one: the file at fault is then known."""
    waiting = collections.deque(tasks)
    idle = [worker_pool(1) for _ in range(min(jobs or core_count(), len(tasks)))]
    busy: dict[futures.Future[Outcome], tuple[Task, futures.Executor]] = {}
    try:
        while busy or (waiting and not stopping()):
            while idle and waiting and not stopping():
                task, worker = waiting.popleft(), idle.pop()
                with interrupts_held():
                    busy[worker.submit(task.run)] = task, worker
            for future in futures.wait(busy, _POLL_SECONDS, futures.FIRST_COMPLETED).done:
                task, worker = busy.pop(future)
                died = future.exception() is not None
                idle.append(worker_pool(1) if died else worker)
                if not died:
                    yield task, future.result()
                elif not stopping():  # otherwise the same signal has ended it, and the file is still to do
                    yield task, task.failure(_CRASHED)
    finally:
        for worker in idle:
            worker.shutdown()


@contextlib.contextmanager
def interrupts_held() -> Iterator[None]:
    """A worker inherits this, and so is safe from Ctrl-C while it starts."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def worker_pool(size: int) -> futures.Executor:
    return futures.ProcessPoolExecutor(size, multiprocessing.get_context("spawn"), _prepare_worker)


def _prepare_worker() -> None:
    """Ctrl-C reaches the whole process group, but it is the parent that decides; and a worker ends with its parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def run_on_cluster(tasks: Sequence[Task], address: str, stopping: Callable[[], bool]) -> Results:
    """The scheduler gives a dead worker's tasks to another."""
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OutputError(f"cannot reach a Dask scheduler at {address}: check the address, and that it runs") from error
    with client:
        if not client.nthreads():
            logging.getLogger("rtfreq").warning("the cluster has no workers yet: waiting for them")
        submitted = dict(zip(client.map(Task.run, tasks, pure=False), tasks, strict=True))
        completed = distributed.as_completed(submitted, loop=client.loop)
        while submitted and not stopping():
            if not completed.has_ready():
                time.sleep(_POLL_SECONDS)
            for future in completed.next_batch(block=False):
                task = submitted.pop(future)
                yield task, _remote_outcome(task, future)


def _remote_outcome(task: Task, future: Any) -> Outcome:
    try:
        return future.result()
    except Exception as error:
        return task.failure(f"the cluster could not run it ({type(error).__name__}): {error}")
