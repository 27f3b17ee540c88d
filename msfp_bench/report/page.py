"""The parts of a report, in no particular format. All text is plain; each format escapes it."""

from dataclasses import dataclass, field
from typing import TypeAlias


class Verdict(str):
    """A table cell whose first word is a verdict, which HTML colours."""


@dataclass
class Table:
    """`columns` are (group, name) pairs; neighbours with one group share an upper header. `left` are left-aligned."""

    name: str
    caption: str
    columns: list[tuple[str, str]]
    rows: list[list[str]]
    note: str = ""
    left: int = 1
    folded: bool = False

    @property
    def headers(self) -> list[str]:
        return [f"{group}: {name}" if group else name for group, name in self.columns]

    @property
    def spans(self) -> list[tuple[str, int]]:
        """The upper header row, or nothing if no column has a group."""
        spans: list[tuple[str, int]] = []
        for group, _ in self.columns:
            if group and spans and spans[-1][0] == group:
                spans[-1] = group, spans[-1][1] + 1
            else:
                spans.append((group, 1))
        return spans if any(group for group, _ in spans) else []


@dataclass
class Picture:
    name: str
    caption: str
    png: bytes
    pdf: bytes
    path: str = ""


@dataclass
class Heading:
    text: str
    level: int = 2


@dataclass
class Bullets:
    items: list[str]


Block: TypeAlias = Heading | Table | Picture | Bullets | str


@dataclass
class Page:
    title: str
    blocks: list[Block] = field(default_factory=list)


def plain_columns(*names: str) -> list[tuple[str, str]]:
    return [("", name) for name in names]
