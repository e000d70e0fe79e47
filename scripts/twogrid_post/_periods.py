"""Finding the settled periods at the end of a signal whose samples may be unevenly spaced."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ._base import Floats

# A period is settled if its length and its swing are this close to those of the last period.
SETTLED = 0.01
LEAST_PERIODS = 3
# Fewer samples a period are more likely a ringing time scheme than the flow.
LEAST_SAMPLES = 6
# Force coefficients are of order one, and a smaller swing than this is the noise of the solver.
LEAST_SWING = 1e-6


@dataclass(frozen=True)
class Periods:
    """Whole periods, from one peak to another."""

    start: float
    end: float
    count: int

    @property
    def frequency(self) -> float:
        return self.count / (self.end - self.start)


def peak(time: Floats, values: Floats, first: int, last: int) -> tuple[float, float]:
    """The time and height of the largest of `values[first:last]`, refined by a parabola through its neighbours."""
    i = first + int(np.argmax(values[first:last]))
    if 0 < i < len(values) - 1 and values[i - 1] < values[i] >= values[i + 1]:
        before, after = time[i] - time[i - 1], time[i + 1] - time[i]
        rise, fall = (values[i] - values[i - 1]) / before, (values[i + 1] - values[i]) / after
        curvature = (fall - rise) / (before + after)
        slope = rise + curvature * before
        return float(time[i] - slope / (2 * curvature)), float(values[i] - slope**2 / (4 * curvature))
    return float(time[i]), float(values[i])


def _crests(values: Floats, low: float, high: float) -> list[tuple[int, int]]:
    """The index ranges in which the signal climbs past `high` and falls back under `low`. Ripples make none."""
    decided = np.flatnonzero((values > high) | (values < low))
    turns = np.diff((values[decided] > high).astype(int))
    ups, downs = decided[1:][turns > 0], decided[1:][turns < 0]
    return list(zip(ups, downs[downs > ups[0]], strict=False)) if len(ups) else []


def settled_periods(time: Floats, values: Floats) -> Periods | None:
    """None unless the signal ends in enough periods that are alike."""
    if len(time) < LEAST_PERIODS * LEAST_SAMPLES:
        return None
    # The start of a run has jolts of any size, so its last third sets the levels.
    tail = values[time >= time[-1] - (time[-1] - time[0]) / 3]
    bottom, swing = tail.min(), np.ptp(tail)
    if not LEAST_SWING < swing < np.inf:
        return None
    crests = _crests(values, bottom + 0.25 * swing, bottom + 0.75 * swing)
    if len(crests) <= LEAST_PERIODS:
        return None
    times, tops = np.array([peak(time, values, *crest) for crest in crests]).T
    troughs = np.array([-peak(time, -values, one[1], other[0])[1] for one, other in pairwise(crests)])
    lengths, swings = np.diff(times), tops[1:] - troughs
    alike = (abs(lengths / lengths[-1] - 1) <= SETTLED) & (abs(swings / swings[-1] - 1) <= SETTLED)
    alike &= np.diff(np.searchsorted(time, times)) >= LEAST_SAMPLES
    count = int(np.cumprod(alike[::-1]).sum())
    has_died = time[-1] - times[-1] > 2 * lengths[-1]
    if count < LEAST_PERIODS or has_died:
        return None
    return Periods(float(times[-1 - count]), float(times[-1]), count)
