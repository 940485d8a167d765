"""Run the suites, and print their figures as a table."""

import pkgutil
import sys
from importlib import import_module
from pathlib import Path

import click

from benchmarks import suites
from benchmarks.harness import Bench, Figure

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
@click.option("--infrafair-python", type=click.Path(exists=True, path_type=Path), help="A Python that has InfraFair.")
def main(names: tuple[str, ...], work: Path, days: int, five_minute_days: int, infrafair_python: Path | None) -> None:
    """Run the named suites, or all of them, on synthetic data. The targets are for the default sizes."""
    bench = Bench(work, days, five_minute_days, infrafair_python)
    work.mkdir(parents=True, exist_ok=True)
    print("| Measure | Result | Target | Detail |\n| --- | --- | --- | --- |")
    met = True
    for name in names or _SUITES:
        for figure in import_module(f"{suites.__name__}.{name}").measure(bench):
            print(_row(figure), flush=True)
            met &= _meets(figure)
    sys.exit(0 if met else 1)


main()
