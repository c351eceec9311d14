from functools import cache

import numpy as np
import pandas as pd
import pytest

import covlib as cl


def test_numbers_come_back_as_a_series_with_a_level_for_each_argument():
    table = cl.sweep(lambda base, power: base**power, base=[3, 2], power=[1, 2, 3])
    assert table.index.names == ["base", "power"]
    assert table.tolist() == [3, 9, 27, 2, 4, 8]
    assert table.unstack().loc[2, 3] == 8


def test_series_come_back_as_rows_with_their_dates_in_order():
    quarters = pd.period_range("2020Q1", periods=3, freq="Q")
    table = cl.sweep(lambda skip: pd.Series([1.0, 2.0, 3.0], quarters).iloc[skip:], skip=[2, 0])
    assert table.columns.equals(quarters)
    np.testing.assert_array_equal(table.loc[2], [np.nan, np.nan, 3])
    np.testing.assert_array_equal(table.loc[0], [1, 2, 3])


@pytest.mark.parametrize("result", [np.eye(2), pd.DataFrame({"a": [1]}), [1, 2], {"a": 1}, None, "word"])
def test_anything_else_comes_back_untouched(result):
    table = cl.sweep(lambda x: result, x=[1, 2])
    assert table.shape == (2,)
    assert table.loc[2] is result


def test_lists_and_named_values_label_their_rows():
    pairs = [[(10, 21)], [(10, 21), (21, 63)]]
    data = {"short": pd.DataFrame(index=range(3)), "long": pd.DataFrame(index=range(5))}
    table = cl.sweep(lambda halflives, rows: len(halflives) * len(rows), halflives=pairs, rows=data)
    assert table.to_dict()[((10, 21), (21, 63)), "long"] == 10
    assert table.tolist() == [3, 5, 6, 10]


def test_calls_run_in_order_in_this_process_so_a_cache_is_shared():
    calls = []

    @cache
    def costly(first):
        calls.append(first)
        return first

    cl.sweep(lambda first, second: costly(first) + second, first=[2, 1], second=[1, 2, 3])
    assert calls == [2, 1]


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ({}, "an argument to vary"),
        ({"x": 5}, "x needs a list"),
        ({"x": "Q"}, "x needs a list"),
        ({"x": []}, "x has no values"),
        ({"x": [1, 1]}, "twice"),
        ({"x": [np.eye(2)]}, "Name them in a dict"),
    ],
)
def test_a_grid_that_makes_no_sense_is_refused(grid, words):
    with pytest.raises(cl.InputError, match=words):
        cl.sweep(lambda x: x, **grid)
