"""What is true of one replicate: its parameters, its answers, and the kind of each component."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..answers import causes
from ..data.records import Data
from ..data.time_at_risk import TimeAtRisk
from ..diagnostics.goodness_of_fit.part_spells import PartSpells
from ..errors import ModelError
from ..fits.assembly import Assembly, Cases
from ..fits.state import FitMetadata, FitState, Sample
from ..likelihood.effects import with_effects
from ..likelihood.random_draws import draw_failures
from ..likelihood.random_logs import Histories, PartLives, PlannedWork, Starts, as_spells_start
from ..model.diagnoses import SYSTEM
from ..model.identical import Identical
from ..model.model import Model
from ..model.repairs import effects_of_failures
from ..model.resolved import ResolvedModel
from ..results.answers import Answers
from .questions import Question
from .simulation import true_model
from .warranty import future_claims

# In expected failures, and in the slope of the log cumulative hazard at the oldest age, which is a Weibull's shape.
UNSEEN, RARE = 0.5, 10.0
EARLY_FAILURE, WEAR_OUT = 0.7, 1.8
_MOST_FAILURES, _BANDS = 500, 36


class Truth:
    def __init__(
        self, model: Model, parameters: Mapping[Any, Mapping[str, Any]], data: Data, seed: int | np.random.Generator = 0
    ) -> None:
        self.data, self.at_risk = data, TimeAtRisk(data)
        self.oldest = self.at_risk.oldest_age()
        self.resolved, self.point = true_model(model, parameters, data, seed)
        self._model = model.replace(priors={}, propensities=None, masking=None)
        self.state = FitState(self.resolved, FitMetadata("prior"), Sample(self.point[None, None]))

    def answers(
        self, question: Question, identical: Identical, rng: np.random.Generator
    ) -> Iterator[tuple[str, float]]:
        """Yield each component with its true answer.

        That of a forecast is a count, in which the fit's `identical` parts are one. It is simulated unit by unit, and
        not by the forecast's own code, so that a study can find a fault in that.
        """
        if question.kind != "forecast":
            table = question.ask(Answers(self.state), self.oldest)
            yield from zip(table["component"], table["estimate"], strict=True)
            return
        counts = np.bincount(
            self._causes_within(question.age(self.oldest), rng), minlength=len(self.resolved.components)
        )
        of_place = dict(zip(self.resolved.components, counts, strict=True))
        for part, places in identical.parts(of_place).items():
            yield part, float(sum(of_place[place] for place in places))
        yield SYSTEM, float(counts.sum())

    def _causes_within(self, horizon: float, rng: np.random.Generator) -> np.ndarray:
        if self.resolved.repairs:
            return self._coming_repairs(horizon, rng)
        if self.resolved.gaps:
            return future_claims(self.resolved, self.point, self.data, horizon, rng)
        ages, failure, cause = self._futures(np.flatnonzero(self.at_risk.running), rng)
        return cause[failure <= np.minimum(ages + horizon, self.at_risk.reporting_limit)]

    def _coming_repairs(self, horizon: float, rng: np.random.Generator) -> np.ndarray:
        """Draw the causes of failures in a log, where only the part that failed is repaired and no work is planned."""
        resolved, rows = self._on_the_log, np.flatnonzero(self.at_risk.in_service)
        design, now = self._design(rows).T, self.at_risk.recorded_start[rows]
        lives = PartLives(resolved, with_effects(resolved, self.point[:, None], design), design)
        ages, left, is_known = as_spells_start(lives, rows)
        if np.count_nonzero(~self.at_risk.is_left_truncated) < self.data.units:
            raise ModelError("A log that starts late hides some parts' true ages. Leave forecast out of answers.")
        ages += (now - self.at_risk.entry[rows])[:, None]
        alone = effects_of_failures(lives.repairs, np.eye(ages.shape[1], dtype=bool))
        no_work = PlannedWork(np.zeros(0, int), np.zeros(0), alone[:0])
        histories = Histories(lives, Starts(now, now + horizon, ages, left, is_known), no_work, rng)
        while len(histories.open):
            histories.advance(lambda cause, _: alone[cause])
        return histories.failures.cause

    @cached_property
    def _on_the_log(self) -> ResolvedModel:
        return ResolvedModel.of(self.data, self._model)

    def _futures(self, rows: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Draw some survivors' own ages, and the ages and causes of their failures."""
        oldest, spread = self.at_risk.nominal_start[rows], self.at_risk.spread[rows]
        youngest = np.maximum(oldest - spread, self.at_risk.entry[rows])
        ages, failure, cause = youngest.copy(), np.empty(len(rows)), np.empty(len(rows), np.int64)
        # A unit that would have failed by the age that it is given is no survivor, so it is drawn again.
        open_rows = np.arange(len(rows))
        while open_rows.size:
            design, after = self._design(rows[open_rows]).T, youngest[open_rows]
            failure[open_rows], cause[open_rows] = draw_failures(self.resolved, self.point, rng, design, after, np.inf)
            ages[open_rows] = rng.uniform(after, np.maximum(oldest[open_rows], after))
            open_rows = open_rows[(failure <= ages)[open_rows]]
        return ages, failure, cause

    def kinds(self) -> dict[str, str]:
        """Say how common each component's failures are, and how its hazard changes with age."""
        kinds = {}
        for name, expected in zip(self.resolved.components, self._failures_by_cause(), strict=True):
            frequency = "unseen" if expected < UNSEEN else "rare" if expected < RARE else "common"
            slope = self._slope(name)
            trend = "early failure" if slope < EARLY_FAILURE else "wear-out" if slope > WEAR_OUT else "random"
            kinds[name] = f"{frequency} {trend}"
        return kinds | {SYSTEM: SYSTEM}

    def _failures_by_cause(self) -> np.ndarray:
        """Share the failures out by the true chances of each cause at their ages, whatever the causes in fact were."""
        at_risk, failed = self.at_risk, np.flatnonzero(self.at_risk.failed)
        if not failed.size:
            return np.zeros(len(self.resolved.components))
        if self.resolved.repairs:
            spells = PartSpells.of(self._on_the_log, self.point)
            with np.errstate(all="ignore"):
                placed = spells.under(Assembly.as_fitted(self._on_the_log), self.point[None], spells.bands(_BANDS))
                return placed.exposure().sum(axis=(0, 1)) * self.data.units / spells.units
        rows = failed[:_MOST_FAILURES]
        cases = Cases(self.state.assembly, self.point[None], self._design(rows))
        with np.errstate(all="ignore"):
            chances = causes.probabilities(cases, at_risk.start[rows], at_risk.end[rows], 0.0)[0]
        return chances.mean(axis=0) * len(failed)

    def _slope(self, name: str) -> float:
        cases = Cases(self.state.assembly.piece(name), self.point[None], self.resolved.design.row(None)[None])
        with np.errstate(all="ignore"):
            log_cumulative, log_rates = cases.curves(cases.all, np.log([self.oldest]))
            return float(np.exp(log_rates[0, 0] - log_cumulative[0]))

    def _design(self, rows: np.ndarray) -> np.ndarray:
        return self.resolved.design.patterns[self.resolved.design.pattern[rows]]
