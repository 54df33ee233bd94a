"""Fleets in which one part changed in one lot, or none did, drawn with NumPy alone, and what the findings name."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

import bayes_masked as bm
from bayes_masked.inference.level_changes import level_changes
from bayes_masked.inference.level_shifts import LevelShifts
from bayes_masked.model.resolved import ResolvedModel
from bayes_masked.reporting.findings import Subject, level_sections
from bayes_masked.warning import inner_fits

type Way = Literal["search", "mle", "posterior", "pooled"]

PARTS = ("capacitor", "relay", "fan", "diode", "switch", "sensor", "fuse", "motor")
UNITS, OLDEST, SHIPMENTS_PER_LOT = 20_000, 1000.0, 4
# A change is plain if it moves the part's expected known failures in the lot by this Poisson deviance: five sigma.
PLAIN = 25.0


@dataclass(frozen=True)
class Fleet:
    """Weibull parts in series. A masked failure names its board, which holds up to three parts.

    Attributes:
        failures: How many each part is expected to have if nothing changes.
        is_staggered: Whether the lots were shipped one after another, so that the last is the youngest.
        factor: What multiplies the life of the part `changed` in the lot `changed_lot`.
    """

    shapes: np.ndarray
    failures: np.ndarray
    lot_sizes: np.ndarray
    masked: float
    is_staggered: bool
    changed: int = 0
    changed_lot: int = 0
    factor: float = 1.0

    @classmethod
    def random(cls, rng: np.random.Generator, *, has_change: bool, has_many_lots: bool) -> "Fleet":
        parts = rng.integers(2, len(PARTS) + 1)
        lots = rng.integers(6, 16) if has_many_lots else rng.integers(2, 6)
        return cls(
            shapes=np.exp(rng.uniform(np.log(0.6), np.log(3.5), parts)),
            failures=np.exp(rng.uniform(np.log(100), np.log(1000))) * rng.dirichlet(np.full(parts, 2.0)),
            lot_sizes=UNITS * rng.dirichlet(np.full(lots, 8.0)),
            masked=rng.choice([0.0, 0.4, 0.8]),
            is_staggered=rng.random() < 0.5,
            changed=rng.integers(parts),
            changed_lot=rng.integers(lots),
            factor=rng.choice([1.5, 2.5, 4.0]) ** rng.choice([-1, 1]) if has_change else 1.0,
        )

    @property
    def shipments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each shipment's lot, units and present age."""
        lots = len(self.lot_sizes)
        place = np.arange(lots * SHIPMENTS_PER_LOT)
        lot = place // SHIPMENTS_PER_LOT if self.is_staggered else place % lots
        return lot, np.ceil(self.lot_sizes[lot] / SHIPMENTS_PER_LOT).astype(int), OLDEST * (1 - place / len(place))

    @property
    def scales(self) -> np.ndarray:
        _, units, ages = self.shipments
        return (units @ ages[:, None] ** self.shapes / self.failures) ** (1 / self.shapes)

    @property
    def is_plain(self) -> bool:
        lot, units, ages = self.shipments
        shape, scale, inside = self.shapes[self.changed], self.scales[self.changed], lot == self.changed_lot
        usual, actual = (
            (1 - self.masked) * units * -np.expm1(-((ages / scale / factor) ** shape))
            for factor in (1.0, np.where(inside, self.factor, 1.0))
        )
        usual, actual = (np.array([own[inside].sum(), own[~inside].sum()]) for own in (usual, actual))
        return 2 * actual @ np.log(actual / actual.sum() / (usual / usual.sum())) >= PLAIN

    def records(self, rng: np.random.Generator) -> bm.Data:
        names, rows = PARTS[: len(self.shapes)], []
        boards = ["|".join(names[part // 3 * 3 :][:3]) for part in range(len(names))]
        for lot, units, age in zip(*self.shipments, strict=True):
            lives = self.scales * rng.weibull(self.shapes, (units, len(names)))
            if lot == self.changed_lot:
                lives[:, self.changed] *= self.factor
            failed = lives[lives.min(axis=1) < age]
            for life, cause in zip(failed.min(axis=1), failed.argmin(axis=1), strict=True):
                suspects = boards[cause] if rng.random() < self.masked else names[cause]
                rows.append((life, "failed", suspects, 1, f"L{lot:02}"))
            rows.append((age, "running", None, units - len(failed), f"L{lot:02}"))
        return bm.read(pd.DataFrame(rows, columns=["days", "status", "candidates", "count", "lot"]))


def named_parts(data: bm.Data, way: Way, seed: int) -> tuple[list[str], bool]:
    """Return the parts that the lead names, in order, and whether it says that any lot differs."""
    model = bm.Model(covariates="(1 | lot)" if way == "pooled" else "lot")
    if way == "search":
        clear = level_changes(LevelShifts(ResolvedModel.of(data, model), "lot", {}, {}), 0.95).clear
        return [change.parts[0] for change in clear if len(change.parts) == 1], bool(clear)
    with inner_fits():
        if way == "mle":
            fit = bm.find_mle(data, model)
        else:
            fit = bm.sample(data, model, seed=seed, chains=2, draws=500, cores=1)
    lead = level_sections(Subject(fit, 0.95))["lot"].lead
    return re.findall("|".join(PARTS), lead), not lead.startswith("No ")


def trial(way: Way, seed: int) -> dict[str, object]:
    """Simulate and judge one fleet. In a third of them nothing changed."""
    rng = np.random.default_rng(seed)
    has_change, has_many_lots = bool(seed % 3), way == "pooled" or (way == "search" and seed % 4 == 0)
    fleet = Fleet.random(rng, has_change=has_change, has_many_lots=has_many_lots)
    named, differs = named_parts(fleet.records(rng), way, seed)
    truth = [PARTS[fleet.changed]] if has_change else []
    return {
        "change": "none" if not has_change else "plain" if fleet.is_plain else "slight",
        "masked": fleet.masked,
        "staggered": fleet.is_staggered,
        "many lots": has_many_lots,
        "factor": round(fleet.factor, 2),
        "led with it": has_change and named[:1] == truth,
        "named another": bool(set(named) - set(truth)),
        "could not tell which": differs and not named,
    }
