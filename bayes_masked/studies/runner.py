"""Simulation studies: run what is not yet done, and gather the results."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from .. import checks
from ..errors import ModelError
from ..inference.aliases import with_pymc_aliases
from ..warning import inner_fits
from .journal import open_journal
from .measures import Study, shortfalls
from .replicate import Record, run_replicate
from .scenarios import Scenario, Target, read_scenarios
from .workers import as_finished


@with_pymc_aliases
@inner_fits()
def study(
    source: str | os.PathLike[str] | Mapping[str, Any],
    *,
    results: str | os.PathLike[str] | None = None,
    replicates: int | None = None,
    workers: int | None = None,
    dask: Any = None,
    retry_failed: bool = False,
    progress: bool = True,
) -> Study:
    """Simulate many data sets in each of some scenarios, and measure how well each method recovers the truth.

    Every replicate has its own random numbers, so the results do not depend on the workers or on interruptions.

    Args:
        source: The path of a study file, or a mapping with the same keys.
        results: A file that keeps each fit as it finishes. Running again takes what is there and adds only what is
            missing, be it after a kill or for more replicates, methods or scenarios. Fits of a scenario that has
            since changed are left in the file, unused.
        replicates: How many data sets each scenario gets, in place of the number that the study states.
        workers: How many processes to use. By default, one for each core.
        dask: A Dask client, or the address of a scheduler, to run on in place of this machine's cores.
        retry_failed: Run again the fits that `results` records as failed, once their cause has been put right.
        progress: Show a progress bar on standard error.

    Example:
        What masking costs. A real study needs hundreds of replicates:

        >>> truth = {"pump": {"shape": 2.5, "scale": 900}, "seal": {"shape": 1.2, "scale": 2000}}
        >>> plan = {"parameters": truth, "units": 60, "methods": ["wald"], "grid": {"mask_chance": [0.1, 0.6]}}
        >>> found = bm.study(plan, replicates=2, workers=1, progress=False)
        >>> widths = found.summary()[["scenario", "component", "parameter", "width"]]

    References:
        - Morris, White and Crowther (2019). Using simulation studies to evaluate statistical methods. *Statistics in
          Medicine* 38(11), 2074-2102.
        - Towell (2023). *Reliability estimation in series systems: maximum likelihood techniques for right-censored and
          masked failure data*. Master's project, Southern Illinois University Edwardsville.
    """
    if workers is not None:
        workers = checks.whole_number(workers, "workers")
        if dask is not None:
            raise ModelError("A Dask cluster has its own workers. Give workers or dask, not both.")
    if not isinstance(results, str | os.PathLike | None):
        raise ModelError(f"results must be the path of a file, not {results!r}.")
    planned = read_scenarios(source, replicates)
    scenarios = [scenario for scenario, _ in planned]
    with open_journal(None if results is None else Path(results)) as (records, add):
        total = sum(len(methods) for _, _, methods in _tasks(scenarios, []))
        tasks = list(_tasks(scenarios, [record for record in records if not (retry_failed and "error" in record)]))
        columns = [*Progress.get_default_columns(), MofNCompleteColumn()]
        # In a notebook Rich would want ipywidgets, so it is told to write as it does to a terminal.
        console = Console(stderr=True, force_jupyter=False, force_terminal=Console().is_jupyter or None)
        with (
            Progress(*columns, console=console, disable=not progress, speed_estimate_period=600) as bar,
            closing(as_finished(run_replicate, tasks, workers, dask)) as finished,
        ):
            fits = bar.add_task("Fits", total=total, completed=total - sum(len(methods) for _, _, methods in tasks))
            for new in finished:
                add(new)
                bar.advance(fits, len(new))
    done = {(record["key"], record["replicate"]): record for record in records}
    table = pd.DataFrame([row for scenario, targets in planned for row in _rows(scenario, targets, done)])
    return Study(table, pd.DataFrame(map(_settings, scenarios)), shortfalls(table))


def _tasks(scenarios: Sequence[Scenario], records: Sequence[Record]) -> Iterator[tuple[Scenario, int, list[str]]]:
    """Yield the fits that are missing, a replicate at a time, so that a stopped study has some of every scenario."""
    taken = {(record["key"], record["replicate"]) for record in records}
    keys = [{method: scenario.key(method) for method in scenario.methods} for scenario in scenarios]
    for replicate in range(max(scenario.replicates for scenario in scenarios)):
        for scenario, own in zip(scenarios, keys, strict=True):
            methods = [method for method, key in own.items() if (key, replicate) not in taken]
            if methods and replicate < scenario.replicates:
                taken.update((own[method], replicate) for method in methods)
                yield scenario, replicate, methods


def _rows(scenario: Scenario, targets: Sequence[Target], done: Mapping[tuple[str, int], Record]) -> Iterator[Record]:
    for method in scenario.methods:
        key = scenario.key(method)
        for replicate in range(scenario.replicates):
            record = done[key, replicate]
            answers = {(component, parameter): numbers for component, parameter, *numbers in record["rows"]}
            # A record has no targets of its own if its data set could not be made, or the first release wrote it.
            for target in [Target(*entry) for entry in record["targets"]] if "targets" in record else targets:
                numbers = answers.get((target.component, target.parameter), [np.nan] * 4)
                yield {
                    "scenario": scenario.name,
                    "method": method,
                    "replicate": replicate,
                    "component": target.component,
                    "parameter": target.parameter,
                    "truth": target.truth,
                    **dict(zip(("estimate", "lower", "upper", "r_hat"), numbers, strict=True)),
                    "in_logs": target.positive,
                    "kind": target.kind if "targets" in record else "",
                    **{name: record.get(name, np.nan) for name in ("divergences", "warnings", "seconds")},
                    "error": record.get("error", ""),
                }


def _settings(scenario: Scenario) -> dict[str, Any]:
    single = {key: value for key, value in scenario.options.items() if np.isscalar(value)}
    return {"scenario": scenario.name, **single, "replicates": scenario.replicates, "prob": scenario.prob}
