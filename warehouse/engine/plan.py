"""What is up to date, as the manifests tell it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from gridshare.warehouse.engine.step import Parts, Step, View
from gridshare.warehouse.manifest import WHOLE, Manifest, Recipe, digest_of


@dataclass
class Plan:
    recipes: dict[str, Recipe] = field(default_factory=dict)  # the parts that the step should have
    stale: dict[str, list[str]] = field(default_factory=dict)  # those to build, and why
    surplus: list[Manifest] = field(default_factory=list)  # parts whose inputs have gone
    skipped: str | None = None


def plan_step(study: View, step: Step, existing: Mapping[str, Manifest], parameters: dict[str, Any]) -> Plan:
    inputs = _inputs_by_part(study, step)
    if isinstance(inputs, str):
        return Plan(surplus=list(existing.values()), skipped=inputs)
    plan = Plan({part: Recipe(step.version, hashes, parameters) for part, hashes in sorted(inputs.items())})
    plan.surplus = [manifest for part, manifest in existing.items() if part not in inputs]
    for part, recipe in plan.recipes.items():
        if why := why_stale(study, existing.get(part), recipe):
            plan.stale[part] = why
    return plan


def _inputs_by_part(study: View, step: Step) -> Parts:
    tables = study.tables_with(step.upstream)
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


def why_stale(study: View, manifest: Manifest | None, recipe: Recipe) -> list[str]:
    if manifest is None:
        return ["new"]
    old = manifest.recipe
    why = ["its code changed"] if old.code_version != recipe.code_version else []
    for before, now in ((old.parameters, recipe.parameters), (old.inputs, recipe.inputs)):
        why += [f"{name} changed" for name in sorted(before | now) if before.get(name) != now.get(name)]
    if not why and any(note.kind == "warning" and not note.code for note in (*manifest.notes, *manifest.failures)):
        return ["its warnings had no codes"]
    return why or [f"{s.file} was altered" for s in manifest.files if not study.store.holds(s.file, s.sha256)]


def notes_digest(manifests: list[Manifest], kind: str) -> str:
    return digest_of([note.text for manifest in manifests for note in manifest.notes if note.kind == kind])
