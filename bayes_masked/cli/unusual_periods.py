"""The --early-warning flag of `predict`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

import bayes_masked as bm

from ..wording import spoken
from . import figures, options, text
from .files import check_outputs
from .output import Result, announce
from .parsing import UsageError, probability


def add_flags(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("early warning, for dated records; it takes --plot and --component")
    group.add_argument(
        "--early-warning",
        action="store_true",
        help="flag the months of shipment and of the calendar whose returns are far from the fit",
    )
    group.add_argument(
        "--false-alarm", metavar="P", type=probability, help="the chance of any flag, if all months are alike (0.05)"
    )


def run(arguments: Namespace, components: list[str] | None, has_other_flags: bool) -> Result:
    """`components` are those to draw, and `has_other_flags` says whether anything else was asked."""
    if not arguments.early_warning:
        raise UsageError("--false-alarm is for --early-warning. Add that, or leave it out.")
    if has_other_flags:
        raise UsageError("--early-warning takes no other question, and no new design. Ask for it on its own.")
    if components and not arguments.plot:
        raise UsageError("With --early-warning, --component chooses what --plot draws. The table has every part.")
    check_outputs({"--csv": arguments.csv, "--plot": arguments.plot}, [arguments.fit])
    announce("Opening the fit")
    fit = bm.load(arguments.fit)
    announce("Comparing the months")
    table = bm.early_warning(fit, **options.given(arguments, "false_alarm"))
    if arguments.plot:
        figures.save_plot(lambda: bm.plots.early_warning(table, components), arguments.plot)
    flagged = table[table["flag"] != ""].drop(columns=["p_value", "alternatives"])
    paragraphs = [
        text.listing("Early warning", table.attrs["notes"]),
        text.table(f"Flagged, of {len(table):,} rows (--csv has them all)", flagged) if len(flagged) else "",
        text.listing("Warnings, of the fit", map(spoken, fit.warnings)),
    ]
    return Result(paragraphs, table, {"method": fit.method, **table.attrs, "early_warning": table}, list(fit.warnings))
