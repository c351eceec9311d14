"""What the first release offered still works: its names, its arguments, its flags and its book folders."""

import ast
import json
import re
import subprocess
import sys
from importlib import import_module

import covlib as cl
from covbook.cli import main
from covbook.pages.book import code_cells, open_book, parameter_names

# Prints the interface of the covlib in the current folder, under its released names.
INTERFACE = """
import inspect, json, sys
import covlib, covlib.notebook, covlib.portfolios
from covlib.data.published import published
from covlib.publishing.cli import _parser

found = {}
def add(name, thing):
    takes = inspect.isfunction(thing) or inspect.ismethod(thing) or name.startswith("covlib.notebook")
    given = inspect.signature(thing).parameters.values() if takes and callable(thing) else []
    found[name] = [[p.name, p.kind.name, repr(p.default)] for p in given]

for prefix in "covlib", "covlib.portfolios", "covlib.notebook":
    for name in sys.modules[prefix].__all__:
        add(f"{prefix}.{name}", thing := getattr(sys.modules[prefix], name))
        members = [*dir(thing), *getattr(thing, "__dataclass_fields__", ())] if inspect.isclass(thing) else []
        for member in members:
            if not member.startswith("_"):
                add(f"{prefix}.{name}.{member}", getattr(thing, member, None))
add("published", published)
forecast = covlib.ewma(covlib.load("style-etfs").returns)
found |= {f"covlib.Forecast.{name}": [] for name in ("dates", "assets") if len(getattr(forecast, name))}
for command, parser in _parser()._subparsers._group_actions[0].choices.items():
    for action in parser._actions:
        for flag in action.option_strings or [action.dest]:
            found |= {f"{command} {flag} {choice}": [] for choice in ["", *(action.choices or ())]}
print(json.dumps([covlib.__file__, found]))
"""


def interface(folder):
    done = subprocess.run([sys.executable, "-c", INTERFACE], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    file, found = json.loads(done.stdout)
    assert file.startswith(str(folder))
    return found


def test_every_released_name_argument_default_and_flag_is_still_there(released, book):
    then, now = interface(released), interface(book.root)
    assert len(then) > 150
    assert sorted(set(then) - set(now)) == []
    for name, arguments in then.items():
        by_position = [argument for argument in arguments if argument[1].startswith("POSITIONAL")]
        assert now[name][: len(by_position)] == by_position, name
        assert all(argument in now[name] for argument in arguments), name
        added = [argument for argument in now[name] if argument not in arguments]
        assert not any("_empty" in default for *_, default in added), name


def test_every_released_notebook_parameter_is_still_there(released, book):
    then = open_book(released)
    for page in then.notebooks:
        assert parameter_names(then.read(page)) <= parameter_names(book.read(page)), page


def test_all_that_the_released_notebooks_take_from_covlib_is_still_there(released):
    then, taken = open_book(released), set()
    for path in released.glob("book/**/*.ipynb"):
        page = path.relative_to(released / "book").with_suffix("").as_posix()
        source = "\n".join(cell.source for cell in code_cells(then.read(page)))
        taken |= {("covlib.notebook", name) for name in re.findall(r"\bnb\.(\w+)", source)}
        taken |= {("covlib", name) for name in re.findall(r"\bcl\.(\w+)", source)}
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("covlib"):
                taken |= {(node.module, alias.name) for alias in node.names}
    taken |= {("covlib.display.explorer", "script"), ("covlib.display.explorer", "stylesheet")}
    assert {"covlib.maths.dates", "covlib.data.published"} <= {module for module, _ in taken}
    assert [(module, name) for module, name in taken if not hasattr(import_module(module), name)] == []
    assert import_module("covlib.errors").InputError is cl.InputError
    assert import_module("covlib.data.download").fetch is import_module("covbook.download").fetch


def test_book_folder_of_the_first_release_builds(released, tmp_path):
    page = "01-introduction"
    options = ["--edition", "packaged", "--out", str(tmp_path), "--only", page, "api"]
    assert main(["build", str(released), *options]) == 0
    assert "cx-still" in (tmp_path / f"html/{page}.html").read_text(encoding="utf-8")
    assert "vol_halflife" in (tmp_path / "html/api.html").read_text(encoding="utf-8")
