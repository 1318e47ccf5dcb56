"""Draws the reference workload's wear as SVG: a bar for each store, and a scale for each kind of flash."""

from collections.abc import Iterator
from html import escape
from typing import Any

from tables import number, stores_on

WIDTH = 720
LABELS_WIDTH = 190
BARS_WIDTH = 420
ROW = 24
OURS = "#1b6ac9"
THEIRS = "#aab2bb"
# A bar this many times the next longest is cut short, or all the others would be slivers.
OUTLIER = 4
CUT = 'stroke="#fff" stroke-width="6"'


def text(x: float, y: float, words: str, style: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {style}>{escape(words)}</text>'


def panel(top: int, title: str, stores: Any, figure: str) -> Iterator[str]:
    bars = sorted((store["update"][figure], name) for name, store in stores.items())
    longest, second = bars[-1][0], bars[-2][0]
    full_scale = second * 1.15 if longest > OUTLIER * second else longest
    yield text(16, top, title, 'font-weight="bold"')
    for row, (value, name) in enumerate(bars, start=1):
        y = top + row * ROW
        length = BARS_WIDTH * min(value / full_scale, 1)
        yield text(LABELS_WIDTH - 8, y, name, 'text-anchor="end"')
        yield (f'<rect x="{LABELS_WIDTH}" y="{y - 13}" width="{length:.1f}" height="17" '
               f'fill="{OURS if name.startswith("kvd") else THEIRS}"/>')
        if value > full_scale:
            yield f'<path d="M{LABELS_WIDTH + length - 26:.0f} {y + 6}l9 -21" {CUT}/>'
        yield text(LABELS_WIDTH + length + 6, y, number(value))


def draw(results: Any) -> str:
    shapes = [text(16, 28, "Wear for each durable update of a 32-byte value (less is better)",
                   'font-size="16" font-weight="bold"')]
    top = 62
    for title, stores, figure in (
            ("Bytes erased on NOR, 2 MiB in 64 KiB blocks", stores_on("NOR", results), "erased"),
            ("Bytes erased on NAND, 8 MiB with 2 KiB pages", stores_on("NAND", results), "erased"),
            ("Bytes written to a block device", results["disk"], "programmed")):
        shapes += panel(top, title, stores, figure)
        top += (len(stores) + 2) * ROW
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{top - ROW}" '
        'font-family="sans-serif" font-size="13" fill="#1f2328">',
        '<rect width="100%" height="100%" fill="#fff"/>', *shapes, "</svg>\n"])
