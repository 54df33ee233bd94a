"""The units of a log that are still in service, with each part at its present age."""

from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

import numpy as np

from ...answers.own_ages import OwnAges
from ...answers.unknown_ages import NODES
from ...data.records import with_observation
from ...data.time_at_risk import TimeAtRisk
from ...fits.assembly import Assembly
from ...model.repairs import Repairs
from ...model.resolved import ResolvedModel
from ..fleet import Fleet

NEW = -1


def watched_to_the_end(resolved: ResolvedModel) -> ResolvedModel:
    """Take out of service the units whose histories stop before the log does. Their later work is unknown."""
    at_risk = TimeAtRisk(resolved.data)
    is_current = at_risk.in_service & np.isclose(at_risk.nominal_now, at_risk.nominal_start)
    return replace(resolved, data=with_observation(resolved.data, in_service=is_current))


@dataclass(frozen=True, kw_only=True)
class RepairedFleet(Fleet):
    """A fleet whose `ages` are its units'. Its rows are never merged.

    Attributes:
        moment: Each row's place in `present`, or `NEW`.
        present: The parts' ages in the units in service, once the last of their work is done.
    """

    moment: np.ndarray
    present: OwnAges

    BY_ROW: ClassVar[tuple[str, ...]] = (*Fleet.BY_ROW, "moment")

    @classmethod
    def of_log(cls, assembly: Assembly, fleet: Fleet, central: np.ndarray, *, all_new: bool = False) -> "RepairedFleet":
        """Take a fleet that lists the log's units in service first, as `fleet_of` does, unless all are new."""
        fitted = assembly.fitted
        assert fitted.repairs is not None
        data, repairs = watched_to_the_end(fitted).data, fitted.repairs
        is_current = TimeAtRisk(data).still_observed & (not all_new)
        rows = np.flatnonzero(is_current)
        if len(rows):
            # Work counts only after the age at which it was done, so each history is carried a little further.
            later = replace(data, start=np.where(is_current, 2 * data.start + 1, data.start))
            repairs = Repairs.of_log(later, repairs.kinds, fitted.root, fitted.quantities, fitted.diagnoses)
        present = OwnAges(assembly, data, repairs, rows, data.start[rows], fleet.design[: len(rows)], central)
        moment = np.where(np.arange(len(fleet)) < len(rows), np.arange(len(fleet)), NEW)
        return cls(**_plain_fields(fleet), moment=moment, present=present)

    def since(self, name: str) -> np.ndarray:
        """Return the time since a part was new or repaired, by row and node. There is one node if all are known."""
        ages = self.present.possible.get(name, self.present.since[name][:, None])
        return np.vstack([ages, np.zeros(ages.shape[1])])[self.moment]

    def left(self, name: str, points: np.ndarray) -> np.ndarray:
        """Return the virtual age that a part's last repair left, by point and row."""
        ages, is_old = np.zeros((len(points), len(self))), self.moment != NEW
        ages[:, is_old] = self.present.left(name, points, self.moment[is_old])
        return ages

    def of_part(self, name: str, point: np.ndarray) -> Fleet:
        """Return a plain fleet at one part's ages. A unit in which that is unknown is shared among some rows."""
        ages = self.since(name) + self.left(name, point[None]).T
        is_unknown = ages[:, 0] != ages[:, -1]
        row, node = np.nonzero(is_unknown[:, None] | (np.arange(ages.shape[1]) == 0))
        units = Fleet(**_plain_fields(self))[row]
        return replace(
            units,
            ages=ages[row, node],
            warranty_ends=ages[row, node] + units.warranty_left,
            counts=units.counts / np.where(is_unknown[row], NODES, 1),
        )


def _plain_fields(fleet: Fleet) -> dict[str, Any]:
    return {field.name: getattr(fleet, field.name) for field in fields(Fleet)}
