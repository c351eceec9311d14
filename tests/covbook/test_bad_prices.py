import numpy as np
import pandas as pd
import pytest

from covbook.bad_prices import jumps, stale_prices


@pytest.fixture
def returns(make_returns):
    return make_returns(400, 4).copy()


def test_clean_returns_raise_no_warning(returns):
    assert stale_prices(returns).empty and jumps(returns).empty


def test_stale_stretches_are_dated_and_the_longest_comes_first(returns):
    returns.iloc[:5, 0] = returns.iloc[100:160, 1] = returns.iloc[200:204, 2] = returns.iloc[-9:, 3] = 0
    returns.iloc[160, 1] = 0.8
    found = stale_prices(returns)
    assert found[["asset", "rows"]].to_numpy().tolist() == [["A1", 60], ["A3", 9], ["A0", 5]]
    assert found.loc[0, ["first", "last", "after"]].tolist() == [*returns.index[[100, 159]], 0.8]
    assert np.isnan(found.loc[1, "after"])


def test_three_still_months_are_stale(returns):
    returns.iloc[50:53, 0] = 0
    assert stale_prices(returns).empty
    assert len(stale_prices(returns.set_axis(pd.date_range("1980", periods=400, freq="ME")))) == 1


@pytest.mark.parametrize(
    ("moves", "hint", "suspect"),
    [
        ([-0.505], "split", True),
        ([9.1], "split", True),
        ([0.9, -0.47], "wrong price", True),
        ([0, 0, 0, 0, 0.8], "stale", True),
        ([0.7], "Very large", True),
        ([0.15], "Could be news", False),
    ],
)
def test_jump_gets_a_hint_at_its_cause(returns, moves, hint, suspect):
    returns["A2"] = np.resize([0.007, -0.007], 400)
    returns.iloc[200 : 200 + len(moves), 2] = moves
    found = jumps(returns)
    assert set(found["date"]) == set(returns.index[200 + np.flatnonzero(moves)])
    assert (found["asset"] == "A2").all() and found["hint"].str.contains(hint).all()
    assert (found["suspect"] == suspect).all()


def test_crash_of_the_whole_market_is_not_suspect(returns):
    returns.iloc[200] = -1 / 3  # also the size of a three-for-two split
    found = jumps(returns)
    assert len(found) == 4 and not found["suspect"].any()


def test_split_is_found_in_monthly_returns(returns):
    monthly = (5 * returns).set_axis(pd.date_range("1980", periods=400, freq="ME"))
    monthly.iloc[200, 1] = -0.5
    assert jumps(monthly).loc[0, ["asset", "date", "suspect"]].tolist() == ["A1", monthly.index[200], True]


def test_gaps_are_not_stale_and_hide_no_fault(returns):
    returns.iloc[:250, :2] = returns.iloc[[103, 108], 2] = np.nan
    assert stale_prices(returns).empty and jumps(returns).empty
    returns.iloc[[100, 101, 102, 104, 105, 106, 107], 2], returns.iloc[109, 2] = 0, 0.02
    assert stale_prices(returns)[["asset", "rows", "after"]].to_numpy().tolist() == [["A2", 7, 0.02]]
    listed_late = returns[["A0", "A1"]].add_prefix("new ").join(returns)
    listed_late.iloc[200] = 0 * listed_late.iloc[200] - 1 / 3
    listed_late["A4"] = listed_late["A3"]
    assert jumps(listed_late)["hint"].tolist() == ["Most assets moved too"] * 3
