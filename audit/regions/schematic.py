"""Laying out the schematic: the HV trunk on the left, its spurs in the middle, and the LV regions on the right."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from math import sqrt

from gridshare.audit.regions.geography import neighbours_of
from gridshare.audit.report.formats import whole

Flows = Mapping[tuple[str, str], float]  # mean net MW, from the first region to the second
Point = tuple[float, float]

_TRUNK, _SPUR, _LOW = 90, 280, 470
_WIDTH, _PITCH, _HALF_WIDTH, _HALF_HEIGHT = 590, 58, 46, 14
_LONGEST_NAME = 11


@dataclass(frozen=True)
class Box:
    name: str
    label: str
    x: float
    y: float
    high: bool


@dataclass(frozen=True)
class Arrow:
    title: str
    label: str
    path: str
    width: float
    head: str  # an SVG transform
    label_at: Point
    anchor: str


@dataclass(frozen=True)
class Schematic:
    width: int
    height: int
    boxes: list[Box]
    arrows: list[Arrow]


def schematic(order: Sequence[str], high: Collection[str], flows: Flows) -> Schematic:
    rows, trunk = _rows(order, high, flows), _trunk([region for region in order if region in high], flows)
    boxes = {
        name: Box(
            name,
            name if len(name) <= _LONGEST_NAME else f"{name[:5]}\N{HORIZONTAL ELLIPSIS}{name[-4:]}",
            _TRUNK if name in trunk else _SPUR if name in high else _LOW,
            _HALF_HEIGHT + 6 + rows[name] * _PITCH,
            name in high,
        )
        for name in order
    }
    most = max(flows.values(), default=0) or 1
    arrows = [_arrow(boxes[a], boxes[b], mw, most, boxes.values()) for (a, b), mw in flows.items()]
    return Schematic(_WIDTH, max(rows.values()) * _PITCH + 2 * _HALF_HEIGHT + 12, list(boxes.values()), arrows)


def _rows(order: Sequence[str], high: Collection[str], flows: Flows) -> dict[str, int]:
    """An HV region sits beside the middle one of the LV regions that it feeds. Every other has a row of its own."""
    fed: dict[str, list[str]] = {}
    size = {**flows, **{(b, a): mw for (a, b), mw in flows.items()}}
    for region in order:
        feeders = [other for other in order if other in high and (other, region) in size]
        if region not in high and feeders:
            fed.setdefault(max(feeders, key=lambda other: size[other, region]), []).append(region)
    rows = {region: row for row, region in enumerate(region for region in order if region not in fed)}
    return rows | {region: rows[below[len(below) // 2]] for region, below in fed.items()}


def _trunk(high: Sequence[str], flows: Flows) -> Collection[str]:
    """The shortest way from the northmost HV region to the southmost; or all of them, if there is none."""
    neighbours, ways = neighbours_of(flows), {region: [region] for region in high[:1]}
    reached = list(ways)
    for region in reached:
        for other in neighbours.get(region, []):
            if other in high and other not in ways:
                ways[other] = [*ways[region], other]
                reached.append(other)
    return ways.get(high[-1], high) if high else ()


def _arrow(start: Box, end: Box, mw: float, most: float, boxes: Collection[Box]) -> Arrow:
    forward = (start.x, start.y) < (end.x, end.y)
    a, b = (start, end) if forward else (end, start)
    if a.x != b.x:
        # It bends in the first gap and then runs level, where no box is in its way.
        left, right = a.x + _HALF_WIDTH, b.x - _HALF_WIDTH
        path = f"M{left} {a.y}C{left + 40} {a.y} {left + 10} {b.y} {left + 50} {b.y}H{right}"
        head, angle, label_at, anchor = (right - 26, b.y), 0, (right - 26, b.y - 14), "middle"
        if b.high != a.high and a.y != b.y and any(box.y == b.y and box.high for box in boxes):
            # That row has a feed of its own, so this one comes in above or below it.
            level = b.y + (_PITCH / 2 - 6) * (1 if a.y > b.y else -1)
            path = f"M{left} {a.y}C{left + 40} {a.y} {left + 10} {level} {left + 50} {level}H{right - 16}L{right} {b.y}"
            head, label_at = (right - 76, level), (right - 56, level)
    elif any(box.x == a.x and a.y < box.y < b.y for box in boxes):
        side, middle = -1 if a.x == _TRUNK else 1, (a.y + b.y) / 2
        edge, reach = a.x + side * _HALF_WIDTH, side * min(48, 20 + (b.y - a.y) / 12)
        path = f"M{edge} {a.y}C{edge + reach} {a.y} {edge + reach} {b.y} {edge} {b.y}"
        head, angle, anchor = (edge + 0.75 * reach, middle), 90, "start"
        label_at = (head[0] + 9, middle)
    else:
        path, middle = f"M{a.x} {a.y}V{b.y}", (a.y + b.y) / 2
        head, angle, label_at, anchor = (a.x, middle), 90, (a.x - 11, middle), "end"
    return Arrow(
        f"{start.name} to {end.name}: {whole(mw)} MW",
        whole(mw),
        path,
        round(1 + 8 * sqrt(mw / most), 1),
        f"translate({head[0]:.0f} {head[1]:.0f}) rotate({angle if forward else angle + 180})",
        (round(label_at[0]), round(label_at[1])),
        anchor,
    )
