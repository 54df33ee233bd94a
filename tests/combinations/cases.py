"""Random combinations of features, each of which can be stated in other units, names, references and scales of c."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import bayes_masked as bm

GOMPERTZ = bm.Family("gompertz", "-shape * expm1(age / scale)")
FAMILIES = ("weibull", "weibull", "weibull", "exponential", "lognormal", "loglogistic", "gamma", GOMPERTZ)
STRUCTURES = {
    1: ["series"],
    2: ["series", "series", "parallel({}, {})"],
    3: ["series", "series", "series({}, parallel({}, {}))", "k_of_n(2, {}, {}, {})"],
    4: ["series", "series({}, k_of_n(2, {}, {}, {}))", "series({}, {}, parallel({}, {}))"],
}
# They sort the other way round, so the components change places.
OTHER_NAMES = {"a": "ω seal", "b": "v1.2", "c": "scale", "d": "10"}
LOAD_EFFECT, LOT_EFFECTS = -0.4, {"A": 0.0, "B": 0.3, "C": -0.3}
AGE_COLUMNS = ("time", "start", "end", "entry", "cutoff", "age_spread", "reported_within")


@dataclass(frozen=True)
class View:
    """One way to state a case. None of these choices may change an answer."""

    unit: float = 1.0
    renamed: bool = False
    other_reference: bool = False
    c_scale: float = 1.0

    def name(self, component):
        return OTHER_NAMES[component] if self.renamed else component

    @property
    def reference(self):
        return {"load": 2.5, "lot": "C"} if self.other_reference else {"load": 0.0, "lot": "A"}


class Case:
    """A system, the way it was watched and its model, all chosen by a seed."""

    def __init__(self, seed):
        self.seed, rng = seed, np.random.default_rng(seed)

        def pick(*choices):
            return choices[rng.integers(len(choices))]

        self.components = list("abcd"[: pick(1, 2, 2, 2, 3, 3, 4)])
        several, common = len(self.components) > 1, pick(*FAMILIES, None, None)
        self.families = {name: common or pick(*FAMILIES) for name in self.components}
        self.structure = pick(*STRUCTURES[len(self.components)])
        self.pieces = pick(1, 1, 3) if self.structure.startswith("series") else 1
        self.shapes = pick("separate", "separate", "shared", "pooled")
        self.variables = pick([], [], [], ["load"], ["lot"], ["load", "lot"])
        self.masking = pick("independent", "independent", "known", "known", "full", "latent", "trend", "unrestricted")
        self.masking = self.masking if several else "independent"
        self.misdiagnosis = pick(0.0, 0.1) if several and self.masking in ("independent", "known") else 0.0
        self.knowledge = pick("none", "none", "none", "alike", "B10", "fixed B10", "propensities")
        # Propensities need two components, and do not settle the lives in a k-of-n block.
        if self.knowledge == "propensities" and ("k_of_n" in self.structure or not several):
            self.knowledge = "none"
        self.method = pick("mle", "mle", "mle", "mle", "map", "map", "map", "nuts")
        self.units, self.other_unit = pick(12, 60, 200, 200), pick(1 / 8760, 3600.0)
        self.watch = pick({"censor_age": 120}, {"censor_age": 40}, {"censor_random": 150}, {"cutoff": [90, 200]}, {})
        self.watch = self.watch | pick({}, {}, {"inspections": 25}) | pick({}, {}, {"entry": {"uniform": [0, 30]}})
        self.withdrawing = "inspections" in self.watch and "cutoff" not in self.watch and pick(False, True)
        if several:
            self.watch |= pick({"mask_chance": 0.25}, {"mask_blocks": {"a|b": 0.4, "*": 0.2}})
            self.watch |= pick({}, {"confirm": 0.3})
        self.c = {name: pick(0.4, 0.7, 1.0) for name in self.components}
        self.scales = {name: 150 * rng.lognormal(0, 0.5) for name in self.components}
        of_family = {family: pick(0.7, 1.5, 3.0) for family in self.families.values()}
        self.steepness = {
            name: of_family[family] if self.shapes == "shared" else pick(0.7, 1.5, 3.0)
            for name, family in self.families.items()
        }
        if not {"entry", "cutoff"} & set(self.watch):
            self.watch |= pick({}, {"age_spread": 25}, {"age_spread": 25, "reported_within": 110})

    def __str__(self):
        families = "/".join(getattr(family, "name", family) for family in self.families.values())
        structure = self.structure.format(*self.components)
        return (
            f"case {self.seed}: {self.method}, {self.units} units, {families}, {structure}, "
            f"pieces {self.pieces}, {self.shapes} shapes, covariates {self.variables}, {self.masking} masking, "
            f"misdiagnosis {self.misdiagnosis}, knowledge {self.knowledge}, withdrawal {self.withdrawing}, {self.watch}"
        )

    def changes(self):
        """Return the fields of a View that must not matter here."""
        # A statement on a life is about the reference, and the first release's priors are on contrasts with it.
        at_reference = self.knowledge != "none" and (self.method != "mle" or self.knowledge == "fixed B10")
        changes = {"unit": self.other_unit, "renamed": True}
        if self.variables and not at_reference:
            changes["other_reference"] = True
        if self.masking not in ("independent", "unrestricted"):
            changes["c_scale"] = 0.1
        return changes

    def plain_model(self, view):
        """Return the model that made the records, with no priors and with its c known."""
        names = [view.name(name) for name in self.components]
        c = {view.name(name): value * view.c_scale for name, value in self.c.items()}
        return bm.Model(
            {view.name(name): family for name, family in self.families.items()},
            components=names,
            structure=self.structure.format(*names),
            quantities={names[0]: self.pieces},
            shapes=self.shapes,
            covariates=" + ".join(self.variables) or None,
            reference={name: view.reference[name] for name in self.variables},
            masking=None if self.masking == "independent" else bm.DependentMasking(c),
            misdiagnosis=self.misdiagnosis,
        )

    def model(self, view):
        model, first = self.plain_model(view), view.name("a")
        if self.masking == "unrestricted":
            model = model.replace(masking=bm.UnrestrictedMasking())
        elif self.masking in ("full", "trend"):
            model = model.replace(masking=bm.DependentMasking(model.masking.c, **{self.masking: True}))
        elif self.masking == "latent":
            prior = bm.Between(0.2 * view.c_scale, 5 * view.c_scale)
            model = model.replace(masking=bm.DependentMasking(model.masking.c | {first: prior}))
        if self.knowledge == "propensities":
            total = sum(1 / scale for scale in self.scales.values())
            shares = {view.name(name): 1 / scale / total for name, scale in self.scales.items()}
            return model.replace(propensities=bm.Propensities(shares, strength=5))
        knowledge = {
            "none": {},
            "alike": {"defaults": "alike"},
            "B10": {"priors": {f"{first}.B10": bm.Between(10 * view.unit, 100 * view.unit)}},
            "fixed B10": {"fixed": {f"{first}.B10": 30 * view.unit}},
        }
        return model.replace(**knowledge[self.knowledge])

    def truth(self, view):
        reference, coefficients, shift = view.reference, {}, 0.0
        if "load" in self.variables:
            coefficients["load"] = LOAD_EFFECT
            shift += LOAD_EFFECT * reference["load"]
        if "lot" in self.variables:
            base = LOT_EFFECTS[reference["lot"]]
            coefficients |= {f"lot[T.{n}]": effect - base for n, effect in LOT_EFFECTS.items() if n != reference["lot"]}
            shift += base
        truth = {"withdrawal": {"shape": 1.2, "scale": 150 * view.unit}} if self.withdrawing else {}
        for name, family in self.families.items():
            shape, scale = self.steepness[name], self.scales[name] * view.unit * np.exp(shift)
            special = {"exponential": {"rate": 1 / scale}, "lognormal": {"mu": np.log(scale), "sigma": 1 / shape}}
            truth[view.name(name)] = special.get(family, {"shape": shape, "scale": scale}) | coefficients
        return truth

    @cached_property
    def frame(self):
        conditions = {"load": {"uniform": [0, 2]}, "lot": list(LOT_EFFECTS)}
        covariates = {name: conditions[name] for name in self.variables}
        model, truth = self.plain_model(View()), self.truth(View())
        return bm.simulate(model, truth, self.units, seed=self.seed, covariates=covariates, **self.watch).to_frame()

    def records(self, view):
        frame = self.frame.copy()
        frame.attrs = {}  # they list the components under their first names
        for column in frame.columns.intersection(AGE_COLUMNS):
            frame[column] *= view.unit
        for column in frame.columns.intersection(["candidates", "confirmed"]):
            frame[column] = [re.sub("[a-d]", lambda found: view.name(found[0]), cell) for cell in frame[column]]
        return bm.read(frame)

    def fit(self, view):
        records, model = self.records(view), self.model(view)
        if self.method == "nuts":
            return bm.sample(records, model, draws=400, chains=2, cores=1, seed=self.seed, progress=False)
        return (bm.find_mle if self.method == "mle" else bm.find_map)(records, model)
