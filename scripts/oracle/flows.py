"""Manufactured flows on the unit square with no-slip walls, and the forces that drive them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import sympy
from numpy.typing import NDArray

Array = NDArray[np.float64]
# Takes points, with the coordinate as the first axis, and a time.
Field = Callable[[Array, float], Array]

X, Y, T = sympy.symbols("x y t", real=True)

# The two components of the velocity, and the pressure.
FLOWS = {
    "polynomial": (
        "2*exp(t)*x^2*(x-1)^2*y*(y-1)*(2*y-1)",
        "-2*exp(t)*y^2*(y-1)^2*x*(x-1)*(2*x-1)",
        "y*exp(t)",
    ),
    "waves": (
        "t*exp(-t^2)*sin(3*pi*x)^2*sin(6*pi*y)",
        "-t*exp(-t^2)*sin(3*pi*y)^2*sin(6*pi*x)",
        "t*exp(-t)*sin(2*pi*x)*sin(2*pi*y)",
    ),
    "vortex": (
        "(1+t)*(1+x)*sin(pi*x)^2*sin(2*pi*y)",
        "-(1+t)*(sin(pi*x)^2/pi + (1+x)*sin(2*pi*x))*sin(pi*y)^2",
        "(1+t)*cos(pi*x)*cos(pi*y)",
    ),
    "pulse": (
        "cos(4*t)*sin(pi*x)^2*sin(2*pi*y)",
        "-cos(4*t)*sin(2*pi*x)*sin(pi*y)^2",
        "sin(t)*(x-y)",
    ),
}


@dataclass(frozen=True)
class Fluid:
    """The constants of u_t - kappa Lap(u_t) - nu Lap(u) - Lap(m) + (u.grad)u + grad p = f, m_t = gamma u - delta m."""

    nu: float
    kappa: float
    gamma: float
    delta: float


class Flow:
    """One of `FLOWS`, with the force that makes it an exact solution for this fluid."""

    def __init__(self, name: str, fluid: Fluid) -> None:
        u, v, p = (sympy.sympify(text, locals={"x": X, "y": Y, "t": T}) for text in FLOWS[name])
        self.fluid = fluid
        self.velocity = as_field([u, v])
        self.velocity_gradient = as_field([u.diff(X), u.diff(Y), v.diff(X), v.diff(Y)])
        self.pressure = as_field([p])
        self.force = as_field(
            [
                linear_terms(component, fluid) + u * component.diff(X) + v * component.diff(Y) + p.diff(axis)
                for component, axis in [(u, X), (v, Y)]
            ]
        )


def linear_terms(u: sympy.Expr, fluid: Fluid) -> sympy.Expr:
    """u_t - kappa Lap(u_t) - nu Lap(u) - Lap(m), for one component."""
    diffused = fluid.kappa * u.diff(T) + fluid.nu * u + memory(u, fluid)
    return u.diff(T) - diffused.diff(X, 2) - diffused.diff(Y, 2)


def memory(u: sympy.Expr, fluid: Fluid) -> sympy.Expr:
    """The integral of gamma exp(-delta (t - s)) u(s) over the past. u must be a shape times a function of time."""
    if fluid.gamma == 0:
        return sympy.Integer(0)
    s = sympy.Symbol("s", real=True)
    shape, amplitude = sympy.factor_terms(u).as_independent(T, as_Add=False)
    kernel = fluid.gamma * sympy.exp(-sympy.nsimplify(fluid.delta) * (T - s))
    return shape * sympy.integrate(sympy.expand(kernel * amplitude.subs(T, s)), (s, 0, T))


def as_field(components: list[sympy.Expr]) -> Field:
    """Compiles formulas to one function, whose result has the component as its first axis."""
    evaluate = sympy.lambdify((X, Y, T), components, "numpy", cse=True)
    return lambda points, time: np.array([np.broadcast_to(part, points[0].shape) for part in evaluate(*points, time)])
