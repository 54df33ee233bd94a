"""Records and likelihoods written out in NumPy, with nothing from the package but its statement of a model."""

import numpy as np
import pandas as pd

import bayes_masked as bm

UNIFORM = bm.Prior("Uniform", lower=0, upper=1)
WIDE = bm.Prior("LogNormal", mu=0, sigma=1.5)
THREE = {"a": (1.2, 150.0), "b": (2.0, 100.0), "c": (3.0, 110.0)}


def dependent(c=None, family="weibull", *, trend=False, full=False, **options):
    return bm.Model(family, masking=bm.DependentMasking(c or {}, trend=trend, full=full), **options)


def counts(alone_1, alone_2, masked, found_1=0, found_2=0):
    """Lin and Guess's records, with a total time of 1. `masked` includes those whose cause was found."""
    rows = pd.DataFrame(
        {
            "time": 1 / (alone_1 + alone_2 + masked),
            "status": "failed",
            "candidates": ["1", "2", "1|2", "1|2", "1|2"],
            "confirmed": ["", "", "", "1", "2"],
            "count": [alone_1, alone_2, masked - found_1 - found_2, found_1, found_2],
        }
    )
    return rows[rows["count"] > 0]


def weibull_records(seed, units, lives, chances, c=None, *, confirm=0.0, end=np.inf, quantities=None, factor=None):
    """Series failures. `chances` has each masked set's p; a cause takes it with c p S / Q, times `factor(age)`."""
    rng, c, quantities = np.random.default_rng(seed), c or {}, quantities or {}
    ages = np.array([s * rng.weibull(k, (quantities.get(n, 1), units)).min(axis=0) for n, (k, s) in lives.items()])
    rows = []
    for age, cause in zip(ages.min(axis=0), np.array(list(lives))[ages.argmin(axis=0)], strict=True):
        scale = c.get(cause, 1) * (factor(age) if factor else 1)
        each = [p * scale * share(text, cause, quantities) for text, p in chances.items()]
        named = rng.choice([*chances, cause], p=[*each, 1 - sum(each)])
        found = cause if named != cause and rng.random() < confirm else ""
        rows.append((age, "failed", named, found) if age < end else (end, "running", "", ""))
    return pd.DataFrame(rows, columns=["time", "status", "candidates", "confirmed"])


def share(text, cause, quantities):
    """The share of a cause's pieces that a set suspects."""
    for name, _, number in (entry.partition("*") for entry in text.split("|")):
        if name == cause:
            return int(number) / quantities[name] if number else 1.0
    return 0.0


def chance_of(text, cause, chances, c, quantities):
    """P(set | cause) in the full likelihood."""
    each = {masked: c.get(cause, 1) * p * share(masked, cause, quantities) for masked, p in chances.items()}
    return 1 - sum(each.values()) if text == cause else each.get(text, 0.0)


def series_log_likelihood(records, lives, chances, c, quantities=None):
    """The full log-likelihood of exact ages."""
    quantities, age = quantities or {}, records["time"].to_numpy()
    total = -sum(quantities.get(name, 1) * ((age / s) ** k).sum() for name, (k, s) in lives.items())
    texts, causes = records["candidates"].to_numpy(str), records["confirmed"].to_numpy(str)
    for text, found in sorted(set(zip(texts[texts != ""], causes[texts != ""], strict=True))):
        t = age[(texts == text) & (causes == found)]
        rates = (
            chance_of(text, name, chances, c, quantities) * quantities.get(name, 1) * k / s * (t / s) ** (k - 1)
            for name, (k, s) in lives.items()
            if found in ("", name)
        )
        total += np.log(sum(rates)).sum()
    return total


def stated(lives, chances=None, c=None):
    """Parameters as `bm.log_likelihood` takes them."""
    values = {name: {"shape": shape, "scale": scale} for name, (shape, scale) in lives.items()}
    for name, value in (c or {}).items():
        values[name]["c"] = value
    return values | ({"system": {f"p({text})": p for text, p in chances.items()}} if chances else {})


def rows_of(fit, prob=0.95):
    return fit.summary(prob).set_index(["component", "parameter"])


def covers(fit, lives, c=None, prob=0.999):
    """For each true value, whether the fit's interval holds it."""
    table = rows_of(fit, prob)
    return {
        (name, parameter): table.loc[(name, parameter), "lower"] < value < table.loc[(name, parameter), "upper"]
        for name, own in stated(lives, c=c).items()
        for parameter, value in own.items()
    }
