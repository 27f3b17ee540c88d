"""The commands and their options. Each returns its exit status."""

import sys
from contextlib import redirect_stdout
from pathlib import Path

import click

from msfp_bench import __version__
from msfp_bench.cli import output
from msfp_bench.cli.output import say
from msfp_bench.errors import InputError

_PATH = click.Path(path_type=Path)
_SECTIONS = ("methods", "sets", "problems", "configs")

plugin_option = click.option(
    "--plugin", "plugins", multiple=True, metavar="FILE.py", help="Load your own methods, sets or generators."
)
set_option = click.option(
    "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a config key, such as stop.tolerance=1e-6."
)
jobs_option = click.option(
    "--jobs", "-j", type=click.IntRange(1, 1024), metavar="N", help="Worker processes. [default: the available cores]"
)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def commands() -> None:
    """Reproduce, benchmark and solve split feasibility problems.

    Exit status: 0 done; 1 a regression, a failed run or no solution; 2 bad input; 130 interrupted.
    """


@commands.command()
@click.argument("configs", nargs=-1, required=True, metavar="CONFIG...")
@click.option("--out", type=_PATH, metavar="DIR", help="Output folder. [default: results/<config name>]")
@jobs_option
@set_option
@plugin_option
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--full", is_flag=True, help="Also run the config's ensemble and variants, for the verdicts.")
@click.option("--fresh", is_flag=True, help="Rerun everything, ignoring stored work.")
def run(
    configs: tuple[str, ...],
    out: Path | None,
    jobs: int | None,
    overrides: tuple[str, ...],
    plugins: tuple[str, ...],
    scheduler: str | None,
    full: bool,
    fresh: bool,
) -> int:
    """Run experiments, and write their rows, tables, figures and report.

    CONFIG is a YAML file or the name of a shipped config.
    """
    from msfp_bench.config.study import load_experiments
    from msfp_bench.plugins import load_plugins

    load_plugins(plugins)
    experiments = load_experiments(configs, overrides, full=full)
    for warning in (warning for experiment in experiments for warning in experiment.warnings):
        say(f"warning: {warning}", err=True)

    from msfp_bench.api import run_and_report
    from msfp_bench.experiment.workers import Workers

    done = run_and_report(experiments, out, Workers(jobs, scheduler), fresh=fresh)
    output.show_reports(done.reports, done.html)
    if reused := sum(study.reused_runs for study in done.finished):
        total = sum(len(study.rows) for study in done.finished)
        say(f"{reused:,} of {total:,} runs came from stored work; --fresh reruns them.")
    if failed := sum(report.failed_runs for report in done.reports):
        say(f"error: {failed:,} run(s) raised an error or diverged", err=True)
    return int(failed > 0)


@commands.command()
@click.argument("configs", nargs=-1, metavar="[CONFIG...]")
@click.option("--update", is_flag=True, help="Rewrite the baselines.")
@jobs_option
@set_option
@plugin_option
def check(
    configs: tuple[str, ...], update: bool, jobs: int | None, overrides: tuple[str, ...], plugins: tuple[str, ...]
) -> int:
    """Compare iteration counts with the committed baselines.

    Without CONFIG, the papers' configs. A baseline is baselines/<name>.json beside its config.
    """
    from msfp_bench.config.shipped import PAPER_CONFIGS, shipped_configs
    from msfp_bench.config.study import load_experiments
    from msfp_bench.experiment.regression import check_experiments
    from msfp_bench.experiment.workers import Workers
    from msfp_bench.plugins import load_plugins

    load_plugins(plugins)
    experiments = load_experiments(configs or [shipped_configs()[name] for name in PAPER_CONFIGS], overrides)
    comparisons = check_experiments(experiments, Workers(jobs), update=update)
    for experiment, comparison in zip(experiments, comparisons, strict=True):
        for finding in comparison.findings:
            say(f"{experiment.name}: {finding}")
        agreed = f"{len(comparison.findings):,} difference(s)" if comparison.findings else "all as in the baseline"
        say(f"{experiment.name}: {comparison.runs:,} runs, {f'wrote {experiment.baseline}' if update else agreed}")
    return int(any(comparison.findings for comparison in comparisons))


@commands.command()
@click.argument("folder", type=_PATH, metavar="DIR")
def report(folder: Path) -> int:
    """Redraw the tables, figures and report in DIR from its stored rows."""
    from msfp_bench.report.publish import redraw

    output.show_reports(*redraw(folder))
    return 0


@commands.command()
@click.argument("file")
@click.option("--method", default="auto", show_default=True, metavar="M", help="Any name from `list methods`.")
@click.option("--tolerance", metavar="T", help="The largest distance allowed to any set. [default: 1e-6]")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--save", type=_PATH, metavar="FILE", help="Write x to a new .npy, .mat or .csv file.")
@set_option
@plugin_option
def solve(
    file: str,
    method: str,
    tolerance: str | None,
    as_json: bool,
    save: Path | None,
    overrides: tuple[str, ...],
    plugins: tuple[str, ...],
) -> int:
    """Solve one problem, or show that it has no solution.

    FILE is a YAML file with a `problem`, or an MPS file.
    """
    from msfp_bench.config.single import read_single
    from msfp_bench.files.writing import vector_writer
    from msfp_bench.plugins import load_plugins
    from msfp_bench.solvers.solve import solve as solve_problem
    from msfp_bench.solvers.threads import load_linear_algebra

    write = vector_writer(save) if save else None
    # Whatever a plug-in prints must not end up in the JSON.
    with redirect_stdout(sys.stderr):
        load_plugins(plugins)
        problem, options = read_single(file, overrides)
        if tolerance is not None:
            options["tolerance"] = tolerance
        load_linear_algebra()
        result = solve_problem(problem, method, **options)
    say(output.result_as_json(result) if as_json else output.result_as_text(result))
    if write:
        write(result.x)
    return int(result.verdict != "feasible")


@commands.command("list")
@click.argument("section", required=False, type=click.Choice(_SECTIONS, case_sensitive=False))
@plugin_option
def list_(section: str | None, plugins: tuple[str, ...]) -> int:
    """Show the methods, sets, problem kinds and shipped configs."""
    from msfp_bench.plugins import load_plugins

    load_plugins(plugins)
    output.show_catalogue((section,) if section else _SECTIONS)
    return 0


@commands.command()
@click.argument("folder", default=".", type=_PATH, metavar="[DIR]")
def init(folder: Path) -> int:
    """Write a working config and plug-in to start from."""
    templates = Path(__file__).parents[1] / "templates"
    config, plugin = folder / "experiment.yaml", folder / "my_method.py"
    for path in (config, plugin):
        if path.exists():
            raise InputError(f"{path} exists already; name another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for path in (config, plugin):
        path.write_bytes((templates / f"{path.name}.txt").read_bytes())
    config_name, plugin_name = (f'"{path}"' if " " in str(path) else path for path in (config, plugin))
    say(f"Wrote {config} and {plugin}. Next:\n  msfp-bench run {config_name} --plugin {plugin_name}")
    say(f"  msfp-bench conform {plugin_name}")
    return 0


@commands.command()
@click.argument("plugins", nargs=-1, required=True, metavar="FILE.py...")
def conform(plugins: tuple[str, ...]) -> int:
    """Test a plug-in's methods, sets and generators, and say what they get wrong."""
    from msfp_bench.experiment.conformance import conformance
    from msfp_bench.plugins import load_plugins

    failed = False
    for entry in load_plugins(plugins):
        say(f"{entry.name}:")
        for name, fault in conformance(entry):
            say(f"  FAIL  {name}: {fault}" if fault else f"  ok    {name}")
            failed |= bool(fault)
    return int(failed)


@commands.command()
@plugin_option
def schema(plugins: tuple[str, ...]) -> int:
    """Print the JSON Schema of a config, for editors."""
    from msfp_bench.config.json_schema import json_schema
    from msfp_bench.plugins import load_plugins

    load_plugins(plugins)
    say(json_schema())
    return 0
