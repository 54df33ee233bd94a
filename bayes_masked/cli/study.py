"""Run a simulation study: how often each kind of interval holds the truth, and how wide it is.

Each fit is kept as it finishes, so a study that was stopped goes on when the same command is run again.

examples:
  bayes-masked study models/studies/towell_masking.toml --replicates 20
  bayes-masked study plan.toml --results plan.jsonl --by-component --csv measures.csv
"""

import sys
import tomllib
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bayes_masked as bm

from . import options, text
from .files import check_outputs
from .output import Result, announce
from .parsing import path, whole_number

_LABELS = ("scenario", "method", "component", "kind", "parameter")
_SHOWN = ("bias", "spread", "coverage", "coverage_error", "width", "score", "converged")


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE.toml [options]"
    parser.add_argument("file", metavar="FILE.toml", type=path, help="the scenarios and the methods")
    add = parser.add_argument_group("running").add_argument
    add("--replicates", metavar="N", type=whole_number(1), help="data sets for each scenario, in place of the file's")
    add("--results", metavar="FILE", type=path, help="where fits are kept (NAME.results.jsonl, in this folder)")
    add("--workers", metavar="N", type=whole_number(1), help="how many processes to use (one for each core)")
    add("--dask", metavar="ADDRESS", help="run on the Dask cluster that has this scheduler")
    group = options.add_formats(parser)
    group.add_argument("--by-component", action="store_true", help="do not pool the measures over the components")
    group.add_argument(
        "--by-kind", action="store_true", help="pool them within kinds: common, rare wear-out, unseen..."
    )


def run(arguments: Namespace) -> Result:
    results = arguments.results or f"{Path(arguments.file).stem}.results.jsonl"
    check_outputs({"--results": results, "--csv": arguments.csv}, [arguments.file, *_model_files(arguments.file)])
    announce(f"Running the study, and keeping its fits in {results}", has_own_bar=True)
    settings = options.given(arguments, "replicates", "workers", "dask")
    found = bm.study(arguments.file, results=results, progress=sys.stderr.isatty(), **settings)
    table = found.summary(pooled=not arguments.by_component, by_kind=arguments.by_kind)
    shown = table[[name for name in (*_LABELS, "replicates", *_SHOWN) if name in table]]
    paragraphs = [
        text.listing("Warnings", found.warnings),
        text.table("Measures, in logs for positive parameters; a lower score is better", shown),
        f"Every fit is in {results}",
    ]
    return Result(paragraphs, table, {"scenarios": found.scenarios, "measures": table}, found.warnings)


def _model_files(study: str) -> list[str]:
    """The files that a study may name, which are inputs too. Any text in it might be one."""

    def texts(value: Any) -> Iterator[str]:
        if isinstance(value, str):
            yield value
        elif isinstance(value, dict | list):
            for entry in value.values() if isinstance(value, dict) else value:
                yield from texts(entry)

    try:
        paths = [Path(study).parent / name for name in texts(tomllib.loads(Path(study).read_text("utf-8-sig")))]
        return [str(path) for path in paths if path.is_file()]
    except (OSError, ValueError, RecursionError):  # bm.study says what is wrong with it
        return []
