"""Checks on the files that a command will write, made before its long work starts."""

import os
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress

from .. import checks
from .parsing import UsageError

_CSV = ("CSV", [".csv", ".txt"])
_WRITTEN = {"--csv": _CSV, "--output": _CSV, "--report": ("HTML", [".html"])}


def check_outputs(outputs: Mapping[str, str | None], inputs: Iterable[str | None]) -> None:
    """Refuse any output, given by its flag, that cannot be written or that would replace an input or another output."""
    taken = {_identity(path): "an input of this command" for path in inputs if path}
    for flag, path in outputs.items():
        if path == "-" and flag not in ("--csv", "--output"):
            raise UsageError(f"{flag} cannot go to standard output. Give it a file.")
        if path in (None, "-"):
            continue
        with writing(path):
            if (identity := _identity(path)) in taken:
                raise UsageError(f"{flag} {path} would overwrite {taken[identity]}. Choose another path.")
            taken[identity] = f"the file of {flag}"
            _try_writing(path)
        if flag in _WRITTEN:
            checks.file_format(path, *_WRITTEN[flag])


@contextmanager
def writing(path: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise UsageError(f"Cannot write {path}: {error.strerror or error}. Choose another place.") from None


def _identity(path: str) -> object:
    """What is equal for all the names of one file, links and redirected standard input included."""
    with suppress(OSError, ValueError, AttributeError):
        status = os.fstat(sys.stdin.fileno()) if path == "-" else os.stat(path)
        return status.st_dev, status.st_ino
    return os.path.realpath(path)


def _try_writing(path: str) -> None:
    """Leave things as they were, so that a run that fails later has destroyed nothing."""
    folder = os.path.dirname(path) or "."
    if not os.path.isdir(folder):
        raise UsageError(f"Cannot write {path}: there is no folder {folder}. Make it, or choose another path.")
    if os.path.lexists(path):
        if not os.path.isfile(path):
            kind = "a folder" if os.path.isdir(path) else "not an ordinary file"
            raise UsageError(f"Cannot write {path}: it is {kind}. Give the name of a file.")
        open(path, "ab").close()
        tempfile.TemporaryFile(dir=folder).close()  # some files are written beside their place, and then renamed
    else:
        open(path, "xb").close()
        os.remove(path)
