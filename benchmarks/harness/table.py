"""A table of results, for the terminal or the manual."""

import textwrap
from dataclasses import dataclass, field


@dataclass
class Table:
    """A title, a sentence or two on how the figures were taken, and the figures."""

    title: str
    method: str
    columns: list[str]
    rows: list[list[str]] = field(default_factory=list)

    def add(self, *cells: str) -> None:
        """Append a row. Cells left off its end are blank."""
        if len(cells) > len(self.columns):
            raise ValueError(f"{self.title!r} has {len(self.columns)} columns, got {cells}.")
        self.rows.append([*cells, *[""] * (len(self.columns) - len(cells))])

    def as_text(self) -> str:
        _, header, rule, *rows, _ = self._lines("-")
        return "\n".join([self.title, textwrap.fill(self.method, 100), "", header, rule, *rows])

    def as_rst(self) -> str:
        heading = [self.title, "-" * len(self.title)]
        return "\n".join([*heading, "", textwrap.fill(self.method, 100), "", *self._lines("=")])

    def _lines(self, rule_character: str) -> list[str]:
        widths = [max(map(len, column)) for column in zip(self.columns, *self.rows, strict=True)]
        rule = [rule_character * width for width in widths]
        return [
            "  ".join(map(str.ljust, row, widths)).rstrip()
            for row in [rule, self.columns, rule, *self.rows, rule]
        ]


def verdict(target: str, met: bool) -> str:
    """Return the cell that states a target and whether it is met."""
    return f"{target}: {'met' if met else 'MISSED'}"


def at_least(value: float, bound: float, unit: str = "") -> str:
    return verdict(f"at least {bound:g}{unit}", value >= bound)


def at_most(value: float, bound: float, unit: str = "") -> str:
    return verdict(f"at most {bound:g}{unit}", value <= bound)
