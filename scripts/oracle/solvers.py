"""Direct solves of the saddle-point systems, and Newton's method on top of them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .flows import Array
from .grid import Grid, Solution

# The relative change that ends Newton's method; it is far below the table's six digits.
NEWTON_TOLERANCE = 1e-11
# An explicit term makes the convergence linear, so this allows many more steps than Newton's method needs.
NEWTON_STEPS = 80


class SchurTerm(NamedTuple):
    """The dense matrix C^T D^-1 C, which stays sparse as an extra block row and column."""

    coupling: sparse.csr_matrix
    diagonal_block: sparse.csr_matrix


class SaddlePoint:
    """The LU factors of a velocity matrix with the divergence constraint, between no-slip walls."""

    def __init__(self, grid: Grid, matrix: sparse.csr_matrix, schur: SchurTerm | None = None) -> None:
        # The first pressure is held at zero, which removes the free constant.
        divergence = grid.divergence[1:][:, grid.free]
        blocks = [[matrix[grid.free][:, grid.free], divergence.T], [divergence, None]]
        if schur is not None:
            coupling = schur.coupling[:, grid.free]
            blocks = [[*blocks[0], coupling.T], [*blocks[1], None], [coupling, None, -schur.diagonal_block]]
        self.grid = grid
        self.factors = splu(sparse.bmat(blocks, format="csc"))

    def solve(self, rhs: Array, divergence: Array | None = None) -> Solution:
        """`divergence` is the right-hand side of the constraint, which is otherwise zero."""
        free = self.grid.free
        pressures = slice(len(free), len(free) + self.grid.pressures.N - 1)
        whole_rhs = np.zeros(self.factors.shape[0])
        whole_rhs[: len(free)] = rhs[free]
        if divergence is not None:
            whole_rhs[pressures] = divergence[1:]
        unknowns = self.factors.solve(whole_rhs)
        velocity = np.zeros_like(rhs)
        velocity[free] = unknowns[: len(free)]
        return Solution(velocity, np.r_[0, unknowns[pressures]])


def solve_linearized(grid: Grid, matrix: sparse.csr_matrix, rhs: Array, wind: Array) -> Solution:
    """Solves A u + b(w, u) + b(u, w) - b(w, w) = rhs."""
    return SaddlePoint(grid, matrix + grid.jacobian(wind)).solve(rhs + grid.convection(wind, wind))


def solve_nonlinear(
    grid: Grid,
    matrix: sparse.csr_matrix,
    rhs: Array,
    guess: Array,
    *,
    schur: SchurTerm | None = None,
    explicit: Callable[[Array], Array] = np.zeros_like,
    divergence: Array | None = None,
) -> Solution:
    """Solves A u + b(u, u) = rhs + explicit(u) by Newton's method, with `explicit` left out of the Jacobian."""
    u = guess
    for _ in range(NEWTON_STEPS):
        system = SaddlePoint(grid, matrix + grid.jacobian(u), schur)
        solution = system.solve(rhs + grid.convection(u, u) + explicit(u), divergence)
        if np.abs(solution.velocity - u).max() <= NEWTON_TOLERANCE * np.abs(solution.velocity).max():
            return solution
        u = solution.velocity
    raise RuntimeError(f"Newton's method did not converge in {NEWTON_STEPS} steps")
