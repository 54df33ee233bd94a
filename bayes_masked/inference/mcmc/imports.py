"""Keep a library from importing another that it may never use."""

import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType


@contextmanager
def postponed(name: str) -> Iterator[None]:
    """Within this, importing a module gives a stand-in, which imports the real one when it is first used.

    The standard library's LazyLoader would not do: an import statement itself makes its modules load.
    """
    if name in sys.modules:
        yield
        return

    def withdraw() -> None:
        if sys.modules.get(name) is stand_in:
            del sys.modules[name]

    def forward(attribute: str) -> object:
        withdraw()
        return getattr(importlib.import_module(name), attribute)

    stand_in = sys.modules[name] = ModuleType(name)
    vars(stand_in)["__getattr__"] = forward
    try:
        yield
    finally:
        withdraw()
