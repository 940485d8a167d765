"""The studies that `gridshare init --example` writes: a module each, with `write(folder)`.

`synthetic` is no example itself: it makes up the market data of the others, of the demo and of the benchmarks.
"""

import pkgutil
import shutil
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from gridshare.contracts.errors import StoreError


def example_names() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(__path__) if module.name != "synthetic")


def write_example(name: str, folder: Path) -> list[str]:
    """The names of the files that it wrote. It writes over nothing."""
    from gridshare.warehouse.files import writing

    with TemporaryDirectory() as scratch, writing(folder):
        import_module(f"{__name__}.{name}").write(Path(scratch))
        files = sorted(path.relative_to(scratch).as_posix() for path in Path(scratch).rglob("*") if path.is_file())
        if taken := [file for file in files if (folder / file).exists()]:
            raise StoreError(f"{folder} already has {', '.join(taken[:5])}. Choose another folder for the example.")
        for file in files:
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(Path(scratch, file), folder / file)
    return files


def write_modules(package: str, folder: Path, about: str) -> None:
    """Have each module of an example's package write its files, and list their `FILES` in README.txt."""
    names = pkgutil.iter_modules(import_module(package).__path__)
    modules = [import_module(f"{package}.{found.name}") for found in names]
    for module in modules:
        module.write(folder)
    listed = sorted(f"{name}\n    {what}\n" for module in modules for name, what in module.FILES.items())
    (folder / "README.txt").write_text(about + "".join(listed), encoding="utf-8")
