"""What the report says, section by section."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .. import plots
from ..data.records import headline, remarks
from ..diagnostics.agreement import compare_nonparametric
from ..errors import ModelError
from ..inference.mle.estimate import Estimate
from ..model.diagnoses import SYSTEM
from ..model.model import description
from ..plots.agreement import draw_probability
from ..results.ages import oldest_age
from ..results.fit import Fit
from ..results.ranking import Ranking, chance_of_leading, part_shares
from ..results.state import state_of
from ..text import counted, listed, percent, values_text
from .assumptions import assumptions
from .pictures import Picture, picture
from .tables import Cell, Table, by_column, count, interval_cells, plain_cells, share


@dataclass
class Section:
    """A heading over sentences, tables, pictures and lists, in that order."""

    heading: str
    lead: str = ""
    sentences: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    facts: list[tuple[str, str]] = field(default_factory=list)
    lists: dict[str, list[str]] = field(default_factory=dict)

    def draw(self, name: str, caption: str, plot: Callable[..., object], *given: Any, **options: Any) -> None:
        """Add a plot, or the reason why this fit has none."""
        try:
            self.pictures.append(picture(name, caption, lambda figure: plot(*given, ax=figure, **options)))
        except ModelError as error:
            self.sentences.append(f"{name} is not shown. {error}")


class Sections:
    def __init__(self, fit: Fit, mle: Estimate | None, prob: float) -> None:
        self.fit, self.mle, self.prob, self.level = fit, mle, prob, percent(prob)
        self.resolved, self.components = state_of(fit).resolved, list(state_of(fit).resolved.components)
        self.oldest = oldest_age(fit.data)
        self.age = f"{self.oldest:,.6g}" if self.oldest < 1e6 else f"{self.oldest:,.0f}"
        reference = values_text(self.resolved.design.reference)
        self.conditions = f" at {reference}" if reference else ""
        self.summary = fit.summary(prob)
        # Where a maximum runs off to an endless life, its predictions are certainties that the records cannot support.
        adrift = self.summary["estimate"].isna() & (self.summary["parameter"] != "c")
        self.unestimated = [name for name in self.components if adrift[self.summary["component"] == name].any()]
        self.has_answers = bool(fit.data.failures or not self.unestimated)

    def all(self) -> list[Section]:
        if not self.has_answers:
            lead = "No unit has failed, so this fit has no estimate of any life."
            return [Section("In brief", lead), self._parameters(), self._records(), self._model()]
        return [
            self._weakest() if len(self.components) > 1 else self._only_component(),
            self._lives(),
            *self._forecast(),
            *self._agreement(),
            self._parameters(),
            self._records(),
            self._model(),
        ]

    @cached_property
    def _ranking(self) -> Ranking:
        return Ranking.of(self.fit, self.prob)

    def _weakest(self) -> Section:
        section, shares = Section("The weakest component"), self._ranking.shares
        order = np.argsort(-shares["estimate"].to_numpy(), kind="stable")
        section.lead, section.sentences = self._verdict(shares.iloc[order])
        columns = {
            "Component": plain_cells(list(shares["component"])),
            f"By age {self.age}": interval_cells(shares, share),
            "Over the whole life": interval_cells(part_shares(self.fit, np.inf, self.prob), share),
        }
        caption = f"Each component's share of the system's failures{self.conditions}, with {self.level} intervals"
        section.tables = [by_column(caption, {key: [cells[row] for row in order] for key, cells in columns.items()})]
        caption = "The chance that each component caused a failure at a given age, before any diagnosis."
        section.draw("Causes by age", caption, plots.cause_probabilities, self.fit, prob=self.prob)
        return section

    def _verdict(self, ranked: pd.DataFrame) -> tuple[str, list[str]]:
        """Name the component that causes most failures within the ages seen, and say how sure that is."""
        if not self.fit.data.failures:
            return "No unit has failed, so the records cannot say which component is weakest.", []
        if len(ranked) == 1:
            return f"Every component is a {ranked['component'].iloc[0]}, so none is weaker than another.", []
        first, second = ranked.iloc[0], ranked.iloc[1]
        leaders = self._ranking.leaders
        if not leaders:
            unknown = list(ranked["component"][ranked["estimate"].isna()])
            reason = f"It has no estimate of the share of {listed(unknown)}."
            return "This fit cannot say which component is weakest.", [reason]
        if len(leaders) > 1:
            return f"{listed(leaders)} cause the most failures, about {share(first['estimate'])} each.", []
        sentences = [
            f"It causes {share(first['estimate'])} of the system's failures{self.conditions} up to age {self.age}, the "
            f"oldest in the records ({self.level} interval {share(first['lower'])} to {share(first['upper'])})."
        ]
        if self.fit.method in ("nuts", "prior"):
            chance = chance_of_leading(self.fit, first["component"])
            stated = "over 99%" if chance > 0.99 else f"{chance:.0%}"
            sentences.append(f"The probability that it causes more of them than any other component is {stated}.")
            clear = chance >= 0.9
        else:
            clear = not (ranked["upper"].iloc[1:] >= first["lower"]).any()
        if clear:
            return f"{first['component']} is the weakest component.", sentences
        if not np.isnan(second["estimate"]):
            sentences.append(f"Next is {second['component']}, with {share(second['estimate'])}.")
        return f"{first['component']} appears to be the weakest component, but that is not settled.", sentences

    def _only_component(self) -> Section:
        row = self.fit.reliability(self.oldest, prob=self.prob).iloc[0]
        if np.isnan(row["estimate"]):
            return Section("In brief", "This fit has no estimate of the reliability.")
        return Section(
            "In brief",
            f"{share(row['estimate'])} of units{self.conditions} survive to age {self.age}, the oldest in the records.",
            [f"The {self.level} interval is {share(row['lower'])} to {share(row['upper'])}."],
        )

    def _lives(self) -> Section:
        fit, prob, section = self.fit, self.prob, Section("Lives")
        several_pieces = any(quantity > 1 for quantity in self.resolved.quantities.values())
        names = [SYSTEM, *self.components] if len(self.components) > 1 or several_pieces else self.components
        names = [name for name in names if name not in self.unestimated] or [SYSTEM]
        lives = fit.life([0.1, 0.5], names, prob=prob)
        beyond = (lives["estimate"] > self.oldest).to_numpy()
        cells = [
            Cell(f"{cell.text}\N{NO-BREAK SPACE}†", cell.detail) if far else cell
            for cell, far in zip(interval_cells(lives), beyond, strict=True)
        ]
        columns = {
            "Component": plain_cells(names),
            f"Survives to {self.age}": interval_cells(fit.reliability(self.oldest, names, prob=prob), share),
            "B10 life": cells[0::2],
            "Median life": cells[1::2],
        }
        section.tables = [by_column(f"Reliability and lives{self.conditions}, with {self.level} intervals", columns)]
        section.sentences = ["Ages are in the unit of the records. A tenth have failed by the B10 life."]
        if len(names) > 1:
            section.sentences.append("A component's figures are for one piece of it, on its own.")
        if self.unestimated:
            section.sentences.append(f"There is no estimate of the life of {listed(self.unestimated)}.")
        shown = sorted(names, key=lambda name: name == SYSTEM)
        if beyond.any():
            section.sentences.append("A life marked † is past the oldest unit, so it rests on the family assumed.")
        section.draw(
            "Reliability", "The chance of surviving to each age.", plots.reliability, fit, None, shown, prob=prob
        )
        caption = "The failure rate at each age. A rising curve is wear-out, and a falling one is early failure."
        section.draw("Hazard", caption, plots.hazard, fit, None, shown, prob=prob)
        return section

    def _forecast(self) -> Iterator[Section]:
        data = self.fit.data
        if not data.survivors or np.isfinite(data.cutoff).any() or self.fit.method == "prior":
            return
        horizon = float(f"{self.oldest / 10:.1g}")
        try:
            table = self.fit.forecast(horizon, prob=self.prob).iloc[0 if len(self.components) > 1 else -1 :]
        except ModelError as error:
            yield Section("Failures to come", sentences=[f"There is no forecast. {error}"])
            return
        columns = {"Cause": plain_cells(table["component"]), "Failures": interval_cells(table, count)}
        sentence = (
            f"This is for the {counted(data.survivors, 'unit')} still running, if each runs for {horizon:,g} more "
            "and none is replaced."
        )
        caption = f"Expected failures, with {self.level} prediction intervals"
        yield Section("Failures to come", sentences=[sentence], tables=[by_column(caption, columns)])

    def _agreement(self) -> Iterator[Section]:
        if not self.fit.data.failures:
            return
        section, table = Section("Does the model fit?"), compare_nonparametric(self.fit, prob=self.prob)
        caption = "The points come from the records, with no family assumed, and should follow the fitted line."
        caption = " ".join([caption, *table.attrs["notes"]])
        section.draw("Probability plot", caption, draw_probability, self.fit, table, None, self.prob)
        caption = (
            "Records were simulated from the fit, and censored and inspected as the real ones were. "
            "The real curve should stay mostly within their band."
        )
        section.draw("Predictive check", caption, plots.predictive_check, self.fit, prob=self.prob)
        yield section

    def _parameters(self) -> Section:
        section, summary = Section("Parameters"), self.summary
        keys = ["component", "parameter"]
        columns = {key.capitalize(): plain_cells(summary[key]) for key in keys}
        columns[state_of(self.fit).metadata.title.removesuffix("s")] = interval_cells(summary)
        if self.mle is not None and self.fit.method != "mle":
            beside = summary[keys].merge(self.mle.summary(self.prob), on=keys, how="left")
            columns["Maximum likelihood (Wald)"] = interval_cells(beside)
        section.tables = [by_column(f"Parameters{self.conditions}, with {self.level} intervals", columns, labels=2)]
        if "r_hat" in summary and summary["r_hat"].notna().any():
            section.sentences.append(
                f"The sampler's largest R-hat is {summary['r_hat'].max():.3f}, and its smallest effective sample size "
                f"is {summary[['ess_bulk', 'ess_tail']].min().min():,.0f}."
            )
        if isinstance(self.fit, Estimate):
            section.sentences.append(f"The log-likelihood is {self.fit.log_likelihood:.7g}.")
        if self.fit.method == "nuts":
            caption = (
                f"Medians, with 50% and {self.level} intervals. Where the two look alike, the answer is the prior's. "
                "An arrow runs off the axis."
            )
            section.draw("Prior and posterior", caption, plots.prior_posterior, self.fit, prob=self.prob)
        return section

    def _records(self) -> Section:
        data = self.fit.data
        section = Section("What was read", sentences=[f"{headline(data)}."])
        if len(data.components) > 1:
            summary = data.summary()
            columns = {
                "Component": plain_cells(summary["component"]),
                "Known or confirmed cause": plain_cells(map(count, summary["known_cause"])),
                "One of several suspects": plain_cells(map(count, summary["suspect"])),
            }
            section.tables = [by_column("Failures by diagnosis", columns)]
            if self.resolved.diagnoses.masked.any():
                caption = "Each column of dots is a set of suspects, under its number of failures, confirmed or not."
                section.draw("The pattern of masking", caption, plots.masking_pattern, data)
        section.lists = {"Remarks": [*remarks(data), *filter(None, [self.fit.compression])]}
        return section

    def _model(self) -> Section:
        # The priors that were used are listed in full below, and the formula is not for this reader.
        facts, label = [], ""
        for given, text in description(self.fit.model):
            label = given or label
            if label not in ("Priors", "A failure"):
                facts.append((given, text))
        priors = "Known values" if self.fit.method == "mle" else "Priors"
        lists = {"Assumptions": list(assumptions(self.resolved)), priors: self.fit.priors}
        return Section("The model", facts=facts, lists=lists)
