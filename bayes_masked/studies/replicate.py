"""One replicate of a study: a data set, and each method's answer to it."""

import dataclasses
import time
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

import bayes_masked as bm  # loads on use, so a study with no posterior never imports the sampler

from ..data.records import Data
from ..data.time_at_risk import TimeAtRisk
from ..model.repairs import censored_at
from ..warning import inner_fits
from .scenarios import Scenario

type Record = dict[str, Any]


@inner_fits()
def run_replicate(scenario: Scenario, replicate: int, methods: Sequence[str]) -> list[Record]:
    """Return a record for each method. One that raises an error gets a record that says so."""
    records, case = [], _Replicate(scenario, replicate)
    for method in methods:
        record = {"key": scenario.key(method), "scenario": scenario.name, "method": method, "replicate": replicate}
        started = time.perf_counter()
        try:
            record["targets"] = case.targets
            with np.errstate(all="ignore"):  # printed, NumPy's warnings would bury the progress bar
                record |= case.answer(method)
        except (MemoryError, OSError, ImportError):
            raise  # the machine's fault, which must not count against the method
        except Exception as error:
            record |= {"error": f"{type(error).__name__}: {error}", "rows": []}
        records.append(record | {"seconds": round(time.perf_counter() - started, 3)})
    return records


class _Replicate:
    """One data set, with the fits that its methods share."""

    def __init__(self, scenario: Scenario, number: int) -> None:
        self.scenario, self.number = scenario, number
        self._fits: dict[tuple[bool, str], tuple[Any, int]] = {}

    @cached_property
    def data(self) -> Data:
        return self.scenario.records(self.number)

    @cached_property
    def targets(self) -> list[tuple[Any, ...]]:
        return [dataclasses.astuple(target) for target in self.scenario.targets(self.number, self.data)]

    def answer(self, method: str) -> Record:
        scenario, (interval, _, treatment) = self.scenario, method.partition(":")
        bayesian, settings = interval == "posterior", scenario.settings_of(method)
        seed = int(scenario.random(self.number, method).integers(2**31))
        if (bayesian, treatment) not in self._fits:
            data = treated(self.data, treatment)
            model = scenario.fit.replace(masking=None) if treatment else scenario.fit
            made = (
                bm.sample(data, model, seed=seed, progress=False, cores=1, **settings)
                if bayesian
                else bm.find_mle(data, model)
            )
            self._fits[bayesian, treatment] = made, len(made.warnings)
        fit, warned = self._fits[bayesian, treatment]
        # An interval may add warnings to the fit, and only its own count against it.
        before = len(fit.warnings)
        choice = {} if bayesian else {"method": interval}
        resampling = {**settings, "seed": seed} if interval == "bca" else {}
        tables = [fit.summary(prob=scenario.prob, **choice, **resampling)]
        for question in scenario.questions:
            table = question.ask(fit, TimeAtRisk(self.data).oldest_age(), prob=scenario.prob, **choice)
            tables.append(table.assign(parameter=table["component"].map(question.label)))
        columns = ["component", "parameter", "estimate", "lower", "upper", "r_hat"]
        return {
            "rows": [row for table in tables for row in table.reindex(columns=columns).to_numpy().tolist()],
            "divergences": int(fit.idata.sample_stats["diverging"].sum()) if bayesian else 0,
            "warnings": warned + len(fit.warnings) - before,
        }


def treated(data: Data, treatment: str) -> Data:
    """Drop the failures whose cause is not known, or take them for survivors, as a naive analysis would."""
    several = np.array([*((len(names) or len(data.components)) > 1 for names in data.sets), False])
    masked = TimeAtRisk(data).failed & several[data.set_index] & (data.confirmed < 0)
    if treatment == "drop":
        return dataclasses.replace(data, count=np.where(masked, 0, data.count))
    return censored_at(data, masked) if treatment else data
