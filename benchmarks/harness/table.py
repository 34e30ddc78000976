"""A table of results, for the terminal or the manual."""

import re
import textwrap
from dataclasses import dataclass, field

MISSED = "MISSED"


class Marked(str):
    """A cell that is plain in the terminal and has markup in the manual."""

    rst: str

    def __new__(cls, text: str, rst: str) -> "Marked":
        cell = super().__new__(cls, text)
        cell.rst = rst
        return cell


@dataclass
class Table:
    """A title, a sentence or two on how the figures were taken, and the figures.

    A table with a ``file`` is for another page to include. It goes to a file of that name instead
    of its section's, without a heading.
    """

    title: str
    caption: str
    columns: list[str]
    file: str | None = None
    rows: list[list[str]] = field(default_factory=list)

    def add(self, *cells: str) -> None:
        """Append a row. Cells left off its end are blank."""
        if len(cells) > len(self.columns):
            raise ValueError(f"{self.title!r} has {len(self.columns)} columns, got {cells}.")
        self.rows.append([*cells, *[""] * (len(self.columns) - len(cells))])

    def as_text(self) -> str:
        widths = [max(map(len, column)) for column in zip(self.columns, *self.rows, strict=True)]
        rows = [self.columns, ["-" * width for width in widths], *self.rows]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([self.title, textwrap.fill(self.caption, 100), "", *lines])

    def as_rst(self) -> str:
        title = escape(self.title)
        lines = [] if self.file else [title, "~" * len(title), ""]
        lines += [paragraph(self.caption), ""]
        if self.rows:  # A header alone is not a valid table.
            lines += [".. list-table::", "   :header-rows: 1", ""]
            for row in self.columns, *self.rows:
                for index, cell in enumerate(row):
                    text = escape(cell).replace(MISSED, f"**{MISSED.lower()}**")
                    lines.append(f"   {' ' if index else '*'} - {text}".rstrip())
        return "\n".join(lines).rstrip()


def escape(text: str) -> str:
    """Return reStructuredText that reads as the given text."""
    if isinstance(text, Marked):
        return text.rst
    # The second hyphen of an option's name would otherwise be set as a dash.
    text = re.sub(r"[\\*`|]|_(?![^\W_])|(?<=-)-", r"\\\g<0>", text)
    # Keep the start from being read as a list, an option, a field or a comment.
    return "\\" + text if re.match(r"[-+:.](?!\d)|\(?\w+[.)](\s|$)", text) else text


def bold(text: str) -> Marked:
    return Marked(text, f"**{escape(text)}**")


def paragraph(text: str) -> str:
    return textwrap.fill(escape(text), 100, break_long_words=False, break_on_hyphens=False)


def significant(value: float) -> str:
    """Return a time or a ratio to two significant digits, or to the unit if it has more."""
    exponent = int(f"{value:.1e}".partition("e")[2])
    return f"{value:.{max(1 - exponent, 0)}f}"


def verdict(target: str, met: bool) -> str:
    """Return the cell that states a target and whether it is met."""
    return f"{target}: {'met' if met else MISSED}"


def at_least(value: float, bound: float | None, unit: str = "") -> str:
    return "" if bound is None else verdict(f"≥ {bound:g}{unit}", value >= bound)


def at_most(value: float, bound: float | None, unit: str = "") -> str:
    return "" if bound is None else verdict(f"≤ {bound:g}{unit}", value <= bound)
