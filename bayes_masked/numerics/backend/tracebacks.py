"""Stop PyTensor recording a traceback for every node, which is a third of the cost of building a graph."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import pytensor


class _Silence:
    """PyTensor's setting is one for all threads, so the first to come saves it and the last to leave puts it back."""

    def __init__(self) -> None:
        self._lock, self._users, self._saved = threading.Lock(), 0, 0

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._saved, pytensor.config.traceback__limit = pytensor.config.traceback__limit, 0
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    pytensor.config.traceback__limit = self._saved


quick_graphs = _Silence()
