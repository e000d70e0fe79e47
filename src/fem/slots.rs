//! The variables in which a term of the weak form is written, besides the position, the time and any parameters.

use super::Block;
use crate::formula::Variable;

/// The components are numbered: three of the velocity, the pressure, and then the transported fields.
pub const PRESSURE: usize = 3;
pub const FLOW_COMPONENTS: usize = 4;

/// A component's value, or with `derivative` from one its derivative along an axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot {
    pub component: usize,
    pub derivative: usize,
}

impl Slot {
    pub fn value(component: usize) -> Self {
        Self { component, derivative: 0 }
    }

    /// The transported field that it belongs to.
    pub fn field(self) -> Option<usize> {
        self.component.checked_sub(FLOW_COMPONENTS)
    }

    pub fn block(self) -> Block {
        self.field().map_or(Block::Flow, Block::Transported)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Input {
    Solution(Slot),
    Test(Slot),
    /// A component of the outward unit normal, on a facet.
    Normal(usize),
    /// The number that the mesh gives the cell.
    Zone,
    /// Stands for a formula in the others, which takes its place before the term is compiled.
    Alias(usize),
}

/// The numbers that each kind of input has among the states.
const KIND: usize = 1 << 12;

impl Input {
    pub fn of(variable: Variable) -> Option<Self> {
        let Variable::State(number) = variable else { return None };
        let index = usize::from(number) % KIND;
        let slot = Slot { component: index / 4, derivative: index % 4 };
        let kinds = [Self::Solution(slot), Self::Test(slot), Self::Normal(index), Self::Zone, Self::Alias(index)];
        kinds.get(usize::from(number) / KIND).copied()
    }

    pub fn variable(self) -> Variable {
        let (kind, index) = match self {
            Self::Solution(slot) => (0, 4 * slot.component + slot.derivative),
            Self::Test(slot) => (1, 4 * slot.component + slot.derivative),
            Self::Normal(axis) => (2, axis),
            Self::Zone => (3, 0),
            Self::Alias(index) => (4, index),
        };
        Variable::State((kind * KIND + index) as u16)
    }
}

/// What is used of one component.
#[derive(Clone, Copy, Debug)]
pub(super) struct Used {
    pub component: usize,
    pub value: bool,
    pub gradient: bool,
}

impl Used {
    /// The components that have any of these slots, in rising order.
    pub fn among(slots: impl Iterator<Item = Slot>) -> Vec<Self> {
        let mut slots: Vec<Slot> = slots.collect();
        slots.sort_by_key(|slot| (slot.component, slot.derivative));
        let used = |own: &[Slot]| Self {
            component: own[0].component,
            value: own[0].derivative == 0,
            gradient: own[own.len() - 1].derivative > 0,
        };
        slots.chunk_by(|a, b| a.component == b.component).map(used).collect()
    }

    /// All four, in the order of their registers.
    pub fn slots(&self) -> impl Iterator<Item = Slot> + use<> {
        let component = self.component;
        (0..4).map(move |derivative| Slot { component, derivative })
    }

    pub fn block(&self) -> Block {
        Slot::value(self.component).block()
    }
}
