"""What is asked of each saved fit of format 1. The release's answers lie beside the fit."""

import numpy as np

AGES = [100, 600, 2000]


def chances(fit, table):
    """The release's Wald limits of a chance could be far off, so of those only the estimates are held."""
    return table if fit.method == "nuts" else table.drop(columns=["lower", "upper"])


def description(fit):
    arrays = ("start", "end", "status", "count", "entry", "cutoff", "set_index", "confirmed", "lines")
    others = ("sets", "components", "covariates", "notes", "warnings", "line_word")
    return {
        "method": fit.method,
        "warnings": fit.warnings,
        "priors": fit.priors,
        "compression": fit.compression,
        "data": {name: getattr(fit.data, name) for name in (*arrays, *others)},
    }


def lives(fit):
    return {
        "reliability": chances(fit, fit.reliability(AGES)),
        "pump's reliability": chances(fit, fit.reliability(AGES, "pump")),
        "life": fit.life([0.1, 0.5]),
        "seal's life": fit.life(0.1, "seal"),
    }


def causes(fit):
    return {
        "whole life": chances(fit, fit.cause_probabilities()),
        "masked": chances(fit, fit.cause_probabilities(600, "pump|seal")),
    }


def draws(fit):
    posterior = fit.idata["posterior"]
    variables = {
        name: {"dims": array.dims, "shape": array.shape, "mean": np.mean(array.values, axis=(0, 1))}
        for name, array in posterior.data_vars.items()
    }
    return {
        "seed": fit.seed,
        "groups": {group: dict.fromkeys(node.data_vars) for group, node in fit.idata.children.items()},
        "coordinates": {name: array.values for name, array in posterior.coords.items()},
        "variables": variables,
    }


QUESTIONS = {
    "description": description,
    "summary": lambda fit: fit.summary(),
    "lives": lives,
    "life at other covariates": lambda fit: fit.life(0.1, at={"temp_c": 55, "lot": "B"}),
    "causes": causes,
    "forecast": lambda fit: fit.forecast(300),
    "masking chances": lambda fit: chances(fit, fit.masking_chances()),
    "prior": lambda fit: fit.prior().summary(),
    "prior influence": lambda fit: fit.prior_influence(),
    "draws": draws,
    "likelihood": lambda fit: [fit.log_likelihood, fit.aic, fit.bic],
    "profile": lambda fit: fit.summary(method="profile"),
}
