"""Sharing the points of a study among processes, with none lost or doubled."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import Any

import numpy as np

from bioecon_solvers import Array, Indices

from .._errors import ModelError
from .study import Study, failed_row, solve_chunk
from .trackers import Row

# Each chunk pays for one solve from scratch, and is the most that an interruption can lose.
_LARGEST_CHUNK, _LARGEST_SLOW_CHUNK = 10_000, 100
_TRIES = 3
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def in_parallel(
    study: Study, points: Array, order: Indices, workers: int, executor: Any
) -> Iterator[tuple[Indices, list[Row]]]:
    """Rows for the points in `order`, chunk by chunk as they finish."""
    pool, width = _pool(workers, executor)
    is_slow = study.target == "path" and study.model.time == "continuous"
    rounds = len(order) // (width * (_LARGEST_SLOW_CHUNK if is_slow else _LARGEST_CHUNK)) + 1
    count = min(max(rounds, 4) * width, len(order))
    waiting = deque((chunk, 0) for chunk in np.array_split(order, count))
    running: dict[Future, tuple[Indices, int]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < width + (executor is not None) * width:
                chunk, tries = waiting.popleft()
                running[pool().submit(solve_chunk, study, points[chunk])] = chunk, tries
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                chunk, tries = running.pop(future)
                error = future.exception()
                if error is None:
                    yield chunk, future.result()
                elif not _is_lost_worker(error):
                    raise error
                elif len(chunk) > 1:
                    # Halving finds the one point, if any, that takes its worker down.
                    waiting.extend((half, 0) for half in np.array_split(chunk, 2))
                elif tries + 1 < _TRIES:
                    waiting.append((chunk, tries + 1))
                else:
                    yield chunk, [failed_row(error)]
    finally:
        for future in running:
            future.cancel()
        if running and executor is None:
            pool().shutdown(kill_workers=True)


def _is_lost_worker(error: BaseException) -> bool:
    return type(error).__name__ in ("TerminatedWorkerError", "KilledWorker")


def _pool(workers: int, executor: Any) -> tuple[Callable[[], Any], int]:
    """A way to get the executor, and how many chunks it can work on at once."""
    if executor is None:
        # Unlike multiprocessing, loky does not run the user's script again in each worker.
        from loky import get_reusable_executor

        return lambda: get_reusable_executor(workers, env=_ONE_THREAD), workers
    if hasattr(executor, "get_executor"):
        dask = executor.get_executor(pure=False)
        return lambda: dask, max(len(executor.nthreads()), workers)
    if not isinstance(executor, Executor):
        raise ModelError(
            f"the executor must be from concurrent.futures or a Dask client, not {executor!r}."
        )
    return lambda: executor, max(getattr(executor, "_max_workers", 4), workers)
