import contextlib
import dataclasses
import pickle
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import table

import bayes_masked as bm
from bayes_masked.model.resolved import ResolvedModel
from bayes_masked.model.structure import parse_structure

EVERYTHING = bm.Model(
    {"pump": "lognormal", "v1.2": bm.Family("gompertz", "-shape * expm1(age / scale)")},
    structure="series(pump, parallel(seal, 'hose (left)'), v1.2)",
    quantities={"pump": 2},
    covariates={"pump": "arrhenius(temp_c) + C(lot)"},
    reference={"temp_c": 40, "lot": "x"},
    priors={
        "shape": bm.Prior("Truncated", dist=bm.Prior("Normal", mu=2, sigma=1), lower=0.5),
        "pump.B0.1": bm.Between(20, 90, prob=0.8),
        "v1.2.scale": bm.Steps([1, 2, 5], [1, 3]),
    },
    masking=bm.DependentMasking(c={"seal": 0.5, "v1.2": bm.Between(0.1, 2)}, trend=True),
    shapes={"rubber": ["seal", "hose (left)"]},
    fixed={"pump.sigma": 0.7},
    withdrawal="exponential",
)
DATA = bm.read(
    table(
        "time status candidates temp_c lot",
        (5, "failed", "pump|seal", 40, "x"),
        (7, "failed", "seal", 60, "y"),
        (9, "running", "", 80, "x"),
        (9, "running", "", 70, "y"),
    )
)
ABOUT = bm.Between(1, 2)


def test_a_model_round_trips_hashes_and_prints(tmp_path):
    EVERYTHING.save(tmp_path / "model.toml")
    for copy in (bm.Model.load(tmp_path / "model.toml"), pickle.loads(pickle.dumps(EVERYTHING))):
        assert {copy: 1}[EVERYTHING] == 1
    assert EVERYTHING.replace(quantities={"pump": 3}) != EVERYTHING
    assert "R(t) = 1 - Phi((log t - mu) / sigma)" in str(EVERYTHING)
    assert ("pump", "C(lot)[T.y]") in ResolvedModel.of(DATA, EVERYTHING).parameters
    assert "<b>" not in bm.Model(components=["<b>"])._repr_html_()


def test_dotted_keys_need_no_quotes_in_a_file():
    text = "[priors]\npump.scale = { between = [1, 2] }\n[fixed]\npump.shape = 2"
    assert bm.Model.from_toml(text) == bm.Model(priors={"pump.scale": ABOUT}, fixed={"pump.shape": 2})


def test_reading_data_and_stating_a_model_import_no_sampler():
    script = (
        "import sys, bayes_masked as bm; bm.datasets.usher(); assert 'pytensor' not in sys.modules;"
        "bm.Model(priors={'shape': bm.Prior('Gamma', alpha=2, beta=1)});"
        "assert not {'pymc', 'nutpie'} & {*sys.modules}"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"family": "weibul"}, "Did you mean 'weibull'"),
        ({"family": {"pmup": "gamma"}}, "Did you mean 'pump'"),
        ({"structure": "serial"}, "Did you mean 'series'"),
        ({"structure": "series(pump, parallel(seal, pump))"}, "names 'pump' 2 times"),
        ({"structure": "parallel(pump, hose)"}, "leaves out 'seal'"),
        ({"structure": "k_of_n(3, pump, seal)"}, "how many of its 2 members"),
        ({"structure": "series(pump, seal"}, "closing bracket"),
        ({"structure": "series(" * 21 + "pump, seal" + ")" * 21}, "more than 20 deep"),
        ({"structure": "parallel", "quantities": {"pump": 2}}, "inside a redundant block"),
        ({"quantities": {"pump": 1.5}}, "whole number"),
        ({"components": ["system"]}, "reserved"),
        ({"components": ["Pump"]}, "differ only in case"),
        ({"components": "hose"}, "must be a list"),
        ({"components": [f"part{number}" for number in range(199)]}, "limit is 200"),
        ({"priors": {"shap": ABOUT}}, "Did you mean 'shape'"),
        ({"priors": {"pmup.shape": ABOUT}}, "Did you mean 'pump'"),
        ({"priors": {"pump.rate": ABOUT}}, "Unknown parameter of pump"),
        ({"priors": {"shape": 2}}, "fixed="),
        ({"priors": {"pump.B100": ABOUT}}, "below 100"),
        ({"priors": dict.fromkeys(["shape", "pump.scale", "pump.B10"], ABOUT)}, "over-determine"),
        (
            {"priors": {"pump.scale": ABOUT}, "propensities": bm.Propensities({"pump": 0.5, "seal": 0.5})},
            "over-determine",
        ),
        ({"priors": {"shape": ABOUT}, "fixed": {"shape": 1}}, "Keep one"),
        ({"fixed": {"shape": -1}}, "above 0"),
        ({"shapes": "shared", "fixed": {"pump.shape": 1, "seal.shape": 2}}, "share one shape"),
        ({"shapes": {"all": ["pump", "seal"]}, "family": {"pump": "gamma"}}, "families differ"),
        ({"covariates": "temp"}, "Did you mean 'temp_c'"),
        ({"covariates": "temp_c + I(2 * temp_c)"}, "follows from the other terms"),
        ({"covariates": "log(lot)"}, "needs numbers"),
        ({"covariates": "time ~ temp_c"}, "covariates only"),
        ({"covariates": "temp_c", "priors": {"scale": ABOUT}}, "reference="),
        ({"covariates": "lot", "reference": {"lot": "z"}}, "Choices: x, y"),
        ({"reference": {"temp_c": 40}}, "has none"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(bm.ModelError, match=message):
        ResolvedModel.of(DATA, bm.Model(**arguments))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("familly = 'weibull'", "Did you mean 'family'"),
        ("family = weibull", "not valid TOML"),
        ("format = 2", "Upgrade"),
        ("[priors]\nshape = { betwen = [1, 2] }", "Did you mean 'between'"),
        ("[priors]\nshape = { between = [1, 2], prob = 90 }", "not a percentage"),
        ("[propensities]\nstrenght = 3", "Did you mean 'strength'"),
        ("[masking]\ntrned = true", "Did you mean 'trend'"),
    ],
)
def test_mistakes_in_a_file_are_named(text, message):
    with pytest.raises(bm.ModelError, match=message):
        bm.Model.from_toml(text)


def test_users_text_is_never_run(tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    for make in (
        lambda: bm.Model(covariates=f"I({code})"),
        lambda: bm.Model(covariates=f"{{{code}}}"),
        lambda: bm.Model(covariates=f"C(lot, {code})"),
        lambda: bm.Model(structure=code),
        lambda: bm.Model(bm.Family("mine", f"-age / scale + {code}")),
    ):
        with pytest.raises(bm.ModelError):
            ResolvedModel.of(DATA, make())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("log_survival", "message"),
    [
        ("-rate * age", "age / scale"),
        ("-age ** shape / scale", "only as age / scale"),
        ("age / scale", "Check its sign"),
    ],
)
def test_a_family_must_be_a_log_survival_with_a_scale(log_survival, message):
    with pytest.raises(bm.ModelError, match=message):
        bm.Family("mine", log_survival)


def test_a_word_among_numbers_does_not_make_categories():
    frame = table("time status load", (1, "failed", "3"), (2, "failed", "4"), (3, "failed", "5"), (4, "failed", "hgih"))
    with pytest.raises(bm.DataError, match="row 4, column 'load': 'hgih'"):
        ResolvedModel.of(bm.read(frame), bm.Model(covariates="load"))


def soup(*words):
    return st.lists(st.sampled_from(words) | st.text(max_size=3), max_size=12).map("".join)


any_text = settings(max_examples=300, deadline=None, derandomize=True, database=None)
KEYS = [*(field.name for field in dataclasses.fields(bm.Model)), "format"]
INNER_KEYS = "pump seal shape scale between distribution edges weights c shares strength earlier_fit log_survival"
toml_values = st.recursive(
    st.sampled_from(["1", "-2.5", "nan", "inf", "true", "''", "'pump'", "'Normal'", "'lot'", "1979-05-27", "9" * 400]),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | st.dictionaries(st.sampled_from(INNER_KEYS.split()), inner, max_size=3).map(
            lambda entries: f"{{ {', '.join(f'{key} = {value}' for key, value in entries.items())} }}"
        )
    ),
    max_leaves=6,
)


@any_text
@given(soup("series(", "parallel(", "k_of_n(", ")", ",", "2", "pump", "seal", "'", '"', " "))
def test_any_structure_text_gives_a_structure_or_a_model_error(text):
    with contextlib.suppress(bm.ModelError):
        root = ResolvedModel.of(DATA, bm.Model(structure=text)).root
        assert parse_structure(str(root)) == root


@any_text
@given(soup("temp_c", "lot", "+", "-", ":", "*", "/", "**", "2", "(", ")", "C(", "log(", "I(", "`", "~", "{", "}", "."))
def test_any_formula_gives_a_design_or_a_clear_error(text):
    with contextlib.suppress(bm.ModelError, bm.DataError):
        assert len(ResolvedModel.of(DATA, bm.Model(covariates=text)).design.pattern) == len(DATA)


@settings(any_text, max_examples=1000)
@given(st.text(max_size=30) | st.builds("{} = {}".format, st.sampled_from(KEYS), toml_values))
def test_any_model_file_gives_a_model_or_a_model_error(text):
    with contextlib.suppress(bm.ModelError):
        model = bm.Model.from_toml(text)
        assert bm.Model.from_toml(model.to_toml()) == model
        ResolvedModel.of(DATA, model)


@pytest.mark.parametrize("name", ["log_shape", "scale", "draw"])
def test_a_covariate_cannot_take_a_name_that_a_fit_uses(name):
    data = bm.read(table("time status", (1, "failed"), (2, "failed")).assign(**{name: [3, 4]}))
    with pytest.raises(bm.ModelError, match="names something else"):
        ResolvedModel.of(data, bm.Model(covariates=name))
    assert ResolvedModel.of(data, bm.Model(covariates=f"I({name})")).coefficients("unit") == (f"I({name})",)
