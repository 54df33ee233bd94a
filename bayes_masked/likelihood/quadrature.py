"""The chance that each cause strikes within an interval, by Gauss-Legendre panels in log age.

The panels are constants of the graph, so the result is differentiable. They are split beforehand, in NumPy, until
they are accurate at given parameter values.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pytensor.tensor as pt

from ..model.covariates import LOG_RATE
from ..model.families.flexible import drifts
from ..model.resolved import ResolvedModel
from ..numerics.evaluate import NumpyFunction, evaluate
from ..numerics.logspace import Tensor, TensorLike, as_tensor, capped_exp, log_difference, log_failed
from ..numerics.rules import gauss_legendre
from .curves import Curves, Lives
from .effects import with_effects

# Nodes in a panel: usually, and where there are many spans and most are narrow.
_ORDER, _NARROW_ORDER = 8, 4
_MANY_SPANS, _NARROW_RATIO = 50, 2.5
_NARROW = 1e-5
_MOST_SPLITS = 45
# Covariates slide a flexible life's corners across the panels from draw to draw. Panels that met the usual tolerances
# wherever those fell would number thousands for each span.
_SLIDING_FACTOR, _SLIDING_LEAST = 100, 1e-4
# A break cuts a panel if it is this near its middle, as a share of its width.
_WITHIN = 0.4999
_MOST_VALUES_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class Setting:
    """Lives, and how an entry's pattern selects its covariates and, if they are vectors, its parameters."""

    lives: Lives
    design: np.ndarray
    vector_parameters: bool = False

    def at(self, log_age: TensorLike, pattern: np.ndarray, log_rate: Tensor | None = None) -> Curves:
        """`log_rate` replaces the patterns' own rates of use."""
        design = self.design[pattern].T if self.design.shape[1] else None
        resolved = self.lives.resolved
        levels = design[len(resolved.design.columns) :] if resolved.pooled and design is not None else None
        if log_rate is not None and design is not None and LOG_RATE in resolved.design.columns:
            place = resolved.design.columns.index(LOG_RATE)
            design = [*design[:place], log_rate, *design[place + 1 :]]
        return self.lives.at(log_age, design, pattern if self.vector_parameters else None, levels)

    def log_window(self, start: np.ndarray, end: np.ndarray, pattern: np.ndarray, *, joint: bool) -> Tensor:
        """Return log(R(start) - R(end)), exact in both tails. With `joint`, withdrawal counts as failure."""

        def log_cumulative(ages: np.ndarray) -> Tensor:
            curves = self.at(np.log(ages), pattern)
            return curves.joint_log_cumulative if joint else curves.log_cumulative

        upper = log_cumulative(end)
        if not start.any():
            return log_failed(upper)
        opening = np.where(start > 0, start, end)
        lower = pt.switch(start > 0, log_cumulative(opening), upper - 700)
        log_gain = log_difference(upper, lower)
        width = np.log1p((end - opening) / opening)
        if (narrow := (start > 0) & (width < _NARROW)).any():  # the difference would cancel to noise
            rates = self.at(np.log(opening) + width / 2, pattern).log_total_rates
            log_rate = pt.logsumexp(rates if joint else rates[: len(self.lives.resolved.components)], axis=0)
            log_gain = pt.switch(narrow, log_rate + np.log(np.where(narrow, width, 1.0)), log_gain)
        return log_failed(log_gain) - pt.switch(start > 0, capped_exp(lower), 0.0)


@dataclass(frozen=True)
class Mesh:
    """Spans (start, end], each cut into panels. A panel runs from `low` to `high` in a variable v from 0 to 1.

    Log age is linear in v. For a span from age 0 it is log(end) - v / (1 - v), which removes the infinite density
    that a shape below 1 has there.
    """

    start: np.ndarray
    end: np.ndarray
    pattern: np.ndarray
    span: np.ndarray
    low: np.ndarray
    high: np.ndarray
    # If given, a unit counts only if it is bound to fail by its span's cutoff.
    cutoff: np.ndarray | None = None
    order: int = _ORDER
    # If so, each integral is given in two parts: under a weight that falls from 1 to 0 with age, and one that rises.
    has_ramps: bool = False
    is_cut_at_breaks: bool = False

    @classmethod
    def over(
        cls,
        start: np.ndarray,
        end: np.ndarray,
        pattern: np.ndarray,
        *,
        thorough: bool,
        cutoff: np.ndarray | None = None,
        has_ramps: bool = False,
    ) -> Self:
        """Lay out a few panels to be refined or, if `thorough`, enough for any shape from 0.2 to 20."""
        if thorough:
            edges = [_thorough_edges(low, high) for low, high in zip(start, end, strict=True)]
        else:
            edges = [np.array([0, 1.0]) if low else np.array([0, 0.5, 0.75, 0.875, 1]) for low in start]
        span = np.repeat(np.arange(len(start)), [len(cuts) - 1 for cuts in edges])
        low, high = np.concatenate([cuts[:-1] for cuts in edges]), np.concatenate([cuts[1:] for cuts in edges])
        narrow = not thorough and len(start) >= _MANY_SPANS and np.mean(end < _NARROW_RATIO * start) > 0.7
        return cls(start, end, pattern, span, low, high, cutoff, _NARROW_ORDER if narrow else _ORDER, has_ramps)

    def log_integrals(self, setting: Setting) -> Tensor:
        """Return the log chance that one piece of each risk (rows) is the first to strike, in each span (columns).

        With ramps, the rows of the falling ones come first.
        """
        resolved = setting.lives.resolved
        log_age, log_weight, span = self.nodes()
        curves = setting.at(log_age, self.pattern[span])
        limit = None if self.cutoff is None else setting.at(np.log(self.cutoff), self.pattern).log_cumulative[span]
        integrand = _log_integrand(curves, limit) + log_weight
        quantities = [[resolved.quantities.get(name, 1)] for name in resolved.risks]
        if self.has_ramps:
            integrand, quantities = pt.concatenate([integrand + ramp for ramp in self.log_ramps()]), quantities * 2
        panels = pt.logsumexp(integrand.reshape((len(quantities), self.order, len(self.span))), axis=1)
        if len(self.span) > len(self.start):
            panels = self._by_span(panels, len(quantities))
        if self.cutoff is not None:
            return panels
        # All risks together have an exact integral, so the quadrature need only share it out.
        exact = setting.log_window(self.start, self.end, self.pattern, joint=True)
        return panels - pt.logsumexp(panels + np.log(quantities), axis=0) + exact

    def _by_span(self, panels: Tensor, risks: int) -> Tensor:
        """Add up each span's panels, in logs. Spans with about as many as each other make one block."""
        counts = np.bincount(self.span)
        firsts, heights = np.cumsum(counts) - counts, 2 ** np.ceil(np.log2(counts)).astype(int)
        padded, sums = pt.concatenate([panels, np.full((risks, 1), -np.inf)], axis=1), []
        for height in np.unique(heights):
            places, own = np.arange(height)[:, None], heights == height
            members = np.where(places < counts[own], firsts[own] + places, len(self.span))
            sums.append(pt.logsumexp(padded[:, members], axis=1))
        return pt.concatenate(sums, axis=1)[:, np.argsort(np.argsort(heights, kind="stable"))]

    def refined(self, resolved: ResolvedModel, design: np.ndarray, probes: np.ndarray, tolerance: float) -> "Mesh":
        """Split panels until each risk's integral over each span is within a relative tolerance at every probe."""
        if any(drifts(family) and resolved.coefficients(name) for name, family in resolved.families.items()):
            tolerance = max(_SLIDING_FACTOR * tolerance, _SLIDING_LEAST)
        integrand = _Integrand(resolved, design, probes, self.cutoff is not None)
        breaks = self._places_of(_break_log_ages(resolved, probes[0], design[self.pattern]))
        mesh = self._cut_at(breaks) if len(breaks) and not self.is_cut_at_breaks else self
        open_spans = np.ones(len(self.start), bool)
        for _ in range(_MOST_SPLITS):
            doubtful = np.flatnonzero(open_spans[mesh.span])
            errors = np.zeros(len(mesh.span))
            errors[doubtful] = integrand.errors(mesh.with_panels(doubtful))
            open_spans = np.bincount(mesh.span, errors) > tolerance
            if not open_spans.any():
                break
            chosen = open_spans[mesh.span] & (errors > tolerance / np.bincount(mesh.span)[mesh.span])
            mesh = mesh.split(chosen, breaks)
        return mesh

    def _cut_at(self, breaks: np.ndarray) -> "Mesh":
        """Cut at every break, since a corner near a panel's end hides from the comparison with its halves."""
        mesh = replace(self, is_cut_at_breaks=True)
        while True:
            distances = np.abs(breaks[:, mesh.span] - (mesh.low + mesh.high) / 2)
            if not (broken := (distances < _WITHIN * (mesh.high - mesh.low)).any(axis=0)).any():
                return mesh
            mesh = mesh.split(broken, breaks)

    def with_panels(self, panels: np.ndarray) -> "Mesh":
        return replace(self, span=self.span[panels], low=self.low[panels], high=self.high[panels])

    def _places_of(self, log_ages: np.ndarray) -> np.ndarray:
        """Turn log ages, with a column for each span, into values of v."""
        depth = np.log(self.end) - log_ages
        with np.errstate(all="ignore"):
            return np.where(self.start > 0, 1 - depth / np.log(self.end / self.start), depth / (1 + np.abs(depth)))

    def split(self, chosen: np.ndarray, breaks: np.ndarray | None = None) -> "Mesh":
        """Cut some panels in two: at the break nearest the middle, or with none inside, at the middle."""
        low, high = self.low[chosen], self.high[chosen]
        cuts = (low + high) / 2
        if breaks is not None and len(breaks):
            own = breaks[:, self.span[chosen]]
            nearest = np.take_along_axis(own, np.abs(own - cuts).argmin(axis=0)[None], axis=0)[0]
            cuts = np.where(np.abs(nearest - cuts) < _WITHIN * (high - low), nearest, cuts)
        mesh = self.with_panels(np.repeat(np.arange(len(chosen)), 1 + chosen))
        second = (np.cumsum(1 + chosen) - 1)[chosen]
        mesh.high[second - 1] = mesh.low[second] = cuts
        return mesh

    def nodes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return every node's log age, log weight and span: all the panels' first nodes, then their second, ..."""
        start, end, length = self.start[self.span], self.end[self.span], self.high - self.low
        nodes, weights = gauss_legendre(self.order)
        v = self.low + length * nodes[:, None]
        opening = np.where(start > 0, start, end / 2)
        width = np.log1p((end - opening) / opening)
        log_age = np.where(start > 0, np.log(opening) + v * width, np.log(end) - v / (1 - v))
        weight = weights[:, None] * length * np.where(start > 0, width, (1 - v) ** -2)
        return log_age.ravel(), np.log(weight).ravel(), np.tile(self.span, self.order)

    def log_ramps(self) -> np.ndarray:
        """Return the logs of the falling weight and of the rising one, at every node."""
        start, end = self.start[self.span], self.end[self.span]
        v = self.low + (self.high - self.low) * gauss_legendre(self.order)[0][:, None]
        opening = np.where(start > 0, start, end / 2)
        width = np.log1p((end - opening) / opening)
        depth = np.where(start > 0, (1 - v) * width, v / (1 - v))
        falling = np.log(-np.expm1(-depth) * end / (end - start))
        rising = np.where(start > 0, np.log(np.expm1(v * width) / np.expm1(width)), -depth)
        return np.array([falling.ravel(), rising.ravel()])


def _break_log_ages(resolved: ResolvedModel, unconstrained: np.ndarray, design: np.ndarray) -> np.ndarray:
    """Return the log ages of all the risks' break points (rows), for each row of a design (columns)."""
    values = with_effects(resolved, unconstrained[:, None], design.T)
    lives = Lives(resolved, {key: as_tensor(value) for key, value in zip(resolved.scalars, values, strict=False)})
    each = evaluate(*lives.break_log_ages(as_tensor(design.T)))
    return np.vstack([np.zeros((0, len(design))), *(ages + np.zeros(len(design)) for ages in each)])


def _thorough_edges(start: float, end: float) -> np.ndarray:
    if not start:
        depth = np.concatenate([[0, 0.05], np.arange(0.12, 14.1, 0.12), 14.1 * 1.5 ** np.arange(1, 9)])
        return np.append(depth / (1 + depth), 1.0)
    even = np.linspace(0, 1, int(np.log(end / start) / 0.12) + 2)
    # Where little survives to the start, all the density lies just after it.
    return np.concatenate([[0], even[1] / 3.0 ** np.arange(5, 0, -1), even[1:]])


def _log_integrand(curves: Curves, log_cumulative_at_cutoff: Tensor) -> Tensor:
    integrand = curves.log_rates - curves.joint_cumulative
    if log_cumulative_at_cutoff is None:
        return integrand
    return integrand + log_failed(log_difference(log_cumulative_at_cutoff, curves.log_cumulative))


class _Integrand:
    """The integrand in NumPy, at several sets of unconstrained values."""

    def __init__(self, resolved: ResolvedModel, design: np.ndarray, probes: np.ndarray, with_cutoff: bool) -> None:
        self.resolved = resolved
        self.design, self.probes, self.risks = design, probes, len(resolved.risks)
        unconstrained, covariates, log_age, log_cutoff = pt.dmatrix(), pt.dmatrix(), pt.dvector(), pt.dvector()
        probe = pt.lvector()
        lives = Lives(resolved, resolved.by_key(unconstrained))
        limit = lives.at(log_cutoff, covariates, probe).log_cumulative if with_cutoff else None
        integrand = _log_integrand(lives.at(log_age, covariates, probe), limit)
        self.function = NumpyFunction([unconstrained, probe, covariates, log_age, log_cutoff], [as_tensor(integrand)])

    def errors(self, mesh: Mesh) -> np.ndarray:
        """Return how far each panel is from the sum of its halves, at worst, relative to its span's integral."""
        halves = mesh.split(np.ones(len(mesh.span), bool))
        first, place = np.unique(mesh.span, return_index=True, return_inverse=True)[1:]
        at_once = max(1, _MOST_VALUES_AT_ONCE // (len(halves.span) * mesh.order * len(self.resolved.scalars)))
        worst = np.zeros(len(mesh.span))
        for probes in np.array_split(self.probes, -(-len(self.probes) // at_once)):
            with np.errstate(all="ignore"):
                whole, parts = self._panels(mesh, probes), self._panels(halves, probes)
                fine = np.logaddexp(parts[..., ::2], parts[..., 1::2])
                total = np.logaddexp.reduceat(fine, first, axis=-1)[..., place]
                error = np.abs(np.exp(np.minimum(whole - total, 5)) - np.exp(fine - total))
                # A log-likelihood of -1e9 has no sixth decimal to be right in.
                error = np.where(total > -1e9, error / np.maximum(1, total / -1e4) ** 2, 0.0)
            worst = np.maximum(worst, np.nan_to_num(error).max(axis=(0, 1)))
        return worst

    def _panels(self, mesh: Mesh, probes: np.ndarray) -> np.ndarray:
        log_age, log_weight, span = mesh.nodes()
        log_cutoff = log_age if mesh.cutoff is None else np.log(mesh.cutoff[span])
        # Units differ in their parameters only through pooled effects.
        patterns, own = np.unique(mesh.pattern[span] * bool(self.resolved.pooled), return_inverse=True)
        each = np.hstack([with_effects(self.resolved, probe[:, None], self.design[patterns].T) for probe in probes])
        columns = (np.arange(len(probes))[:, None] * len(patterns) + own).ravel()
        copies = (np.tile(array, len(probes)) for array in (self.design[mesh.pattern[span]].T, log_age, log_cutoff))
        (values,) = self.function(each, columns, *copies)
        values = values.reshape(self.risks, len(probes), -1) + log_weight
        if mesh.has_ramps:
            values = np.concatenate([values + ramp for ramp in mesh.log_ramps()])
        values = values.reshape(len(values), len(probes), mesh.order, -1)
        top = values.max(axis=2)
        return top + np.log(np.exp(values - top[:, :, None]).sum(axis=2))
