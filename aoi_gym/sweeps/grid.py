"""A comparison on every combination of some values."""

import itertools
import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from aoi_gym.core.errors import InputError
from aoi_gym.core.files.provenance import value_digest
from aoi_gym.core.files.text import PathLike
from aoi_gym.core.files.writing import csv_text, write_atomically
from aoi_gym.core.limits import MAX_SWEEP_CELLS
from aoi_gym.evaluation import Settings, compare
from aoi_gym.policies.lookup import policy_target
from aoi_gym.reports.sweep_figure import plot_sweep
from aoi_gym.reports.sweep_table import rows_table
from aoi_gym.reports.tables import html_page
from aoi_gym.scenario import Scenario, ScenarioLike, load_scenario
from aoi_gym.sweeps.folder import finish_cells, stored_definition
from aoi_gym.sweeps.gathering import cell_name, gathered, noted_rows, notes_record, recorded_notes
from aoi_gym.sweeps.named_policy import NamedPolicy
from aoi_gym.sweeps.parcel import Parcel, users_modules


@dataclass(frozen=True)
class SweepResult:
    """`rows` has one entry for each finished cell and policy, as the CSV file does."""

    rows: list[dict[str, Any]]
    failures: dict[str, str]  # a cell's values, and why it failed
    files: list[Path]
    notes: list[str] = field(default_factory=list)  # in short; each row has all its own

    def _repr_html_(self) -> str:
        failures = map(": ".join, self.failures.items())
        return html_page([rows_table(self.rows)], [*self.notes, *failures])


def count_cells(values: Mapping[str, Sequence[Any]]) -> int:
    """The number of combinations, which must be within the limit."""
    if not values:
        raise InputError("a sweep needs at least one key with values to try")
    for key, choices in values.items():
        if isinstance(choices, str) or not isinstance(choices, Sequence | np.ndarray):
            raise InputError(f"{key}: give a list of values, not {choices!r}")
        if len(choices) == 0:
            raise InputError(f"{key}: there is no value to try")
    cells = math.prod(map(len, values.values()))
    if cells > MAX_SWEEP_CELLS:
        raise InputError(f"the sweep has {cells:,} cells, above the limit of {MAX_SWEEP_CELLS:,}")
    return cells


def sweep(
    scenario: ScenarioLike,
    values: Mapping[str, Sequence[Any]],
    policies: Iterable[str] | None = None,
    *,
    out: PathLike,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int], None] | None = None,
    allow_pickle: bool = False,
    **settings: Any,
) -> SweepResult:
    """Compare named policies on every combination of `values`, such as {"channels": [1, 2]}.

    Keys are paths as in `Scenario.with_values`. `settings` are `compare`'s slots, warmup, runs,
    seed and energy. The folder `out` gets results.csv and results.png; calling again finishes
    whatever is missing there. `progress` is called with each number of further finished cells.
    """
    base = load_scenario(scenario)
    count_cells(values)
    axes = {key: _plain_choices(key, choices) for key, choices in values.items()}
    cells = [dict(zip(axes, chosen, strict=True)) for chosen in itertools.product(*axes.values())]
    _require_some_valid(base, cells)
    policies = base.problem.usual_policies if policies is None else policies
    names = [policies] if isinstance(policies, str) else list(dict.fromkeys(policies))
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError("a sweep takes its policies by name, as each cell builds its own")
    folder = Path(out)
    checked = _checked_settings(settings, folder)
    named = {name: NamedPolicy.of(name, allow_pickle) for name in names}
    digests = {name: policy.digest for name, policy in named.items() if policy.digest}
    definition = {
        "scenario": base.to_record(),
        **({"functions": list(map(value_digest, base.functions))} if base.functions else {}),
        "values": list(axes.items()),
        "policies": names,
        "agents": {name: digest for name, digest in digests.items() if not policy_target(name)},
        "policy_code": {name: digest for name, digest in digests.items() if policy_target(name)},
        "settings": checked,
    }
    work = partial(_compare_cell, _parcel_of(base), named, checked)
    is_current = partial(_has_the_same_models, base)
    saved, failures = finish_cells(
        folder, definition, work, cells, jobs, scheduler, progress, is_current
    )
    results = {cell: _with_notes(result) for cell, result in saved.items()}

    shown = [{key: _shown(value) for key, value in cell.items()} for cell in cells]
    rows = [shown[cell] | row for cell, result in results.items() for row in result["rows"]]
    files = [folder / "results.csv", folder / "results.png"] if rows else []
    if rows:
        write_atomically(files[0], csv_text(rows).encode(), overwrite=True)
        plot_sweep(rows, list(axes), names, files[1])
    described = {cell_name(shown[cell]): reason for cell, reason in failures.items()}
    notes = gathered(
        (cell_name(shown[cell]), note)
        for cell, each in results.items()
        for note in recorded_notes(each)
    )
    return SweepResult(rows, described, files, notes)


def _plain_choices(key: str, choices: Sequence[Any]) -> list[Any]:
    try:
        texts = [json.dumps(c, default=lambda v: v.tolist(), allow_nan=False) for c in choices]
    except (AttributeError, ValueError, RecursionError):
        raise InputError(
            f"{key}: values are finite numbers, text, lists, dicts or None. Give an Enum by its "
            "value and a dataclass as a dict, which a parameter's annotation turns back"
        ) from None
    if len(set(texts)) < len(texts):
        raise InputError(f"{key}: a value is listed twice")
    return [json.loads(text) for text in texts]


def _require_some_valid(base: Scenario, cells: list[dict[str, Any]]) -> None:
    """Refuse a mistyped key at once, rather than let every cell fail on it."""
    problems = []
    for cell in cells[:: len(cells) // 101 + 1]:
        try:
            base.with_values(cell)
        except InputError as error:
            problems.append(error)
        else:
            return
    raise problems[0]


def _checked_settings(given: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A length that is left out is None, for each cell to choose. Version 1 had fixed ones."""
    given = {name: value for name, value in given.items() if value is not None}
    fixed = stored_definition(folder).get("version") == 1
    left_out = {name: None for name in ("slots", "warmup") if name not in given and not fixed}
    return asdict(Settings(**given)) | left_out


def _parcel_of(base: Scenario) -> Parcel:
    """With its models' digests, so that a worker on which one differs refuses it."""
    data = base.to_dict()
    for table, digest in zip(data["devices"], base.model_digests, strict=False):
        table["model_digest"] = digest
    return Parcel(data, users_modules(base))


def _has_the_same_models(base: Scenario, changes: dict[str, Any], result: dict[str, Any]) -> bool:
    """An edit may show only at some of the values, so each cell's models are listed again."""
    groups = result["comparison"]["scenario"]["devices"]
    saved = [group["model_digest"] for group in groups if "model_digest" in group]
    return not saved or saved == base.with_values(changes).model_digests


def _compare_cell(
    base: Parcel,
    policies: dict[str, NamedPolicy],
    settings: dict[str, Any],
    changes: dict[str, Any],
) -> dict[str, Any]:
    scenario = load_scenario(base.value).with_values(changes)
    built = {name: policy.build(scenario) for name, policy in policies.items()}
    comparison = compare(built, scenario, **settings, jobs=1)
    found = {"rows": comparison.to_rows(), **notes_record(comparison.notes)}
    return {"values": changes, **found, "comparison": comparison.to_dict()}


def _with_notes(result: dict[str, Any]) -> dict[str, Any]:
    if "notes" in result:
        return result
    record = result["comparison"]
    scenario, warmup = load_scenario(record["scenario"]), record["settings"]["warmup"]
    return noted_rows(result["rows"], scenario, warmup, record["bounds"]["notes"])


def _shown(value: Any) -> Any:
    if value is None:
        return "none"
    return json.dumps(value) if isinstance(value, dict | list) else value
