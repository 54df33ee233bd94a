"""The model to try when a family does not fit, from the form that the misfit has."""

from collections.abc import Mapping
from enum import Enum

import numpy as np

from ...fits.state import AnyState
from ...model.expression import quoted
from ...model.families.flexible import drifts
from ...model.resolved import ResolvedModel
from ...reading.warranty.unused import UNUSED_WARRANTY_COLUMNS_WARNING
from ...text import listed
from ...wording import Wording, all_of, joined, setting, worded
from ..defective import with_fractions
from ..remedies import SAMPLE
from .misfit import Misfit
from .stretches import deviance
from .tally import Tallies

# Past this cumulative hazard three quarters have failed, and a falling hazard is more likely a long tail.
_MOST_HAZARD_OF_A_FRACTION = 1.4
# The deviance from which the first failures are too many.
_EARLY_EXCESS = 2.0
# Advice names at most this many parts in one option.
_MOST_NAMED = 6


def named_parts(resolved: ResolvedModel, causes: np.ndarray) -> list[str]:
    """Name some components by their places, with an identical part once."""
    return list(resolved.identical.parts(resolved.components[cause] for cause in causes))


class _Form(Enum):
    """What the records look like beside the fit."""

    LEVELLING = "level off, as if only a fraction could ever fail"
    BATHTUB = "look like two modes, an early one and wear-out"
    UNSTEADY = "do not come at a constant rate"
    OTHER = ""


def _form(resolved: ResolvedModel, tallies: Tallies, misfit: Misfit) -> _Form:
    families = {resolved.families[resolved.components[cause]] for cause in misfit.causes}
    names = {family.base.name for family in families}
    if names == {"exponential"}:
        return _Form.UNSTEADY
    if any(map(drifts, families)) or any(resolved.components[cause] in resolved.defective for cause in misfit.causes):
        return _Form.OTHER
    # Groups fail at different ages, so look at the one with most failures, and any with its hazard.
    group = tallies.observed[..., misfit.causes].sum(axis=(1, 2)).argmax()
    by_group = [
        values[..., misfit.causes].sum(axis=-1) for values in (tallies.observed, tallies.expected, tallies.masses)
    ]
    masses = by_group[2][group]
    alike = np.isclose(by_group[2], masses, rtol=1e-6, atol=0).all(axis=1)
    observed, expected = (values[alike].sum(axis=0) for values in by_group[:2])
    time_run = expected / masses * np.diff(tallies.bands.edges)
    rank = (np.cumsum(expected) - expected / 2) / expected.sum()
    early, middle, late = rank <= 0.35, (rank > 0.2) & (rank <= 0.7), rank > 0.8
    late_rate, middle_rate = (observed[ages].sum() / time_run[ages].sum() for ages in (late, middle))
    many_survive = np.nansum(masses * observed / expected, where=expected > 0.1) < _MOST_HAZARD_OF_A_FRACTION
    if many_survive and observed[late].sum() < 0.85 * expected[late].sum() and late_rate < 0.8 * middle_rate:
        return _Form.LEVELLING
    found, due = np.cumsum(observed[early]), np.cumsum(expected[early])
    starts_high = ((found > due) & (found >= 2) & (deviance(found, due) > _EARLY_EXCESS)).any()
    return _Form.BATHTUB if starts_high and late_rate > middle_rate and names == {"weibull"} else _Form.OTHER


class BetterModel:
    """The options of `Model` that would follow some misfits."""

    def __init__(self, state: AnyState, tallies: Tallies, misfits: list[Misfit]) -> None:
        self._resolved, self._tallies, self._is_posterior = state.resolved, tallies, state.metadata.method == "nuts"
        self._forms = [(misfit.causes, _form(state.resolved, tallies, misfit)) for misfit in misfits]

    def text(self) -> str:
        resolved, sentences = self._resolved, []
        if any(map(UNUSED_WARRANTY_COLUMNS_WARNING.matches, resolved.data.warnings)):
            return (
                "Late claims, unsold stock and limits of usage all look like this, so first read the records with the "
                "columns that show them. Change the model only if this warning then stays."
            )
        for causes, form in self._forms:
            of = "" if len(causes) == len(resolved.components) else f" of {listed(named_parts(resolved, causes))}"
            sentences += [f"The failures{of} {form.value}."] * bool(form.value)
        rigid = [name for causes, _ in self._forms for name in self._main(causes) if not self._is_flexible(name)]
        flexible = self._flexible(rigid) + ("" if self._is_posterior else worded(" ({} fits it)", SAMPLE))
        if first := self._first_choice():
            # The advice holds only the first choice, so that a program can follow all of it at once.
            fallback = Wording(flexible, flexible.command)
            sentences.append(worded("Try {}; if this warning stays, try {}.", first, fallback))
        elif rigid:
            sentences.append(worded("Try {}.", flexible))
        else:
            sentences.append(
                "Even the flexible family cannot follow so sharp a change. Look for its reason in the records, such as "
                "a recall, a mix of lots or the end of a warranty."
            )
        if not resolved.root.is_plain_series:
            sentences.append("A wrong structure would also show like this.")
        if self._tallies.bands.is_rounded:
            sentences.append("Many failures have the same age: if ages were rounded, give each as an interval.")
        return joined(" ", sentences)

    def _first_choice(self) -> str:
        """Return the options for the forms that have a model of their own, with any others made flexible."""
        resolved, options = self._resolved, []
        defective, modules = [], {}
        families: dict[str, str] = {}
        for causes, form in self._forms:
            names = self._main(causes)
            if form is _Form.LEVELLING:
                defective += names
            elif form is _Form.UNSTEADY:
                families |= dict.fromkeys(names, "weibull")
            elif form is _Form.BATHTUB and resolved.components == ("unit",):
                options.append(setting("model", "structure", "series(early, wear_out)"))
                defective.append("early")
            elif form is _Form.BATHTUB and len(causes) == 1 and self._can_be_split(name := names[0]):
                modules[name] = [f"{name}_early", f"{name}_wear_out"]
                defective.append(modules[name][0])
            else:
                families |= dict.fromkeys(
                    (name for name in names if not resolved.pooled_in(resolved.identical.first(name))), "flexible"
                )
        if not defective and "weibull" not in families.values():
            return ""
        terms = {name: self._categories(name) for name in defective}
        varies = any(terms.values()) or any(map(resolved.fraction_varies, resolved.defective))
        if len(defective) > _MOST_NAMED and not varies:
            options.append(setting("model", "defective", True, command="`defective = true` in the --model file"))
        elif defective:
            options.append(with_fractions(resolved, terms))
        options += [self._family(families)] if families else []
        reading = worded(", reading the records with {}", _modules(modules)) if modules else ""
        return worded("the model with {}{}", all_of(options), reading)

    def _categories(self, part: str) -> str:
        """Return terms for the categories of a part's life. A bad lot more often has more defects than faster ones."""
        design = self._resolved.design
        names = [
            name for name in design.life_variables_of(self._resolved.identical.first(part)) if name in design.levels
        ]
        return " + ".join(f"(1 | {quoted(name)})" if name in design.pooled else f"C({quoted(name)})" for name in names)

    def _flexible(self, names: list[str]) -> Wording:
        resolved = self._resolved
        if resolved.data.components == ("unit",) and len(resolved.components) > 1:
            return "one component with " + setting("model", "family", "flexible")
        option = self._family(dict.fromkeys(names, "flexible"))
        if pooled := [term.variable for name in names for term in resolved.pooled_in(resolved.identical.first(name))]:
            return f"fitting the largest levels of {pooled[0]} one at a time, without covariates and with " + option
        return option

    def _family(self, changes: Mapping[str, str]) -> Wording:
        """Write the option that changes some parts' families, and keeps the others' unless that takes a long list."""
        resolved = self._resolved
        parts = resolved.identical.parts(resolved.components)
        families = {part: resolved.families[places[0]].base.name for part, places in parts.items()} | dict(changes)
        if len(set(families.values())) == 1:
            return setting("model", "family", next(iter(families.values())))
        stated = {part: family for part, family in families.items() if family != "weibull" or part in changes}
        if len(stated) <= _MOST_NAMED:
            return setting("model", "family", stated)
        if len(changes) > _MOST_NAMED:
            return setting("model", "family", "flexible" if "flexible" in changes.values() else "weibull")
        return setting("model", "family", dict(changes)) + " beside the families that the other parts have now"

    def _main(self, causes: np.ndarray) -> list[str]:
        """Name those of some causes that have a fair share of their failures."""
        failures = self._tallies.observed.sum(axis=(0, 1))[causes]
        return named_parts(self._resolved, causes[failures >= failures.max() / 4])

    def _is_flexible(self, part: str) -> bool:
        return drifts(self._resolved.families[self._resolved.identical.first(part)])

    def _can_be_split(self, name: str) -> bool:
        """Say whether a component can become two modes with no other change to the model."""
        model = self._resolved.model
        return name in self._resolved.data.components and name not in model.to_toml() and not model.propensities


def _modules(modules: Mapping[str, list[str]]) -> Wording:
    rows = " and ".join(f"`{module},{part}`" for module, parts in modules.items() for part in parts)
    return setting("read", "modules", modules, command=f"--modules and a file with the lines `module,part`, {rows}")
