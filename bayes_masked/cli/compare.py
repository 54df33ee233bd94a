"""Put credible intervals beside Wald, profile and BCa confidence intervals.

examples:
  bayes-masked compare returns.csv --plot intervals.png
  bayes-masked compare returns.csv --methods posterior profile --prob 0.9
"""

from argparse import ArgumentParser, Namespace

import bayes_masked as bm

from ..text import percent
from . import options, text
from .figures import add_plot, save_plot
from .files import check_outputs
from .output import Result, announce


def add_arguments(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("comparing")
    methods = ["posterior", "wald", "profile", "bca"]
    group.add_argument("--methods", metavar="METHOD", choices=methods, nargs="+", help="some of %(choices)s (all)")
    options.add_prob(group)
    options.add_seed(group)
    options.add_resamples(group)
    options.add_model(parser)
    add_plot(options.add_formats(parser), "a forest plot")
    options.add_data(parser)


def run(arguments: Namespace) -> Result:
    check_outputs({"--csv": arguments.csv, "--plot": arguments.plot}, options.input_files(arguments))
    data = options.read_data(arguments)
    model = options.read_model(arguments, data.components)
    announce("Finding each kind of interval")
    from ..answers.terms import in_words, parameter_notes
    from ..model.resolved import ResolvedModel

    table = bm.compare_intervals(data, model, **options.given(arguments, "prob", "seed", "methods", "resamples"))
    if arguments.plot:
        save_plot(lambda: bm.plots.intervals(table), arguments.plot)
    warnings, table = table.attrs["warnings"], table.drop(columns="warnings")
    title = f"Estimates with {percent(arguments.prob)} intervals"
    fields = {"prob": arguments.prob, "seed": arguments.seed, "parameters": table}
    resolved = ResolvedModel.of(data, model)
    notes = "\n".join(text.folded(in_words(resolved.design, note)) for note in parameter_notes(resolved))
    shown = table.assign(parameter=[in_words(resolved.design, name) for name in table["parameter"]])
    return Result([*text.preamble(data, model, warnings), text.table(title, shown), notes], table, fields, warnings)
