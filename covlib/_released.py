"""Modules that released programs and book folders import, and that now live under another name."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "covlib.notebook": "covbook.notebook",
    "covlib.data.download": "covbook.download",
    "covlib.data.published": "covbook.published",
    "covlib.display.explorer": "covbook.explorer",
    "covlib.errors": "covlib._inputs.errors",
    "covlib.maths.dates": "covlib._inputs.dates",
    "covlib.publishing.cli": "covbook.cli",  # the `covlib` script of an editable install
    "covlib.publishing.hooks": "covbook.site.hooks",
}
FOLDERS = {"covlib.display", "covlib.maths", "covlib.publishing"}


class Aliases:
    """A finder and loader for `sys.meta_path`. An old name gives the very module that the new one does."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name in MOVED or name in FOLDERS:
            return ModuleSpec(name, self, is_package=name in FOLDERS)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in MOVED:
            sys.modules[module.__name__] = import_module(MOVED[module.__name__])


sys.meta_path.append(Aliases())
