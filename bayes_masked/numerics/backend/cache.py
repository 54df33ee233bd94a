"""The disk cache of machine code, which can be lost or damaged at any time without changing an answer."""

import hashlib
import os
import platform
import shutil
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path

import filelock
import llvmlite
import numba
import numpy as np
import platformdirs
from numba.core.ccallback import CFunc
from numba.core.typing import Signature

# Machine code holds copies of the constants that it reads, and some of those come from outside the backend.
_NUMERICS = Path(__file__).parents[1]
_LOCK_SECONDS = 120
_numba_config_lock = threading.Lock()


@cache
def code_version() -> str:
    """Name this code on these libraries, so that an upgrade of either never meets an old entry."""
    digest = hashlib.sha256()
    for source in sorted(_NUMERICS.rglob("*.py")):
        digest.update(source.relative_to(_NUMERICS).as_posix().encode())
        digest.update(source.read_bytes())
    versions = (numba.__version__, llvmlite.__version__, np.__version__, platform.python_version())
    digest.update(repr(versions).encode())
    return digest.hexdigest()[:20]


def compile_cached(function: Callable[..., int | None], signature: Signature) -> CFunc:
    """Compile a function to a C callback, or load it if the cache holds an intact copy."""
    root = os.environ.get("BAYES_MASKED_CACHE") or platformdirs.user_cache_dir("bayes-masked")
    try:
        folder = Path(root) / code_version() / function.__name__
        folder.parent.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(folder.with_suffix(".lock"), timeout=_LOCK_SECONDS):
            folder.mkdir(exist_ok=True)  # only under the lock, since whoever holds that may remove it
            seal = folder.with_suffix(".sha256")
            if not seal.exists() or seal.read_bytes() != _checksum(folder):
                shutil.rmtree(folder)
                folder.mkdir()
            compiled = _compile_into(folder, function, signature)
            seal.write_bytes(_checksum(folder))
            return compiled
    except OSError:  # a read-only or full disk, or a lock that is never released
        return numba.cfunc(signature, error_model="numpy")(function)


def _compile_into(folder: Path, function: Callable[..., int | None], signature: Signature) -> CFunc:
    with _numba_config_lock:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            return numba.cfunc(signature, cache=True, error_model="numpy")(function)
        finally:
            numba.config.CACHE_DIR = previous


def _checksum(folder: Path) -> bytes:
    digest = hashlib.sha256()
    for path in sorted(folder.rglob("*.nb?")):
        digest.update(path.read_bytes())
    return digest.hexdigest().encode()
