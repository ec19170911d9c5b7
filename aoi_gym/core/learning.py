"""What a learner needs to know of a system, beyond its spec."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np


class DeviceTypes(NamedTuple):
    """Groups that differ only in name and count are of one type."""

    of_group: np.ndarray
    #: By scenario key, (types, k) finite numbers by which a type is recognised in another scenario.
    #: Stored agents hold them, so they must never change.
    signatures: Mapping[str, np.ndarray]
