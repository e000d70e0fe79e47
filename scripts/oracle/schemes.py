"""One time step of each scheme, as docs/methods.md states it, with separate histories."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .flows import Array, Flow
from .grid import Grid, Solution
from .history import History
from .solvers import SaddlePoint, SchurTerm, solve_linearized, solve_nonlinear


class Run:
    """The two grids, and the histories of the final, the intermediate and the coarse solution."""

    def __init__(self, flow: Flow, coarse: Grid, fine: Grid, bdf: int, step: float) -> None:
        self.coarse, self.fine = coarse, fine
        self.history = History(fine, flow, bdf, step)
        self.intermediate_history = History(fine, flow, bdf, step)
        self.coarse_history = History(coarse, flow, bdf, step)

    @cached_property
    def prolongation(self) -> sparse.csr_matrix:
        return self.coarse.interpolation_to(self.fine)

    @cached_property
    def injection(self) -> sparse.csr_matrix:
        return self.fine.interpolation_to(self.coarse)


def galerkin_step(history: History) -> Solution:
    """L(u) + b(u, u) = 0 on the grid of this history."""
    return solve_nonlinear(history.grid, *history.system(), history.velocities[0])


def advance_coarse(run: Run) -> Array:
    """Takes a Galerkin step on the coarse grid, and returns its u_H on the fine one."""
    velocity = galerkin_step(run.coarse_history).velocity
    run.coarse_history.push(velocity)
    return np.asarray(run.prolongation @ velocity)


def galerkin(run: Run) -> Solution:
    """L(u) + b(u, u) = 0."""
    return galerkin_step(run.history)


def linearized(run: Run) -> Solution:
    """L(u) + N(g; u) = 0, where g is the extrapolated velocity."""
    return solve_linearized(run.fine, *run.history.system(), run.history.extrapolated())


def fas(run: Run) -> Solution:
    """L(u) + N(w; u) = 0, where w = g + P (w_H - I g) and R_H(w_H) = R_H(I g) - P^T R_h(g)."""
    matrix, rhs = run.history.system()
    guess = run.history.extrapolated()
    residual = matrix @ guess + run.fine.convection(guess, guess) - rhs
    residual[run.fine.wall] = 0

    coarse, coarse_guess = run.coarse, run.injection @ guess
    coarse_matrix, _ = run.coarse_history.system()
    coarse_rhs = coarse_matrix @ coarse_guess + coarse.convection(coarse_guess, coarse_guess)
    coarse_rhs -= run.prolongation.T @ residual
    divergence = coarse.divergence @ coarse_guess
    corrected = solve_nonlinear(coarse, coarse_matrix, coarse_rhs, coarse_guess, divergence=divergence).velocity
    # Only the coarse history's matrix is used, but that follows the BDF order of the step.
    run.coarse_history.push(corrected)
    return solve_linearized(run.fine, matrix, rhs, guess + run.prolongation @ (corrected - coarse_guess))


def stokes(run: Run) -> Solution:
    """L(u) + b(u_H, u_H) = 0."""
    wind, (matrix, rhs) = advance_coarse(run), run.history.system()
    return SaddlePoint(run.fine, matrix).solve(rhs - run.fine.convection(wind, wind))


def oseen(run: Run) -> Solution:
    """L(u) + ((u_H.grad)u, v) = 0."""
    wind, (matrix, rhs) = advance_coarse(run), run.history.system()
    return SaddlePoint(run.fine, matrix + run.fine.advection(wind)).solve(rhs)


def newton(run: Run) -> Solution:
    """L(u) + N(u_H; u) = 0."""
    return solve_linearized(run.fine, *run.history.system(), advance_coarse(run))


def three_step(run: Run) -> Solution:
    """u* as in `newton`, then L(u) + b(u_H, u) + b(u, u_H) = b(u_H, u*) + b(u*, u_H - u*)."""
    fine, wind = run.fine, advance_coarse(run)
    matrix, rhs = run.history.system()
    system = SaddlePoint(fine, matrix + fine.jacobian(wind))
    _, intermediate_rhs = run.intermediate_history.system()
    intermediate = system.solve(intermediate_rhs + fine.convection(wind, wind)).velocity
    run.intermediate_history.push(intermediate)
    return system.solve(rhs + fine.convection(wind, intermediate) + fine.convection(intermediate, wind - intermediate))


def nonlinear_galerkin(run: Run, *, drop_small_scales: bool) -> Solution:
    """L(u) + b(u, u) = 0 with (D Qu, v) for (Du, v), where Q is the L2 projection onto the coarse velocities.

    `drop_small_scales` takes away b(z, z) tested with v - Qv, where z = u - Qu.
    """
    history, free = run.history, run.coarse.free
    prolongation, coarse_mass = run.prolongation[:, free], run.coarse.mass[free][:, free]
    mixed_mass = prolongation.T @ run.fine.mass
    solve_mass = splu(coarse_mass.tocsc()).solve

    def small_scale_convection(u: Array) -> Array:
        z = u - prolongation @ solve_mass(mixed_mass @ u)
        whole = run.fine.convection(z, z)
        return np.asarray(whole - mixed_mass.T @ solve_mass(prolongation.T @ whole))

    matrix, rhs = history.system(with_mass=False)
    return solve_nonlinear(
        run.fine,
        matrix,
        rhs + mixed_mass.T @ solve_mass(mixed_mass @ history.past(history.velocities)),
        history.velocities[0],
        schur=SchurTerm(mixed_mass, coarse_mass / history.rate()),
        explicit=small_scale_convection if drop_small_scales else np.zeros_like,
    )


SCHEMES: dict[str, Callable[[Run], Solution]] = {
    "galerkin": galerkin,
    "linearized": linearized,
    "fas": fas,
    "stokes": stokes,
    "oseen": oseen,
    "newton": newton,
    "three-step": three_step,
    "nlg1": partial(nonlinear_galerkin, drop_small_scales=False),
    "nlg2": partial(nonlinear_galerkin, drop_small_scales=True),
}
