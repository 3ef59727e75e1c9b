"""Panels stacked on one shared axis, as plotly's JSON."""

from collections.abc import Sequence
from html import escape
from typing import Any

from numpy.typing import ArrayLike

from hil.report.units import UnitPair, figures, with_unit
from hil.system.aliases import Json

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333", "#999933"]
# From Paul Tol's muted palette, so that no wheel has the colour of an axis.
WHEEL_COLOURS = ["#332288", "#cc6677", "#999933", "#aa4499", "#44aa99", "#882255", "#88ccee", "#ddcc77"]
LIMIT = "#b3261e"
GUIDE = "#6b7785"
_SHADE = "#3c5078"
_GRID = {"gridcolor": "#e8ecf0", "zerolinecolor": "#c9d1d9", "exponentformat": "e", "minexponent": 6}
_Y_AXIS = _GRID | {"automargin": True, "minorloglabels": "complete"}  # or 0.05 is labelled 5
_PANEL_HEIGHT = 125  # pixels
_GAP = 18  # pixels
_LEGEND_GAP = 36  # pixels
_MARGINS = {"l": 70, "r": 16, "t": 26, "b": 45}
_LEGEND = {"orientation": "h", "x": 0, "yanchor": "bottom"}
_BACKING = "rgba(255, 255, 255, 0.85)"  # of text that lines may cross


def label(text: str) -> str:
    """Escapes a user's text, as plotly reads markup and %{templates} in its labels."""
    return escape(text, quote=False).replace("%{", "%\u200b{")


class Figure:
    def __init__(
        self, x_title: str, panel_height: int = _PANEL_HEIGHT, x_unit: str | UnitPair = "", **x_axis: Any
    ) -> None:
        """A `UnitPair`, here or in a panel, is given in SI, and follows the page's switch."""
        self._quantities: dict[str, tuple[str, UnitPair]] = {}  # by axis, with its title up to the unit
        self._x_axis = {"title": {"text": self._title("x", x_title, ", ", x_unit)}, **_GRID, **x_axis}
        self._panel_height = panel_height
        self._panels: list[Json] = []
        self._traces: list[Json] = []
        self._shapes: list[Json] = []
        self._notes: list[Json] = []
        self._named: set[tuple[str, str]] = set()  # a legend, and an entry in it
        self._unit = ""  # of the last panel
        self.hover = "x"  # plotly's hovermode

    @property
    def _y(self) -> str:
        return f"y{len(self._panels)}" if len(self._panels) > 1 else "y"

    @property
    def _legend(self) -> str:
        return self._y.replace("y", "legend")

    def _title(self, axis: str, name: str, joint: str, unit: str | UnitPair) -> str:
        """Returns an axis's title in SI, and notes any other unit that the axis has."""
        if isinstance(unit, UnitPair):
            self._quantities[axis] = name + joint, unit
            unit = unit.si
        return joint.join(filter(None, (name, unit)))

    def panel(self, title: str, unit: str | UnitPair = "", **axis: Any) -> None:
        """Starts the panel that is drawn into next."""
        self._unit = unit.si if isinstance(unit, UnitPair) else unit
        self._panels.append(_Y_AXIS | axis)
        text = self._title(self._y, title, "<br>", unit)
        self._panels[-1]["title"] = {"text": text, "font": {"size": 12}, "standoff": 8}

    def line(
        self, x: ArrayLike, y: ArrayLike, name: str, colour: str, dash: str = "solid", **more: Any
    ) -> None:
        """Draws a line. Each panel has its own legend, in which lines of one name share an entry."""
        entry = self._legend, name
        self._traces.append(
            {
                "type": "scatter", "mode": "lines", "x": x, "y": y, "yaxis": self._y,
                "name": label(name), "legend": self._legend, "legendgroup": " ".join(entry),
                "showlegend": bool(name) and entry not in self._named,
                "line": {"color": colour, "width": 1.5, "dash": dash}, "marker": {"color": colour, "size": 4},
                "hovertemplate": f"{label(name)} %{{y:.5g}}<extra></extra>", **more,
            }
        )  # fmt: skip
        if name:
            self._named.add(entry)

    def point(self, x: float, y: float, name: str, colour: str) -> None:
        """Draws a ring round one point."""
        marker = {"color": colour, "symbol": "circle-open", "size": 11, "line": {"width": 2}}
        self.line([x], [y], name, colour, mode="markers", marker=marker, cliponaxis=False)

    def level(
        self,
        y: float,
        text: str,
        colour: str = LIMIT,
        span: tuple[float, float] | None = None,
        is_on_left: bool = False,
    ) -> None:
        """Draws a horizontal line. In its text, {} stands for its value."""
        start, end = span or (0, 1)
        place = {"xref": "x" if span else "paper", "yref": self._y}
        line = {"color": colour, "width": 1, "dash": "dash"}
        self._shapes.append({"type": "line", "x0": start, "x1": end, "y0": y, "y1": y, "line": line, **place})
        if text:
            font = {"size": 10, "color": colour}
            x, side = (start, "left") if is_on_left else (end, "right")
            anchors = {"xanchor": side, "yanchor": "bottom", "borderpad": 0, "bgcolor": _BACKING}
            texts = {"text": text.format(with_unit(figures(y), self._unit))}
            if self._y in self._quantities:
                _, quantity = self._quantities[self._y]
                texts["name"] = text.format(with_unit(figures(y * quantity.factor), quantity.other))
            self._notes.append(
                {"x": x, "y": y, "showarrow": False, "font": font, **texts, **anchors, **place}
            )

    def mark(self, x: float, text: str, hover: str, colour: str = GUIDE, in_degrees: str = "") -> None:
        """Draws a vertical line through every panel. `in_degrees` stands for `hover` in those units."""
        line = {"color": colour, "width": 1, "dash": "dot"}
        self._shapes.append(
            {"type": "line", "x0": x, "x1": x, "y0": 0, "y1": 1, "yref": "paper", "line": line}
        )
        self._notes.append(
            {
                "x": x, "y": 1, "yref": "paper", "xanchor": "left", "xshift": -6,
                "yanchor": "bottom" if text else "top",  # out of the way of its neighbours' labels
                "showarrow": False, "text": f"▼ {label(text)}", "hovertext": label(hover),
                "name": label(in_degrees or hover),
                "font": {"size": 10, "color": colour},
            }
        )  # fmt: skip

    def shade(self, spans: Sequence[tuple[float, float]], name: str, colour: str = _SHADE) -> None:
        """Draws bands through every panel. They are one shape, as plotly is slow with hundreds."""
        if path := "".join(f"M{a:.4f},0L{b:.4f},0L{b:.4f},1L{a:.4f},1Z" for a, b in spans):
            fill = "rgba({}, {}, {}, 0.14)".format(*bytes.fromhex(colour[1:]))
            look = {"fillcolor": fill, "line": {"width": 0}, "layer": "below", "showlegend": bool(name)}
            entry = {"name": label(name), "legendgroup": f"shade {len(self._shapes)}"}
            self._shapes.append({"type": "path", "path": path, "yref": "paper", **entry, **look})
            self._named.add(("legend", name))

    def json(self) -> Json:
        """Returns the figure with `degrees`, which tells plots.js how to convert each axis.

        A label's `name` is then its text.
        """
        suffixes = [str(index + 1) if index else "" for index in range(len(self._panels))]
        legends = {legend for legend, _ in self._named}
        gaps = [_LEGEND_GAP if f"legend{suffix}" in legends else _GAP * bool(suffix) for suffix in suffixes]
        height = len(self._panels) * self._panel_height + sum(gaps)
        layout: Json = {
            "height": height + _MARGINS["t"] + _MARGINS["b"],
            "margin": _MARGINS,
            "font": {"family": "system-ui, sans-serif", "size": 11, "color": "#1c2630"},
            "hovermode": self.hover,
            "hoversubplots": "axis",
            "showlegend": True,
            "xaxis": self._x_axis | {"anchor": self._y},
            "shapes": self._shapes,
            "annotations": self._notes,
        }
        bottom = height
        for suffix, gap, axis in zip(suffixes, gaps, self._panels):
            top = bottom - gap
            bottom = top - self._panel_height
            layout[f"yaxis{suffix}"] = axis | {"domain": [bottom / height, top / height]}
            layout[f"legend{suffix}"] = _LEGEND | {
                "y": top / height,
                "bgcolor": _BACKING if self._shapes else "rgba(0, 0, 0, 0)",
            }
        degrees = {
            axis: {"title": title + quantity.other.replace("°", "deg"), "factor": quantity.factor}
            for axis, (title, quantity) in self._quantities.items()
        }
        return {"data": self._traces, "layout": layout, "degrees": degrees}
