"""See how the estimates move if masking depends on the cause, or if diagnosis errs.

A component's c is how likely its failures are to be masked, relative to the others'. Independent masking has c = 1.

examples:
  bayes-masked sensitivity returns.csv --c seal --plot seal.png
  bayes-masked sensitivity returns.csv --misdiagnosis --grid 0 0.05 0.1 --method mle
"""

from argparse import ArgumentParser, Namespace
from dataclasses import replace

import bayes_masked as bm

from . import options
from .figures import add_plot, save_plot
from .files import check_outputs
from .output import Result, announce
from .parsing import number


def add_arguments(parser: ArgumentParser) -> None:
    varied = parser.add_argument_group("what to vary").add_mutually_exclusive_group(required=True)
    varied.add_argument("--c", metavar="NAME", help="this component's c, by default from 0 to 10")
    varied.add_argument(
        "--misdiagnosis", action="store_true", help="the chance that a set omits the cause, by default from 0 to 0.3"
    )
    group = parser.add_argument_group("fitting")
    group.add_argument("--grid", metavar="VALUE", type=number, nargs="+", help="the values at which to fit")
    group.add_argument("--method", choices=["nuts", "map", "mle"], help="the posterior, its mode, or the MLE (nuts)")
    options.add_prob(group)
    options.add_seed(group)
    options.add_model(parser)
    add_plot(options.add_formats(parser), "the estimates along the grid")
    options.add_data(parser)


def run(arguments: Namespace) -> Result:
    check_outputs({"--csv": arguments.csv, "--plot": arguments.plot}, options.input_files(arguments))
    data = options.read_data(arguments)
    model = options.read_model(arguments, data.components)
    announce("Fitting at each value")
    found = bm.sensitivity(
        data,
        model,
        c=None if arguments.misdiagnosis else {arguments.c: arguments.grid},
        misdiagnosis=arguments.misdiagnosis and (arguments.grid or True),
        **options.given(arguments, "method", "prob", "seed"),
    )
    if arguments.plot:
        save_plot(lambda: bm.plots.sensitivity(found), arguments.plot)
    fields = {
        **{name: getattr(found, name) for name in ("method", "prob", "varied", "component", "age", "switches")},
        "seed": arguments.seed,
        "parameters": found.table,
        "causes": found.causes,
        "weakest": [{found.varied: value, "component": name} for value, name in found.weakest.items()],
    }
    from ..answers.terms import in_words
    from ..model.resolved import ResolvedModel

    design = ResolvedModel.of(data, model).design
    # The records print their own warnings.
    shown = replace(
        found,
        table=found.table.assign(parameter=[in_words(design, name) for name in found.table["parameter"]]),
        notes=[in_words(design, note) for note in found.notes],
        warnings=[warning for warning in found.warnings if warning not in data.warnings],
    )
    return Result([str(data), str(shown)], found.table, fields, found.warnings)
