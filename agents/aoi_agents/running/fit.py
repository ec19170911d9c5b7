"""Which of the types that an agent was trained on each device of a scenario is."""

import numpy as np

from aoi_agents.running.agent import Tensors
from aoi_gym.core.contract import Problem
from aoi_gym.core.errors import InputError

_PREFIX = "signature: "
REMEDY = "Train one for them with aoi-gym train"


def signature_tensors(problem: Problem) -> dict[str, np.ndarray]:
    """Those by which an agent will know the devices that it fits."""
    return {_PREFIX + key: each for key, each in problem.device_types.signatures.items()}


def stored_signatures(tensors: Tensors) -> dict[str, np.ndarray]:
    names = (name for name in tensors if name.startswith(_PREFIX))
    return {name.removeprefix(_PREFIX): tensors[name] for name in names}


def signature_shapes(tensors: Tensors) -> dict[str, tuple[int, ...]]:
    """Each has a row for each type."""
    sizes = {key: np.atleast_2d(each).shape for key, each in stored_signatures(tensors).items()}
    types = max(1, *(size[0] for size in sizes.values()))
    return {_PREFIX + key: (types, size[1]) for key, size in sizes.items()}


def match_types(trained: Tensors, problem: Problem) -> np.ndarray:
    """By type: its row in the `trained` signatures, or an error that says what differs."""
    of_group, signatures = problem.device_types
    if any(
        key not in signatures or signatures[key].shape[1] != trained[key].shape[1]
        for key in trained
    ):
        raise InputError(f"the agent was trained on another kind of devices. {REMEDY}")
    keys = [key for key in signatures if key in trained]
    known, given = (np.hstack([each[key] for key in keys]) for each in (trained, signatures))
    meanings = np.repeat(keys, [trained[key].shape[1] for key in keys])
    rows = []
    for number, signature in enumerate(given):
        if number < len(known) and np.array_equal(signature, known[number]):
            rows.append(number)
            continue
        differing = ~np.isclose(known, signature, rtol=1e-9, atol=0)
        rows.append(int(differing.sum(axis=1).argmin()))
        if named := dict.fromkeys(meanings[differing[rows[-1]]].tolist()):
            group = problem.spec.groups[int((of_group == number).argmax())]
            raise InputError(
                f"the agent does not fit the devices of {group.name!r}: they differ in "
                f"{', '.join(named)} from the nearest that it was trained on. {REMEDY}"
            )
    return np.array(rows)


def type_of(problem: Problem) -> np.ndarray:
    """By device."""
    return problem.device_types.of_group[problem.spec.group_of]
