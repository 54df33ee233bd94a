"""The results file of a study: a header, then a line of JSON for each fit, only ever appended."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from ..errors import ModelError
from .replicate import Record

_HEADER = b'{"bayes-masked study": 1}\n'


@contextmanager
def open_journal(path: Path | None) -> Iterator[tuple[list[Record], Callable[[list[Record]], None]]]:
    """Yield the records so far, and a function that adds to them. With no path they are kept in memory only."""
    if path is None:
        records: list[Record] = []
        yield records, records.extend
        return
    with ExitStack() as stack:
        try:
            file = stack.enter_context(path.open("a+b"))
            stack.enter_context(FileLock(f"{path}.lock", timeout=0))
        except Timeout:
            raise ModelError(f"Another study is writing to {path}. Wait for it, or choose another file.") from None
        except OSError as error:
            raise ModelError(f"Cannot write {path}: {error.strerror}. Choose another file for the results.") from None
        file.seek(0)
        text = file.read()
        if not _HEADER.startswith(text[: len(_HEADER)]):
            raise ModelError(f"{path} is not a study's results file, and was left alone. Choose another file.")
        # A last line with no end was cut short by a kill, and its fit is run again.
        whole = text[: text.rfind(b"\n") + 1]
        records = [_record(line, number, path) for number, line in enumerate(whole.splitlines()[1:], 2) if line]
        file.truncate(len(whole))
        file.write(b"" if whole else _HEADER)

        def add(new: list[Record]) -> None:
            file.write("".join(json.dumps(record) + "\n" for record in new).encode())
            file.flush()
            os.fsync(file.fileno())
            records.extend(new)

        yield records, add


def _record(line: bytes, number: int, path: Path) -> Record:
    try:
        record = json.loads(line)
    except ValueError:
        record = None
    if not isinstance(record, dict) or not {"key", "scenario", "method", "replicate", "rows"} <= record.keys():
        raise ModelError(f"Line {number} of {path} is damaged. Delete that line, and its fit will be run again.")
    return record
