"""Advice is spelled for each front end, and a warning is a str that keeps its code."""

import copy
import pickle
import shlex

import pytest

from bayes_masked.warning import OTHER, as_warning
from bayes_masked.wording import Advice, in_command, joined, setting, worded


@pytest.mark.parametrize(
    ("option", "value", "python", "typed"),
    [
        ("defective", ["unit"], 'defective=["unit"]', ["--defective", "unit"]),
        ("defective", ["a b", "$(c)"], 'defective=["a b", "$(c)"]', ["--defective", "a b", "--defective", "$(c)"]),
        ("family", {"fan": "gamma"}, 'family={"fan": "gamma"}', ["--family", "fan=gamma"]),
        ("identical", {"fans": ["a", "b"]}, 'identical={"fans": ["a", "b"]}', ["--identical", "fans=a,b"]),
        ("failed", "-1", 'failed="-1"', ["--failed=-1"]),
        ("compress", False, "compress=False", ["--no-compress"]),
        ("as_of", None, "as_of=", ["--as-of"]),
    ],
)
def test_a_setting_is_spelled_for_each_front_end(option, value, python, typed):
    text = setting("model", option, value)
    assert (text, f"{text}") == (python, python)
    with in_command():
        assert shlex.split(f"{text}") == typed


def test_text_that_is_kept_has_both_syntaxes_wherever_it_was_made():
    with in_command():
        text = "{0}: " + joined(" ", [worded("Try {} on {}.", setting("model", "shapes", "pooled"), "{x}"), "Or not."])
    assert text == '{0}: Try shapes="pooled" on {x}. Or not.'
    assert text.command == "{0}: Try --shapes pooled on {x}. Or not."
    assert text.advice == (Advice("model", "shapes", "pooled"),)


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value)), as_warning])
def test_a_copy_of_a_warning_is_whole(copied):
    warning = OTHER(worded("Try {}.", setting("fit", "draws", 4000)), about=["pump"])
    assert copied(warning) == "Try draws=4000."
    assert vars(copied(warning)) == vars(warning)
