"""A close guess at P4's solution, found device by device at a common price of channel time.

With many types of device, adding tangents one round at a time takes many large programmes. A poor
guess costs only time, as the programme still decides.
"""

import numpy as np
from scipy.optimize import bisect

from aoi_gym.systems.built_in.bounds.p4.device_term import DeviceTerm

_POINTS = 128
# Each search spans this far to either side of the last one's result, in the log of the peak age.
_REACHES = 4.0 / 8.0 ** np.arange(6)
_LADDER = 1e-5 * 6.0 ** np.arange(6)


def add_likely_tangents(terms: list[DeviceTerm], counts: np.ndarray, channels: int) -> None:
    """Give each term tangents around its likely peak age, densest close to it."""
    peaks = np.array([term.peak_age for term in terms])
    with np.errstate(all="ignore"):
        for reach in _REACHES:
            steps = np.linspace(-reach, reach, _POINTS)
            grid = np.array([t.around(peak, steps) for t, peak in zip(terms, peaks, strict=True)])
            peaks = _best_peaks(terms, grid, counts, channels)
    for term, peak in zip(terms, peaks, strict=True):
        term.add_tangents(term.around(peak, np.r_[-_LADDER, 0, _LADDER]))


def _best_peaks(
    terms: list[DeviceTerm], grid: np.ndarray, counts: np.ndarray, channels: int
) -> np.ndarray:
    """The peak age of each row of `grid`, at the price that just fills the channels."""
    types = np.arange(len(terms))
    corners = np.array([term.corners for term in terms])  # (types, 4, 2)
    tangents = np.array([term.tangents_at(row) for term, row in zip(terms, grid, strict=True)])
    gains = np.nan_to_num(tangents[..., 1:] @ corners.swapaxes(1, 2))  # (types, points, 4)
    slack = np.array([term.slack(row) for term, row in zip(terms, grid, strict=True)])
    uses = corners[..., 1] * np.array([term.channel_use for term in terms])[:, None]

    def respond(price: float) -> tuple[np.ndarray, float]:
        # The solution is at the least peak age that its own best corner can achieve.
        best = (gains - price * uses[:, None]).argmax(axis=2)
        achieved = np.take_along_axis(slack, best[..., None], 2)[..., 0] >= 0
        place = np.where(achieved.any(axis=1), achieved.argmax(axis=1), _POINTS - 1)
        before, after = best[types, np.maximum(place - 1, 0)], best[types, place]
        short, spare = -slack[types, place, before], slack[types, place, after]
        share = np.clip(np.nan_to_num(short / (short + spare)), 0, 1)
        use = (1 - share) * uses[types, before] + share * uses[types, after]
        return grid[types, place], float(counts @ use)

    def excess(log_price: float) -> float:
        return respond(10**log_price)[1] - channels

    if excess(-300) <= 0 or excess(300) > 0:
        return respond(1e-300 if excess(-300) <= 0 else 1e300)[0]
    return respond(10 ** (bisect(excess, -300, 300, xtol=1e-9) + 1e-9))[0]
