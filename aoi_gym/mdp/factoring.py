"""LU factors of a chain's M-matrix. They need no pivoting, so rare states keep their precision.

Where two fields of the state are large, as an age and a battery, exact factors take the time
n^1.5. Most of their entries are then the probabilities of very long runs of bad luck. So in a large
chain we eliminate the states from the last listed to the first, and drop what is below rounding.
If the order does not suit that, or a test shows that it lost anything, we factor exactly.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, spilu, splu

_LARGE = 50_000  # states
_WIDEST_LAYER = 3  # times the root of the states
_NEGLIGIBLE, _ROUNDING = 1e-18, 1e-13
_MOST_FILL = 20  # times the matrix's entries
# Wider panels and supernodes only slow down matrices as sparse as these.
_SETTINGS: dict[str, Any] = {"diag_pivot_thresh": 0, "panel_size": 1, "relax": 1}
_OPTIONS = {"SymmetricMode": True, "Equil": False}


class Factors(NamedTuple):
    """Do not keep them: they are large, and SciPy frees them only in the thread that made them."""

    lu: SuperLU
    is_thinned: bool  # then they are those of the transpose, with the states in reverse

    def solve(self, sides: np.ndarray, transposed: bool = False) -> np.ndarray:
        if self.is_thinned:
            return self.lu.solve(sides[::-1], "N" if transposed else "T")[::-1]
        return self.lu.solve(sides, "T" if transposed else "N")


def _is_listed_in_layers(matrix: sparse.csc_array) -> bool:
    """Whether no move goes far down the list. The longest bounds the work for each state."""
    size = matrix.shape[0]
    first_sources = np.minimum.reduceat(matrix.indices, matrix.indptr[:-1])
    return bool((np.arange(size) - first_sources).max() <= _WIDEST_LAYER * size**0.5)


def factor(matrix: sparse.csc_array, amounts: np.ndarray) -> Factors:
    """Factors that are exact to rounding for these amounts, which go by state and name."""
    if matrix.shape[0] >= _LARGE and _is_listed_in_layers(matrix):
        thinned = spilu(
            matrix[::-1, ::-1].T.tocsc(),
            drop_tol=_NEGLIGIBLE,
            fill_factor=_MOST_FILL,
            drop_rule="basic,area",
            permc_spec="NATURAL",
            options=_OPTIONS,
            **_SETTINGS,
        )
        factors, sides = Factors(thinned, True), np.abs(amounts)
        sides += sides.min(axis=0, initial=1.0, where=sides > 0)  # a relative test needs no 0
        sums = factors.solve(sides)
        if (np.abs(matrix @ sums - sides) <= _ROUNDING * (sums + sides)).all():
            return factors
    return Factors(splu(matrix, options=_OPTIONS, **_SETTINGS), False)
