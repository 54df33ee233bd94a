"""From a file or a DataFrame to validated records."""

from typing import Any

import numpy as np
import pandas as pd

from .candidates import natural_key, parse_set
from .records import FAILED, RUNNING, STATUS_NAMES, Data


def read(source: Any) -> Data:
    """Read failure records in the package's own columns."""
    if isinstance(source, Data):
        return source
    is_frame = isinstance(source, pd.DataFrame)
    frame = (
        source.reset_index(drop=True) if is_frame else pd.read_csv(source, dtype={"candidates": str, "confirmed": str})
    )

    def numbers(name: str, default: float) -> np.ndarray:
        return (
            frame.pop(name).astype(float).fillna(default).to_numpy() if name in frame else np.full(len(frame), default)
        )

    if "time" in frame:
        start = end = numbers("time", np.nan)
    else:
        start, end = numbers("start", 0.0), numbers("end", np.inf)
    status = np.where(np.isinf(end), RUNNING, FAILED).astype(np.int8)
    if "status" in frame:
        status = frame.pop("status").map(STATUS_NAMES.index).to_numpy(np.int8)
    has_causes = "candidates" in frame
    texts = frame.pop("candidates").fillna("").astype(str) if has_causes else pd.Series("", index=frame.index)
    causes = frame.pop("confirmed").fillna("").astype(str) if "confirmed" in frame else pd.Series("", index=frame.index)
    parsed = {text: parse_set(text) for text in texts[status == FAILED].unique()}
    sets = tuple(sorted(set(parsed.values()), key=repr))
    names = {name for members in sets for name, _ in members} | (set(causes) - {""})
    components = tuple(sorted(names, key=natural_key)) if has_causes else ("unit",)
    index = texts.map({text: sets.index(members) for text, members in parsed.items()})
    return Data(
        start=start,
        end=np.where(status == RUNNING, np.inf, end),
        status=status,
        count=numbers("count", 1).astype(np.int64),
        entry=numbers("entry", 0.0),
        cutoff=numbers("cutoff", np.inf),
        sets=sets,
        set_index=np.where(status == FAILED, index.fillna(-1), -1).astype(np.int32),
        components=components,
        confirmed=pd.Index(components).get_indexer(causes).astype(np.int32),
        covariates=frame,
        lines=np.arange(len(frame)) + (1 if is_frame else 2),
        line_word="row" if is_frame else "line",
    )
