"""The look of every figure, and saving one as PNG and PDF."""

import io
import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from PIL import Image

from msfp_bench.report import escaping
from msfp_bench.report.page import Picture

WIDTH = 7.0
_COLOURS = ("#d62728", "#1a9641", "#1f5fbf", "#e08a00", "#8e44ad", "#17a2b8", "#6d4c41", "#222222")
_MARKERS = "*os^Dvp<"
_DASHES = ("-", "--", ":", "-.", (0, (7, 2, 1, 1, 1, 2)))
_BUNDLED_FONTS = ["STIXGeneral", "DejaVu Sans"]
_RC: Any = {
    "font.size": 10,
    "axes.titlesize": 10,
    "mathtext.fontset": "stix",
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.5,
    "axes.axisbelow": True,
    "pdf.fonttype": 42,
    "figure.constrained_layout.use": True,
}


def series_style(index: int, *, markers: bool = False) -> dict[str, Any]:
    """The first two are the papers' red stars and green circles."""
    style: dict[str, Any] = {"color": _COLOURS[index % 8], "linestyle": _DASHES[index // 8 % len(_DASHES)]}
    if markers:
        marker = _MARKERS[index % 8]
        style |= {
            "marker": marker,
            "markersize": 6 if marker == "*" else 4,
            "markerfacecolor": "none",
            "markeredgewidth": 0.8,
        }
    return style


def _characters(file: Any) -> set[int]:
    try:
        return set(font_manager.get_font(file).get_charmap())
    except (OSError, RuntimeError):
        return set()


def fonts_for(text: str) -> tuple[list[str], str]:
    """Font families that together can draw `text`, and the characters that no installed font has."""
    families, missing = list(_BUNDLED_FONTS), {ord(c) for c in text if ord(c) > 0x17F and c.isprintable()}
    for family in _BUNDLED_FONTS if missing else ():
        missing -= _characters(font_manager.findfont(family))
    # The system is asked afresh, since Matplotlib's cached list misses fonts that were installed after it.
    files = font_manager.findSystemFonts() if missing else []
    for file in sorted(files, key=lambda name: ("bold" in name.lower(), name)):
        if missing and "emoji" not in file.lower() and (found := missing & _characters(file)):
            font_manager.fontManager.addfont(file)
            families.append(font_manager.get_font(file).family_name)
            missing -= found
    return families, "".join(sorted(map(chr, missing)))


@contextmanager
def styled(families: list[str]) -> Iterator[None]:
    """Matplotlib's defaults with ours on top, whatever the user's matplotlibrc says."""
    for noisy in ("matplotlib.font_manager", "fontTools"):
        logging.getLogger(noisy).setLevel(logging.ERROR)
    defaults: Any = {key: value for key, value in matplotlib.rcParamsDefault.items() if "backend" not in key}
    with matplotlib.rc_context(defaults | _RC | {"font.family": families}), warnings.catch_warnings():
        # Missing glyphs are reported once, by name; diverged runs overflow the axes' arithmetic.
        warnings.simplefilter("ignore")
        yield


def panels(count: int, *, columns: int = 3, height: float = 2.3, **options: Any) -> tuple[Figure, list[Any]]:
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(WIDTH if columns > 1 else 5.2, (height if columns > 1 else 3.2) * rows + 0.4))
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def legend(figure: Figure, entries: dict[str, Any]) -> None:
    """Below the panels, in as many columns as fit; the figure grows to hold it."""
    labels = [escaping.plot(name) for name in entries]
    for columns in sorted({-(-len(labels) // rows) for rows in range(1, len(labels) + 1)}, reverse=True):
        # More than eight never fit, and each try is slow.
        if columns <= 8:
            drawn = figure.legend(
                list(entries.values()), labels, loc="outside lower center", ncols=columns, columnspacing=1.4
            )
            if columns == 1 or drawn.get_window_extent().width <= figure.bbox.width:
                figure.set_figheight(figure.get_figheight() + 0.2 * ((len(labels) - 1) // columns))
                return
            drawn.remove()


def evenly(items: Sequence[Any], most: int) -> list[Any]:
    """At most `most` items, with the first and the last."""
    if len(items) <= most:
        return list(items)
    return [items[round(k * (len(items) - 1) / (most - 1))] for k in range(most)]


def saved(figure: Figure, name: str, caption: str) -> Picture:
    full, png, pdf = io.BytesIO(), io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=200, pil_kwargs={"compress_level": 0})
    figure.set_layout_engine("none")
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    # A palette makes a plot a third of the size, with no visible change.
    image = Image.open(full).convert("RGB")
    if any(axes.images for axes in figure.axes):
        image.save(png, "png")
    else:
        image.quantize(256, Image.Quantize.MAXCOVERAGE).save(png, "png")
    return Picture(name, caption, png.getvalue(), pdf.getvalue())
