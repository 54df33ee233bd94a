"""Keep one module of a library from importing another library that it may never use.

Nothing is put in `sys.modules`, where any thread could pick it up: only that one module is given a stand-in.
"""

import builtins
import importlib
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any


@contextmanager
def postponed(library: str, *, within: str) -> Iterator[None]:
    """If the module `within` is first imported here, its `import library` waits until it uses the library."""
    finders = sys.meta_path
    # The list is swapped and not changed, since another thread may be going through it.
    extended = sys.meta_path = [finder := _Finder(library, within), *finders]
    try:
        yield
    finally:
        if sys.meta_path is extended and extended == [finder, *finders]:
            sys.meta_path = finders
        else:  # something has added a finder of its own meanwhile
            sys.meta_path = [other for other in sys.meta_path if other is not finder]


class _Finder:
    def __init__(self, library: str, within: str) -> None:
        self._library, self._within = library, within

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path, target) if name == self._within else None
        if spec is None or not isinstance(spec.loader, SourceFileLoader):
            return None
        spec.loader = _Loader(name, spec.loader.path, self._library)
        return spec


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, library: str) -> None:
        super().__init__(name, path)
        self._library = library

    def exec_module(self, module: ModuleType) -> None:
        def importing(name: str, *arguments: Any, **options: Any) -> object:
            if name == self._library and name not in sys.modules:
                return _StandIn(name, module)
            return builtins.__import__(name, *arguments, **options)

        own_builtins = vars(module)["__builtins__"] = vars(builtins) | {"__import__": importing}
        try:
            super().exec_module(module)
        finally:
            own_builtins["__import__"] = builtins.__import__


class _StandIn:
    """On first use, it imports the library and puts that in its own place."""

    def __init__(self, library: str, holder: ModuleType) -> None:
        self._library, self._holder = library, holder

    def __getattr__(self, attribute: str) -> object:
        library = importlib.import_module(self._library)
        setattr(self._holder, self._library, library)
        return getattr(library, attribute)
