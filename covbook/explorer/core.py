"""The explorer: controls, a function of their values, and the answers found so far."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from covbook.explorer import controls as grids
from covbook.explorer import page, still
from covbook.explorer.axes import steady
from covbook.explorer.controls import Control, Setting
from covbook.explorer.parts import Answer, Number, Panel
from covbook.explorer.scene import Years, compared, scene
from covbook.sweeps import sweep
from covlib._inputs.errors import InputError

Function = Callable[..., Iterable[Number | Panel]]


class Explorer:
    """Controls, and a function from their values to panels and headline numbers.

    Make it the last expression of a cell. In a live kernel it computes each setting when the reader asks
    for it. With the environment variable ``COVLIB_STATIC=1`` it computes them all, for a web page.

    Args:
        name: Names it in the page's address: small letters, digits and hyphens.
        question: What it answers. This is its heading, and its caption in print.
        function: Takes each control's value by keyword, and returns a list of panels and numbers. If it
            raises `covlib.InputError`, the reader is told why that setting has no answer.
        pin: Let the reader pin a setting and compare others with it.
        year_range: The first and last year of two more sliders, which narrow every dated series. Within
            these, they offer the years that the setting on show has.
        lab: Adds a link that opens the lab at the setting on show. It is the lab's settings with controls
            in braces, as in ``"predictor=EWMA&halflife={halflife}"``, or a function of the controls that
            returns such text.
        **controls: Each a `Slider` or a `Choice`.

    Examples:
        >>> def fading(halflife):
        ...     weights = pd.Series(0.5 ** (np.arange(100) / halflife))
        ...     return [nb.lines(weights, "The past fades", x="Age (days)", y="Weight")]
        >>> slider = nb.Slider("Half-life", [10, 21, 63], unit="days")
        >>> explorer = nb.Explorer("fading", "How fast does EWMA forget?", fading, halflife=slider)
    """

    def __init__(
        self,
        name: str,
        question: str,
        function: Function,
        /,
        *,
        pin: bool = False,
        year_range: Years = None,
        lab: str | Callable[..., str] | None = None,
        **controls: Control,
    ) -> None:
        if not re.fullmatch(r"[a-z][a-z0-9-]*", name):
            raise InputError(f"The name {name!r} goes in an address. Use small letters, digits and hyphens.")
        grids.check(controls)
        self.name, self.question, self.function, self.controls = name, question, function, controls
        self.pin, self.year_range, self.lab = pin, year_range, lab
        self.default = grids.in_force(controls, {})
        self._answers: dict[tuple, Answer] = {}
        self._steadied: dict[tuple, Answer] = {}

        # All the work is done here, because IPython hides an exception raised while it displays an object.
        self.compute([self.default])
        if reason := self.shown(self.default, year_range).reason:
            raise InputError(f"The explorer {name!r} has no answer at the setting that it opens on. {reason}")
        self._output = self._static() if os.environ.get("COVLIB_STATIC") == "1" else self._live()

    def compute(self, settings: list[Setting]) -> None:
        """Run the function at those of these settings that it has not seen."""
        new = {str(i): setting for i, setting in enumerate(settings) if _key(setting) not in self._answers}
        if not new:
            return
        answers = sweep(partial(_answer, self.function), setting=new)
        self._answers.update(zip(map(_key, new.values()), answers, strict=True))
        groups: dict[tuple, list[tuple]] = defaultdict(list)
        for key in self._answers:
            groups[tuple(v for v, c in zip(key, self.controls.values(), strict=True) if c.rescale)].append(
                key
            )
        for keys in groups.values():
            self._steadied.update(zip(keys, steady([self._answers[key] for key in keys]), strict=True))

    def known(self, setting: Setting) -> Answer | None:
        """The answer at a setting, if it has been computed."""
        return self._steadied.get(_key(setting))

    def shown(self, setting: Setting, years: Years = None, pinned: Setting | None = None) -> Answer:
        """What the reader sees at a setting that has been computed."""
        now = scene(self.controls, setting, self.known, years)
        return compared(now, scene(self.controls, pinned, self.known, years)) if pinned else now

    def save(self, path: str | Path) -> None:
        """Compute every setting, and write the explorer as a web page that needs nothing else."""
        Path(path).write_text(page.document(self.question, self._static()[0]["text/html"]), encoding="utf-8")

    def _still(self, kept: still.Figures | None = None) -> tuple[dict[str, Any], dict[str, Any]]:
        answer, setting = (
            self.shown(self.default, self.year_range),
            grids.describe(self.controls, self.default),
        )
        png, width, height = still.picture(answer, setting, kept)
        alt = still.alt_text(answer, setting)
        about = {"kind": "explorer", "name": self.name, "caption": self.question, "alt": alt}
        metadata = {"image/png": {"alt": alt, "width": width, "height": height}, "covlib": about}
        return {"image/png": page.encoded(png), "text/plain": f"Explorer: {self.question}"}, metadata

    def _static(self) -> tuple[dict[str, Any], dict[str, Any]]:
        settings = grids.grid(self.controls)
        self.compute(settings)
        data, metadata = self._still()
        html = page.card(self, settings, data["image/png"], metadata["image/png"])
        summary = f"{data['text/plain']} ({len(settings):,} settings, {len(html) / 1000:,.0f} kB)"
        return data | {"text/html": html, "text/plain": summary}, metadata

    def _live(self) -> tuple[dict[str, Any], dict[str, Any]]:
        from covbook.explorer.live import Live

        kept: still.Figures = {}
        data, metadata = self._still(kept)
        self.live = Live(self, data["image/png"], kept)
        # Written out, since the widgets of ipywidgets 7, which Colab has, do not give their own bundle.
        view = {"version_major": 2, "version_minor": 0, "model_id": self.live.box.model_id}
        return {"application/vnd.jupyter.widget-view+json": view} | data, metadata

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        return self._output


def _key(setting: Setting) -> tuple:
    return tuple(setting.values())


def _answer(function: Function, setting: Setting) -> Answer:
    try:
        parts = list(function(**setting))
    except InputError as error:
        return Answer(reason=str(error) or "The function refused it.")
    except Exception as error:
        error.add_note(f"The explorer's setting was {setting}.")
        raise
    numbers = tuple(part for part in parts if isinstance(part, Number))
    panels = tuple(part for part in parts if isinstance(part, Panel))
    if not panels or len(numbers) + len(panels) < len(parts):
        raise TypeError(
            "An explorer's function must return a list of panels and numbers, with a panel in it."
        )
    return Answer(numbers, panels)
