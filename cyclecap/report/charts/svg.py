"""A chart as inline SVG. Every text goes through `Markup.format`, which escapes it."""

import math

from markupsafe import Markup

from cyclecap.report.charts.chart import Chart, Mark
from cyclecap.text import printable

_WIDTH, _TOP, _HEIGHT = 380, 8, 170
_LETTER = 6.1  # the width of an average one
_WIDE_LETTER = 8.0  # and of a capital
_LONGEST_BESIDE = 22  # letters in a row's name, if it stands beside its bar; longer ones go above theirs
_FEW_ROWS = 6  # up to so many, they stand further apart
_GREY = "#4a5460"


def ticks(low: float, high: float) -> list[float]:
    """Up to six round values in a range."""
    rough = (high - low) / 5
    unit = 10 ** math.floor(math.log10(rough))
    step = next(unit * multiple for multiple in (1, 2, 5, 10) if unit * multiple >= rough)
    return [number * step for number in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]


def _width_of(text: str) -> float:
    return sum(_WIDE_LETTER if letter.isupper() else _LETTER for letter in text)


class _Drawing:
    """A chart's layout, and its parts as they are drawn."""

    def __init__(self, chart: Chart) -> None:
        self.chart, self.x, self.y = chart, chart.x_range, chart.y_range
        self.parts: list[Markup] = []
        rows, texts = chart.categories, [text for mark in chart.marks for text in mark.texts]
        self.names_above = max(map(len, rows), default=0) > _LONGEST_BESIDE
        self.has_scale = not texts  # bars that carry their values need none
        if rows:
            self.labels = [(float(at), printable(name)) for at, name in enumerate(rows)]
            self.floor = _TOP + len(rows) * (32 if self.names_above else 17 if len(rows) > _FEW_ROWS else 22)
        else:
            self.labels = [(value, chart.y_format(value)) for value in ticks(*self.y)]
            self.floor = _HEIGHT - 20
        self.left = 10 if self.names_above else 12 + max(_width_of(label) for _, label in self.labels)
        self.right = _WIDTH - max(24, 8 + 1.1 * _LETTER * max(map(len, texts), default=0))
        self.height = self.floor + (20 if self.has_scale else 2) + (13 if chart.x_label else 0)

    def add(self, template: str, *values: object) -> None:
        self.parts.append(Markup(template).format(*values))

    def text(self, x: float, y: float, words: str, anchor: str, style: str = "") -> None:
        """A text that would be wider than the picture is set smaller, and never cut."""
        size = min(11, 11 * (_WIDTH - 20) / max(_width_of(words), 1))
        template = '<text x="{:.1f}" y="{:.1f}" text-anchor="{}" font-size="{:.3g}" fill="{}" class="{}">{}</text>'
        self.add(template, x, y, anchor, size, _GREY, style, words)

    def across(self, y: float, colour: str, dashes: str = "") -> None:
        template = '<path stroke="{}" stroke-width="0.8" stroke-dasharray="{}" d="M{:.1f} {:.1f}H{:.1f}"/>'
        self.add(template, colour, dashes or "none", self.left, y, self.right)

    def box(self, left: float, top: float, width: float, height: float, colour: str) -> None:
        template = '<rect x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}" fill="{}"/>'
        self.add(template, left, top, width, height, colour)

    def px(self, value: float) -> float:
        return self.left + (value - self.x[0]) / (self.x[1] - self.x[0]) * (self.right - self.left)

    def py(self, value: float) -> float:
        place = _TOP + (self.y[1] - value) / (self.y[1] - self.y[0]) * (self.floor - _TOP)
        return place + 5 if self.names_above else place

    def axes(self) -> None:
        chart = self.chart
        for start, stop in chart.shades:
            if (start := max(start, self.x[0])) < (stop := min(stop, self.x[1])):
                self.box(self.px(start), _TOP, self.px(stop) - self.px(start), self.floor - _TOP, "#e6e9ed")
        for value, label in self.labels:
            if self.names_above:
                self.text(self.left, self.py(value) - 9, label, "start")
                continue
            self.text(self.left - 5, self.py(value) + 4, label, "end")
            if self.has_scale:
                self.across(self.py(value), "#e3e7ec")
        if self.has_scale:
            self.across(self.floor, "#8a939e")
            for value in chart.x_ticks or ticks(*self.x):
                self.box(self.px(value) - 0.4, self.floor, 0.8, 4, "#8a939e")
                self.text(self.px(value), self.floor + 15, chart.x_format(value), "middle")
        if chart.x_label:
            self.text((self.left + self.right) / 2, self.height - 3, chart.x_label, "middle")

    def mark(self, mark: Mark) -> None:
        known = [(at, x, y) for at, (x, y) in enumerate(zip(mark.xs, mark.ys, strict=True)) if math.isfinite(x + y)]
        if mark.kind == "line":
            drawn = {at for at, _, _ in known}
            path = "".join(f"{'L' if at - 1 in drawn else 'M'}{self.px(x):.1f} {self.py(y):.1f}" for at, x, y in known)
            self.add('<path fill="none" stroke="{}" stroke-width="1.7" d="{}"/>', mark.colour, path)
            known = known if len(known) == 1 else []  # a lone point is drawn as a dot
        for at, x, y in known:
            if mark.kind == "bars":
                start, stop = sorted((self.px(0), self.px(x)))
                self.box(start, self.py(y) - 5.5, max(stop - start, 1), 11, mark.colour)
                if mark.texts:
                    self.text(stop + 4, self.py(y) + 4, mark.texts[at], "start", "value")
            elif mark.kind == "columns":
                top, bottom = sorted((self.py(0), self.py(y)))
                width = min(0.7 * (self.px(1) - self.px(0)), 24)
                self.box(self.px(x) - width / 2, top, width, max(bottom - top, 0.6), mark.colour)
            else:
                template = '<circle cx="{:.1f}" cy="{:.1f}" r="3.6" fill="{}" stroke="#fff" stroke-width="0.8"/>'
                self.add(template, self.px(x), self.py(y), mark.colour)

    def rules(self) -> None:
        for label, value in self.chart.rules.items():
            self.across(self.py(value), "#1c2530", "4 3")
            is_at_top = self.py(value) < _TOP + 14
            self.text(self.left + 3, self.py(value) + (12 if is_at_top else -4), label, "start")


def figure(chart: Chart) -> Markup:
    """A `<figure>` with the chart's title, picture and legend. It needs no style sheet."""
    drawing = _Drawing(chart)
    drawing.axes()
    for mark in chart.marks:
        drawing.mark(mark)
    drawing.rules()
    colours = {mark.label: mark.colour for mark in chart.marks if mark.label}
    key = Markup('<span><b style="color:{}">■</b>&nbsp;{}</span>')
    return Markup(
        '<figure><figcaption>{0}</figcaption><svg viewBox="0 0 {1} {2}" role="img" aria-label="{0}">{3}</svg>'
        '<p class="legend">{4}</p></figure>'
    ).format(
        printable(chart.title),
        _WIDTH,
        drawing.height,
        Markup().join(drawing.parts),
        Markup(" ").join(key.format(colour, printable(label)) for label, colour in colours.items()),
    )
