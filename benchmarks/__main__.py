"""Run the suites, and print their figures as a table."""

import pkgutil
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from benchmarks import suites
from benchmarks.harness import Bench, Figure

_GIVEN = click.Path(exists=True, path_type=Path)
_SUITES = sorted(module.name for module in pkgutil.iter_modules(suites.__path__))


def _meets(figure: Figure) -> bool:
    too_high = figure.at_most is not None and figure.value > figure.at_most
    return not too_high and (figure.at_least is None or figure.value >= figure.at_least)


def _row(figure: Figure) -> str:
    bounds = (("at most", figure.at_most), ("at least", figure.at_least))
    target = "".join(f"{words} {bound:g} {figure.unit}" for words, bound in bounds if bound is not None)
    verdict = "" if _meets(figure) else " **missed**"
    return f"| {figure.name} | {figure.value:.3g} {figure.unit}{verdict} | {target} | {figure.detail} |"


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(_SUITES))
@click.option("--work", default="benchmark-data", show_default=True, type=click.Path(path_type=Path))
@click.option("--days", default=1826, show_default=True, help="Days of daily archives, at 7 MB each.")
@click.option("--five-minute-days", default=61, show_default=True, help="Days of five-minute archives, at 70 MB each.")
@click.option("--infrafair-python", type=_GIVEN, help="A Python that has InfraFair.")
@click.option("--jade", type=_GIVEN, help="JADE's input folder for 2019.")
@click.option("--plain-sddp", type=_GIVEN, help="A script that trains on that folder, to be compared with.")
@click.option("--market-study", type=_GIVEN, help="A study with market_changes.csv, in place of a synthetic one.")
def main(names: tuple[str, ...], work: Path, **options: Any) -> None:
    """Run the named suites, or all of them, on synthetic data. The targets are for the default sizes."""
    bench = Bench(work, **options)
    work.mkdir(parents=True, exist_ok=True)
    print("| Measure | Result | Target | Detail |\n| --- | --- | --- | --- |")
    met = True
    for name in names or _SUITES:
        for figure in import_module(f"{suites.__name__}.{name}").measure(bench):
            print(_row(figure), flush=True)
            met &= _meets(figure)
    sys.exit(0 if met else 1)


main()
