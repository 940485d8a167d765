"""What can be asked, and the rows that each common question adds to the study's tables."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import TypeAdapter, ValidationError

from gridshare.assets.charges.bbis import BBIS
from gridshare.assets.simple.membership import EVENTS
from gridshare.audit.explain.run import resolve, resolve_year
from gridshare.audit.what_if.window import Window
from gridshare.contracts.base import Contract
from gridshare.contracts.calendar import first_year
from gridshare.contracts.charges import adjustments as events
from gridshare.contracts.charges import bbis as bbi_tables
from gridshare.contracts.charges.bills import PROFILE
from gridshare.contracts.errors import InputError, suggestion
from gridshare.contracts.simple.tables import COVERAGE
from gridshare.methods.charges.events import first_day
from gridshare.methods.simple.reset import shapes
from gridshare.methods.sums import total
from gridshare.warehouse.tables import Tables
from gridshare.warehouse.user_tables import read_user_table

_KIND = pl.col("kind")
_NEEDS = {
    "exit": ((), ("date",)),
    "new_plant": (("customer", "node", "mw"), ("date", "technology", "like", "profile", "customer_type", "group")),
    "new_load": (("customer", "node", "mw"), ("date", "like", "profile", "customer_type", "group")),
    "new_bbi": (("cost",), ("date", "region", "branch", "pricing_year")),
}


@dataclass(frozen=True, kw_only=True)
class Question:
    """Each field is the flag of the same name."""

    exit: str | None = None
    new_plant: bool = False
    new_load: bool = False
    new_bbi: str | None = None
    changes: Path | None = None
    date: dt.date | None = None
    customer: str | None = None
    node: str | None = None
    technology: str | None = None
    mw: float | None = None
    like: str | None = None
    profile: Path | None = None
    customer_type: str | None = None
    group: tuple[str, ...] = ()
    cost: float | None = None
    region: str | None = None
    branch: str | None = None
    pricing_year: str | int | None = None
    make_room: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        given = {
            f.name for f in fields(self) if (v := getattr(self, f.name)) is not None and v is not False and v != ()
        }
        asked = given & _NEEDS.keys()
        if not asked and not self.changes:
            raise InputError("Ask something: --exit, --new-plant, --new-load, --new-bbi, or --changes with a folder.")
        if self.new_plant and self.new_load:
            raise InputError("Ask for --new-plant or --new-load, and not both. For more, list events in --changes.")
        for name in sorted(asked):
            if lacking := [each for each in _NEEDS[name][0] if each not in given]:
                raise InputError(f"{_flag(name)} needs {' and '.join(map(_flag, lacking))}.")
        used = {each for name in asked for each in sum(_NEEDS[name], ())} | asked | {"changes", "make_room"}
        if idle := sorted(given - used):
            takers = " or ".join(_flag(name) for name, flags in _NEEDS.items() if idle[0] in sum(flags, ()))
            raise InputError(f"{_flag(idle[0])} goes with {takers}.")
        if self.new_plant and not given & {"technology", "like", "profile"}:
            raise InputError(f"--new-plant needs --technology ({', '.join(shapes.TECHNOLOGIES)}), --like or --profile.")
        if self.new_bbi and (self.region is None) == (self.branch is None):
            raise InputError("--new-bbi needs --region or --branch, and not both.")
        for name in ("mw", "cost"):
            if (value := getattr(self, name)) is not None and not (math.isfinite(value) and value > 0):
                raise InputError(f"{_flag(name)} is {value}. Make it a number above 0.")


def question_of(asked: Mapping[str, Any]) -> Question:
    """From the API's keywords, where a date or a path may be text, and one name may stand for a list."""
    if unknown := sorted(asked.keys() - (names := [f.name for f in fields(Question)])):
        raise InputError(f"A what-if takes no {unknown[0]}.{suggestion(unknown[0], names)}")
    listed = {name: (asked[name],) for name in ("group", "make_room") if isinstance(asked.get(name), str)}
    try:
        return TypeAdapter(Question).validate_python({**asked, **listed})
    except ValidationError as error:
        raise InputError("; ".join(f"{each['loc'][0]}: {each['msg']}" for each in error.errors()) + ".") from None


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


class Asked:
    """A question put to one study. `said` gathers, in words, how it was understood."""

    def __init__(self, question: Question, tables: Tables, window: Window, customers: Sequence[str]) -> None:
        self.question, self._tables, self._window, self._customers = question, tables, window, customers
        self.said: list[str] = []
        self.replaced: list[str] = []  # the study's own events that the question takes the place of
        self.profiles: dict[str, pl.DataFrame] = {}  # by event

    def rows(self) -> dict[Contract, pl.DataFrame]:
        asked = self.question
        found: dict[Contract, list[dict[str, object]]] = {events.ADJUSTMENTS: [], events.ADJUSTMENT_GROUPS: []}
        if asked.exit:
            name = resolve(asked.exit, self._customers, "customer")
            self._refuse_another_time(name, leaves=True)
            self.said.append(f"{name} stops being a customer on {self._date}.")
            for event, day in self._events_of(name).tail(1).filter(kind=events.EXIT)["event", "date"].rows():
                self.replaced.append(event)
                self.said.append(f"That takes the place of its listed exit on {day}.")
            row = {"event": f"What if {name} leaves", "date": self._date, "kind": events.EXIT, "customer": name}
            found[events.ADJUSTMENTS].append(row)
        if asked.new_plant or asked.new_load:
            found[events.ADJUSTMENTS].append(arrival := self._arrival())
            for bbi, equals, group in (each.rpartition("=") for each in asked.group):
                if not equals:
                    raise InputError(f"--group {group}: write it as BBI=GROUP, or as BBI={events.NO_GROUP}.")
                found[events.ADJUSTMENT_GROUPS].append(
                    {"event": arrival["event"], "bbi": bbi.strip(), "group": group.strip()}
                )
        found[bbi_tables.BBIS] = [self._bbi()] if asked.new_bbi else []
        return {table: table.frame(rows) for table, rows in found.items() if rows}

    @cached_property
    def _date(self) -> dt.date:
        """By default, the start of the first billed pricing year after the data. Until then the IRAs would show it.

        It is also after the listed events of the customers that are asked about, which may not exist until then.
        """
        if self.question.date:
            return self.question.date
        bbis = self._tables.read(BBIS)
        names = [resolve(self.question.exit, self._customers, "customer")] if self.question.exit else []
        days = [day for name in names for day in self._events_of(name).filter(_KIND != events.EXIT)["date"]]
        days += self._beginnings(self._known or "")["date"].to_list()
        ended = max([*self._tables.read(COVERAGE)["last_date"], *days], default=dt.date.min) + dt.timedelta(1)
        return min(
            (day for day in bbis.select(first_day(bbis)).to_series().drop_nulls() if day >= ended), default=ended
        )

    @cached_property
    def _known(self) -> str | None:
        """The customer of new plant or load, if the study has it."""
        name = " ".join((self.question.customer or "").split()).casefold()
        return next((each for each in self._customers if each.casefold() == name), None)

    def _events_of(self, name: str) -> pl.DataFrame:
        rows = self._tables.read(EVENTS).filter((pl.col("customer") == name) | (pl.col("successor") == name))
        return rows.sort("date", _KIND == events.EXIT, maintain_order=True)

    def _beginnings(self, name: str) -> pl.DataFrame:
        renamed = (_KIND == events.RENAME) & (pl.col("successor") == name)
        return self._events_of(name).head(1).filter(renamed | (_KIND == events.NEW_CUSTOMER))

    def _refuse_another_time(self, name: str, leaves: bool) -> None:
        """An event for a name that is not in use on its day would change nothing, or make two customers of one."""
        own, other = self._events_of(name), "To change that event, give a changed adjustments.csv with --changes."
        whole = own.tail(1).filter(pl.col("location").is_null(), customer=name).drop_nulls("successor")
        for event, day, successor in whole["event", "date", "successor"].rows():
            if leaves or day <= self._date:
                raise InputError(
                    f"{name} becomes {successor} on {day}, by the event {event}. Ask about {successor}, with a later "
                    f"--date or with none. {other}"
                )
        later = own.filter(_KIND != events.EXIT) if leaves else self._beginnings(name)
        for event, day in later.filter(pl.col("date") > self._date).tail(1)["event", "date"].rows():
            raise InputError(
                f"The question is about {name} on {self._date}, but its event {event} comes later, on {day}. Give a "
                f"--date after that. {other}"
            )

    def _arrival(self) -> dict[str, object]:
        asked, side = self.question, "supply" if self.question.new_plant else "demand"
        name, mw = " ".join(str(asked.customer).split()), float(asked.mw or 0)
        if mw > (most := self._window.values["what_if_largest_mw"]):
            raise InputError(
                f"--mw is {mw:,g}, which is over {most:,g} MW. Give the size in MW, and not in kW or in MWh a year. If "
                f"it is a year's MWh, that is a steady {mw / shapes.HOURS_A_YEAR:,.1f} MW."
            )
        if known := self._known:
            self._refuse_another_time(known, leaves=False)
        node = self._window.location(str(asked.node))
        what = f"{asked.technology or 'plant'}" if asked.new_plant else "load"
        event = f"What if {known or name} adds {mw:g} MW of {what}"
        profile, shaped = self._profile(side, node.split(" ")[0])
        share = 1.0 if profile is None else total(profile["share"]) / profile.height
        if not (mwh := round(mw * share * shapes.HOURS_A_YEAR)):
            raise InputError(f"{mw:g} MW with {shaped} is under 1 MWh a year. Check the size and the shape.")
        if profile is not None:
            self.profiles[event] = profile
        self.said.append(
            f"{known or name} connects {mw:g} MW of {what} at {node} on {self._date}. With {shaped}, that is "
            f"{mwh:,} MWh a year, or {share:.0%} of the most that it could be."
        )
        if not known:
            self.said.append(f"It is a new customer.{suggestion(name, self._customers)}")
        return {
            "event": event,
            "date": self._date,
            "kind": events.PLANT_ARRIVES if known else events.NEW_CUSTOMER,
            "customer": known or name,
            "location": node,
            "side": side,
            "ira_mwh": float(mwh),
            "customer_type": asked.customer_type,
        }

    def _profile(self, side: str, point: str) -> tuple[pl.DataFrame | None, str]:
        asked, window = self.question, self._window
        if asked.profile:
            rows = read_user_table(asked.profile, PROFILE, shown_as=str(asked.profile), **window.table_options)
            if lacking := sorted(set(range(1, 49)) - set(rows["trading_period"])):
                raise InputError(f"{asked.profile} has no row for trading period {lacking[0]}. Give all 48 of a day.")
            return rows.select(list(PROFILE.dtypes)), f"the profile in {asked.profile.name}"
        if not asked.like and side == "demand":
            return None, "a flat shape"
        like = asked.like or window.nearest(resolve(str(asked.technology), shapes.TECHNOLOGIES, "technology"), point)
        like, profile = window.profile(like, side)
        return profile, f"the shape of {like}" + f", the nearest plant that runs like {asked.technology}" * (
            not asked.like
        )

    def _bbi(self) -> dict[str, object]:
        asked, bbis = self.question, self._tables.read(BBIS)
        if str(asked.new_bbi).casefold() in bbis["bbi"].str.to_lowercase():
            raise InputError(f"The study has a BBI called {asked.new_bbi} already. Give --new-bbi another name.")
        years = bbis["pricing_year"].unique().sort().to_list()
        year = years[-1] if years else None
        if (given := asked.pricing_year) is not None or asked.date:
            day = asked.date or dt.date.min
            start = day.year - (day.month < 4) if given is None else first_year(str(given)) or given
            try:
                year = resolve_year(start, years)
            except InputError:  # it need not be a year that the study bills
                year = f"{start}/{(int(start) + 1) % 100:02}" if str(start).isdecimal() else str(start)
        self.said.append(
            f"{asked.new_bbi} is built {f'in {asked.region}' if asked.region else f'on {asked.branch}'}, with a "
            "covered "
            f"cost of ${asked.cost:,.0f} for {year or 'a year'}. That is one year's charges, and not what it costs to "
            "build."
        )
        where = {"investment_region": asked.region, "branch": asked.branch, "commissioned": asked.date}
        return {"bbi": asked.new_bbi, "pricing_year": year, "covered_cost_nzd": asked.cost, **where}
