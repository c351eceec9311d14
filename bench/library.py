"""covlib's speed against its peers. Each run starts from the returns, so nothing is cached."""

import copy
import json
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
from skfolio.moments import EWCovariance

import covlib as cl
from bench.rows import Row, in_turns, seconds
from covbook.editions import settings
from covlib.combiner import iewma_experts


def against_the_authors(name: str, python: Path, *, tracker: bool = False) -> Iterator[Row]:
    returns, halflives = cl.load(name).returns, settings(name).halflives
    ours = seconds(lambda: cl.cm_iewma(returns, halflives).to_numpy())
    with tempfile.TemporaryDirectory() as folder:
        returns.to_csv(file := Path(folder, "returns.csv"))
        command = [python, "-W", "ignore", Path(__file__).with_name("peer.py"), file, json.dumps(halflives)]
        done = subprocess.run(command, stdout=subprocess.PIPE, check=True)
    theirs, count, version = json.loads(done.stdout.splitlines()[-1])
    days = len(cl.cm_iewma(returns, halflives).dates)
    detail = f"{ours:.2f} s for {days:,} matrices; version {version}: {theirs:.1f} s for {count:,}"
    yield Row(f"CM-IEWMA against cvxcovariance, `{name}`", theirs / ours, "× faster", detail, 50, 100)
    if tracker:
        day, theirs = _an_evening(returns, halflives), theirs / count
        detail = f"{1000 * day:.2f} ms against {1000 * theirs:.1f} ms, on {returns.shape[1]} assets"
        measure = "A tracker's update and `next()` against a day of cvxcovariance"
        yield Row(measure, theirs / day, "× faster", detail, 10, 20)


def _an_evening(returns: pd.DataFrame, halflives: Sequence[tuple[int, int]], days: int = 500) -> float:
    start, rows = cl.Tracker(returns.iloc[:-days], halflives), [r for _, r in returns.iloc[-days:].iterrows()]

    def evenings() -> None:
        tracker = copy.deepcopy(start)
        for row in rows:
            tracker.update(row)
            tracker.next()

    return seconds(evenings) / days


def importing() -> Iterator[Row]:
    """Each in a new interpreter, whose own start is left out."""

    def took(module: str) -> float:
        code = f"import time; t = time.perf_counter(); import {module}; print(time.perf_counter() - t)"
        return min(float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(7))

    ours, theirs = took("covlib"), took("numpy")
    detail = f"{1000 * ours:.0f} ms against {1000 * theirs:.0f} ms"
    yield Row("`import covlib` over `import numpy`", ours / theirs, "×", detail, 2, 1.5)


def with_gaps(name: str) -> Iterator[Row]:
    """A third of the assets list late, a sixth leave, and half are shut every 30 rows."""
    whole = cl.load(name).returns
    (days, n), t = whole.shape, np.arange(len(whole))[:, None]
    i = np.arange(n)
    step = (days - 1000) * i // n
    gone = ((i % 3 == 0) & (t < 500 + step)) | ((i % 6 == 1) & (t >= 1000 + step))
    ragged = whole.mask(gone | ((i % 2 == 0) & (t % 30 == 7)))

    def score(predictor: Callable[[pd.DataFrame], cl.Forecast], returns: pd.DataFrame) -> None:
        cl.log_likelihood(predictor(returns), returns)

    predictors = cl.rolling_window, cl.ewma, cl.iewma, cl.cm_iewma, cl.scaled_cm_iewma
    times = {p.__name__: in_turns(*(partial(score, p, r) for r in (ragged, whole))) for p in predictors}
    ratios = {predictor: slow / quick for predictor, (slow, quick) in times.items()}
    detail = ", ".join(f"`{predictor}` {ratio:.1f}" for predictor, ratio in ratios.items())
    measure = f"Returns to log-likelihood with gaps, over without, `{name}`, the worst"
    yield Row(measure, max(ratios.values()), "×", detail, 3, 2)


def a_month_ahead(*names: str) -> Iterator[Row]:
    def matrices(forecast: Callable[..., cl.Forecast], horizon: int) -> None:
        forecast(horizon=horizon).to_numpy()

    for name in names:
        forecast = partial(cl.cm_iewma, cl.load(name).returns, settings(name).halflives)
        month, day = in_turns(partial(matrices, forecast, 21), partial(matrices, forecast, 1))
        measure = f"CM-IEWMA's matrices for 21 days over those for one, `{name}`"
        yield Row(measure, month / day, "×", f"{month:.2f} s against {day:.2f} s", 2, 1.5)


def against_cvxpy(name: str) -> Iterator[Row]:
    """Both sides are given the same ready matrices, and must reach the same weights."""
    returns, chosen = cl.load(name).returns, settings(name)
    days = returns.loc[chosen.backtest_start :].index
    matrices = cl.cm_iewma(returns, chosen.halflives).to_numpy()[-len(days) :]
    forecast = cl.Forecast.from_matrices(matrices, days, returns.columns)
    rule = cl.portfolios.min_variance(chosen.leverage, chosen.bounds)
    backtest = partial(cl.backtest, forecast, returns, rule, target_vol=chosen.target_vol)
    solved = []

    def loop() -> None:
        n, (low, high) = returns.shape[1], chosen.bounds
        w, root = cp.Variable(n), cp.Parameter((n, n))
        limits = [cp.sum(w) == 1, cp.norm1(w) <= chosen.leverage, low <= w, w <= high]
        problem = cp.Problem(cp.Minimize(cp.sum_squares(root @ w)), limits)
        for matrix in 252 * matrices:
            root.value = np.linalg.cholesky(matrix).T
            problem.solve(solver=cp.CLARABEL)
            solved.append(w.value * chosen.target_vol / np.sqrt(problem.value))

    ours, theirs = seconds(backtest), seconds(loop, 1)
    gap = np.abs(backtest().weights.to_numpy() - solved).max()
    detail = f"{ours:.2f} s against {theirs:.1f} s for {len(days):,} days; weights within {gap:.0e}"
    yield Row(f"Minimum-variance backtest against cvxpy, `{name}`", theirs / ours, "× faster", detail, 10, 20)


def against_cholesky(name: str) -> Iterator[Row]:
    returns, halflives = cl.load(name).returns, settings(name).halflives
    ours = seconds(lambda: cl.log_likelihood(cl.cm_iewma(returns, halflives), returns))
    experts = iewma_experts(returns, halflives).values()
    floor = sum(seconds(partial(np.linalg.cholesky, expert.to_numpy())) for expert in experts)
    measure = f"Returns to log-likelihood, over numpy's Cholesky of the five experts, `{name}`"
    yield Row(measure, ours / floor, "×", f"{ours:.2f} s against {floor:.2f} s", 5, 2)


def ten_times_the_days() -> Iterator[Row]:
    """Simulated returns, since no data set is long enough."""
    values = 0.01 * np.random.default_rng(0).standard_normal((40_000, 25))
    returns = pd.DataFrame(values, pd.bdate_range("1870-01-03", periods=len(values))).add_prefix("A")

    def score(days: int) -> None:
        cl.log_likelihood(cl.cm_iewma(returns.iloc[:days]), returns.iloc[:days])

    def megabytes(days: int) -> float:
        tracemalloc.start()
        score(days)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak / 1e6

    short, long = (seconds(partial(score, days)) for days in (4_000, 40_000))
    detail = f"{short:.2f} s for 4,000 simulated days of 25 assets, {long:.2f} s for 40,000"
    yield Row("Ten times the days: time", long / short, "×", detail, 12, 10)
    short, long = megabytes(4_000), megabytes(40_000)
    detail = f"{short:.0f} MB and {long:.0f} MB allocated"
    yield Row("Ten times the days: peak memory", long / short, "×", detail, 12, 10)


def ewma_peers(name: str) -> Iterator[Row]:
    returns, halflife = cl.load(name).returns, settings(name).halflife

    def walk_forward() -> list[np.ndarray]:
        model, values, first = EWCovariance(half_life=halflife), returns.to_numpy(), 2 * halflife
        model.partial_fit(values[:first])
        return [model.partial_fit(row[None]).covariance_ for row in values[first:]]

    ours = seconds(lambda: cl.ewma(returns, halflife).to_numpy())
    peers = {
        "pandas' `ewm().cov()`": seconds(returns.ewm(halflife=halflife).cov),
        "skfolio's `EWCovariance.partial_fit`": seconds(walk_forward, 1),
    }
    for peer, theirs in peers.items():
        detail = f"{ours:.3f} s against {theirs:.2f} s"
        yield Row(f"`ewma` against {peer}, `{name}`", theirs / ours, "× faster", detail)
