"""A page as one self-contained HTML file, and as Markdown for a git host."""

import base64
from urllib.parse import quote

from jinja2 import Environment, PackageLoader

from msfp_bench.report import escaping
from msfp_bench.report.page import Block, Bullets, Heading, Page, Picture, Table, Verdict
from msfp_bench.report.table_formats import to_markdown

_TONES = dict.fromkeys(("holds", "matches", "consistent", "feasible"), "yes")
_TONES |= dict.fromkeys(("fails", "differs", "inconsistent", "outside"), "no")


def page_to_html(page: Page) -> str:
    environment = Environment(loader=PackageLoader("msfp_bench"), autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.filters["tone"] = lambda cell: _TONES.get(cell.split()[0], "open") if isinstance(cell, Verdict) else ""
    return environment.get_template("page.html").render(page=page)


def page_to_markdown(page: Page) -> str:
    return "\n\n".join([f"# {escaping.markdown(page.title)}", *map(_markdown, page.blocks)]) + "\n"


def _markdown(block: Block) -> str:
    if isinstance(block, Heading):
        return f"{'#' * block.level} {escaping.markdown(block.text)}"
    if isinstance(block, Bullets):
        return "\n".join(f"- {escaping.markdown(item)}" for item in block.items)
    if isinstance(block, Picture):
        caption = escaping.markdown(block.caption)
        return f"![{escaping.markdown(block.name)}]({quote(block.path)})\n\n{caption}"
    if isinstance(block, Table):
        text = to_markdown(block).rstrip()
        return f"<details><summary>Details</summary>\n\n{text}\n\n</details>" if block.folded else text
    return escaping.markdown(block)
