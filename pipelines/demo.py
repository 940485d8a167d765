"""Setting out the demo's input folder."""

from pathlib import Path

from gridshare.contracts.errors import StoreError
from gridshare.pipelines.examples.synthetic.demo import FIRST_DAY, LAST_DAY, write_demo_study
from gridshare.warehouse.files import writing

_OWN = ".gridshare-demo"
# The demo's data runs past the book's first window, so it gives that period a window of its own.
_PERIOD = f"[periods.first]\ncommissioned_from = 2019-07-24\ndata_from = {FIRST_DAY}\ndata_to = {LAST_DAY}\n"


def prepare_demo(out: Path) -> Path:
    """Never writes over a real study, or over changes that the user made to an earlier demo."""
    folder = out / "input"
    marker = folder / _OWN
    if not marker.exists() and out.is_dir() and any(out.iterdir()):
        raise StoreError(f"{out} is not empty, and does not hold a demo. Choose another --out.")
    with writing(folder):
        if not marker.exists() or not marker.read_bytes():
            folder.mkdir(parents=True, exist_ok=True)
            marker.touch()
            write_demo_study(folder)
            (folder / "gridshare.toml").write_text(_PERIOD, encoding="utf-8")
            marker.write_bytes(b"complete\n")
    return folder
