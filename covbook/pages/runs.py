"""Run the book's notebooks, two at a time, and keep each run until something that it depends on changes."""

import hashlib
import json
import os
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode
from tqdm import tqdm

import covlib
from covbook import BuildError
from covbook.bundle import bundled_book
from covbook.pages.book import Book, code_cells, parameter_names
from covbook.pages.kernel import Run, execute
from covbook.pages.parameters import assignments
from covlib._inputs.errors import InputError
from covlib.data.files import FILES, data_folder

# A new release of one of these can change a number or a picture.
LIBRARIES = ["numpy", "pandas", "scipy", "arch", "cvxpy", "skfolio", "matplotlib"]
# What notebooks import of covbook.
IMPORTED = [
    "notebook.py",
    "bad_prices.py",
    "bundle.py",
    "editions.py",
    "published.py",
    "sweeps.py",
    "cache",
    "display",
    "explorer",
]


@dataclass(frozen=True)
class _Job:
    page: str
    notebook: NotebookNode
    parameters: dict[str, Any]
    path: Path  # where its run is kept
    key: str  # a hash of all that the run depends on


def run_pages(
    book: Book,
    pages: Sequence[str],
    edition: str,
    parameters: Mapping[str, Any] | None = None,
    *,
    jobs: int = 2,
) -> dict[str, Run]:
    """The run of each notebook among `pages`: today's prose, with the outputs of its code.

    A notebook gets those of `parameters` that its parameters cell names. With none of them, and on the
    data that its text was checked on, its claims are strict. Runs are kept under ``_build/runs``, one
    for each page, edition and set of parameters.

    Raises:
        BuildError: Some notebooks failed. The others have run, and are kept.
    """
    notebooks = {page: book.read(page) for page in pages if page in book.notebooks}
    known = {name for notebook in notebooks.values() for name in parameter_names(notebook)} - {"edition"}
    if unknown := sorted(set(parameters or {}) - known):
        raise InputError(f"These pages have no parameter {unknown[0]!r}. They have: {sorted(known)}.")
    inputs = _inputs(edition)
    wanted = [_job(book, page, nb, edition, parameters or {}, inputs) for page, nb in notebooks.items()]
    runs = {job.page: run for job in wanted if (run := _kept(job))}
    for page, run in runs.items():
        _tell(page, run, "reused")
    slowest = [*book.config.get("covlib", {}).get("slowest_pages", []), *pages]
    stale = [job for job in wanted if job.page not in runs]
    stale.sort(key=lambda job: (-_record(job).get("seconds", float("inf")), slowest.index(job.page)))
    runs |= _execute_all(stale, jobs, edition == "packaged" or _data_is_checked(book))
    return {page: runs[page] for page in notebooks}


def _inputs(edition: str) -> str:
    """A hash of what every run depends on: the code that it imports, the data, and the main libraries."""
    ours = [Path(covlib.__file__).parent, *(Path(__file__).parents[1] / name for name in IMPORTED)]
    found = (path for top in ours for path in [top, *sorted(top.rglob("*"))])
    source = [path for path in found if path.is_file() and "__pycache__" not in path.parts]
    published = sorted((bundled_book() / "data" / "published").glob("*.csv"))
    data = [data_folder() / file.name for file in FILES] if edition == "monograph" else []
    digest = hashlib.sha256(
        repr([found.version for name in LIBRARIES for found in distributions(name=name)]).encode()
    )
    for path in [*source, *published, *data]:
        with path.open("rb") as file:
            digest.update(path.name.encode() + hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def _data_is_checked(book: Book) -> bool:
    """Whether the monograph's files are the copies on which the book's claims are known to hold."""
    copies = book.config.get("covlib", {}).get("checked_copies", {})
    files = [replace(f, check="sha256", checksum=copies[f.name]) if f.name in copies else f for f in FILES]
    return all(file.matches(data_folder() / file.name) for file in files)


def _job(
    book: Book, page: str, notebook: NotebookNode, edition: str, parameters: Mapping[str, Any], inputs: str
) -> _Job:
    names = parameter_names(notebook)
    own = {name: value for name, value in parameters.items() if name in names}
    stem = f"{page}.{_hash(assignments(own))[:12]}" if own else page
    code = [(cell.source, "parameters" in cell.metadata.get("tags", [])) for cell in code_cells(notebook)]
    given = own | ({"edition": edition} if "edition" in names else {})
    path = book.root / "_build" / "runs" / edition / f"{stem}.json"
    return _Job(page, notebook, given, path, _hash([inputs, code, assignments(given)]))


def _hash(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def _record(job: _Job) -> dict[str, Any]:
    """The job's last run, stale or not; nothing if there is none or its file is damaged."""
    try:
        stored = json.loads(job.path.read_bytes())
        return stored["run"] if stored["check"] == _hash(stored["run"]) else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _kept(job: _Job) -> Run | None:
    record = _record(job)
    return _merged(job, record) if record.get("key") == job.key else None


def _merged(job: _Job, record: dict[str, Any]) -> Run:
    for cell, outputs in zip(code_cells(job.notebook), record["outputs"], strict=True):
        cell.outputs = [nbformat.from_dict(output) for output in outputs]
    return Run(job.notebook, record["seconds"], record["peak_bytes"])


def _keep(job: _Job, run: Run) -> Run:
    outputs = [cell.outputs for cell in code_cells(run.notebook)]
    record = {"key": job.key, "seconds": run.seconds, "peak_bytes": run.peak_bytes, "outputs": outputs}
    job.path.parent.mkdir(parents=True, exist_ok=True)
    draft = job.path.with_suffix(f".{os.getpid()}.part")
    draft.write_text(json.dumps({"check": _hash(record), "run": record}), encoding="utf-8")
    draft.replace(job.path)
    return _merged(job, record)


def _execute_all(queue: list[_Job], jobs: int, checked: bool) -> dict[str, Run]:
    stop = threading.Event()
    at_cell: dict[str, tuple[str, float]] = {}

    def work(job: _Job) -> Run:
        def on_cell(number: int) -> None:
            at_cell[job.page] = f"cell {number}/{len(job.notebook.cells)}", time.monotonic()

        strict = checked and not {*job.parameters} - {"edition"}
        env = {"COVLIB_STATIC": "1", "COVLIB_STRICT_CLAIMS": str(int(strict))}
        name = f"book/{job.page}.ipynb"
        try:
            run = execute(job.notebook, job.parameters, name=name, env=env, on_cell=on_cell, stop=stop)
        except BuildError:
            tqdm.write(f"  {job.page:<28} {'stopped' if stop.is_set() else 'FAILED'}")
            raise
        finally:
            at_cell.pop(job.page, None)
        _tell(job.page, run, "executed")
        return _keep(job, run)

    pool = ThreadPoolExecutor(jobs)
    futures = {job.page: pool.submit(work, job) for job in queue}
    try:
        layout = "{n}/{total} notebooks, {elapsed}{postfix}"
        with tqdm(total=len(queue), bar_format=layout, disable=None, leave=False, dynamic_ncols=True) as bar:
            # A terminal gets one line that moves; a log gets a new line every half minute.
            while pending := wait(futures.values(), timeout=30 if bar.disable else 1).not_done:
                now = time.monotonic()
                places = [
                    f"{page} {at} ({now - since:.0f} s)" for page, (at, since) in at_cell.copy().items()
                ]
                if bar.disable:
                    print(f"  running: {'; '.join(places)}", flush=True)
                else:
                    bar.n = len(queue) - len(pending)
                    bar.set_postfix_str("; ".join(places))
    finally:
        stop.set()  # after Ctrl-C, kernels are still running
        pool.shutdown(cancel_futures=True)
    if failures := [str(f.exception()) for f in futures.values() if isinstance(f.exception(), BuildError)]:
        raise BuildError("\n\n".join(failures))
    return {page: future.result() for page, future in futures.items()}


def _tell(page: str, run: Run, how: str) -> None:
    tqdm.write(f"  {page:<28} {how:<9}{run.seconds:5.0f} s {run.peak_bytes / 1e6:6,.0f} MB")
    sys.stdout.flush()
