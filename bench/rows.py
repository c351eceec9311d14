"""A row of the benchmark's table, and the clock behind it."""

import time
from collections.abc import Callable
from dataclasses import dataclass

TURNS = 7


@dataclass(frozen=True)
class Row:
    """One measure. A `must` above its `aim` is a ceiling, and one below it is a floor."""

    measure: str
    value: float
    unit: str
    detail: str
    must: float | None = None
    aim: float | None = None

    def verdict(self) -> str:
        if self.must is None or self.aim is None:
            return ""
        sign = 1 if self.aim > self.must else -1
        if sign * self.value >= sign * self.aim:
            return "aim met"
        return "must met" if sign * self.value >= sign * self.must else "MISSED"

    def markdown(self) -> str:
        limits = ["" if limit is None else f"{limit:g}" for limit in (self.must, self.aim)]
        value = f"{self.value:.{0 if self.value >= 100 else 1 if self.value >= 3 else 2}f} {self.unit}"
        return f"| {' | '.join([self.measure, value, *limits, self.verdict(), self.detail])} |"


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least wall time of some runs."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def in_turns(*works: Callable[[], object]) -> list[float]:
    """The least time of `TURNS` for each. They take turns, so that a slow spell of the machine hits all."""
    rounds = [[seconds(work, 1) for work in works] for _ in range(TURNS)]
    return [min(times) for times in zip(*rounds, strict=True)]
