"""Run studies, reusing stored work, and gather their rows."""

import sys
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from msfp_bench.config.study import RESULT_COLUMNS, Study
from msfp_bench.experiment.plan import Task, plan
from msfp_bench.experiment.store import Store
from msfp_bench.experiment.task_runner import Outcome
from msfp_bench.experiment.workers import Workers


@dataclass
class Finished:
    """A study's rows in plan order, and the traces of its first runs."""

    study: Study
    rows: pd.DataFrame
    traces: list[dict[str, Any]]
    reused_runs: int


def execute(work: Sequence[tuple[Study, Store | None]], workers: Workers, *, fresh: bool = False) -> list[Finished]:
    """All the studies share one queue, and a task that two of them have in common runs once."""
    plans = [plan(study) for study, _ in work]
    outcomes: dict[str, Outcome] = {}
    waiting: dict[str, tuple[Task, list[Store]]] = {}
    for tasks, (_, store) in zip(plans, work, strict=True):
        for task in tasks:
            if task.key not in outcomes and store and not fresh and (stored := store.load(task.key)):
                outcomes[task.key] = _compact(stored)
            elif task.key not in outcomes:
                waiting.setdefault(task.key, (task, []))[1].extend([store] if store else [])
    reused = [sum(task.runs for task in tasks if task.key not in waiting) for tasks in plans]
    pending = [task for task, _ in waiting.values()]
    # disable=None shows the bar on a terminal only.
    bar = tqdm(
        total=sum(task.runs for task in pending), unit="run", file=sys.stderr, disable=None, delay=1, leave=False
    )
    with bar, closing(workers.run(pending)) as results:
        for index, outcome in results:
            task = pending[index]
            for store in set(waiting[task.key][1]):
                store.save(task.key, outcome)
            outcomes[task.key] = _compact(outcome)
            bar.update(task.runs)
    return [
        _gather(study, tasks, [outcomes[task.key] for task in tasks], count)
        for (study, _), tasks, count in zip(work, plans, reused, strict=True)
    ]


def _compact(outcome: Outcome) -> Outcome:
    """Numbers as arrays and equal texts as one object, since these rows stay in memory to the end."""
    columns = {
        name: np.array([sys.intern(text) for text in values], object)
        if isinstance(values[0], str)
        else np.array(values)
        for name, values in outcome["columns"].items()
    }
    return outcome | {"columns": columns}


def _gather(study: Study, tasks: list[Task], outcomes: list[Outcome], reused_runs: int) -> Finished:
    sizes = [task.runs for task in tasks]
    keys = [task.case.keys | task.solver.keys | {"method": task.solver.method.name} for task in tasks]
    columns = {
        name: np.repeat(np.array([each.get(name, "") for each in keys], object), sizes)
        for name in ("solver", "method", *study.case_keys, *study.solver_keys[1:])
    }
    columns["instance"] = np.concatenate([np.repeat(task.instances, len(task.chosen_starts)) for task in tasks])
    columns["start"] = np.concatenate([np.tile(task.chosen_starts, len(task.instances)) for task in tasks])
    columns |= {name: np.concatenate([outcome["columns"][name] for outcome in outcomes]) for name in RESULT_COLUMNS}
    traces = [
        {"case": task.case.keys, "solver": task.solver.keys} | trace
        for task, outcome in zip(tasks, outcomes, strict=True)
        for trace in outcome["traces"]
    ]
    # With its dtype given, pandas shares the text instead of copying it into a string array.
    rows = pd.DataFrame(
        {name: pd.Series(values, dtype=values.dtype, copy=False) for name, values in columns.items()}, copy=False
    )
    return Finished(study, rows, traces, reused_runs)
