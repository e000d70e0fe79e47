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

/// A mixed finite element.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pair {
    /// The value of `method.element`.
    pub name: &'static str,
    pub velocity: Family,
    pub pressure: Family,
}

impl Pair {
    /// Every pair; the first is the default.
    pub const ALL: [Pair; 6] = [
        Pair { name: "p2p1", velocity: Family::Lagrange(2), pressure: Family::Lagrange(1) },
        Pair { name: "p2p0", velocity: Family::Lagrange(2), pressure: Family::Constant },
        Pair { name: "mini", velocity: Family::Bubble, pressure: Family::Lagrange(1) },
        Pair { name: "p3p2", velocity: Family::Lagrange(3), pressure: Family::Lagrange(2) },
        Pair { name: "p4p3", velocity: Family::Lagrange(4), pressure: Family::Lagrange(3) },
        Pair { name: "p5p4", velocity: Family::Lagrange(5), pressure: Family::Lagrange(4) },
    ];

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
