"""One replicate of a study: a data set, and each method's answer to it."""

import dataclasses
import time
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

import bayes_masked as bm  # loads on use, so a study with no posterior never imports the sampler

from ..data.records import FAILED, Data
from .scenarios import Scenario, as_survivors

type Record = dict[str, Any]


def run_replicate(scenario: Scenario, replicate: int, methods: Sequence[str]) -> list[Record]:
    """Return a record for each method. One that raises an error gets a record that says so."""
    records = []
    fits: dict[tuple[bool, str], Any] = {}
    for method in methods:
        record = {"key": scenario.key(method), "scenario": scenario.name, "method": method, "replicate": replicate}
        started = time.perf_counter()
        try:
            # A fit's warnings are counted in its record. Printed, they would bury the progress bar.
            with warnings.catch_warnings(action="ignore"):
                record |= _answer(scenario, replicate, method, fits)
        except (MemoryError, OSError, ImportError):
            raise  # the interpreter's fault, which must not count against the method
        except Exception as error:
            record |= {"error": f"{type(error).__name__}: {error}", "rows": []}
        records.append(record | {"seconds": round(time.perf_counter() - started, 3)})
    return records


def _answer(scenario: Scenario, replicate: int, method: str, fits: dict[tuple[bool, str], Any]) -> Record:
    interval, _, treatment = method.partition(":")
    bayesian, settings = interval == "posterior", scenario.settings_of(method)
    seed = int(scenario.random(replicate, method).integers(2**31))
    fit: Any
    if (bayesian, treatment) not in fits:
        data = treated(scenario.records(replicate), treatment)
        model = scenario.fit.replace(masking=None) if treatment else scenario.fit
        if bayesian:
            fit = bm.sample(data, model, seed=seed, progress=False, cores=1, **settings)
        else:
            fit = bm.find_mle(data, model)
        fits[bayesian, treatment] = fit, len(fit.warnings)
    fit, warned = fits[bayesian, treatment]
    options = {} if bayesian else {"method": interval, **settings, **({"seed": seed} if interval == "bca" else {})}
    # An interval may add warnings to the fit, and only its own count against it.
    before = len(fit.warnings)
    summary = fit.summary(prob=scenario.prob, **options)
    columns = summary.reindex(columns=["component", "parameter", "estimate", "lower", "upper", "r_hat"])
    return {
        "rows": columns.to_numpy().tolist(),
        "divergences": int(fit.idata.sample_stats["diverging"].sum()) if bayesian else 0,
        "warnings": warned + len(fit.warnings) - before,
    }


def treated(data: Data, treatment: str) -> Data:
    """Drop the failures whose cause is not known, or take them for survivors, as a naive analysis would."""
    several = np.array([*((len(names) or len(data.components)) > 1 for names in data.sets), False])
    masked = (data.status == FAILED) & several[data.set_index] & (data.confirmed < 0)
    if treatment == "drop":
        return dataclasses.replace(data, count=np.where(masked, 0, data.count))
    return as_survivors(data, masked) if treatment else data
