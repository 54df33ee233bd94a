"""Each part's own age at some moments of a maintenance log, and its hazard from there, at any points of a fit."""

from dataclasses import replace
from typing import Self

import numpy as np
from scipy.special import expit, logsumexp

from ..data.records import Data
from ..data.time_at_risk import TimeAtRisk
from ..fits.assembly import Assembly, Cases
from ..model.repairs import AGE_KEPT, IMPERFECT, Repairs
from . import questions
from .conditions import At
from .unknown_ages import NODES, possible_ages

# Far past any hazard that can be survived, and short of overflow.
_MOST_LOG_HAZARD = 600.0


def cumulative_hazards(cases: Cases, which: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """Return the cumulative hazards of some cases, each at its own age. The two are broadcast together."""
    which, ages = np.broadcast_arrays(which, ages)
    hazards, is_old = np.zeros(ages.shape), ages != 0
    hazards[is_old] = np.exp(np.minimum(cases.log_cumulative(which[is_old], np.log(ages[is_old])), _MOST_LOG_HAZARD))
    return hazards


def ages_kept(assembly: Assembly, name: str, points: np.ndarray) -> np.ndarray:
    return expit(points[:, assembly.place((name, AGE_KEPT))])


class OwnAges:
    """Moments, each within a spell of a log.

    A part that has not been renewed since a late log began has some equally likely ages in place of one.

    Attributes:
        since: By part and moment, the time since the part was new, or since its last imperfect repair.
        is_known: By part and moment, whether the log shows that.
        possible: For each part with unknown ages, those that it may have, by moment and node.
    """

    def __init__(
        self,
        assembly: Assembly,
        data: Data,
        repairs: Repairs,
        rows: np.ndarray,
        unit_ages: np.ndarray,
        design: np.ndarray,
        central: np.ndarray,
    ) -> None:
        """Take each moment's spell, its unit's age and its row of the design, and a central point of the fit."""
        self.assembly, self.repairs, self.rows, self.design = assembly, repairs, rows, design
        at_risk = TimeAtRisk(data)
        into_spell, first_entry = unit_ages - at_risk.entry[rows], at_risk.first_entry[rows]
        self.since = {name: np.maximum(own.at_entry[rows] + into_spell, 0) for name, own in repairs.of.items()}
        self.is_known = {name: own.is_known[rows] for name, own in repairs.of.items()}
        self.possible: dict[str, np.ndarray] = {}
        for name, own in repairs.of.items():
            if (unknown := ~self.is_known[name]).any():
                renewed = assembly if own.kind == "unit" else assembly.all_pieces(name)
                self.possible[name] = self.since[name][:, None].repeat(NODES, axis=1)
                self.possible[name][unknown] = possible_ages(
                    renewed, central, design[unknown], first_entry[unknown], unit_ages[unknown]
                )

    @classmethod
    def at_failures(cls, assembly: Assembly, rows: np.ndarray, at: At, central: np.ndarray) -> Self:
        """Return the ages at which some of the fitted records' spells ended, before any work was done."""
        fitted = assembly.fitted
        assert fitted.repairs is not None
        patterns, pattern = questions.covariates_of(fitted, rows, at)
        ends = TimeAtRisk(fitted.data).recorded_start[rows]
        return cls(assembly, fitted.data, fitted.repairs, rows, ends, patterns[pattern], central)

    def left(self, name: str, points: np.ndarray, moments: np.ndarray | slice) -> np.ndarray:
        """Return the virtual age that a part's last repair left, by point and moment."""
        own, rows = self.repairs.of[name], self.rows[moments]
        if own.kind not in IMPERFECT:
            return np.zeros((len(points), len(rows)))
        by_point = replace(own, time_before=own.time_before[:, None])
        return by_point.virtual_ages(ages_kept(self.assembly, name, points))[own.last_repair[rows]].T

    def log_hazards(self, points: np.ndarray, moments: slice) -> np.ndarray:
        """Return the log hazard of all the pieces of each component, by point, moment and component."""
        each = []
        for name in self.assembly.components:
            cases, which, ages = self._cases(name, points, moments)
            logs = _log_hazards(cases, which, ages)
            if (unknown := ~self.is_known[name][moments]).any():
                at_nodes = _log_hazards(cases, which[:, unknown, None], self.possible[name][moments][unknown])
                logs[:, unknown] = logsumexp(at_nodes, axis=-1) - np.log(NODES)
            each.append(logs)
        return np.stack(each, axis=-1)

    def run_up(self, points: np.ndarray, durations: np.ndarray) -> np.ndarray:
        """Return the hazard that a unit runs up for a time from each moment, by point and moment."""
        total = np.zeros((len(points), len(durations)))
        for name in self.assembly.components:
            cases, which, ages = self._cases(name, points, slice(None))
            added = _added(cases, which, ages, durations)
            if (unknown := ~self.is_known[name]).any():
                at_nodes = _added(
                    cases, which[:, unknown, None], self.possible[name][unknown], durations[unknown, None]
                )
                added[:, unknown] = np.log(NODES) - logsumexp(-at_nodes, axis=-1)
            total += np.maximum(added, 0)
        return total

    def _cases(self, name: str, points: np.ndarray, moments: slice) -> tuple[Cases, np.ndarray, np.ndarray]:
        cases = Cases(self.assembly.all_pieces(name), points, self.design[moments])
        return cases, cases.all.reshape(cases.shape), self.left(name, points, moments) + self.since[name][moments]


def _added(cases: Cases, which: np.ndarray, ages: np.ndarray, durations: np.ndarray) -> np.ndarray:
    return cumulative_hazards(cases, which, ages + durations) - cumulative_hazards(cases, which, ages)


def _log_hazards(cases: Cases, which: np.ndarray, ages: np.ndarray) -> np.ndarray:
    which, log_ages = np.broadcast_arrays(which, np.log(np.maximum(ages, 1e-300)))
    return cases.curves(which.ravel(), log_ages.ravel())[1].reshape(which.shape) - log_ages
