"""Today's covlib against the first release's, on the work behind the benchmark's ratios.

The peers are the same for both, so a ratio is worse by as much as the work takes longer. Each version runs
in a process of its own, and they take turns. Run as a script, this file is that process.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bench.rows import Row

RELEASE = "115c896"


def against_the_release(small: str, stocks: str, largest: str) -> Iterator["Row"]:
    from bench.rows import TURNS, Row

    root = Path(__file__).parents[1]
    export = subprocess.run(["git", "archive", RELEASE], cwd=root, capture_output=True, check=True).stdout
    with tempfile.TemporaryDirectory() as old:
        subprocess.run(["tar", "-xf", "-"], input=export, cwd=old, check=True)
        command = [sys.executable, "-c", Path(__file__).read_text(encoding="utf-8"), small, stocks, largest]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with (
            subprocess.Popen(command, cwd=root, **pipes) as new,
            subprocess.Popen(command, cwd=old, **pipes) as then,
        ):
            names, _ = (json.loads(process.stdout.readline()) for process in (new, then))
            for name in names:
                turns = [
                    [_ask(process, name) for process in (new, then)]
                    for _ in range(TURNS if "MB" not in name else 1)
                ]
                ours, theirs = map(min, zip(*turns, strict=True))
                detail = f"{ours:.3g} against {theirs:.3g}"
                yield Row(f"Over {RELEASE}: {name}", ours / theirs, "×", detail, 1.1, 1)


def _ask(process: subprocess.Popen, name: str) -> float:
    print(name, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def _work(small: str, stocks: str, largest: str) -> dict[str, Callable[[], object]]:
    """It uses the released interface alone."""
    import numpy as np
    import pandas as pd
    from covlib.notebook import settings

    import covlib as cl

    assert Path(cl.__file__).is_relative_to(Path.cwd())
    data = {name: cl.load(name).returns for name in (small, stocks, largest)}
    values = 0.01 * np.random.default_rng(0).standard_normal((40_000, 25))
    long = pd.DataFrame(values, pd.bdate_range("1870-01-03", periods=len(values))).add_prefix("A")
    returns, chosen = data[stocks], settings(stocks)

    def combined(name: str) -> cl.Forecast:
        return cl.cm_iewma(data[name], settings(name).halflives)

    made = combined(stocks)
    ready = cl.Forecast.from_matrices(made.to_numpy(), made.dates, made.assets)
    rule = cl.portfolios.min_variance(chosen.leverage, chosen.bounds)
    return {
        f"CM-IEWMA, `{small}`, s": lambda: combined(small).to_numpy(),
        f"CM-IEWMA, `{stocks}`, s": lambda: combined(stocks).to_numpy(),
        f"returns to log-likelihood, `{largest}`, s": lambda: cl.log_likelihood(
            combined(largest), data[largest]
        ),
        f"scaled CM-IEWMA, `{stocks}`, s": lambda: cl.scaled_cm_iewma(returns).next(),
        f"`ewma`, `{stocks}`, s": lambda: cl.ewma(returns, chosen.halflife).to_numpy(),
        "minimum-variance backtest, s": lambda: cl.backtest(ready, returns, rule),
        "40,000 simulated days, s": lambda: cl.log_likelihood(cl.cm_iewma(long), long),
        "40,000 simulated days, MB": lambda: cl.log_likelihood(cl.cm_iewma(long), long),
    }


if __name__ == "__main__":
    work = _work(*sys.argv[1:])
    if hasattr(os, "sched_setaffinity"):  # both on one core, since virtual cores can differ in speed
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    print(json.dumps(list(work)), flush=True)
    for name in map(str.strip, sys.stdin):
        if "MB" in name:
            tracemalloc.start()
        began = time.perf_counter()
        work[name]()
        seconds, peak = time.perf_counter() - began, tracemalloc.get_traced_memory()[1]
        print(peak / 1e6 if "MB" in name else seconds, flush=True)
