"""Charts, as plain descriptions that templates/page.js hands to Chart.js. A value of None leaves a gap."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

from gridshare.audit.report.blocks import Chart, Field, Table
from gridshare.audit.report.formats import number

Series = Mapping[str, Sequence[float | None]]
_MOST_FIGURES = 25


def line(
    title: str, x: Sequence[float] | Sequence[str], series: Series, x_title: str, unit: str, decimals: int = 1
) -> Chart:
    """Numbers in `x` are placed to scale, and names evenly. A long line's table has only some of its points."""
    every = max(1, -(-(len(x) - 1) // (_MOST_FIGURES - 1)))
    shown = sorted({*range(0, len(x), every), len(x) - 1} - {-1})
    rows = [[x[at], *(values[at] for values in series.values())] for at in shown]
    figures = _figures("Some of the figures" if every > 1 else "The figures", x_title, series, rows, unit, decimals)
    return Chart(title, _spec("line", x, series, unit, decimals) | {"xTitle": x_title}, figures)


def fan(
    title: str, x: Sequence[float] | Sequence[str], ranks: Series, mean: Sequence[float | None], x_title: str, unit: str
) -> Chart:
    """Percentiles in rising order, with the median in the middle. Each pair about it is drawn as a band."""
    chart = line(title, x, {**ranks, "Mean": mean}, x_title, unit, 0)
    return replace(chart, spec={**chart.spec, "bands": len(ranks) // 2})


def bar(title: str, names: Sequence[str], series: Series, unit: str, decimals: int = 1) -> Chart:
    """Horizontal bars, with the series stacked."""
    rows = list(zip(names, *series.values(), strict=True))
    return Chart(
        title, _spec("bar", names, series, unit, decimals), _figures("The figures", "", series, rows, unit, decimals)
    )


def waterfall(title: str, steps: Sequence[tuple[str, float]], end: str, unit: str, decimals: int = 1) -> Chart:
    """The first step is where it starts, and the rest are changes. A last bar, called `end`, is their total."""
    names, values = [name for name, _ in steps], [value for _, value in steps]
    levels = [0.0, *accumulate(values)]
    series = {"Amount": [*values, levels[-1]]}
    spans = [*pairwise(levels), (0.0, levels[-1])]
    spec = _spec("waterfall", [*names, end], series, unit, decimals)
    spec["spans"] = [[round(level, decimals) for level in span] for span in spans]
    rows = list(zip([*names, end], series["Amount"], strict=True))
    return Chart(title, spec, _figures("The figures", "", series, rows, unit, decimals))


def _spec(kind: str, labels: Sequence[Any], series: Series, unit: str, decimals: int) -> dict[str, Any]:
    rounded = [
        {"name": name, "values": [None if value is None else round(value, decimals) + 0.0 for value in values]}
        for name, values in series.items()
    ]
    return {"kind": kind, "labels": list(labels), "series": rounded, "unit": unit, "decimals": decimals}


def _figures(title: str, first: str, series: Series, rows: Sequence[Sequence[Any]], unit: str, decimals: int) -> Table:
    fields = [Field(first), *(Field(f"{name}, {unit}", number(decimals)) for name in series)]
    return Table(title, fields, rows, folded=True)
