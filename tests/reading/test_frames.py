"""Other libraries' tables, and covariates of every type, give what plain pandas columns give."""

from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from workbook_writers import Sheet, workbook

import bayes_masked as bm

COLUMNS = {
    "time": [5.5, 7.0, 9.0, 12.0],
    "status": ["failed", "failed", "running", "running"],
    "cause": ["pump", "pump|seal", None, None],
    "count": [1, 2, 3, 4],
}
EXPECTED = {(5.5, 5.5, "pump"): 1, (7, 7, "pump|seal"): 2, (9, np.inf): 3, (12, np.inf): 4}
RETURNS = {"Ship date": [date(2024, 1, 15), date(2024, 2, 10)], "Return date": [date(2024, 3, 1), date(2024, 6, 1)]}


class OnlyAStream:
    """A table of a library that the package has never heard of."""

    def __init__(self, columns):
        self.table = pa.table(columns)

    def __arrow_c_stream__(self, requested_schema=None):
        return self.table.__arrow_c_stream__(requested_schema)


TABLES = {
    "polars": pl.DataFrame,
    "arrow": pa.table,
    "batch": pa.record_batch,
    "reader": lambda columns: pa.table(columns).to_reader(max_chunksize=1),
    "stream": OnlyAStream,
    "polars columns": lambda columns: {name: pl.Series(values) for name, values in columns.items()},
    "arrow columns": lambda columns: {name: pa.array(values) for name, values in columns.items()},
}


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_any_table_as_records_shipments_or_modules(table, records):
    assert records(bm.read(table(COLUMNS))) == EXPECTED
    shipments = table({"month": ["2024-01", "2024-02"], "shipped": [100, 50]})
    data = bm.read(table(RETURNS), shipments=shipments, as_of="2024-12-31")
    assert (data.survivors, list(data.start[:2])) == (148, [46, 112])
    modules = table({"module": ["pump", "pump"], "part": ["rotor", "shaft"]})
    assert bm.read(COLUMNS, modules=modules).components == ("rotor", "seal", "shaft")


def test_polars_own_types(records):
    typed = pl.DataFrame(COLUMNS).with_columns(
        pl.col("time").cast(pl.Decimal(6, 2)),
        pl.col("status").cast(pl.Categorical),
        pl.col("cause").str.split("|"),
        pl.col("count").cast(pl.Decimal(6, 2)),
        lot=pl.Series(["2", "1", "2", "1"], dtype=pl.Enum(["2", "1"])),
        order=pl.Series([2**60 + 1, None, 2**60 + 2, 2**60 + 3]),
    )
    data = bm.read(typed)
    assert records(data) == EXPECTED
    assert list(data.covariates["lot"].cat.categories) == ["2", "1"]
    assert data.covariates["order"].nunique() == 3


def test_a_column_alone_and_a_dict_of_charts():
    assert bm.read(pl.Series("hours", [5, 7])).unit == "hours"
    assert list(bm.read(pa.chunked_array([[5], [7]])).start) == [5, 7]
    chart = pl.DataFrame(
        {"Month": ["2025-01", "2025-02"], "Shipped": [400, 350], "2025-02": [2, None], "2025-03": [5, 1]}
    )
    data = bm.read({"pump": chart, "seal": chart})
    assert (data.units, data.failures, data.components) == (750, 16, ("pump", "seal"))


def test_a_lazy_frame_is_refused_with_the_remedy():
    with pytest.raises(bm.DataError, match=r"collect\(\)"):
        bm.read(pl.LazyFrame(COLUMNS))


# With exponential lives, a level's mean life is its time on test over its failures.
AGES = {"time": [10, 30, 80, 5, 15, 40, 2, 4, 9], "status": ["failed", "failed", "running"] * 3}
MEANS = [60, 30, 7.5]
VOLTS = np.repeat([0.1, 2.5, 3], 3)
DECIMALS = [Decimal(f"{value:.2f}") for value in VOLTS]


def with_volts(column):
    return (
        pl.DataFrame(AGES | {"volts": column})
        if isinstance(column, pl.Series)
        else pd.DataFrame(AGES | {"volts": column})
    )


NUMBERS = {
    "Decimal": pd.Series(DECIMALS),
    "arrow decimal": pd.Series(DECIMALS, dtype=pd.ArrowDtype(pa.decimal128(5, 2))),
    "polars decimal": pl.Series(DECIMALS),
    "float32": pd.Series(VOLTS, dtype="float32"),
    "Float32": pd.Series(VOLTS, dtype="Float32"),
    "arrow float32": pd.Series(VOLTS, dtype=pd.ArrowDtype(pa.float32())),
    "polars float32": pl.Series(VOLTS, dtype=pl.Float32),
    "objects": pd.Series(VOLTS, dtype=object),
}


@pytest.mark.parametrize("column", NUMBERS.values(), ids=NUMBERS)
def test_numbers_of_any_type_are_read_as_they_were_written(column):
    assert bm.read(with_volts(column)).covariates["volts"].tolist() == list(VOLTS)


@pytest.mark.parametrize("kind", ["Decimal", "float32"])
def test_their_levels_are_found_by_any_type_after_saving(kind, tmp_path):
    model = bm.Model("exponential", covariates="C(volts)", reference={"volts": NUMBERS[kind][0]})
    bm.find_mle(with_volts(NUMBERS[kind]), model).save(tmp_path / "fit.nc")
    fit = bm.load(tmp_path / "fit.nc")
    for levels in (
        [0.1, 2.5, 3],
        *(column.unique() for column in NUMBERS.values()),
        pa.array([0.1, 2.5, 3], "float32"),
    ):
        found = fit.mean_life(at={"volts": levels}).sort_values("volts")
        assert found["estimate"].tolist() == pytest.approx(MEANS, rel=1e-4)
    for level in (Decimal("0.10"), np.float32(0.1), float(np.float32(0.1))):
        assert fit.mean_life(at={"volts": level})["estimate"].item() == pytest.approx(60, rel=1e-4)
        assert fit.forecast(10, at={"volts": level}).equals(fit.forecast(10, at={"volts": 0.1}))


LOTS = np.repeat([30, 10, 20], 3)
CATEGORIES = {
    "pandas": pd.Categorical(LOTS, [30, 10, 20, 40]),
    "arrow": pd.Series(pd.arrays.ArrowExtensionArray(pa.array(LOTS).dictionary_encode())),
    "polars": pl.Series(LOTS.astype(str), dtype=pl.Enum(["30", "10", "20"])),
}


@pytest.mark.parametrize("column", CATEGORIES.values(), ids=CATEGORIES)
def test_categories_that_are_numbers_stay_categories(column, tmp_path):
    bm.find_mle(with_volts(column), bm.Model("exponential", covariates="volts")).save(tmp_path / "fit.nc")
    fit = bm.load(tmp_path / "fit.nc")
    assert fit.mean_life(at={"volts": [30, 10, 20]})["estimate"].tolist() == pytest.approx(MEANS, rel=1e-4)
    assert fit.mean_life()["estimate"].item() == pytest.approx(60, rel=1e-4)


def test_such_categories_are_numbers_inside_a_function():
    model = bm.Model("exponential", covariates="log(volts)")
    typed, plain = (bm.find_mle(with_volts(column), model) for column in (CATEGORIES["pandas"], LOTS))
    pd.testing.assert_frame_equal(typed.mean_life(at={"volts": 15}), plain.mean_life(at={"volts": 15}))


def test_they_stay_categories_beside_the_shipments():
    returns = pd.DataFrame(RETURNS | {"lot": pd.Categorical([1, 2])})
    shipments = {"month": ["2024-01", "2024-02", "2024-03"], "shipped": [100, 50, 20], "lot": [1, 2, 3]}
    lots = bm.read(returns, shipments=shipments, as_of="2024-12-31").covariates["lot"]
    assert list(lots.cat.categories) == [1, 2, 3]


def test_a_forecasts_shipments(tmp_path, caplog):
    fit = bm.find_mle(with_volts(VOLTS), bm.Model("exponential", covariates="C(volts)"))

    def expected(shipments):
        return fit.forecast(10, shipments=shipments)["estimate"].iloc[0]

    planned = pl.DataFrame({"when": [0], "count": [100], "volts": pl.Series([0.1], dtype=pl.Float32)})
    assert expected(planned) - expected(None) == pytest.approx(100 * (1 - np.exp(-10 / 60)), rel=1e-3)
    sheet = Sheet([["when", "count", "volts"], [0, 60, 0.1], [0, 40, 0.1]], hidden_rows=(2,))
    (tmp_path / "plan.xlsx").write_bytes(workbook("xlsx", sheet).getvalue())
    assert expected(tmp_path / "plan.xlsx") == pytest.approx(expected(planned))
    assert caplog.records[-1].code == "hidden_rows"
