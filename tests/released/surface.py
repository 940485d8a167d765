"""What a release promises its users, and whether this code still keeps those promises.

Each release has a record in records/, named by its commit, which is never edited. To add one, put the studies
that it stored in ../shared/released/<commit>.tar.xz and run this in a checkout of that commit:

    python -m tests.released.surface <commit>
"""

import inspect
import json
import sys
from importlib.metadata import distribution
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import openpyxl
from pydantic_core import to_jsonable_python

import gridshare
from tests.released import archive, internals

RECORDS = Path(__file__).parent / "records"
_MACRON = "Taupō, Mill"
_LIMITS = ("minimum", "exclusiveMinimum", "maximum", "exclusiveMaximum", "pattern")


def records():
    paths = sorted(RECORDS.glob("*.json"))
    assert paths, f"{RECORDS} has lost its records."
    return {path.stem: json.loads(path.read_bytes()) for path in paths}


def in_order(released, now):
    rest = iter(now)
    return all(item in rest for item in released)


# How a field may grow. Any other must stay equal.
_GROWTH = {
    "columns": (lambda released, now: now[: len(released)] == released, "new columns go at the end"),
    "positional": (lambda released, now: now[: len(released)] == released, "new arguments go at the end"),
    "headings": (in_order, "each must stay, in its order"),
    "sheets": (in_order, "each must stay, in its order"),
    "choices": (lambda released, now: set(released) <= set(now), "each must stay"),
    "names": (lambda released, now: set(released) <= set(now), "each must stay"),
    "types": (lambda released, now: set(released) <= set(now), "each must stay"),
    "required": (lambda released, now: set(now) <= set(released), "what is new must be optional"),
}


def broken_promises(released, now):
    """A sentence for each entry of a record's section that is gone or has changed. Additions break nothing."""
    for name, promise in released.items():
        if name not in now:
            yield f"{name} was removed or renamed"
        elif isinstance(promise, dict) and isinstance(now[name], dict):
            for field, was in promise.items():
                keeps, rule = _GROWTH.get(field, (lambda a, b: a == b, "it must not change"))
                if field not in now[name]:
                    yield f"{name}: {field} was {was}, and is gone"
                elif not keeps(was, now[name][field]):
                    yield f"{name}: {field} was {was}, and is now {now[name][field]}; {rule}"
        elif promise != now[name]:
            yield f"{name} was {promise!r}, and is now {now[name]!r}"


def describe(scratch):
    """All of a record but its studies."""
    out = _run_a_small_study(scratch)
    sections = {
        "commands": dict(_commands()),
        "settings": dict(_settings()),
        "parameters": internals.parameter_values(),
        "environment variables": internals.environment_variables(),
        "api": dict(_api(out)),
        "dagster": dict(_dagster(out)),
        "input tables": dict(_input_tables()),
        "stored tables": {"warehouse": {"names": internals.stored_table_names()}},
        "result files": dict(_result_files(out)),
        "encoding": dict(_encoding(out)),
        "workbook": dict(_workbook(out)),
        "json": dict(_json(out)),
    }
    return to_jsonable_python(sections)


def _run_a_small_study(scratch):
    study = internals.SmallStudy(scratch)
    study.add_case()
    study.write("customers.csv", f'node,customer,share\nAAA2201,Hydro,1\nBBB2201,"{_MACRON}",1\nCCC1101,Town,1\n')
    study.write("bbis.csv", "bbi,pricing_year,covered_cost_nzd,investment_region\nLine,2025/26,1000,B_HV\n")
    study.run()
    archive.succeed("compare", study.out, study.out)
    return study.out


def _commands():
    for script in distribution("gridshare").entry_points.select(group="console_scripts"):
        yield from _command(script.name, script.load(), None)


def _command(name, command, parent):
    context = click.Context(command, parent, **command.context_settings)
    required, position = [], 0
    for parameter in command.get_params(context):
        info, kind = parameter.to_info_dict(), parameter.type.to_info_dict()
        # An argument's name is nothing that a user types.
        position += (is_argument := isinstance(parameter, click.Argument))
        spellings = [f"argument {position}"] if is_argument else parameter.opts + parameter.secondary_opts
        required += spellings[:1] * parameter.required
        promise = {"type": "flag" if info.get("is_flag") else kind["name"], "default": info["default"]}
        promise |= {"role": parameter.metavar or parameter.name.upper()} if is_argument else {}
        promise |= {key: kind[key] for key in ("choices", "formats", "min", "max", "case_sensitive") if key in kind}
        promise |= {"multiple": True} if parameter.multiple else {}
        yield from ((f"{name} {spelling}", promise) for spelling in spellings)
    yield name, {"required": required}
    for word in command.list_commands(context) if isinstance(command, click.Group) else ():
        yield from _command(f"{name} {word}", command.get_command(context, word), context)


def _settings():
    schema = internals.Settings.model_json_schema()

    def walk(name, spec, default):
        spec = schema["$defs"][spec["$ref"].rpartition("/")[2]] if "$ref" in spec else spec
        if "properties" in spec:
            yield f"[{name}]", {"required": spec.get("required", [])}
            for key, inner in spec["properties"].items():
                yield from walk(f"{name}.{key}".lstrip("."), inner, (default or {}).get(key))
            return
        kinds = [kind for kind in spec.get("anyOf", [spec]) if kind.get("type") != "null"]
        promise = {"types": [kind.get("format", kind.get("type")) for kind in kinds], "default": default}
        if choices := [choice for kind in kinds for choice in kind.get("enum", ())]:
            promise["choices"] = choices
        yield name, promise | {key: kind[key] for kind in kinds for key in _LIMITS if key in kind}
        for inner in spec.get("patternProperties", {}).values():
            yield from walk(f"{name}.<name>", inner, None)

    yield from walk("", schema, internals.Settings().model_dump(mode="json", by_alias=True))
    for layout, columns in internals.mappable_columns().items():
        yield f"[columns.{layout}]", {"names": columns}


def _api(out):
    yield "gridshare", {"names": gridshare.__all__}
    yield "gridshare.GridshareError", {"names": [c.__name__ for c in gridshare.GridshareError.__mro__[:-1]]}
    yield "gridshare.open", _signature(gridshare.open)
    yield "gridshare.Results", _signature(gridshare.Results)
    study = gridshare.open(out)
    for name, member in inspect.getmembers(gridshare.Results):
        if not name.startswith("_"):
            yield f"Results.{name}", _signature(getattr(study, name)) if callable(member) else "attribute"
    tree = study.explain("Town", region="C_LV")
    for name in ("to_dict", "text"):
        yield f"Derivation.{name}", _signature(getattr(tree, name))
    given = {"tables": study.tables, "table": study.table("ira"), "sql": study.sql("FROM ira")}
    for name, value in given.items():
        yield f"Results.{name} gives", f"{type(value).__module__.partition('.')[0]}.{type(value).__name__}"


def _signature(function):
    given = inspect.signature(function).parameters.values()
    by_name = [p.name for p in given if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    return {
        "positional": [p.name for p in given if p.kind <= p.POSITIONAL_OR_KEYWORD],
        "names": by_name + ["**" for p in given if p.kind == p.VAR_KEYWORD],
        "required": [p.name for p in given if p.default is p.empty and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)],
    } | {f"default of {p.name}": repr(p.default) for p in given if p.default is not p.empty}


def _dagster(out):
    definitions = internals.definitions(out)
    yield from ((f"job {job.name}", {}) for job in definitions.jobs)
    yield from ((f"schedule {each.name}", {"job": each.job_name}) for each in definitions.schedules)
    yield from ((f"sensor {each.name}", {"job": each.job_name}) for each in definitions.sensors)


def _input_tables():
    for name, columns in sorted(internals.user_tables().items()):
        required = [column for column, needed, _ in columns if needed]
        yield f"{name}.csv", {"headings": [column for column, _, _ in columns], "required": required}
        yield from ((f"{name}.csv {column}", {"choices": choices}) for column, _, choices in columns if choices)


def header(path):
    return path.read_bytes().partition(b"\n")[0].decode().split(",")


def _result_files(out):
    files = {f"results/{name}.csv": {"columns": columns} for name, columns in internals.exported_columns().items()}
    for path in [*out.glob("*.html"), *out.glob("results/*"), *out.glob("comparison/*")]:
        files[path.relative_to(out).as_posix()] = {"columns": header(path)} if path.suffix == ".csv" else {}
    return sorted(files.items())


def _encoding(out):
    data = (out / "results/allocations.csv").read_bytes()
    yield "text", next((c for c in ("utf-8", "utf-16-le", "cp1257") if f'"{_MACRON}"'.encode(c) in data), None)
    yield "byte order mark", not data[:1].isalpha()
    yield "line ending", "\r\n" if b"\r\n" in data else "\n"
    values = {
        "date": "DATE '2024-06-01'",
        "time": "TIMESTAMP '2024-06-01 13:30:00'",
        "number": "1234567.125::DOUBLE",
        "true": "true",
        "blank": "NULL::TEXT",
        "text like a formula": "'=A1'",
    }
    query = "SELECT " + ", ".join(f'{value} AS "{name}"' for name, value in values.items())
    yield from zip(values, archive.succeed("sql", out, query, "--csv").splitlines()[1].split(","), strict=True)


def _workbook(out):
    book = openpyxl.load_workbook(out / "results/allocations.xlsx")
    yield "allocations.xlsx", {"sheets": book.sheetnames}
    for sheet in book:
        if sheet.title != "about":  # which is prose
            yield f"sheet {sheet.title}", {"columns": [cell.value for cell in sheet[1] if cell.value]}


def _json(out):
    for flags in (
        "--customer Town --region C_LV",
        "--customer Town --region C_LV --period 2024-06-01:1",
        "--customer Town --bbi Line",
        "--table smc",
    ):
        tree = archive.explain(out, *flags.split())
        found = list(archive.nodes(tree))
        yield f"explain {flags}", {"names": list(tree)}
        parts = {
            "every node": found,
            "parameters": [parameter for node in found for parameter in node["parameters"]],
            "source": [node["source"] for node in found if node["source"]],
        }
        for part, each in parts.items():
            yield f"explain {flags}: {part}", {"names": sorted(set.intersection(*map(set, each))) if each else []}


def derivations(out):
    """The JSON keys of each table whose rows unfold into a value, beyond its columns and those of every node."""
    study, found = gridshare.open(out), {}
    for name, table in sorted(archive.stored_tables(out).items()):
        tree = archive.explain_first_row(study, name, table).to_dict()
        common = set.intersection(*map(set, archive.nodes(tree)))
        if set(table.columns) <= set(tree):
            own = {key for node in archive.nodes(tree) for key in node} - common - set(table.columns)
            found[name] = {"names": sorted(own)}
    return found


def _write_record(release):
    with TemporaryDirectory() as scratch:
        sections = describe(Path(scratch, "small"))
        for study in sorted(archive.unpack(release, Path(scratch, "stored")).iterdir()):
            sections[f"study {study.name}"] = derivations(study / "output")
    blocks = (
        f' "{section}": {{\n' + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items()) + "\n }"
        for section, entries in sections.items()
    )
    RECORDS.mkdir(exist_ok=True)
    (RECORDS / f"{release}.json").write_text("{\n" + ",\n".join(blocks) + "\n}\n", encoding="utf-8", newline="\n")


if __name__ == "__main__":
    _write_record(sys.argv[1])
