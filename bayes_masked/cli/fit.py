"""Estimate each component's life from a file of failures.

examples:
  bayes-masked fit returns.csv
  bayes-masked fit returns.xlsx --family lognormal --report report.html --save fit.nc
  bayes-masked fit returns.csv --model system.toml --method mle --intervals profile --json
"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

import bayes_masked as bm

from ..text import percent
from ..wording import spoken
from . import options, planning, text
from .files import check_outputs, writing
from .output import Result, announce, prints_text
from .parsing import UsageError, path, whole_number

if TYPE_CHECKING:
    import pandas as pd

_INTERVALS = {"wald": "Wald", "profile": "profile", "bca": "BCa"}
_KEYS, _LIMITS = ["component", "parameter"], ["estimate", "lower", "upper"]


def add_arguments(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("fitting")
    group.add_argument(
        "--method",
        choices=["nuts", "map", "mle"],
        help="only the posterior, its mode, or maximum likelihood (by default, the posterior beside the MLE)",
    )
    options.add_prob(group)
    group.add_argument("--bound", choices=["lower", "upper"], help="one-sided bounds on the parameters")
    options.add_seed(group)
    group.add_argument("--draws", metavar="N", type=whole_number(10), help="posterior draws from each chain (1000)")
    group.add_argument("--chains", metavar="N", type=whole_number(1), help="the number of chains (4)")
    group.add_argument(
        "--backend",
        choices=["interpreter", "pymc"],
        help="what samples: pymc compiles first, and is slower (interpreter)",
    )
    group.add_argument("--intervals", choices=list(_INTERVALS), help="the intervals of the MLE or the mode (wald)")
    options.add_resamples(group)
    group.add_argument("--no-compress", action="store_true", help="use every row of large data, however slow")
    options.add_model(parser)
    group = options.add_formats(parser)
    group.add_argument("--report", metavar="FILE.html", type=path, help="write one page with tables and plots")
    group.add_argument("--save", metavar="FILE.nc", type=path, help="save the fit, for `bayes-masked predict`")
    planning.add_report_terms(parser)
    options.add_data(parser)


def run(arguments: Namespace) -> Result:
    if arguments.method == "nuts" and arguments.intervals:
        raise UsageError("--intervals is for the MLE or the mode, and --method nuts finds neither. Leave one out.")
    if arguments.bound and arguments.prob <= 0.5:
        raise UsageError(f"A one-sided bound needs a --prob above 0.5, not {arguments.prob:g}. Try 0.9 or 0.95.")
    outputs = {"--csv": arguments.csv, "--report": arguments.report, "--save": arguments.save}
    check_outputs(outputs, options.input_files(arguments))
    terms = planning.report_terms(arguments)
    data = options.read_data(arguments)
    model = options.read_model(arguments, data.components)
    doubts = planning.check_terms(terms, data, model)

    from ..answers.terms import by_part, in_words, parameter_notes
    from ..fits.state import state_of
    from ..model.usage import without_rate

    fit, summary = _fit(arguments.method or "nuts", data, model, arguments)
    mle, beside, warnings = None, None, list(fit.warnings)
    if arguments.method is None and not state_of(fit).resolved.pooled:
        from ..diagnostics.warning_list import NO_MLE, with_mle

        try:
            mle, beside = _fit("mle", data, model, arguments)
            warnings = with_mle(fit, mle)
        except (ValueError, ArithmeticError, RuntimeError) as error:  # the posterior stands without it
            warnings.append(NO_MLE(f"There is no MLE to show beside the posterior: {error}"))
    warnings = [*doubts, *warnings]
    if arguments.save:
        fit.save(arguments.save)
    if arguments.report:
        announce("Writing the report")
        with writing(arguments.report):
            bm.report(fit, arguments.report, mle=mle, prob=arguments.prob, **terms)

    ending, ranking = _findings(fit, arguments)
    resolved = state_of(fit).resolved
    estimate = mle if fit.method == "nuts" else fit
    fields = {
        "method": fit.method,
        "prob": arguments.prob,
        "bound": arguments.bound,
        "seed": arguments.seed,
        "intervals": (arguments.intervals or "wald") if estimate else None,
        "data": {name: getattr(data, name) for name in ("units", "failures", "survivors", "withdrawals", "notes")},
        "priors": fit.priors,
        "parameters": summary,
        **({} if arguments.method else {"mle": beside}),
        "log_likelihood": estimate.log_likelihood if estimate else None,
        "unit": data.unit,
        "at": without_rate(resolved, resolved.design.reference),
        "ranking": ranking,
    }
    if beside is not None:
        columns = beside.rename(columns={name: f"mle_{name}" for name in beside.columns if name not in _KEYS})
        summary = summary.merge(columns, how="left", on=_KEYS)
    shown, names = by_part(resolved, summary)
    parameters = [in_words(resolved.design, name) for name in shown["parameter"]]
    priors = [in_words(resolved.design, spoken(line)) for line in fit.priors]
    paragraphs = [
        *text.preamble(data, model, warnings),
        text.listing("Known values" if fit.method == "mle" else "Priors", priors),
        _estimates(fit.method, shown.assign(component=names, parameter=parameters), arguments),
        "\n".join(text.folded(in_words(resolved.design, note)) for note in parameter_notes(resolved)),
        "\n".join(filter(None, [_diagnostics(fit), _log_likelihood(estimate), fit.compression])),
        "\n".join(f"Wrote {path}" for path in outputs.values() if path),
        *ending,
        f"Before relying on this, read the warning{'s' * (len(warnings) > 1)} above." if fit.warnings or doubts else "",
    ]
    return Result(paragraphs, summary, fields, warnings)


def _findings(fit: bm.Posterior | bm.Estimate, arguments: Namespace) -> tuple[list[str], pd.DataFrame | None]:
    """Return the paragraphs that end the text, or else the ranking for JSON."""
    from ..reporting.findings import Subject, findings, ranking_rows

    announce("Ranking the components")
    # The answers' own bootstrap would be a second one, without --resamples and --seed.
    method = "profile" if arguments.method and arguments.intervals == "profile" else None
    subject = Subject(fit, arguments.prob, method=method)
    try:
        if prints_text(arguments):
            return [text.section(section) for section in findings(subject)], None
        return [], ranking_rows(subject) if arguments.json else None
    except bm.ModelError as error:  # the fit stands without them
        return [f"The components are not ranked. {error}"], None


def _fit(method: str, data: bm.Data, model: bm.Model, arguments: Namespace) -> tuple[Any, pd.DataFrame]:
    compress = not arguments.no_compress
    if method == "nuts":
        announce("Sampling the posterior", has_own_bar=arguments.backend == "pymc")
        settings = options.given(arguments, "draws", "chains", "backend")
        posterior = bm.sample(data, model, seed=arguments.seed, compress=compress, **settings)
        return posterior, posterior.summary(arguments.prob, bound=arguments.bound)
    intervals = arguments.intervals or "wald"
    announce(f"Finding the {'MLE' if method == 'mle' else 'mode'} and its {_INTERVALS[intervals]} intervals")
    estimate = (bm.find_mle if method == "mle" else bm.find_map)(data, model, compress=compress)
    settings = options.given(arguments, "resamples", "bound")
    return estimate, estimate.summary(arguments.prob, intervals, seed=arguments.seed, **settings)


def _estimates(method: str, summary: pd.DataFrame, arguments: Namespace) -> str:
    level, kind = percent(arguments.prob), _INTERVALS[arguments.intervals or "wald"]
    bound = arguments.bound
    level, limits = (f"one-sided {level}", f"{bound} bounds") if bound else (level, "intervals")
    shown = ["estimate", bound] if bound else _LIMITS
    title, header = {
        "nuts": (f"Posterior medians with {level} credible {limits}", "posterior"),
        "map": (f"Posterior mode with {level} {kind} {limits}", "mode"),
        "mle": (f"Maximum likelihood with {level} {kind} {limits}", "MLE"),
    }[method]
    columns, headers = [*_KEYS, *shown], [*_KEYS, header, *shown[1:]]
    if "mle_estimate" in summary:
        title += f", beside the MLE with {kind} {limits}"
        columns += [f"mle_{name}" for name in shown]
        headers += ["    MLE", *shown[1:]]
    return text.table(title, summary[columns], headers)


def _diagnostics(fit: bm.Posterior | bm.Estimate) -> str:
    from ..fits.state import worst_mixing

    worst = worst_mixing(fit)
    return f"Sampling: R-hat at most {worst[0]:.3f}, and at least {worst[1]:.0f} effective draws" if worst else ""


def _log_likelihood(estimate: bm.Estimate | None) -> str:
    if estimate is None:
        return ""
    return f"Log-likelihood at the {'MLE' if estimate.method == 'mle' else 'mode'}: {estimate.log_likelihood:.7g}"
