"""The proper orthogonal decomposition, by Sirovich's method of snapshots."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ._base import Floats, InputError

# An energy below this share of the whole field's is round-off.
NOISE = 1e-14


@dataclass(frozen=True, eq=False)
class Modes:
    """The snapshot at `times[i]` is about `mean` plus the sum of `coefficients[i, k] * modes[k]`."""

    modes: Floats
    """By mode, point and component. They are orthonormal under the mass matrix."""
    energies: Floats
    """Falling. Each is the mean square of its mode's coefficient."""
    total_energy: float
    """That of all modes, which is the mean of the integral of the squared departure from `mean`."""
    coefficients: Floats
    mean: Floats
    """From the first of `times` to the last, by the trapezoidal rule, as are all means here."""
    times: Floats


def decompose(snapshots: Floats, times: Floats, mass: sparse.csr_array, count: int) -> Modes:
    """`snapshots` are used up."""
    if not isinstance(count, int | np.integer) or not 1 <= count < len(times):
        raise InputError(
            f"{len(times)} snapshots have {len(times) - 1} modes at most, and {count!r} were asked for; "
            "ask for fewer, or write more snapshots with output.snapshot_every"
        )
    shares = np.convolve(np.diff(times), [0.5, 0.5]) / (times[-1] - times[0])
    mean = np.tensordot(shares, snapshots, 1)
    snapshots -= mean
    products = sum((part := np.ascontiguousarray(own)) @ (mass @ part.T) for own in snapshots.transpose(2, 0, 1))
    roots = np.sqrt(shares)
    energies, vectors = np.linalg.eigh(roots[:, None] * products * roots)
    total = float(energies.sum())
    energies, vectors = energies[: -count - 1 : -1], vectors[:, : -count - 1 : -1]
    # A mode that is only round-off is given as zero.
    is_real = energies > NOISE * total
    sizes = np.sqrt(np.where(is_real, energies, 1))
    vectors = vectors * is_real * np.sign(vectors[abs(vectors).argmax(axis=0), np.arange(count)])
    modes = np.tensordot((roots[:, None] * vectors / sizes).T, snapshots, 1)
    return Modes(modes, energies * is_real, total, vectors * sizes / roots[:, None], mean, times)
