"""A policy that a worker builds from its name, and what that name stood for when it was given."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from aoi_gym.core.errors import InputError
from aoi_gym.core.files import provenance
from aoi_gym.policies import POLICY_NAMES, Policy
from aoi_gym.policies.lookup import policy_target, repeatable_policy
from aoi_gym.policies.model_files import is_model_file, require_loadable
from aoi_gym.scenario import Scenario
from aoi_gym.sweeps import inputs


@dataclass(frozen=True)
class NamedPolicy:
    name: str  # a path is absolute, since workers keep the folder that they started in
    digest: str | None  # None for a baseline
    allow_pickle: bool = False

    @classmethod
    def of(cls, name: str, allow_pickle: bool = False) -> "NamedPolicy":
        if is_model_file(name):
            require_loadable(name, allow_pickle)
        located = name if policy_target(name) else str(Path(name).resolve())
        return cls(located, _digest(located), allow_pickle)

    def refresh(self) -> None:
        """Make sure that the name will be found to mean what it did."""
        if _digest(self.name) != self.digest:
            raise InputError(
                f"the policy {self.name!r} has changed since the work began, or differs on this "
                "worker; make them the same"
            )
        if self.name not in POLICY_NAMES and (target := policy_target(self.name)):
            provenance.forget_if_edited(target.partition(":")[0])

    def build(self, scenario: Scenario) -> Policy:
        self.refresh()
        return repeatable_policy(self.name, scenario, self.allow_pickle)


def _digest(name: str) -> str | None:
    if name in POLICY_NAMES:
        return provenance.own_digest(".safetensors") if name == "pretrained" else None
    if target := policy_target(name):
        return provenance.code_digest(target)
    if is_model_file(name):
        return inputs.file_digest(name)
    weights = b"".join(path.read_bytes() for path in sorted(Path(name).glob("*.safetensors")))
    return hashlib.sha256(weights).hexdigest()
