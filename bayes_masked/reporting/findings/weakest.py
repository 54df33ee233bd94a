"""The parts ranked by their share of the failures."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...answers.captions import outlives_records
from ...answers.ranking import chance_of_leading, part_shares
from ...fits.state import state_of
from ...model.diagnoses import SYSTEM
from ...text import listed
from ...wording import setting
from ..section import Section
from ..tables import by_column, chance, interval_cells, per_thousand, plain_cells, share
from .changes import ChangeWords
from .levels import MOST_LEVELS
from .subject import Extrapolations, Subject

_SETTLED = 0.9


def weakest_section(subject: Subject) -> Section:
    if not subject.has_answers:
        return Section("In brief", "No unit has failed, so this fit has no estimate of any life.")
    if len(subject.scope.assembly.components) == 1:
        return _only_component(subject)
    ranked, notes, scope = _ranked_parts(subject), Extrapolations(), subject.scope
    section = Section("The weakest component", *_verdict(subject, ranked))
    failed = ranked[["failed", "failed_lower", "failed_upper"]].set_axis(["estimate", "lower", "upper"], axis=1)
    age = np.inf if scope.outside else subject.horizon
    columns = {
        "Component": plain_cells(map(subject.label, ranked["component"])),
        "Share of failures": notes.mark(interval_cells(ranked, share), scope, SYSTEM, age),
        subject.failed_header("Systems failed of it"): notes.mark(subject.failed_cells(failed), scope, SYSTEM, age),
    }
    if larger := _larger_block(subject, ranked):
        advice = f"If they are the same part, say so with {setting('model', 'identical')}, and they are ranked as one."
        section.lead, section.sentences = larger, [advice, f"Taken singly, {section.lead}", *section.sentences]
    section.sentences += [*_in_all(subject), *_in_the_test(subject)]
    if not scope.outside and subject.resolved.data.failures and outlives_records(subject.fit, scope):
        in_the_end = part_shares(subject.fit, np.inf, subject.prob, subject.at).loc[ranked.index]
        section.sentences += _later_leader(subject, in_the_end)
        if not subject.few_fail:
            columns["Share over the whole life"] = notes.mark(interval_cells(in_the_end, share), scope, SYSTEM, np.inf)
    design = subject.resolved.design
    if categories := [name for name, own in design.levels.items() if len(own) > 1 and name not in design.pooled]:
        section.sentences.append(f"All this is for one {listed(categories)}. The others are compared separately.")
        section.sentences += _leaders_elsewhere(subject, categories)
    caption = f"The system's failures up to {subject.horizon_text}{scope.where}, {_wald(subject).intervals}"
    section.tables = [by_column(caption, columns, notes=notes.notes)]
    if scope.outside and subject.has_draws:
        section.tables[0].notes.append(
            "These are means over the uncertainty, so that each column adds up. That uncertainty is lopsided, so the "
            "means can lie well above what the lives, which are medians, suggest."
        )
    return section


def ranking_rows(subject: Subject) -> pd.DataFrame:
    """Return the ranking for a program to read. It has no rows where the fit has no answers."""
    if not subject.has_answers:
        return pd.DataFrame({"component": []})
    return _ranked_parts(subject).assign(extrapolated=bool(subject.scope.outside)).reset_index(drop=True)


def _ranked_parts(subject: Subject) -> pd.DataFrame:
    """Tabulate each part's share of the failures, largest first, and its chance of stopping a system."""
    shares = subject.ranking.shares
    failed = subject.fit.cumulative_incidence(subject.horizon, list(shares["component"]), **_wald(subject).asking)
    table = shares.assign(failed=failed["estimate"], failed_lower=failed["lower"], failed_upper=failed["upper"])
    return table.sort_values("estimate", ascending=False, kind="stable")


def _wald(subject: Subject) -> Subject:
    return Subject(subject.fit, subject.prob, subject.at)


def _verdict(subject: Subject, ranked: pd.DataFrame) -> tuple[str, list[str]]:
    """Name the part that causes most failures by the horizon, and say how sure that is."""
    if not subject.resolved.data.failures:
        return "No unit has failed, so the records cannot say which component is weakest.", []
    if len(ranked) == 1:
        return f"Every component is a {ranked['component'].iloc[0]}, so none is weaker than another.", []
    (first, second), leaders, where = ranked.iloc[:2].to_dict("records"), subject.ranking.leaders, subject.scope.where
    if not leaders:
        reason = f"It has no estimate of the share of {listed(list(ranked['component'][ranked['estimate'].isna()]))}."
        return "This fit cannot say which component is weakest.", [reason]
    span = f"up to {subject.horizon_text}, {subject.horizon_meaning}"
    if len(leaders) > 1:
        about = f"Each causes about {share(first['estimate'])} of them {span}."
        return f"{listed(leaders)} cause the most failures{where}.", [about]
    name, places = first["component"], subject.parts[first["component"]]
    sentences = [
        f"{f'In its {len(places)} places it' if len(places) > 1 else 'It'} causes {share(first['estimate'])} of the "
        f"system's failures {span} ({subject.level} interval {share(first['lower'])} to {share(first['upper'])})."
    ]
    if subject.has_draws:
        leading = chance_of_leading(subject.fit, name, subject.at, subject.horizon)
        sentences.append(f"The probability that it causes more of them than any other component is {chance(leading)}.")
        clear = leading >= _SETTLED
    else:
        clear = not (ranked["upper"].iloc[1:] >= first["lower"]).any()
    if clear:
        return f"{name} is the weakest component{where}.", sentences
    if not np.isnan(second["estimate"]):
        sentences.append(f"Next is {second['component']}, with {share(second['estimate'])}.")
    return f"{name} appears to be the weakest component{where}, but that is not settled.", sentences


def _larger_block(subject: Subject, ranked: pd.DataFrame) -> str:
    """Parts that back each other up split their failures between them, which can hide the largest cause."""
    shares = dict(zip(ranked["component"], ranked["estimate"], strict=True))
    blocks = (list(block.names()) for block in subject.scope.assembly.root.blocks() if not block.is_series)
    totals = [(np.nansum([shares[name] for name in names]), names) for names in blocks if set(names) < set(shares)]
    if not (totals and subject.ranking.weakest and subject.resolved.data.failures):
        return ""
    together, names = max(totals)
    if subject.ranking.weakest in names or together <= ranked["estimate"].iloc[0]:
        return ""
    return f"{listed(names)}, which back each other up, together cause the most failures: {share(together)}."


def _in_all(subject: Subject) -> Iterator[str]:
    row = _wald(subject).failed_by(subject.horizon, [SYSTEM]).iloc[0]
    if subject.resolved.data.failures and not subject.scope.outside and not np.isnan(row["estimate"]):
        yield f"In all, {_how_many(subject, row, 'systems')} fail by then."


def _in_the_test(subject: Subject) -> Iterator[str]:
    """A cause that the stress speeds up most can fill the records and yet matter less in use."""
    known = subject.resolved.data.summary().set_index("component")["known_cause"]
    counts = {name: known.reindex(places).sum() for name, places in subject.parts.items()}
    commonest, weakest = max(counts, key=counts.__getitem__), subject.ranking.weakest
    if subject.scope.outside and not state_of(subject.fit).redesign and weakest and counts[commonest] > counts[weakest]:
        yield f"At the conditions in the records, more failures were traced to {commonest}."


def _leaders_elsewhere(subject: Subject, categories: list[str]) -> Iterator[str]:
    """The first lot is often the oldest, and its weakest part may be one that has since been mended."""
    for variable in categories if subject.resolved.data.failures else ():
        levels = subject.resolved.design.levels[variable]
        led: dict[str, list[str]] = {}
        for level in levels if len(levels) <= MOST_LEVELS else ():
            ranking = subject.ranking_in(variable, level)
            if ranking.weakest and ranking.weakest != subject.ranking.weakest and _differs(subject, variable, level):
                led.setdefault(ranking.weakest, []).append(level)
        for name, own in led.items():
            yield f"In {variable} {listed(own)}, {name} is expected to cause the most failures by that age."


def _differs(subject: Subject, variable: str, level: str) -> bool:
    """Say whether a level clearly differs from the subject's own. If not, another leader there may be chance."""
    compared = level, subject.scope.values[variable]
    changes = [*ChangeWords(subject, variable).clear, *subject.changes(variable, of_fraction=True).clear]
    return any(change.level in compared for change in changes)


def _later_leader(subject: Subject, in_the_end: pd.DataFrame) -> Iterator[str]:
    if subject.ranking.leaders and in_the_end["estimate"].notna().all():
        top = in_the_end.loc[in_the_end["estimate"].idxmax()]
        if top["component"] not in subject.ranking.leaders:
            yield (
                f"If every trend went on past the ages seen, {top['component']} would take over. That is an "
                "extrapolation, which the records cannot confirm."
            )


def _only_component(subject: Subject) -> Section:
    row, scope = subject.failed_by(subject.horizon, [SYSTEM]).iloc[0], subject.scope
    if np.isnan(row["estimate"]):
        limit = f"{share(1 - row['upper'])} or more of units{scope.where} survive to {subject.horizon_text}."
        return Section("In brief", "This fit has no estimate of the reliability.", [limit] * bool(row["upper"] < 1))
    age = f"{subject.horizon_text}, {subject.horizon_meaning}"
    if subject.few_fail:
        lead = f"{per_thousand(row['estimate'])} in 1,000 units{scope.where} fail by {age}."
        limits = f"{per_thousand(row['lower'])} to {per_thousand(row['upper'])}"
    else:
        lead = f"{share(1 - row['estimate'])} of units{scope.where} survive to {age}."
        limits = f"{share(1 - row['upper'])} to {share(1 - row['lower'])}"
    beyond = [f"This is extrapolated: {scope.extrapolation()}."] if scope.outside else []
    return Section("In brief", lead, [f"The {subject.level} {subject.kind}interval is {limits}.", *beyond])


def _how_many(subject: Subject, row: pd.Series, noun: str) -> str:
    write, of = (per_thousand, "in 1,000") if subject.few_fail else (share, "of")
    return f"{write(row['estimate'])} {of} {noun} ({write(row['lower'])} to {write(row['upper'])})"
