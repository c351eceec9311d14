"""Which notebooks a build executes. The kernel, which test_kernel.py covers, is replaced by a counter."""

import copy
import hashlib
import subprocess
import sys

import nbformat
import pytest
import yaml
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output

import covlib as cl
from covbook import BuildError
from covbook.pages import runs
from covbook.pages.book import code_cells, open_book
from covbook.pages.kernel import Run
from covlib.data.files import FILES


@pytest.fixture
def root(tiny_book):
    def parameters(text):
        return new_code_cell(text, metadata={"tags": ["parameters"]})

    return tiny_book(
        {
            "a": ["# A", parameters("edition = None\nn = 1"), "print('a')"],
            "b": ["# B", parameters("edition = None"), "print('bbb')"],
        }
    )


@pytest.fixture
def executed(root, monkeypatch, tmp_path):
    """Runs the book, and returns the pages that had to be executed, in order, each with what it was given."""
    calls = {}

    def execute(notebook, parameters, *, name, env, **_):
        calls[name.removeprefix("book/").removesuffix(".ipynb")] = parameters, env["COVLIB_STRICT_CLAIMS"]
        notebook = copy.deepcopy(notebook)
        last = code_cells(notebook)[-1]
        if last.source == "fail":
            raise BuildError(f"{name} failed")
        last.outputs = [new_output("stream", text=last.source)]
        return Run(notebook, seconds=len(last.source), peak_bytes=1)

    def run(edition="packaged", **parameters):
        calls.clear()
        book = open_book(root)
        run.last = runs.run_pages(book, book.pages, edition, parameters, jobs=1)
        return dict(calls)

    for name in ("data", "package", "covbook/site", "covbook/explorer"):
        (tmp_path / name).mkdir(parents=True)
    for file in FILES:
        (tmp_path / "data" / file.name).write_text("1")
    monkeypatch.setenv("COVLIB_DATA", str(tmp_path / "data"))
    monkeypatch.setattr(cl, "__file__", str(tmp_path / "package/__init__.py"))
    monkeypatch.setattr(runs, "__file__", str(tmp_path / "covbook/pages/runs.py"))
    monkeypatch.setattr(runs, "execute", execute)
    return run


def edit(root, page, change):
    notebook = nbformat.read(root / f"book/{page}.ipynb", as_version=4)
    change(notebook.cells)
    nbformat.write(notebook, root / f"book/{page}.ipynb")


def test_each_notebook_runs_once_with_the_edition_and_strict_claims(executed):
    assert executed() == dict.fromkeys("ab", ({"edition": "packaged"}, "1"))
    assert executed() == {}


def test_edit_to_code_executes_that_page_alone(root, executed):
    executed()
    edit(root, "b", lambda cells: cells[2].update(source="print('new')"))
    assert list(executed()) == ["b"]


def test_edit_to_prose_executes_nothing_and_reaches_the_page(root, executed):
    executed()
    edit(root, "a", lambda cells: cells.insert(2, new_markdown_cell("New words.")))
    assert executed() == {}
    cells = executed.last["a"].notebook.cells
    assert (cells[2].source, cells[3].outputs[0].text) == ("New words.", "print('a')")


def test_edit_to_covlib_executes_every_page_longest_first(executed, tmp_path):
    assert list(executed()) == ["a", "b"]
    (tmp_path / "covbook/site/build.py").write_text("renders, and computes nothing")
    assert executed() == {}
    for name in "package/scores.py", "covbook/explorer/core.py":
        (tmp_path / name).write_text("changed")
        assert list(executed()) == ["b", "a"]


def test_all_that_notebooks_import_of_covbook_is_watched():
    code = "import sys, covbook.notebook, covbook.published; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    parts = {name.split(".")[1] for name in loaded if name.startswith("covbook.")}
    assert parts == {name.removesuffix(".py") for name in runs.IMPORTED}


def test_first_build_starts_with_the_pages_listed_as_slowest(root, executed):
    (root / "_config.yml").write_text("covlib: {slowest_pages: [b]}")
    assert list(executed()) == ["b", "a"]


def test_editions_are_kept_side_by_side_and_follow_their_own_data(executed, tmp_path):
    assert len(executed("packaged")) == len(executed("monograph")) == 2
    assert executed("packaged") == executed("monograph") == {}
    (tmp_path / "data" / FILES[0].name).write_text("2")
    assert (len(executed("packaged")), len(executed("monograph"))) == (0, 2)


def test_other_parameters_relax_the_claims_of_the_pages_that_take_them(executed):
    executed()
    assert executed(n=2) == {"a": ({"edition": "packaged", "n": 2}, "0")}
    assert executed(n=2) == executed() == {}


def test_claims_are_strict_only_on_the_data_that_the_text_was_checked_on(root, executed, tmp_path):
    config = yaml.safe_load((root / "_config.yml").read_text())
    config["covlib"]["checked_copies"] = {file.name: hashlib.sha256(b"1").hexdigest() for file in FILES}
    (root / "_config.yml").write_text(yaml.safe_dump(config))
    assert executed("monograph")["a"][1] == "1"
    (tmp_path / "data" / FILES[2].name).write_text("another vintage")
    assert executed("monograph")["a"][1] == "0"


def test_unknown_parameter_is_refused(executed):
    with pytest.raises(cl.InputError, match="no parameter 'm'.*'n'"):
        executed(m=2)


@pytest.mark.parametrize(
    "damage", [lambda x: b"", lambda x: x[:50], lambda x: b"[]", lambda x: x.replace(b"print", b"paint")]
)
def test_damaged_run_is_made_again(root, executed, damage):
    executed()
    path = root / "_build/runs/packaged/a.json"
    path.write_bytes(damage(path.read_bytes()))
    assert list(executed()) == ["a"]


def test_failed_page_does_not_cost_the_others_their_runs(root, executed):
    edit(root, "a", lambda cells: cells[2].update(source="fail"))
    with pytest.raises(BuildError, match="book/a.ipynb failed"):
        executed()
    edit(root, "a", lambda cells: cells[2].update(source="mended"))
    assert list(executed()) == ["a"]
