"""The whole model, priors and likelihood, as a PyMC model."""

import pymc as pm
import pytensor.tensor as pt

from ..docstrings import documented
from ..likelihood.compression import FINE_PANELS, compressed
from ..likelihood.distribution import observe
from ..likelihood.logp import Likelihood
from ..likelihood.outcomes import OBSERVED
from ..likelihood.parameter_notes import note_model
from ..model.model import ModelLike
from ..model.resolved import Key, ResolvedModel
from ..numerics.logspace import Tensor
from ..priors.defaults.components import Defaults
from ..priors.parameters import build_parameters, with_effect_evidence
from ..priors.stated.propensities import propensity_mesh
from ..priors.variables import parameter_variables
from ..reading.reader import DataLike
from .pymc_priors import RandomVariables, Survey, dims_of


@documented()
def to_pymc(data: DataLike, model: ModelLike = None) -> pm.Model:
    """Return the PyMC model that `sample` draws from.

    Each prior is a random variable in the terms it was stated in, so `pm.find_MAP` agrees with `find_map`, and under
    `Prior("Flat")` with `find_mle`. The exception is a Dirichlet prior with a concentration of 1 or less, which has no
    mode in those terms. The parameters are there under their own names, such as `shape` and `scale`, and the observed
    variable is `records`. The constant data `records_parameters` tells `from_pymc` the model and the records.

    Example:
        >>> pymc_model = bm.to_pymc(bm.datasets.usher())
        >>> {"shape", "scale", "records"} <= set(pymc_model.named_vars)
        True
    """
    resolved = ResolvedModel.of(data, model)
    pymc_model = pm.Model()
    summary = compressed(Likelihood.of(resolved), FINE_PANELS)
    defaults = Defaults(summary)
    fill_model(pymc_model, resolved, with_effect_evidence(defaults, summary, propensity_mesh(resolved, defaults)))
    with pymc_model:
        note_model(OBSERVED, resolved)
    return pymc_model


def fill_model(pymc_model: pm.Model, resolved: ResolvedModel, defaults: Defaults) -> dict[Key, Tensor]:
    """Add the priors and the records to a model, and return each parameter's unconstrained value."""
    mesh = propensity_mesh(resolved, defaults, thorough=True)
    survey = Survey()
    build_parameters(resolved, defaults, survey, mesh)
    with pymc_model:
        values = build_parameters(resolved, defaults, RandomVariables(resolved, survey), mesh)
        for variable in parameter_variables(resolved):
            if variable.name not in pymc_model.named_vars:
                natural = [resolved.range_of(key).natural(values[key]) for key in variable.keys]
                pm.Deterministic(
                    variable.name, pt.stack(natural) if variable.labels else natural[0], dims=dims_of(variable)
                )
        observe(OBSERVED, resolved, values)
    return values
