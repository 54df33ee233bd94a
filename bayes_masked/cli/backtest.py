"""Hide the latest part of the records, and see whether a model of the rest foretells it.

Unless told where to cut, it hides the latest third of the failures.

examples:
  bayes-masked backtest returns.csv --against flexible --plot backtest.png
  bayes-masked backtest returns.csv --last '6 months' --horizon '3 months' '6 months'
  bayes-masked backtest returns.csv --date 2025-12-31 --horizon 90 180
  bayes-masked backtest fleet.csv --watched 3000 --horizon 3000 --against bathtub.toml
"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

import bayes_masked as bm

from ..model.family_names import FAMILY_NAMES
from ..text import figure, percent
from ..wording import spoken
from . import options, text
from .figures import add_plot, save_plot
from .files import check_outputs
from .output import Result, announce
from .parsing import UsageError, path, span, whole_number

if TYPE_CHECKING:
    import pandas as pd


def add_arguments(parser: ArgumentParser) -> None:
    cut = parser.add_argument_group("where to cut").add_mutually_exclusive_group()
    cut.add_argument("--watched", metavar="TIME", type=span, help="fit this much of each unit's time from its entry")
    cut.add_argument("--date", metavar="DATE", help="fit what was known on this day")
    cut.add_argument("--last", metavar="TIME", type=span, help="hide this much time at the end of dated records")
    group = parser.add_argument_group("predicting")
    group.add_argument("--horizon", metavar="TIME", type=span, nargs="+", help="how far past the cut (to the end)")
    group.add_argument(
        "--against",
        metavar="MODEL",
        type=path,
        action="append",
        default=[],
        help="also try a model file, or the model with another family; repeatable",
    )
    group.add_argument("--method", choices=["nuts", "map", "mle"], help="the posterior, its mode, or the MLE (nuts)")
    options.add_prob(group)
    options.add_seed(group)
    group.add_argument("--draws", metavar="N", type=whole_number(10), help="posterior draws from each chain (1000)")
    group.add_argument("--chains", metavar="N", type=whole_number(1), help="the number of chains (4)")
    options.add_model(parser)
    add_plot(options.add_formats(parser), "predicted beside observed")
    options.add_data(parser)


def run(arguments: Namespace) -> Result:
    files = [other for other in arguments.against if other not in FAMILY_NAMES]
    check_outputs({"--csv": arguments.csv, "--plot": arguments.plot}, [*options.input_files(arguments), *files])
    for missing in (file for file in files if not Path(file).is_file()):
        raise UsageError(f"--against {missing} is neither a model file nor one of {', '.join(FAMILY_NAMES)}.")
    data = options.read_data(arguments)
    model = options.read_model(arguments, data.components)
    first = arguments.model if arguments.model and model == bm.Model.load(arguments.model) else model
    others = (other if other in files else model.replace(family=other) for other in arguments.against)
    announce("Fitting the records before the cut")
    settings = options.given(
        arguments, "watched", "date", "last", "horizon", "method", "prob", "seed", "draws", "chains"
    )
    table = bm.backtest(data, [first, *others], **settings)
    if arguments.plot:
        save_plot(lambda: bm.plots.backtest(table), arguments.plot)
    notes, warnings, rows = table.attrs["notes"], table.attrs["warnings"], table.drop(columns="warnings")
    unit = f", horizons in {data.unit}" if data.unit else ""
    shown = rows.drop(columns="units").assign(held=rows["held"].map({True: "yes", False: "no"}))
    paragraphs = [
        str(data),
        text.listing("The backtest", notes),
        text.listing(
            "Warnings, of the fit before the cut", (spoken(one) for one in warnings if one not in data.warnings)
        ),
        text.table(f"Failures since the cut, with {percent(arguments.prob)} prediction intervals{unit}", shown),
        "\n".join(_verdicts(rows)),
    ]
    fields = {"prob": arguments.prob, "seed": arguments.seed, "unit": data.unit, "notes": notes, "backtest": rows}
    return Result(paragraphs, rows, fields, warnings)


def _verdicts(rows: pd.DataFrame) -> list[str]:
    """Say how each model did at the farthest horizon, the best score first."""
    lines = []
    for row in rows[rows["horizon"] == rows["horizon"].max()].sort_values("score", kind="stable").to_dict("records"):
        if row["lower"] >= 0:
            outcome = "held" if row["held"] else "was too high" if row["observed"] < row["lower"] else "was too low"
            limits = f"{figure(row['lower'])} to {figure(row['upper'])}"
            lines.append(f"{row['model']} {outcome}: it predicted {limits} in all, against {row['observed']:,}.")
        else:
            lines.append(f"{row['model']} has no estimate to predict from.")
    return lines
