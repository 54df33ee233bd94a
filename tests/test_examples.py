"""Everything public is documented, with an example that runs and gives what it shows."""

import doctest
import inspect
import re
from functools import partial

import matplotlib
import matplotlib.pyplot as plt
import pandas as pd
import pymc as pm
import pytensor
import pytest

import bayes_masked as bm
from bayes_masked.docstrings import described_arguments, documented
from bayes_masked.inference.mle.imlep import ImlepResult
from bayes_masked.inference.mle.likelihood_ratio import TestResult
from bayes_masked.results.answers import Answers

# Users are handed these, and never call their constructors.
RETURNED = (Answers, ImlepResult, TestResult, bm.Data, bm.Estimate, bm.Posterior, bm.Sensitivity, bm.Study)
# Their members are how the package works, not how it is used.
OPAQUE = (bm.DataError, bm.ModelError, bm.Family)
DECIMAL = re.compile(r"(\d+\.\d+)")


def public():
    """Each function, class and method by name. An inherited method is there once."""
    found = {kind.__name__: kind for kind in RETURNED}
    for prefix, module in {"": bm, "plots.": bm.plots, "datasets.": bm.datasets}.items():
        found |= {prefix + name: getattr(module, name) for name in module.__all__ if callable(getattr(module, name))}
    for kind in [value for value in found.values() if inspect.isclass(value) and value not in OPAQUE]:
        methods = inspect.getmembers(kind, inspect.isroutine)
        found |= {method.__qualname__: method for name, method in methods if not name.startswith("_")}
    return found


PUBLIC = public()


class LastDigitMayDiffer(doctest.OutputChecker):
    """A value on the edge between two roundings may fall either way on another machine."""

    def check_output(self, want, got, optionflags):
        wanted, given = (DECIMAL.split(" ".join(text.split())) for text in (want, got))
        return wanted[::2] == given[::2] and all(map(self.is_near, wanted[1::2], given[1::2]))

    @staticmethod
    def is_near(first, second):
        digits = max(len(number.partition(".")[2]) for number in (first, second))
        return abs(float(first) - float(second)) < 1.5 * 10**-digits


@pytest.fixture
def notebook(tmp_path, monkeypatch):
    """An empty folder and a wide page. PyMC neither compiles nor samples at length, which would take minutes."""
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        pm, "sample", partial(pm.sample, draws=10, tune=5, chains=2, cores=1, nuts_sampler="pymc", max_treedepth=2)
    )
    with (
        pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"),
        pd.option_context("display.width", 120, "display.max_columns", None),
    ):
        yield
    plt.close("all")


@pytest.mark.usefixtures("notebook")
@pytest.mark.parametrize("name", PUBLIC)
def test_its_example_runs(name):
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__ or "", {"bm": bm}, name, None, 0)
    own_name = name.rpartition(".")[2]
    assert example.examples, f"give {name} an Example"
    assert PUBLIC[name] in RETURNED or any(own_name in line.source for line in example.examples)
    report = []
    failed, _ = doctest.DocTestRunner(LastDigitMayDiffer(), verbose=False).run(example, out=report.append)
    assert not failed, "".join(report)


@pytest.mark.parametrize(
    "name", [name for name in PUBLIC if PUBLIC[name] not in (*RETURNED, bm.DataError, bm.ModelError)]
)
def test_its_arguments_are_described(name):
    taken = set(inspect.signature(PUBLIC[name]).parameters) - {"self"}
    assert set(described_arguments(inspect.getdoc(PUBLIC[name]))) == taken


def test_a_wrong_output_is_caught():
    agrees = partial(LastDigitMayDiffer().check_output, "life  2.7  30", optionflags=0)
    assert agrees("life 2.69 30")
    assert not any(map(agrees, ["life 2.68 30", "life -2.7 30", "life 2.7 31", "life 2.7 30 1.0", "life nan 30"]))


def test_common_arguments_join_a_functions_own_in_order():
    @documented({"at": "Where."})
    def answer(at, age, prob, unknown):
        """Say.

        Args:
            age, prob: Its own,
                on two lines.

        Returns:
            A table.
        """

    expected = "Say.\n\nArgs:\n    at: Where.\n    age, prob: Its own,\n        on two lines.\n\nReturns:\n    A table."
    assert answer.__doc__ == expected
