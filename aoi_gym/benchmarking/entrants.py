"""What is entered in a benchmark, in a form that can be sent to workers and told from another."""

import pickle
from dataclasses import dataclass
from typing import Any

from aoi_gym.core.errors import InputError
from aoi_gym.core.files import provenance
from aoi_gym.evaluation.comparing import ready_policy
from aoi_gym.policies import Policy
from aoi_gym.policies.global_seeds import shared_generators
from aoi_gym.policies.lookup import imported, is_import_path
from aoi_gym.scenario import Scenario
from aoi_gym.sweeps.named_policy import NamedPolicy
from aoi_gym.sweeps.parcel import Parcel


class _Given:
    """The caller's own function, class or object."""

    def __init__(self, value: Any) -> None:
        self.parcel = Parcel(value, [provenance.users_module(value)])
        self.digest = provenance.value_digest(value)


@dataclass(frozen=True)
class Entrant:
    source: NamedPolicy | _Given
    trains: bool

    @classmethod
    def of(cls, given: Any, trains: bool, allow_pickle: bool) -> "Entrant":
        if trains and not (is_import_path(given) if isinstance(given, str) else callable(given)):
            raise InputError(
                "a training is a function of a scenario and a seed, or module:attribute, "
                f"not {given!r}"
            )
        if not isinstance(given, str):
            if not (callable(given) or hasattr(given, "predict")):
                raise InputError(
                    f"a policy is a name, a class, a function or has predict, not {given!r}"
                )
            return cls(_Given(given), trains)
        named = NamedPolicy.of(given, allow_pickle)
        if is_import_path(given):
            named.refresh()
            imported(given)  # so that a slip is found at once, and not by every cell
        return cls(named, trains)

    @property
    def can_travel(self) -> bool:
        try:
            return bool(pickle.dumps(self))
        except Exception:
            return False

    def build(self, scenario: Scenario, seed: int) -> Policy:
        source = self.source
        if isinstance(source, _Given):
            made = source.parcel.value
        elif self.trains:
            source.refresh()
            made = imported(source.name)
        else:
            made = source.build(scenario)
        with shared_generators(seed):
            if self.trains:
                made = made(scenario, seed)
                if made is None:
                    raise InputError("the training function returned nothing; return its policy")
            elif isinstance(made, type):
                made = made(scenario)
        return ready_policy(made, scenario)
