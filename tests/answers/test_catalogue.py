"""The catalogue of questions agrees with the methods and plots that it names."""

import inspect

import pytest

import bayes_masked as bm
from bayes_masked.answers.captions import CAPTIONS
from bayes_masked.answers.catalogue import QUESTIONS
from bayes_masked.answers.terms import in_words
from bayes_masked.errors import ModelError
from bayes_masked.model.resolved import ResolvedModel
from bayes_masked.results.answers import Answers
from bayes_masked.wording import in_command


@pytest.mark.parametrize("question", QUESTIONS.values(), ids=list(QUESTIONS))
def test_a_question_has_its_method_options_and_plot(question):
    parameters = inspect.signature(getattr(bm.Posterior, question.name)).parameters
    assert {option.name for option in (*question.options, *question.needs)} <= set(parameters)
    assert bool(question.needs) == bool(question.if_missing)
    assert hasattr(bm.Estimate, question.name) != bool(question.only_for)
    assert question.plot is None or question.plot.function in bm.plots.__all__


def test_every_answer_is_declared():
    assert {name for name in dir(Answers) if not name.startswith("_")} == {*CAPTIONS, "redesign"}


@pytest.mark.parametrize(("formula", "column"), [("Lot", "Lot[T.C]"), ("C(Lot)", "C(Lot)[T.C]")])
def test_a_coefficient_reads_in_words(formula, column):
    data = bm.read({"hours": [1, 2, 3, 4, 5, 6], "status": ["failed"] * 6, "Lot": list("AABBCC")})
    design = ResolvedModel.of(data, bm.Model(covariates=formula)).design
    assert column in design.columns
    assert in_words(design, f"{column} has no limit, unlike x[1].") == "Lot C vs A has no limit, unlike x[1]."


def test_an_error_names_options_as_the_front_end_does():
    fit = bm.find_mle(bm.datasets.usher())
    with pytest.raises(ModelError, match="Leave out bound= or draws=True"):
        fit.life(0.1, bound="lower", draws=True)
    with in_command(), pytest.raises(ModelError, match="Leave out --bound or --draws"):
        fit.life(0.1, bound="lower", draws=True)
