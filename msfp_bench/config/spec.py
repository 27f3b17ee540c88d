"""The config's keys, with their types and defaults. `problem`, `starts` and `solvers` have readers of their own."""

import math
import re
from collections.abc import Callable
from typing import Annotated, Any, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, WithJsonSchema, model_validator

from msfp_bench.config.document import Document, KeyPath
from msfp_bench.errors import InputError, unknown
from msfp_bench.parameters import choose
from msfp_bench.scalars import bounded, describe, key_text, to_count, to_finite, to_real, to_switch, to_text
from msfp_bench.solvers.stopping import RULES

UNFINISHED = "/"
TABLE_VALUES = (
    *("iterations", "cpu_seconds", "setup_seconds", "products", "projections"),
    *("solved", "max_distance", "x"),
)
FIGURE_KINDS = ("convergence", "scaling", "trajectory", "profile", "dvh", "image", "signal")

NUMBER = {"anyOf": [{"type": "number"}, {"type": "string", "pattern": "^[-+−]?(\\.?[iI][nN][fF]|[0-9.]+([eE].*)?)$"}]}


def _typed(read: Callable[[Any], Any], schema: dict[str, Any]) -> Any:
    return Annotated[Any, BeforeValidator(read), WithJsonSchema(schema)]


def _choice(what: str, choices: Any) -> Any:
    return _typed(lambda value: choose(what, value, choices), {"enum": list(choices)})


def _several(item: Any) -> Any:
    """A list, or one item written bare."""
    listed = BeforeValidator(lambda v: v if isinstance(v, list) else [v], json_schema_input_type=list[item] | item)
    return Annotated[list[item], listed]


def _file_name(value: Any) -> str:
    name = to_text(value)
    if not re.fullmatch(r"\w([\w .+()-]{0,60}[\w)])?", name) or re.fullmatch(r"(?i)(con|prn|aux|nul)(\..*)?", name):
        raise InputError(
            f"'{name}' becomes a file name inside the output folder, so use letters, digits, spaces, _ . and - only; "
            "free text belongs in title"
        )
    return name


def _printed(value: Any) -> float | str | None:
    return value if value in (None, UNFINISHED) else bounded(to_finite, 0)(value)


Text: Any = _typed(to_text, {"type": ["string", "number", "boolean"]})
Key: Any = _typed(key_text, {"type": ["string", "number", "boolean"]})
Name: Any = _typed(_file_name, {"type": ["string", "number"]})
Switch: Any = _typed(to_switch, {"type": "boolean"})
Number: Any = _typed(to_finite, NUMBER)
Natural: Any = _typed(bounded(to_count, 0), NUMBER)
Count: Any = _typed(bounded(to_count, 1), NUMBER)
Positive: Any = _typed(bounded(to_finite, 0, strict=True), NUMBER)
Seconds: Any = _typed(bounded(to_real, 0, strict=True), NUMBER)
Printed: Any = _typed(_printed, {"anyOf": [NUMBER, {"enum": [UNFINISHED, None]}]})
Texts: Any = _several(Text)
PrintedRow: Any = _several(Printed)
Where: Any = dict[str, _several(Key)]  # type: ignore[misc]
Wheres: Any = _several(Where)
Rule: Any = _choice("stopping rule", RULES)
Timing: Any = _choice("timing", ("batched", "alone"))
TableKind: Any = _choice("table kind", ("summary", "league"))
TableValues: Any = _several(_choice("table value", TABLE_VALUES))
Grouping: Any = _choice("grouping", ("solver", "value", "stacked"))
FigureKind: Any = _choice("figure kind", FIGURE_KINDS)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _empty_means_default(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {key: value for key, value in given.items() if value is not None or key not in cls.model_fields}


class StopSpec(Section):
    rule: Rule = Field(default="proximity", description="The measure that must fall below the tolerance.")
    tolerance: Positive = 1e-4
    max_iterations: Natural = 10_000
    max_seconds: Seconds = Field(default=math.inf, description="Wall-clock limit for each run.")


class TableSpec(Section):
    name: Name = "summary"
    title: Text = ""
    kind: TableKind = "summary"
    rows: Texts = Field(
        default=[], description="Keys that make a row: start, instance, problem or any swept parameter."
    )
    values: TableValues = ["iterations", "cpu_seconds", "products", "solved", "max_distance"]
    group_by: Grouping = Field(
        default="solver", description="What the upper header names; stacked gives a line per value."
    )
    where: Where = {}


class FigureSpec(Section):
    kind: FigureKind
    name: Name = ""
    title: Text = ""
    solvers: Texts = Field(default=[], description="Labels to draw; all by default.")
    where: Where = {}
    starts: Any = Field(default=None, description="For a trajectory: starts of its own.")
    x: Text = Field(default="", description="For scaling: the parameter on the horizontal axis.")


class PublishedRow(Section):
    where: Where = {}
    iterations: PrintedRow = []
    seconds: PrintedRow = []
    x: list[list[Number] | None] = []


class Claim(Section):
    faster: Text
    than: Text
    text: Text = ""
    where: Where = {}


PublishedRows: Any = _several(PublishedRow)
Claims: Any = _several(Claim)


class Published(Section):
    paper: Text = Field(description="The short name under which the scorecard groups experiments.")
    source: Text = ""
    table: Text = "Printed table"
    solvers: Texts = Field(default=[], description="The labels of the printed columns, in order.")
    rows: PublishedRows = []
    claims: Claims = []
    starts: Count = Field(default=1, description="How many starts each printed value averages.")
    decimals: Natural = Field(default=4, description="The decimals of the printed end points.")

    @model_validator(mode="after")
    def _one_value_per_solver(self) -> Self:
        for number, row in enumerate(self.rows):
            for key in ("iterations", "seconds", "x"):
                if (found := len(getattr(row, key))) not in (0, len(self.solvers)):
                    raise InputError(f"rows[{number}].{key} has {found} values for {len(self.solvers)} solvers")
        return self


class Ensemble(Section):
    instances: Count = 100
    starts: Any = Field(default=None, description="Starts in place of the config's own.")


class HeatMap(Section):
    x: Text
    y: Text
    relative_to: Text


class Variant(Section):
    name: Text
    description: Text = ""
    set: dict[str, Any] = Field(description="Overrides, with the keys that --set takes.")
    heatmap: HeatMap | None = None


class CheckSpec(Section):
    tolerance: Number = Field(default=0.0, description="The share by which a count may differ from its baseline.")
    where: Where = Field(default={}, description="The runs that get this tolerance; all others must be exact.")


Tables: Any = _several(TableSpec)
Figures: Any = _several(FigureSpec)
Variants: Any = _several(Variant)


class Spec(Section):
    """An msfp-bench experiment."""

    name: Name = Field(default="", description="The output folder's name; the file's by default.")
    title: Text = ""
    problem: Any = None
    instances: Count = 1
    starts: Any = None
    solvers: Any = None
    exclude: Wheres = Field(default=[], description="Combinations of parameters and labels to leave out.")
    skip_unsuitable: Switch = Field(
        default=False, description="Skip, rather than refuse, problems that a method cannot take."
    )
    stop: StopSpec = StopSpec()
    seed: Natural = 0
    timing: Timing = "batched"
    tables: Tables = []
    figures: Figures = []
    assumptions: Texts = Field(default=[], description="Choices made where the paper is silent, shown in the report.")
    published: Published | None = None
    ensemble: Ensemble | None = Field(default=None, description="The instances that --full runs.")
    variants: Variants = Field(default=[], description="Other readings that --full runs.")
    check: CheckSpec = CheckSpec()


def read_spec(doc: Document) -> Spec:
    """The checked config. Keys at fault are recorded and take their defaults, so that checking can go on."""
    # Keys that begin with x- only hold anchors.
    data = {key: value for key, value in doc.data.items() if not str(key).startswith("x-")}
    try:
        return Spec.model_validate(data)
    except ValidationError as error:
        faults = error.errors()
    unknown_in = {fault["loc"][:-1] for fault in faults if fault["type"] == "extra_forbidden"}
    for fault in faults:
        path = fault["loc"]
        if fault["type"] == "extra_forbidden":
            doc.fault(path, unknown("key", str(path[-1]), _section_at(path[:-1]).model_fields))
        elif fault["type"] == "missing":
            if path[:-1] not in unknown_in:
                doc.fault(path[:-1], f"the key '{path[-1]}' is missing")
        elif fault["type"] == "value_error":
            doc.fault(path, str(fault["ctx"]["error"]))
        else:
            expected = "a list" if fault["type"] == "list_type" else "a mapping"
            hint = "; a colon needs a space after it" if re.search(r":\S", describe(fault["input"])) else ""
            doc.fault(path, f"expected {expected}, found {describe(fault['input'])}{hint}")
    at_fault = {fault["loc"][0] for fault in faults}
    return Spec.model_validate({key: value for key, value in data.items() if key not in at_fault})


def _section_at(path: KeyPath) -> type[Section]:
    section: Any = Spec
    for key in path:
        if isinstance(key, str):
            section = section.model_fields[key].annotation
            while get_args(section):
                section = get_args(section)[0]
    return section
