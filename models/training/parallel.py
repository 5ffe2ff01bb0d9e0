"""Running independent tasks here, on the cores, or on a Dask cluster, with equal results."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from ...dsp.base.errors import InputError

T = TypeVar("T")
Progress = Callable[[Iterable[Any], str, int], Iterable[Any]]


def _untracked(results: Iterable[Any], description: str, total: int) -> Iterable[Any]:
    return results


def _on_one_thread(function: Callable[..., T], arguments: tuple[Any, ...]) -> T:
    """Threaded BLAS sums in another order, which would make a bundle depend on the machine's cores."""
    with threadpool_limits(1):
        return function(*arguments)


@dataclass(frozen=True)
class Workers:
    """`track` wraps the results as they come, to show progress. `client` is a Dask client."""

    jobs: int = 1
    track: Progress = _untracked
    client: Any = None

    def map(self, description: str, function: Callable[..., T], tasks: Sequence[tuple[Any, ...]]) -> list[T]:
        """Call `function` with each task's arguments, and give the results in order."""
        if self.client:
            futures = [self.client.submit(_on_one_thread, function, task, pure=False) for task in tasks]
            results = (future.result() for future in futures)
        else:
            parallel = Parallel(self.jobs, return_as="generator", batch_size=1)
            results = parallel(delayed(_on_one_thread)(function, task) for task in tasks)
        with warnings.catch_warnings():
            # joblib takes the import of PyTorch for a leak, and replaces the worker between two tasks. Nothing is lost.
            warnings.filterwarnings("ignore", "A worker stopped while some jobs")
            return list(self.track(results, description, len(tasks)))


@contextmanager
def open_workers(jobs: int, scheduler: str | None, track: Progress = _untracked) -> Iterator[Workers]:
    """So many processes, or one for each core with -1; or the Dask cluster at `scheduler`."""
    if scheduler is None:
        yield Workers(jobs, track)
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install eegscreen with its `dask` extra.") from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Start one, or correct the address."
        ) from None
    with client:
        yield Workers(jobs, track, client)
