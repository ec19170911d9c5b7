"""The best policy of one device, as a table."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from aoi_gym.core.files.text import PathLike
from aoi_gym.core.files.writing import csv_columns, write_atomically


class PolicyTable(dict[str, np.ndarray]):
    """Equally long columns, with a row for each state: `pandas.DataFrame(table)`.

    After the fields come the best `action`, any other that is `tied` with it, the `share` of the
    time that the device spends in the state, and the state's `bias`. A field that has one of those
    names gets a final underscore.
    """

    title: str
    fields: Mapping[str, str]  # each one's column
    actions: tuple[str, ...]
    _number_of: Callable[[Any], int]  # a state's
    _rows: np.ndarray  # by that number

    def action(self, state: Any) -> str:
        """The best action in one of the model's states."""
        return str(self["action"][self._rows[self._number_of(state)]])

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write a CSV file."""
        text = csv_columns({name: column.tolist() for name, column in self.items()})
        write_atomically(path, text, overwrite)
