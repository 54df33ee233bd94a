"""The report, as its text and markup."""

import base64
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import bayes_masked as bm
from bayes_masked.reporting.tables import number, share

NAMES = ["<b>", "$x_1$", "=1+1", "軸受 & {{7}}"]
NO_FAILURES = pd.DataFrame({"time": [100, 200], "status": "running"})


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.parts = set(), [], []
        self.feed(html)
        self.text = " ".join(self.parts)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.addresses += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.parts += data.split()


@pytest.fixture(scope="module")
def posterior():
    truth = {name: {"shape": 1.5, "scale": 400 if name == "<b>" else 1200} for name in NAMES}
    return bm.sample(bm.simulate(None, truth, 120, seed=1, mask_chance=0.2, censor_age=500), seed=1, draws=200)


@pytest.fixture(scope="module")
def page(posterior):
    return Page(bm.report(posterior, mle=bm.find_mle(posterior.data), prob=0.9, title="<i>Pumps</i>"))


def test_names_stay_text_in_the_page_and_its_pictures(page):
    assert not page.tags & {"b", "i", "script"}
    assert "<i>Pumps</i>" in page.text
    first = next(address for address in page.addresses if address.startswith("data:"))
    picture = ElementTree.fromstring(base64.b64decode(first.partition(",")[2]))
    for name in NAMES:
        assert name in page.text
        assert name in [element.text for element in picture.findall(".//{*}text")]


def test_the_page_holds_all_its_pictures(page):
    outside = [address for address in page.addresses if not address.startswith(("data:image/svg+xml", "#"))]
    assert not outside
    assert sum(address.startswith("data:") for address in page.addresses) == 9


def test_the_numbers_are_the_fits(page, posterior):
    assert "<b> is the weakest component." in page.text
    causes = posterior.cause_probabilities((0, 500), prob=0.9).set_index("component").loc["<b>"]
    assert f"(90% interval {causes['lower']:.1%} to {causes['upper']:.1%})" in page.text
    life = posterior.life(0.1, prob=0.9).iloc[0]
    assert "{estimate:.1f} {lower:.1f} to {upper:.1f}".format(**life) in page.text
    mle = bm.find_mle(posterior.data).summary(0.9).set_index(["component", "parameter"]).loc["<b>", "shape"]
    assert "{estimate:.2f} {lower:.2f} to {upper:.2f}".format(**mle) in page.text
    assert all(prior in page.text for prior in posterior.priors)


def test_missing_estimates_are_explained_first_and_nothing_is_made_of_them():
    records = pd.DataFrame({"time": [10, 20, 35, 50, 70, 90], "status": "failed", "candidates": "a|b"})
    fit = bm.find_mle(records, bm.Model("exponential"))
    text = Page(bm.report(fit)).text
    assert 0 < text.index(fit.warnings[0]) < text.index("This fit cannot say which component is weakest.")
    assert "There is no estimate of the life of a and b." in text
    assert not re.search(r"\bnan\b", text, re.IGNORECASE)


def test_without_failures_a_maximum_claims_no_reliability(tmp_path):
    fit, path = bm.find_mle(NO_FAILURES), tmp_path / "report.html"
    html = bm.report(fit, path)
    assert "no estimate of any life" in html
    assert "100%" not in html.partition("</style>")[2]
    assert [path] == list(tmp_path.iterdir())
    assert path.read_text(encoding="utf-8") == html


def test_truncated_records_with_covariates_say_what_was_adjusted():
    model, truth = bm.Model(covariates="load", reference={"load": 1}), {"unit": {"shape": 2, "scale": 90, "load": -1}}
    data = bm.simulate(model, truth, 80, seed=1, covariates={"load": {"uniform": [0, 2]}}, cutoff=120)
    text = Page(bm.report(bm.find_mle(data, model))).text
    assert all(words in text for words in ("at load = 1", "moved by the fit", "are truncated", "after its cutoff"))
    assert "Failures to come" not in text


def test_mistakes_name_their_remedy(posterior, tmp_path):
    other = bm.find_mle(NO_FAILURES)
    with pytest.raises(bm.ModelError, match=r"bm\.sample"):
        bm.report(posterior.data)
    with pytest.raises(bm.ModelError, match="same data"):
        bm.report(posterior, mle=other)
    with pytest.raises(bm.DataError, match="Cannot write"):
        bm.report(other, tmp_path / "missing" / "report.html")


def test_numbers_are_short_and_never_round_to_certainty():
    values = [12345.6, 999.7, 0.012345, 3.456e31, -2, np.inf]
    assert list(map(number, values)) == ["12,300", "1,000", "0.0123", "3.46e31", "-2.00", "∞"]
    assert list(map(share, [0.4567, 0.99994, 0.00012, 1e-9])) == ["45.7%", "99.9940%", "0.012%", "<0.0001%"]
