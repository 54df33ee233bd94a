"""All that any release offered to programs is still there. Additions pass."""

import json

import pytensor.tensor as pt
import pytest
from release import freeze, surface
from release.recorded import assert_still_holds
from scipy.stats import weibull_min

import bayes_masked as bm
from bayes_masked.numerics.evaluate import evaluate

RELEASED = json.loads(surface.SURFACE.read_text())


def broken_calls(released, now):
    """The parameters with which a call that some release took would now fail, or mean something else."""
    kinds_now = {text.partition(" = ")[0] for text in now.values()}
    released_kinds = [text.partition(" = ")[0] for text in released.values()]
    for name, text in released.items():
        kind, has_default, default = text.partition(" = ")
        kind_now, _, default_now = now.get(name, "").partition(" = ")
        if kind.startswith("variadic"):  # which has no name that a caller can see
            holds = kind in kinds_now
        else:
            # Where two releases gave one position different names, one name keeps it and the other is a keyword.
            is_alias = released_kinds.count(kind) > 1 and kind_now == "keyword-only" and kind in kinds_now
            holds = (kind_now == kind or is_alias) and (not has_default or default_now == default)
        if not holds:
            yield name
    yield from (
        name for name, text in now.items() if name not in released and not (" = " in text or "variadic" in text)
    )


@pytest.mark.parametrize("owner", RELEASED["members"])
def test_names_and_signatures(owner):
    holder = surface.owners()[owner]
    for name, released in RELEASED["members"][owner].items():
        assert hasattr(holder, name), f"{name} is gone"
        assert name in getattr(holder, "__all__", [name])
        if released is not None:
            assert not list(broken_calls(released, surface.signature(getattr(holder, name)))), name


@pytest.mark.parametrize("part", surface.PARTS)
def test_what_programs_read(part):
    assert_still_holds(surface.PARTS[part](), RELEASED[part], where=part)


@pytest.mark.parametrize(
    ("changed", "broken"),
    [
        (lambda age, prob=0.95, *, at=None: None, []),
        (lambda time, prob=0.95: None, ["age", "time"]),
        (lambda age, prob=0.9: None, ["prob"]),
        (lambda age, *, prob=0.95: None, ["prob"]),
        (lambda age, at=None, prob=0.95: None, ["prob"]),
        (lambda age, prob=0.95, *, at: None, ["at"]),
    ],
)
def test_a_changed_signature_is_noticed(changed, broken):
    released = surface.signature(lambda age, prob=0.95: None)
    assert list(broken_calls(released, surface.signature(changed))) == broken


def test_freezing_adds_and_never_changes():
    released, now = {"kept": {"a": "1"}, "lost": None}, {"kept": {"a": "2", "b": "3"}, "new": None}
    assert freeze.merged(released, now) == {"kept": {"a": "1", "b": "3"}, "lost": None, "new": None}


@pytest.mark.parametrize("keyword", ["forms", "shapes"])
def test_a_family_takes_its_shapes_under_either_released_name(keyword):
    weibull, given = bm.Family("mine", "-(age / scale) ** shape"), {keyword: [pt.log(pt.constant(2.0, dtype=float))]}
    assert bm.Family.forms == weibull.forms == ("shape",)
    assert (weibull.offset(**given), evaluate(weibull.spread(**given))[0]) == (0, 1)
    log_median = weibull.log_quantile(pt.log(pt.log(pt.as_tensor([2.0], dtype=float))), **given)
    median, mean = (value.item() for value in evaluate(pt.exp(log_median), pt.exp(weibull.log_mean(**given))))
    assert (median, mean) == pytest.approx((weibull_min(2).median(), weibull_min(2).mean()), rel=1e-6)
