//! The flow on one grid: its space, its boundary conditions and its terms.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use super::shares::Shares;
use super::vertices::{Links, space_on_vertices};
use crate::error::Result;
use crate::fem::{Batches, Quantity, Space, Transfer};
use crate::flow::Problem;
use crate::flow::boundary::dirichlet::{self, BoundaryValues};
use crate::flow::boundary::drive::Drives;
use crate::flow::boundary::outlet_weight::OutletWeights;
use crate::flow::boundary::outlets::OutletPressures;
use crate::flow::boundary::resistance::Resistances;
use crate::flow::boundary::slip;
use crate::flow::boundary::transported::FieldBoundary;
use crate::flow::equations::equal_order::EqualOrder;
use crate::flow::equations::pressure::PressureMean;
use crate::flow::equations::terms::Terms;
use crate::flow::equations::viscosity::Viscosity;
use crate::linalg::Vector;
use crate::solver::{Constraints, Layout, Unknown};

pub struct Discretization {
    pub space: Arc<Space>,
    /// On the mesh that the space subdivides.
    pub problem: Arc<Problem>,
    /// The solver's view of the space.
    pub layout: Arc<Layout>,
    /// The next coarser grid, and the transfer from it to this one.
    pub coarser: Option<Arc<Discretization>>,
    transfer: Option<Arc<Transfer>>,
    vertices: OnceLock<(Arc<Discretization>, Arc<Links>)>,
    /// The cells, laid out for residuals. A grid that only serves the preconditioner never needs them.
    batches: OnceLock<Batches<f64>>,
    /// The cells again, for matrices and corrections, which can do with single precision.
    pub single_batches: Batches<f32>,
    /// And without their curves, for the products within a preconditioner.
    pub straightened: OnceLock<Option<Batches<f32>>>,
    pub terms: Terms,
    pub equal_order: Option<EqualOrder>,
    pub outlet_pressures: OutletPressures,
    /// The fine facets of slip walls that are not flat.
    pub curved_slip: Vec<(usize, usize)>,
    pub outlet_weights: OutletWeights,
    pub resistances: Resistances,
    pub drives: Drives,
    pub boundary_values: BoundaryValues,
    pub field_boundaries: Vec<FieldBoundary>,
    viscosity: OnceLock<Option<Viscosity>>,
    /// Present in an enclosed flow.
    pub mean: Option<PressureMean>,
    pub shares: Shares,
}

impl Discretization {
    /// Collective.
    pub fn new(space: Space, problem: &Arc<Problem>, coarser: Option<Arc<Self>>) -> Self {
        let (space, fields) = (Arc::new(space), problem.transported.iter().enumerate());
        let (constraints, boundary_values) = dirichlet::constraints(&space, problem);
        let field_boundaries: Vec<_> = fields.map(|(index, field)| FieldBoundary::new(&space, index, field)).collect();
        let fixed_entries =
            BTreeSet::from_iter(field_boundaries.iter().flat_map(FieldBoundary::fixed)).into_iter().collect();
        let constraints = Constraints { fixed_entries, ..constraints };
        let curved_slip = slip::curved_facets(&space, problem, &constraints);
        Self {
            problem: problem.clone(),
            terms: Terms::new(&space, problem, &curved_slip, coarser.as_ref().map(|coarser| &coarser.terms)),
            equal_order: EqualOrder::new(&space, problem),
            transfer: coarser.as_ref().map(|coarser| Transfer::new(&coarser.space, &space).into()),
            coarser,
            vertices: OnceLock::new(),
            batches: OnceLock::new(),
            straightened: OnceLock::new(),
            single_batches: Batches::new(&space, |_| true),
            outlet_pressures: OutletPressures::new(&space, problem),
            viscosity: OnceLock::new(),
            curved_slip,
            field_boundaries,
            outlet_weights: OutletWeights::new(&space, problem),
            resistances: Resistances::new(&space, problem),
            drives: Drives::new(&space, problem, &constraints),
            boundary_values,
            mean: problem.is_enclosed().then(|| PressureMean::new(&space)),
            shares: Shares::new(&space),
            layout: Arc::new(layout(&space, constraints, problem.is_enclosed())),
            space,
        }
    }

    /// Whether the cells are stabilised, unless the flow is to decide. Equal order has its own terms instead.
    pub fn stabilize(&self) -> Option<bool> {
        self.equal_order.as_ref().map_or(self.problem.stabilize, |_| Some(false))
    }

    /// Unless it is one number.
    pub fn viscosity(&self) -> Option<&Viscosity> {
        self.viscosity.get_or_init(|| Viscosity::new(&self.problem)).as_ref()
    }

    /// Collective. The grid of equal order on the same cells, unless this is one.
    pub fn vertices(&self) -> Option<&(Arc<Self>, Arc<Links>)> {
        let make = || {
            let grid = Self::new(space_on_vertices(&self.space), &self.problem, self.auxiliary().cloned());
            let links = Links::new([self, &grid].map(|grid| (&*grid.space, &grid.layout)));
            (grid.into(), links.into())
        };
        self.equal_order.is_none().then(|| self.vertices.get_or_init(make))
    }

    pub fn batches(&self) -> &Batches<f64> {
        self.batches.get_or_init(|| Batches::new(&self.space, |_| true))
    }

    /// From the next coarser grid.
    pub fn transfer(&self) -> Option<&Arc<Transfer>> {
        self.transfer.as_ref()
    }

    /// The next coarser grid, if the program has made its mesh.
    pub fn auxiliary(&self) -> Option<&Arc<Self>> {
        self.coarser.as_ref().filter(|coarser| !coarser.space.nests_with(&self.space))
    }

    /// This grid and the coarser ones.
    pub fn downwards(&self) -> impl Iterator<Item = &Self> + Clone {
        std::iter::successors(Some(self), |grid| grid.coarser.as_deref())
    }

    /// The last of those, which every rank holds whole.
    pub fn coarsest(&self) -> &Self {
        self.downwards().last().unwrap_or(self)
    }

    /// Collective. Gives `u` the boundary values and the flow rates of this time.
    pub fn impose(&self, time: f64, u: &mut [f64]) -> Result<()> {
        self.layout.constraints.clear(u);
        let given = self.boundary_values.set(time, u);
        let given = given
            .and_then(|()| self.field_boundaries.iter().try_for_each(|boundary| boundary.set(self.space.dim, time, u)));
        self.space.comm().agree(given.and(self.drives.impose(time, u)))
    }

    /// Collective. Takes out of a residual what the constraints balance: the rows of given velocities, and the force that
    /// holds a flow rate.
    pub fn remove_reactions(&self, residual: &mut [f64]) {
        self.layout.constraints.clear(residual);
        self.drives.absorb(residual);
    }

    /// Collective. The part of a residual that a solve can remove: not the reactions, nor the net flux into an enclosed flow.
    pub fn project_onto_range(&self, mut residual: Vector) -> Vector {
        self.remove_reactions(&mut residual);
        self.mean.as_ref().inspect(|mean| mean.absorb_flux(&mut residual));
        // The force may have been nearly all of the residual, and then its round-off is no small part of the rest.
        self.drives.absorb(&mut residual);
        residual
    }
}

fn layout(space: &Space, constraints: Constraints, is_enclosed: bool) -> Layout {
    let mut unknowns = vec![Unknown::Component; space.ownership.local];
    for node in &space.nodes {
        unknowns[node.dof as usize] =
            if space.quantity(node) == Quantity::Pressure { Unknown::Multiplier } else { Unknown::Primal };
    }
    Layout { ownership: space.ownership.clone(), len: space.len(), unknowns, constraints, has_null_space: is_enclosed }
}
