"""Agents and checkpoints on disk: safetensors and JSON, so that reading them runs no code."""

import hashlib
import json
import pkgutil
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy
from pydantic import ValidationError

from aoi_agents.running.agent import FORMAT_VERSION, Agent, Tensors
from aoi_agents.running.fit import stored_signatures
from aoi_agents.running.records import History
from aoi_gym.core.errors import InputError
from aoi_gym.core.fields import describe
from aoi_gym.core.files.records import read_record, record_header
from aoi_gym.core.files.writing import json_text, write_atomically
from aoi_gym.core.limits import require_memory
from aoi_gym.scenario.keys import names_models

RECORD, WEIGHTS, CHECKPOINT = "agent.json", "agent.safetensors", "checkpoint.safetensors"
_LIBRARIES = ("torch", "stable-baselines3", "sb3-contrib", "safetensors")
_CHECKPOINT_FORMAT = "aoi-gym/checkpoint"
# Units are divided by. That of a debt is infinite where none can arise.
_UNITS = ("cycle", "job", "debt", "stake", "units")


def agent_type(tensors: Tensors, history: History) -> type[Agent]:
    """Found by name, so that only the kernels of this one are loaded."""
    is_flat = history.plan.algorithm != "shared"
    if stored_signatures(tensors):
        name = "flat_agent:FlatAgent"
    elif names_models(history.scenario):
        control = "Decentralized" if history.plan.decentralized else "Central"
        name = f"released.model_agent:{control}Agent"
    else:
        name = "released.built_in_agent:" + ("FlatAgent" if is_flat else "SharedAgent")
    return pkgutil.resolve_name(f"aoi_agents.running.{name}")


def save_agent(agent: Agent, folder: Path) -> None:
    """The record is written last, so a folder that has one holds a whole agent."""
    header = record_header("agent", agent.version, _LIBRARIES)
    record = header | agent.history.model_dump() | {"checksum": _checksum(agent.tensors)}
    write_atomically(folder / WEIGHTS, _encode(agent.tensors), overwrite=True)
    write_atomically(folder / RECORD, json_text(record), overwrite=True)


def read_agent(folder: Path) -> tuple[Tensors, History]:
    if not (folder / RECORD).exists():
        if (folder / CHECKPOINT).exists():
            raise InputError(f"{folder}: this training is unfinished; finish it with --resume")
        raise InputError(f"{folder}: not an agent's folder, as it has no {RECORD}")
    record = read_record(folder / RECORD, "agent", FORMAT_VERSION)
    history = _history(record, folder / RECORD)
    path = folder / WEIGHTS
    tensors, _ = _read_tensors(path)
    if _checksum(tensors) != record.get("checksum"):
        raise InputError(f"{path}: damaged, or not the weights that {RECORD} describes")
    try:
        require_shapes(tensors, agent_type(tensors, history).shapes(tensors), path)
    except KeyError as error:
        raise InputError(f"{path}: the tensor {error} is missing") from None
    for name, values in tensors.items():
        if not (values > 0 if name in _UNITS else np.isfinite(values)).all():
            raise InputError(f"{path}: the tensor {name!r} holds impossible numbers")
    return tensors, history


def save_checkpoint(tensors: Tensors, history: History, folder: Path, version: int) -> None:
    """One file, so that a kill leaves either this checkpoint or the one before."""
    notes = {
        "format": _CHECKPOINT_FORMAT,
        "version": str(version),
        "history": json_text(history.model_dump()),
        "checksum": _checksum(tensors),
    }
    write_atomically(folder / CHECKPOINT, _encode(tensors, notes), overwrite=True)


def read_checkpoint(folder: Path) -> tuple[Tensors, History]:
    path = folder / CHECKPOINT
    tensors, notes = _read_tensors(path)
    if notes.get("format") != _CHECKPOINT_FORMAT:
        raise InputError(f"{path}: not an aoi-gym checkpoint")
    if notes.get("version") not in [str(each + 1) for each in range(FORMAT_VERSION)]:
        raise InputError(
            f"{path}: format version {notes.get('version')!r} needs a newer release of aoi-gym"
        )
    try:
        record = json.loads(notes["history"])
    except (KeyError, ValueError, RecursionError):
        record = None
    if record is None or _checksum(tensors) != notes.get("checksum"):
        raise InputError(f"{path}: damaged; start again with --force")
    return tensors, _history(record, path)


def require_shapes(tensors: Tensors, shapes: dict[str, tuple[int, ...]], path: Path) -> None:
    for name, shape in shapes.items():
        found = tensors[name].shape if name in tensors else "missing"
        if found != shape:
            raise InputError(f"{path}: the tensor {name!r} should be {shape}, but is {found}")


def _history(record: Any, path: Path) -> History:
    try:
        return History.model_validate(record)
    except ValidationError as error:
        raise InputError(f"{path}: damaged: {describe(error)}") from None


def _encode(tensors: Tensors, notes: dict[str, str] | None = None) -> bytes:
    # safetensors would write a transposed view in the order of its memory.
    ordered = {name: np.array(values, order="C") for name, values in tensors.items()}
    return safetensors.numpy.save(ordered, notes)


def _read_tensors(path: Path) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    require_memory(3 * path.stat().st_size, str(path), "it is too large to be an agent")
    try:
        with safetensors.safe_open(path, "np") as file:
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
            return tensors, file.metadata() or {}
    except (safetensors.SafetensorError, OSError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: damaged, or not a safetensors file ({error})") from None


def _checksum(tensors: Tensors) -> str:
    digest = hashlib.sha256()
    for name, values in sorted(tensors.items()):
        digest.update(f"{name} {values.dtype.name} {values.shape}".encode() + values.tobytes())
    return digest.hexdigest()
