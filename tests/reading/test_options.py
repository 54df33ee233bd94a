"""One declaration serves `read`, its checks and the manual."""

import inspect
import pydoc
import re

import pytest
from reference import ROOT

import bayes_masked as bm
from bayes_masked.reading.options import OPTIONS


def test_read_shows_every_option_as_a_keyword():
    source, *keywords = inspect.signature(bm.read).parameters.values()
    assert source.name == "source"
    assert [(each.name, each.kind, each.default) for each in keywords] == [
        (name, inspect.Parameter.KEYWORD_ONLY, None) for name in OPTIONS
    ]
    manual = " ".join(pydoc.render_doc(bm.read, renderer=pydoc.plaintext).split())
    assert all(f"{name}: {option.help}" in manual for name, option in OPTIONS.items())


@pytest.mark.parametrize("value", ["hours", None])
def test_a_misspelt_keyword_is_refused_as_python_refuses_it(value):
    with pytest.raises(TypeError, match=r"^read\(\) got an unexpected keyword argument 'time_colum'"):
        bm.read([1, 2], time_colum=value)


def test_the_manual_lists_every_option_once_with_its_choices():
    section = (ROOT / "docs" / "data.md").read_text(encoding="utf-8").partition("## Options\n")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| (`.*`) \| (.*) \|$", section, re.MULTILINE)
    listed = [(name, says) for names, says in rows for name in re.findall(r"`(\w+)`", names)]
    assert sorted(name for name, _ in listed) == sorted(OPTIONS)
    assert all(f"`{choice}`" in says for name, says in listed for choice in OPTIONS[name].choices)


@pytest.mark.parametrize("name", [name for name, option in OPTIONS.items() if option.choices])
def test_a_value_that_is_not_a_choice_is_refused(name):
    with pytest.raises(bm.DataError, match=f"`{name}=` takes one of"):
        bm.read([1, 2], **{name: "other"})


@pytest.mark.parametrize("name", [name for name, option in OPTIONS.items() if option.needs and option.kind != "table"])
def test_an_option_is_refused_without_the_column_that_it_needs(name):
    value = next(iter(OPTIONS[name].choices), "other" if OPTIONS[name].kind == "column" else "2025-06-30")
    with pytest.raises(bm.DataError, match=f"`{name}=` needs .*`{OPTIONS[name].needs}_column=`"):
        bm.read({"time": [1, 2], "other": [3, 4]}, **{name: value})


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,status / 5,F / 7,S", {"return_ages": "exact"}),
        ("Failures,Suspensions / 5,9 / 7,", {"return_ages": "exact"}),
        ("Hours,Failed,Removed / 5,3,0 / 7,2,9", {"as_of": "2025-06-30"}),
    ],
)
def test_an_option_that_the_layout_has_no_use_for_is_named(read, records, text, options):
    data = read(text, **options)
    assert [(warning.code, warning.advice) for warning in data.warnings] == [("idle_option", ())]
    assert records(data) == records(read(text))
