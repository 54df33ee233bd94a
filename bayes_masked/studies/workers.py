"""Run independent tasks on this machine's cores or on a Dask cluster, and hand back each result as it comes."""

from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack
from typing import Any

import joblib

from ..errors import ModelError


def as_finished[T](
    function: Callable[..., T], tasks: Sequence[tuple[Any, ...]], workers: int | None, dask: Any
) -> Generator[T]:
    """Yield `function(*task)` for each task, in no fixed order. `dask` is None, a client or a scheduler's address."""
    if not tasks:
        return
    if dask is not None:
        yield from _on_cluster(function, tasks, dask)
        return
    count = min(workers or joblib.cpu_count(), len(tasks))
    with joblib.Parallel(count, return_as="generator_unordered", batch_size=1) as parallel:
        yield from parallel(joblib.delayed(function)(*task) for task in tasks)


def _on_cluster[T](function: Callable[..., T], tasks: Sequence[tuple[Any, ...]], dask: Any) -> Generator[T]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise ModelError("A study on a cluster needs Dask. Install it with: pip install 'bayes-masked[dask]'") from None
    with ExitStack() as stack:
        client = dask
        if isinstance(dask, str) and dask.strip():
            try:
                client = stack.enter_context(Client(dask, set_as_default=False))
            except (OSError, ValueError) as error:
                raise ModelError(f"No Dask scheduler answers at {dask}: {error}. Check the address.") from None
        if not isinstance(client, Client):
            raise ModelError(f"dask must be a Dask client or the address of a scheduler, not {dask!r}.")
        futures = [client.submit(function, *task, pure=False) for task in tasks]
        stack.callback(client.cancel, futures)
        for future in as_completed(futures, loop=client.loop):
            yield future.result()
