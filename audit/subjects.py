"""Finding each subject's explanation, recomputation or part of the report. A subject joins by having a folder here."""

from importlib import import_module
from pathlib import Path
from types import ModuleType

ROOM = Path(__file__).parent


def modules(part: str) -> list[ModuleType]:
    """`<subject>/<part>.py`, or each module of `<subject>/<part>/` whose name has no leading underscore."""
    files = [*ROOM.glob(f"*/{part}.py"), *ROOM.glob(f"*/{part}/[!_]*.py")]
    return [
        import_module(".".join([str(__package__), *file.relative_to(ROOM).with_suffix("").parts]))
        for file in sorted(files)
    ]
