import numpy as np
import pandas as pd
import pytest

import covlib as cl

RULE = cl.portfolios.min_variance(1.6, (-0.5, 1))


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(("cost", "every"), [(0, 1), (0.002, 1), (0, 5), (0.002, 21), (0.002, 1000)])
def test_costs_and_drift_agree_with_a_ledger_kept_in_money(cost, every, gaps, make_returns, with_gaps):
    returns = with_gaps(make_returns(220, 6), 90, 130) if gaps else make_returns(220, 6)
    forecast, terms = cl.iewma(returns), {"risk_free": 0.0002, "start": returns.index[53]}
    wanted = cl.backtest(forecast, returns, RULE, **terms).weights
    run = cl.backtest(forecast, returns, RULE, cost=cost, every=every, **terms)

    holdings, cash, live = np.zeros(6), 1.0, forecast.live
    for day, date in enumerate(wanted.index):
        wealth = holdings.sum() + cash
        orders = wanted.loc[date] * wealth - holdings if day % every == 0 else -holdings * ~live.loc[date]
        holdings, cash, fee = holdings + orders, cash - orders.sum(), cost * orders.abs().sum()
        np.testing.assert_allclose(run.weights.loc[date], holdings / wealth, atol=1e-9)
        assert run.traded[date] == pytest.approx(orders.abs().sum() / wealth, abs=1e-9)
        if day % 9 == 0:
            w = holdings[live.loc[date]] / wealth
            assert run.ex_ante[date] == pytest.approx(np.sqrt(252 * w @ forecast.at(date) @ w))
        holdings, cash = holdings * (1 + returns.loc[date].fillna(0)), cash * 1.0002 - fee
        assert run.value[date] == pytest.approx(holdings.sum() + cash, rel=1e-10)


def test_drift_between_trades_is_not_turnover(make_returns):
    returns = make_returns(150)
    run = cl.backtest(cl.ewma(returns), returns, cl.portfolios.equal_weight(), None, every=21)
    assert run.summary()["turnover"] == pytest.approx(0, abs=1e-12)
    assert list(np.flatnonzero(run.traded)) == list(range(0, 130, 21))


def test_holding_has_no_turnover_and_one_day_cannot_tell(make_returns):
    returns = make_returns(150)
    terms = cl.ewma(returns), returns, cl.portfolios.equal_weight()
    assert cl.backtest(*terms, every=1000).summary()["turnover"] == 0
    assert np.isnan(cl.backtest(*terms, start=returns.index[-1]).summary()["turnover"])


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"cost": -0.001}, "cost is -0.001.*at least 0"),
        ({"cost": np.nan}, "cost is nan"),
        ({"cost": 5}, "basis points"),
        ({"every": 0}, "every is 0"),
        ({"every": "M"}, "whole number"),
    ],
)
def test_bad_terms_are_named(make_returns, terms, message):
    returns = make_returns(60)
    with pytest.raises(cl.InputError, match=message):
        cl.backtest(cl.ewma(returns), returns, RULE, **terms)


def test_a_portfolio_that_loses_everything_cannot_drift():
    returns = pd.DataFrame({"A": [0.01, -0.6, 0.01]}, pd.bdate_range("2020-01-06", periods=3))
    forecast = cl.Forecast.from_matrices(np.full((3, 1, 1), 0.05**2 / 252), returns.index, ["A"])
    with pytest.raises(cl.InputError, match="loses all that it has on 2020-01-07"):
        cl.backtest(forecast, returns, cl.portfolios.equal_weight(), every=5)
