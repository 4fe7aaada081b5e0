"""Small inline SVG charts. Every text goes through `Markup.format`, which escapes it."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from markupsafe import Markup

from cyclecap.text import printable

WIDTH, _TOP, _RIGHT, _BOTTOM = 360, 10, 14, 34
COLOURS = ("#1f5fa8", "#c2571a", "#2b8a66", "#8a4fa3", "#8a7a1a", "#4aa3c7", "#c2457a", "#5b6470")
Formatter = Callable[[float], str]
Values = Sequence[float] | np.ndarray


def as_percent(value: float) -> str:
    return f"{round(100 * value, 6):g}%"


def as_number(value: float) -> str:
    return f"{round(value, 8):g}"


def ticks(low: float, high: float) -> list[float]:
    rough = (high - low) / 5
    unit = 10 ** math.floor(math.log10(rough))
    step = next(unit * multiple for multiple in (1, 2, 5, 10) if unit * multiple >= rough)
    return [number * step for number in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]


def extent(*values: Values, pad: float = 0.05) -> tuple[float, float]:
    joined = np.concatenate([np.ravel(np.asarray(part, float)) for part in values])
    low, high = float(np.nanmin(joined)), float(np.nanmax(joined))
    margin = (high - low) * pad if high - low > 1e-12 else max(abs(high) * 0.01, 1e-6)
    return low - margin * (low != 0), high + margin


def shortened(text: str, most: int = 22) -> str:
    text = printable(text)
    return text if len(text) <= most else text[: most - 1] + "…"


class Chart:
    """Axes to draw on. With `categories`, each has a row, numbered from 0 at the top."""

    def __init__(
        self,
        title: str,
        x: tuple[float, float],
        y: tuple[float, float] = (0, 1),
        *,
        x_label: str = "",
        x_format: Formatter = as_number,
        y_format: Formatter = as_percent,
        categories: Sequence[str] = (),
        height: int = 200,
        row_height: int = 22,
    ) -> None:
        self.title, self.x, self.y = title, x, (len(categories) - 0.5, -0.5) if categories else y
        self.height = _TOP + _BOTTOM + row_height * len(categories) if categories else height
        rows = [(float(at), shortened(name)) for at, name in enumerate(categories)]
        rows = rows or [(value, y_format(value)) for value in ticks(*y)]
        self.left = 12 + 6.2 * max(len(label) for _, label in rows)
        self.parts: list[Markup] = []
        self.legend: dict[str, str] = {}
        for value, label in rows:
            self._add('<path class="grid" d="M{:.1f} {:.1f}H{}"/>', self.left, self.py(value), WIDTH - _RIGHT)
            self._add(
                '<text x="{:.1f}" y="{:.1f}" text-anchor="end">{}</text>', self.left - 5, self.py(value) + 4, label
            )
        for value in ticks(*x):
            self._add('<path class="axis" d="M{:.1f} {}v4"/>', self.px(value), self.height - _BOTTOM)
            self._add(
                '<text x="{:.1f}" y="{}" text-anchor="middle">{}</text>',
                self.px(value),
                self.height - _BOTTOM + 15,
                x_format(value),
            )
        self._add('<path class="axis" d="M{:.1f} {}H{}"/>', self.left, self.height - _BOTTOM, WIDTH - _RIGHT)
        self._add(
            '<text x="{:.1f}" y="{}" text-anchor="middle">{}</text>',
            (self.left + WIDTH - _RIGHT) / 2,
            self.height - 4,
            x_label,
        )

    def _add(self, template: str, *values: object) -> None:
        self.parts.append(Markup(template).format(*values))

    def px(self, value: float) -> float:
        return self.left + (value - self.x[0]) / (self.x[1] - self.x[0]) * (WIDTH - _RIGHT - self.left)

    def py(self, value: float) -> float:
        return _TOP + (self.y[1] - value) / (self.y[1] - self.y[0]) * (self.height - _TOP - _BOTTOM)

    def _colour(self, label: str) -> str:
        return self.legend.setdefault(label, COLOURS[len(self.legend) % len(COLOURS)])

    def shade(self, spans: Sequence[tuple[float, float]]) -> None:
        for start, stop in spans:
            if (start := max(start, self.x[0])) < (stop := min(stop, self.x[1])):
                box = (self.px(start), _TOP, self.px(stop) - self.px(start), self.height - _TOP - _BOTTOM)
                self.parts.insert(
                    0, Markup('<rect class="shade" x="{:.1f}" y="{}" width="{:.1f}" height="{}"/>').format(*box)
                )

    def line(self, xs: Values, ys: Values, label: str = "") -> None:
        path, pen = [], "M"
        for x, y in zip(xs, ys, strict=True):
            path += [] if math.isnan(y) else [f"{pen}{self.px(x):.1f} {self.py(y):.1f}"]
            pen = "M" if math.isnan(y) else "L"
        self._add('<path class="line" stroke="{}" d="{}"/>', self._colour(label), "".join(path))

    def dots(self, xs: Values, ys: Values, label: str = "", names: Sequence[str] = (), radius: float = 3.5) -> None:
        for at, (x, y) in enumerate(zip(xs, ys, strict=True)):
            name = printable(names[at] if names else label)
            self._add(
                '<circle cx="{:.1f}" cy="{:.1f}" r="{}" fill="{}"><title>{}</title></circle>',
                self.px(x),
                self.py(y),
                radius,
                self._colour(label),
                name,
            )

    def bars(self, starts: Values, stops: Values, rows: Values, label: str = "", thickness: float = 7) -> None:
        for start, stop, row in zip(starts, stops, rows, strict=True):
            box = (
                self.px(min(start, stop)),
                self.py(row) - thickness / 2,
                max(abs(self.px(stop) - self.px(start)), 1),
                thickness,
            )
            self._add('<rect x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{}" fill="{}"/>', *box, self._colour(label))

    def rule(self, x: float | None = None, y: float = 0.0) -> None:
        """A dashed line up the chart at `x`, or else across it at `y`."""
        if x is None:
            self._add('<path class="rule" d="M{:.1f} {:.1f}H{}"/>', self.left, self.py(y), WIDTH - _RIGHT)
        else:
            self._add('<path class="rule" d="M{:.1f} {}V{}"/>', self.px(x), _TOP, self.height - _BOTTOM)

    def html(self) -> Markup:
        keys = [
            Markup('<span><i style="background:{}"></i>{}</span>').format(colour, shortened(label, 40))
            for label, colour in self.legend.items()
            if label
        ]
        return Markup(
            '<figure><figcaption>{0}</figcaption><svg viewBox="0 0 {1} {2}" role="img" aria-label="{0}">{3}</svg><p '
            'class="legend">{4}</p></figure>'
        ).format(printable(self.title), WIDTH, self.height, Markup().join(self.parts), Markup(" ").join(keys))
