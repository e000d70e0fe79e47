//! The velocity-pressure pairs.

/// The functions on one cell.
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

/// All that is unknown on a cell: a pair, and any number of transported fields, which have the velocity's functions.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Element {
    pub pair: Pair,
    /// For each of those fields. A matrix couples the fields of one group, and those of group zero to the flow.
    pub groups: Vec<usize>,
}

impl From<Pair> for Element {
    fn from(pair: Pair) -> Self {
        Self { pair, groups: Vec::new() }
    }
}

impl Pair {
    /// Every pair; the first is the default.
    pub const ALL: [Pair; 7] = [
        Pair::new("p2p1", Family::Lagrange(2), Family::Lagrange(1)),
        Pair::new("p2p0", Family::Lagrange(2), Family::Constant),
        Pair::new("mini", Family::Bubble, Family::Lagrange(1)),
        Pair::new("p3p2", Family::Lagrange(3), Family::Lagrange(2)),
        Pair::new("p4p3", Family::Lagrange(4), Family::Lagrange(3)),
        Pair::new("p5p4", Family::Lagrange(5), Family::Lagrange(4)),
        Pair::LINEAR,
    ];
    pub const LINEAR: Pair = Pair::new("p1p1", Family::Lagrange(1), Family::Lagrange(1));

    const fn new(name: &'static str, velocity: Family, pressure: Family) -> Self {
        Self { name, velocity, pressure }
    }

    pub fn named(name: &str) -> Option<Pair> {
        Self::ALL.into_iter().find(|pair| pair.name == name)
    }

    /// Such a pair needs terms of its own to be stable.
    pub fn is_equal_order(&self) -> bool {
        self.velocity == self.pressure
    }

    /// Whether the pressure is under control. Constant pressures need a velocity node inside each facet.
    pub fn is_stable(&self, dim: usize) -> bool {
        self.pressure != Family::Constant || matches!(self.velocity, Family::Lagrange(degree) if degree >= dim)
    }

    /// Whether the coarse velocity space lies inside the fine one.
    pub fn nests(&self) -> bool {
        self.velocity != Family::Bubble
    }
}
