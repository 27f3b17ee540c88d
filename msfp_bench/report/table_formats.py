"""A table as terminal text, Markdown, CSV and booktabs LaTeX."""

import csv
import io
import textwrap

from tabulate import tabulate
from wcwidth import wcswidth

from msfp_bench.experiment.results import inert
from msfp_bench.report import escaping
from msfp_bench.report.page import Table


def _alignment(table: Table) -> list[str]:
    return ["left" if index < table.left else "right" for index in range(len(table.columns))]


def _group_line(table: Table, widths: list[int]) -> str:
    """Each group's name, centred in a rule over its columns."""
    parts, first = [], 0
    for group, count in table.spans:
        width, name = sum(widths[first : first + count]) + 2 * (count - 1), escaping.one_line(group)
        parts.append(f" {name} ".center(width - wcswidth(name) + len(name), "_") if group else " " * width)
        first += count
    return "  ".join(parts).rstrip()


def to_terminal(table: Table) -> str:
    clean = escaping.one_line
    rows, names = [list(map(clean, row)) for row in table.rows], [clean(name) for _, name in table.columns]
    body = tabulate(rows, names, disable_numparse=True, colalign=_alignment(table))
    if table.spans:
        body = f"{_group_line(table, [len(rule) for rule in body.splitlines()[1].split()])}\n{body}"
    return "\n".join(filter(None, [clean(table.caption), body, textwrap.fill(clean(table.note), 110)])) + "\n"


def to_markdown(table: Table) -> str:
    rule = [":--" if side == "left" else "--:" for side in _alignment(table)]
    head, *body = ([escaping.markdown(cell) for cell in row] for row in (table.headers, *table.rows))
    grid = "\n".join(f"| {' | '.join(row)} |" for row in (head, rule, *body))
    return (
        "\n\n".join(filter(None, [f"**{escaping.markdown(table.caption)}**", grid, escaping.markdown(table.note)]))
        + "\n"
    )


def to_csv(table: Table) -> str:
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(
        [inert(cell) for cell in row] for row in (table.headers, *table.rows)
    )
    # Excel reads UTF-8 only after a byte-order mark.
    return out.getvalue() if out.getvalue().isascii() else "\ufeff" + out.getvalue()


def to_latex(table: Table) -> str:
    def line(cells: list[str]) -> str:
        return " & ".join(cells) + r" \\"

    lines = [r"\toprule"]
    if table.spans:
        lines.append(
            line([rf"\multicolumn{{{width}}}{{c}}{{{escaping.latex(group)}}}" for group, width in table.spans])
        )
        first = 1
        for group, width in table.spans:
            lines += [rf"\cmidrule(lr){{{first}-{first + width - 1}}}"] if group else []
            first += width
    lines += [line([escaping.latex(name) for _, name in table.columns]), r"\midrule"]
    lines += [line([escaping.latex(cell) for cell in row]) for row in table.rows]
    columns = "".join(side[0] for side in _alignment(table))
    grid = "\n".join([rf"\begin{{tabular}}{{{columns}}}", *lines, r"\bottomrule", r"\end{tabular}"])
    note = rf"\par\smallskip{{\raggedright\footnotesize {escaping.latex(table.note)}\par}}" if table.note else ""
    text = "\n".join(
        [
            r"\begin{table}",
            rf"\centering\small\caption{{{escaping.latex(table.caption)}}}",
            r"\sbox0{" + grid + "}",
            "% A wide table is scaled to the line if graphicx is loaded.",
            r"\ifdim\wd0>\linewidth\ifdefined\resizebox\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi\usebox0",
            note + r"\end{table}",
        ]
    )
    foreign = any(ord(c) > 0x17F for c in text)
    needs = r"% Needs \usepackage{booktabs}" + (
        ", and XeLaTeX or LuaLaTeX with a font for its script." if foreign else "."
    )
    return f"{needs}\n{text}\n"


FORMATS = {"md": to_markdown, "csv": to_csv, "tex": to_latex}
