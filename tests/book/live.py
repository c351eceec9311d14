"""Run notebooks as a live kernel would, and move every control of their explorers once.

Usage: python live.py NOTEBOOK... It needs only `covlib[notebook]`, so it runs beside Colab's versions.
"""

import json
import sys
from pathlib import Path

import ipykernel.jsonutil  # noqa: F401  A kernel has it before any cell, and Colab's warns on import.
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output

from covbook.explorer import Explorer


def move(live):
    """How many controls drew a new picture. None may fail, and some must draw one."""
    moved = 0
    for widget in live.inputs.values():
        if not widget.disabled and len(widget.options) > 1:
            picture, index = live.image.value, widget.index
            widget.index = index - 1 if index else 1
            assert "Error" not in live.message.value, live.message.value
            moved += live.image.value != picture
            widget.index = index
    assert moved, live.explorer.name
    return moved


shell = InteractiveShell.instance()
for notebook in map(Path, sys.argv[1:]):
    shell.reset()
    moves = 0
    for cell in json.loads(notebook.read_bytes())["cells"]:
        if cell["cell_type"] == "code":
            with capture_output() as said:
                result = shell.run_cell("".join(cell["source"]))
            assert result.success and not said.stderr, (notebook.name, said.stdout, said.stderr)
            if isinstance(result.result, Explorer):
                moves += move(result.result.live)
    print(notebook.stem, "ran, and redrew for", moves, "controls", flush=True)
