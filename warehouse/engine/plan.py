"""What is up to date, as the manifests tell it."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from gridshare.contracts.errors import GridshareError
from gridshare.warehouse.engine.step import Step
from gridshare.warehouse.manifest import WHOLE, Manifest, Recipe, digest_of

if TYPE_CHECKING:
    from gridshare.warehouse.engine.study import Study


@dataclass
class Plan:
    recipes: dict[str, Recipe] = field(default_factory=dict)  # the parts that the step should have
    stale: dict[str, list[str]] = field(default_factory=dict)  # those to build, and why
    surplus: list[Manifest] = field(default_factory=list)  # parts whose inputs have gone
    skipped: str | None = None


def plan_step(study: "Study", step: Step) -> Plan:
    existing = study.manifests(step)
    inputs = _inputs_by_part(study, step)
    if isinstance(inputs, str):
        return Plan(surplus=list(existing.values()), skipped=inputs)
    parameters = study.recorded_values(step)
    plan = Plan({part: Recipe(step.version, hashes, parameters) for part, hashes in sorted(inputs.items())})
    plan.surplus = [manifest for part, manifest in existing.items() if part not in inputs]
    for part, recipe in plan.recipes.items():
        if why := why_stale(study, existing.get(part), recipe):
            plan.stale[part] = why
    return plan


def _inputs_by_part(study: "Study", step: Step) -> dict[str, dict[str, str]] | str:
    tables = study.inputs_of(step)
    for contract in step.inputs:
        if contract.name not in tables:
            return study.why_absent(contract)
    read = [contract for contract in step.inputs + step.optional if contract.name in tables]
    by_month = [contract.name for contract in read if step.monthly and study.graph.is_monthly(contract)]
    shared = {c.name: tables.digest(c.name) for c in read if c.name not in by_month}
    if step.parts:
        own = step.parts(study)
        return own if isinstance(own, str) else {part: shared | hashes for part, hashes in own.items()}
    if step.monthly is None:
        return {WHOLE: shared}
    return {
        month: shared | {name: stored.sha256 for name in by_month if (stored := tables.part(name, month))}
        for month in tables.parts(step.monthly.name)
    }


def why_stale(study: "Study", manifest: Manifest | None, recipe: Recipe) -> list[str]:
    if manifest is None:
        return ["new"]
    old = manifest.recipe
    why = ["its code changed"] if old.code_version != recipe.code_version else []
    for before, now in ((old.parameters, recipe.parameters), (old.inputs, recipe.inputs)):
        why += [f"{name} changed" for name in sorted(before | now) if before.get(name) != now.get(name)]
    return why or [f"{s.file} was altered" for s in manifest.files if not study.store.holds(s.file, s.sha256)]


def may_have_work(study: "Study") -> list[Step]:
    """Each asset costs Dagster time, so those known to be up to date, or to be skipped, are left out."""
    pending: dict[str, Step] = {}
    for step in study.graph.steps.values():
        if not study.is_current(step) and (study.manifests(step) or not _will_be_skipped(study, step, set(pending))):
            pending[step.name] = step
    return [step for name, step in study.graph.steps.items() if name in pending or name in study.work]


def _will_be_skipped(study: "Study", step: Step, pending: set[str]) -> bool:
    makers = [study.graph.maker[contract.name] for contract in step.inputs]
    if any(maker.name not in pending and not study.manifests(maker) for maker in makers):
        return True
    # Its own reason holds only if it does not rest on a table that has yet to be built.
    study.consulted.clear()
    with suppress(GridshareError):
        return bool(step.parts and isinstance(step.parts(study), str) and not study.consulted & pending)
    return False


def notes_digest(manifests: list[Manifest], kind: str) -> str:
    return digest_of([note.text for manifest in manifests for note in manifest.notes if note.kind == kind])
