"""What the report says, section by section."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from .. import plots
from ..answers.ages import age_grid
from ..answers.conditions import At
from ..answers.scope import b_life
from ..answers.terms import by_part, parameter_notes
from ..data.records import headline, remarks
from ..data.time_at_risk import TimeAtRisk
from ..diagnostics.goodness_of_fit.agreement import compare_nonparametric
from ..diagnostics.remedies import with_levels_in_words
from ..fits.state import state_of, worst_mixing
from ..inference.mle.estimate import Estimate
from ..model.diagnoses import SYSTEM
from ..model.model import description
from ..model.warranty import TITLES
from ..plots.agreement import draw_probability
from ..progress import counting
from ..results.fit import Fit
from ..text import listed, percent
from ..wording import spoken
from . import findings
from .assumptions import assumptions
from .findings.levels import MOST_LEVELS
from .planning import PlanSections, Terms
from .section import Section
from .tables import by_column, count, interval_cells, plain_cells

# A plot says nothing if its bands are mostly wider than this: in chance, and in decades of hazard.
_WIDEST_CHANCE, _WIDEST_DECADES = 0.7, 2.0
# So few survivors are the remains of a test, not a fleet.
_LEAST_FLEET = 10


class Sections:
    def __init__(self, fit: Fit, mle: Estimate | None, prob: float, at: At = None, terms: Terms | None = None) -> None:
        self.terms = terms or Terms()
        self.fit, self.mle, self.prob, self.level = fit, mle, prob, percent(prob)
        self.resolved, self.components = state_of(fit).resolved, list(state_of(fit).resolved.components)
        self.subject = findings.Subject(fit, prob, dict(at or {}))
        self.drawing: dict[str, Any] = {"prob": prob, "at": self.subject.at}

    def all(self) -> list[Section]:
        subject = self.subject
        if not subject.has_answers:
            return [findings.weakest_section(subject), self._parameters(), self._records(), self._model()]
        if subject.is_accelerated:
            first = [self._lives, self._stresses, self._weakest, self._levels]
        else:
            first = [self._weakest, self._levels, self._stresses, self._lives]
        sections = [
            section
            for part in counting("Sections", [*first, self._plan, self._agreement, self._gaps])
            for section in part()
        ]
        return [*sections, self._parameters(), self._records(), self._model()]

    @property
    def has_fleet(self) -> bool:
        """Whether the survivors are units in service, for which failures are worth forecasting unasked."""
        at_risk = TimeAtRisk(self.fit.data)
        in_service, is_truncated = int(at_risk.count[at_risk.in_service].sum()), at_risk.is_right_truncated.any()
        return in_service >= _LEAST_FLEET and not is_truncated and not self.subject.is_accelerated

    @property
    def _sample_ages(self) -> np.ndarray:
        """A few of the ages that the plots cover."""
        if self.subject.scope.outside:
            return self.subject.horizon * np.array([0.1, 0.4, 0.7, 1.0])
        return age_grid(self.fit.data)[10::20]

    def _weakest(self) -> Iterator[Section]:
        section = findings.weakest_section(self.subject)
        if len(self.subject.parts) > 1:
            chances = self.fit.cause_probabilities(list(self._sample_ages), **self.drawing)
            if _widths(chances).groupby(chances["component"]).mean().max() > _WIDEST_CHANCE:
                section.sentences.append("The records cannot tell how the causes change with age.")
            else:
                caption = "The chance that each component caused a failure at a given age, before any diagnosis."
                section.draw("Causes by age", caption, plots.cause_probabilities, self.fit, **self.drawing)
        yield section
        yield from findings.good_parts_sections(self.subject)

    def _levels(self) -> Iterator[Section]:
        for name, section in findings.level_sections(self.subject).items():
            if name in self.resolved.design.pooled:
                caption = f"The life in each {name}, with the shortest at the top."
                if self.subject.fractions_with(name):
                    caption = f"Each {name}, with the worst at the top."
                section.draw(f"Life by {name}", caption, plots.levels, self.fit, name, prob=self.prob)
            elif len(levels := sorted(self.resolved.design.levels[name])) <= MOST_LEVELS:
                caption, each = "The system's chance of surviving to each age.", self.subject.at | {name: levels}
                section.draw(f"Reliability by {name}", caption, plots.reliability, self.fit, prob=self.prob, at=each)
            yield section

    def _stresses(self) -> Iterator[Section]:
        for name, section in findings.stress_sections(self.subject).items():
            caption = (
                f"The lines are the {b_life(self.subject.fraction)}, so most failures should lie above the system's."
            )
            section.draw(f"Life against {name}", caption, plots.life_stress, self.fit, name, **self.drawing)
            yield section

    def _lives(self) -> Iterator[Section]:
        section, fit, subject = findings.lives_section(self.subject), self.fit, self.subject
        # Far from the records, the parts' bands would hide each other.
        shown = subject.lives[:1] if subject.scope.outside else sorted(subject.lives, key=lambda name: name == SYSTEM)
        bound = "lower" if subject.is_in_use else None
        if not bound and _widths(fit.reliability(self._sample_ages, **self.drawing)).mean() > _WIDEST_CHANCE:
            section.sentences.append("The reliability is too uncertain to draw.")
        else:
            caption = "The chance of surviving to each age."
            section.draw("Reliability", caption, plots.reliability, fit, None, shown, bound=bound, **self.drawing)
        with np.errstate(all="ignore"):
            decades = _widths(np.log10(fit.hazard(self._sample_ages, **self.drawing)[["lower", "upper"]]))
        if decades.median() > _WIDEST_DECADES:
            section.sentences.append(
                "At most ages, the failure rate is too uncertain to draw: by a factor of over 100."
            )
        else:
            caption = "The failure rate at each age. A rising curve is wear-out, and a falling one is early failure."
            section.draw("Hazard", caption, plots.hazard, fit, None, shown, **self.drawing)
        yield section

    def _plan(self) -> Iterator[Section]:
        return PlanSections(self.fit, self.terms, self.prob, self.subject.at).all(self.has_fleet)

    def _agreement(self) -> Iterator[Section]:
        if not self.fit.data.failures:
            return
        section, table = Section("Does the model fit?"), compare_nonparametric(self.fit, prob=self.prob)
        caption = "The points come from the records, with no family assumed, and should follow the fitted line."
        caption = " ".join([caption, *map(spoken, table.attrs["notes"])])
        section.draw("Probability plot", caption, draw_probability, self.fit, table, None, self.prob)
        if len(state_of(self.fit).resolved.first_places) > 1:
            caption = "The share of systems that have failed of each cause, with masked failures shared out by the fit."
            section.draw("Incidence by cause", caption, plots.incidence, self.fit, prob=self.prob)
        caption = (
            "Records were simulated from the fit, and censored and inspected as the real ones were. "
            "The real curve should stay mostly within their band."
        )
        section.draw("Predictive check", caption, plots.predictive_check, self.fit, prob=self.prob)
        yield section

    def _gaps(self) -> Iterator[Section]:
        state = state_of(self.fit)
        if not any(len(each.seen) for each in state.resolved.gaps):
            return
        section = Section(listed([TITLES[each.gap] for each in state.resolved.gaps if len(each.seen)]).capitalize())
        caption = (
            "The points come from the records, and should follow the lines. Long waits have not yet ended, and claims "
            "come from heavily used units, so each line is what the fit expects of those same units. The parameters "
            "below are those of the whole fleet."
        )
        section.draw("Fitted beside the records", caption, plots.warranty, self.fit)
        yield section

    def _parameters(self) -> Section:
        section, summary = Section("Parameters"), self.fit.summary(self.prob)
        keys = ["component", "parameter"]
        summary, names = by_part(self.resolved, summary)
        columns = {"Component": plain_cells(names), "Parameter": plain_cells(self._spoken(summary["parameter"]))}
        columns[state_of(self.fit).metadata.title.removesuffix("s")] = interval_cells(summary)
        if self.mle is not None and self.fit.method != "mle":
            beside = summary[keys].merge(self.mle.summary(self.prob), on=keys, how="left")
            columns["Maximum likelihood (Wald)"] = interval_cells(beside)
        section.tables = [by_column(f"Parameters, with {self.level} intervals", columns, labels=2)]
        section.sentences = self._spoken(parameter_notes(self.resolved))
        if worst := worst_mixing(self.fit):
            section.sentences.append(
                f"The sampler's largest R-hat is {worst[0]:.3f}, and its smallest effective sample size "
                f"is {worst[1]:,.0f}."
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

    def _spoken(self, texts: Iterable[str]) -> list[str]:
        return [spoken(with_levels_in_words(self.resolved, text)) for text in texts]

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
        lists = {"Assumptions": list(assumptions(self.resolved)), priors: self._spoken(self.fit.priors)}
        return Section("The model", facts=facts, lists=lists)


def _widths(table: pd.DataFrame) -> pd.Series:
    return table["upper"] - table["lower"]
