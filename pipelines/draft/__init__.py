"""What `gridshare init` drafts from a study's source files, which the study's own steps read into a scratch folder."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from gridshare.assets.graph import new_study
from gridshare.pipelines.draft.customers import draft_customers
from gridshare.pipelines.draft.interfaces import draft_interfaces
from gridshare.pipelines.draft.settings import draft_settings
from gridshare.warehouse.engine.study import Progress, Study


def draft(folder: Path, supply_points: Path | None, progress: Progress) -> Iterator[str]:
    """Write what there is to write, and say what was done."""
    with TemporaryDirectory(prefix="gridshare-") as scratch:

        def opened(estimate: bool) -> Study:
            study = new_study(folder, Path(scratch), {"simple": {"flows": "estimate"}} if estimate else {})
            study.progress = progress
            return study

        estimate = yield from draft_settings(opened(False))
        study = opened(estimate)  # with any settings that were just written
        yield from draft_interfaces(study)
        yield from draft_customers(study, supply_points)
