//! The velocity-pressure pairs.

/// The scalar functions on one cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// Continuous polynomials of a degree from 1 up.
    Lagrange(usize),
    /// Continuous linear functions and one bubble in each cell.
    Bubble,
    /// Constants, discontinuous between cells.
    Constant,
}

/// How the temperature's unknowns meet the flow's in a matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coupling {
    /// Not at all, so that each has factors of its own.
    Passive,
    Full,
}

/// A mixed finite element.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pair {
    /// The value of `method.element`.
    pub name: &'static str,
    pub velocity: Family,
    pub pressure: Family,
    /// If there is one, it has the velocity's functions.
    pub temperature: Option<Coupling>,
}

impl Pair {
    /// Every pair; the first is the default.
    pub const ALL: [Pair; 6] = [
        Pair::new("p2p1", Family::Lagrange(2), Family::Lagrange(1)),
        Pair::new("p2p0", Family::Lagrange(2), Family::Constant),
        Pair::new("mini", Family::Bubble, Family::Lagrange(1)),
        Pair::new("p3p2", Family::Lagrange(3), Family::Lagrange(2)),
        Pair::new("p4p3", Family::Lagrange(4), Family::Lagrange(3)),
        Pair::new("p5p4", Family::Lagrange(5), Family::Lagrange(4)),
    ];

    const fn new(name: &'static str, velocity: Family, pressure: Family) -> Self {
        Self { name, velocity, pressure, temperature: None }
    }

    pub fn named(name: &str) -> Option<Pair> {
        Self::ALL.into_iter().find(|pair| pair.name == name)
    }

    /// Whether the inf-sup condition holds. Constant pressures need a velocity node inside each facet.
    pub fn is_stable(&self, dim: usize) -> bool {
        self.pressure != Family::Constant || matches!(self.velocity, Family::Lagrange(degree) if degree >= dim)
    }

    /// Whether the coarse velocity space lies inside the fine one.
    pub fn nests(&self) -> bool {
        self.velocity != Family::Bubble
    }
}
