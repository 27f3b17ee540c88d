"""What the commands print."""

import json
import math
import os
import sys
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from msfp_bench.report.experiment_page import Report
    from msfp_bench.solvers.solve import Result

_ASCII = str.maketrans(
    {"×": "x", "–": "-", "−": "-", "≤": "<=", "≥": ">=", "‖": "|", "∇": "grad ", "ᵀ": "'", "…": "..."}
)


def say(text: str = "", *, err: bool = False) -> None:
    """A reader that has closed the pipe, as `head` does, does not stop the work or change the exit status."""
    stream = sys.stderr if err else sys.stdout
    if stream is None:
        return
    try:
        click.echo(text if "utf" in (stream.encoding or "").lower() else text.translate(_ASCII), file=stream)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def show_reports(reports: "list[Report]", html: str) -> None:
    from msfp_bench.report.scorecard import scorecard
    from msfp_bench.report.table_formats import to_terminal

    scores = [report.score for report in reports if report.score]
    judged = any(not score.cells.partition(" ")[2].startswith("not judged") for score in scores)
    for table in [table for report in reports for table in report.tables] + (scorecard(scores) if judged else []):
        say(to_terminal(table))
    if scores and not judged:
        say("Verdicts on the printed values need an ensemble of instances: add --full.")
    for notice in (notice for report in reports for notice in report.notices):
        say(f"warning: {notice}", err=True)
    say(f"Report: {html}")


def result_as_json(result: "Result") -> str:
    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(item) for key, item in value.items()}
        if isinstance(value, list):
            return [strict(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(strict({"format_version": 1} | asdict(result) | {"x": result.x.tolist()}))


def result_as_text(result: "Result") -> str:
    lines = [
        f"{result.verdict}: status {result.status} after {result.iterations} iterations of {result.method} "
        f"({result.seconds:.3g} s)",
        *filter(None, [result.message]),
        f"largest distance to a set: {result.max_distance:.6g}",
    ]
    shown = ", ".join(f"{value:.8g}" for value in result.x[:20])
    more = f", … ({len(result.x)} entries; --json or --save gives them all)" if len(result.x) > 20 else ""
    lines.append(f"{'best compromise ' if result.verdict == 'infeasible' else ''}x = [{shown}{more}]")
    if result.conflicts:
        lines.append("sets in conflict:" if result.verdict == "infeasible" else "sets still missed:")
    for conflict in result.conflicts[:20]:
        rows = list(zip(conflict.names or conflict.rows, conflict.excess, strict=True))
        worst = ", ".join(f"{row} ({excess:+.3g})" for row, excess in rows[:5]) + (", …" if len(rows) > 5 else "")
        lines.append(
            f"  {conflict.set}: distance {conflict.distance:.6g}" + (f"; {len(rows)} row(s): {worst}" if rows else "")
        )
    if evidence := result.evidence:
        lines.append(
            f"no solution lies within 2q(x)/‖∇q(x)‖ = {evidence.radius:.3g} of x "
            f"(q = {evidence.proximity:.6g}, ‖∇q‖ = {evidence.gradient_norm:.3g})"
        )
    if result.verdict == "undecided" and result.method not in ("auto", "newton"):
        lines.append("only the methods auto and newton can show that there is no solution")
    return "\n".join(lines)


def show_catalogue(sections: tuple[str, ...]) -> None:
    from msfp_bench.config.document import Document
    from msfp_bench.config.shipped import shipped_configs
    from msfp_bench.instances import GENERATORS
    from msfp_bench.sets import SETS
    from msfp_bench.solvers import METHODS

    registries: dict[str, Any] = {"methods": METHODS, "sets": SETS, "problems": GENERATORS}
    for section in sections:
        say(f"{section.capitalize()}:")
        if section == "configs":
            for name, path in shipped_configs().items():
                say(f"  {name:22} {Document.read(path).data.get('title', '')}")
        if section == "problems":
            say(f"  {'explicit':22} Your own matrix and sets.\n{'':27}A, C (optional), Q (optional)")
            say(f"  {'mps':22} The constraints of a linear program.\n{'':27}file")
        for entry in sorted(registries.get(section, ()), key=lambda entry: entry.name):
            say(f"  {entry.name:22} {entry.summary}")
            if entry.parameters:
                say(f"{'':27}{', '.join(map(str, entry.parameters.values()))}")
        say()
