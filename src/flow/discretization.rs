//! The flow on one grid: its space and boundary conditions, and the evaluation of forms on them.

use std::sync::{Arc, OnceLock};

use super::boundary_term::BoundaryTerm;
use super::dirichlet::{self, BoundaryValues};
use super::drive::Drives;
use super::entry::Entries;
use super::form::MassOnly;
use super::law_boundary::LawBoundary;
use super::outlet_weight::OutletWeights;
use super::outlets::{BackflowGuard, OutletPressures};
use super::pressure::PressureMean;
use super::resistance::Resistances;
use super::slip::CurvedSlip;
use super::thermal::ThermalBoundary;
use super::viscosity::{LinearizedStress, Viscosity};
use super::{Form, Problem};
use crate::error::Result;
use crate::fem::{Base, Batches, CellValues, MatrixRows, PointTable, Quantity, Region, Rows, Space, Transfer};
use crate::linalg::vector::local_dot;
use crate::linalg::{InnerProduct, Real, Sparse, Vector};
use crate::mesh::fine::lattice;
use crate::solver::{Constraints, Layout, Precision, Unknown};

pub struct Discretization {
    pub space: Arc<Space>,
    /// On the mesh that the space subdivides.
    pub problem: Arc<Problem>,
    /// The solver's view of the space.
    pub layout: Arc<Layout>,
    /// The next coarser grid, and the transfer from it to this one, which short time steps may never need.
    pub coarser: Option<Arc<Discretization>>,
    transfer: OnceLock<Arc<Transfer>>,
    /// The cells, laid out for residuals. A grid that only serves the preconditioner never needs them.
    batches: OnceLock<Batches<f64>>,
    /// The same cells for matrices and corrections, which can do with single precision.
    pub single_batches: Batches<f32>,
    pub outlet_pressures: OutletPressures,
    pub curved_slip: CurvedSlip,
    pub outlet_weights: OutletWeights,
    pub backflow: BackflowGuard,
    entries: Entries,
    pub resistances: Resistances,
    pub drives: Drives,
    pub boundary_values: BoundaryValues,
    pub thermal: ThermalBoundary,
    /// Both are present if the viscosity follows a law.
    pub viscosity: Option<Arc<Viscosity>>,
    law_boundary: Option<LawBoundary>,
    /// Present in an enclosed flow.
    pub mean: Option<PressureMean>,
    /// For each owned velocity entry, its share of the domain's volume; zero for pressures.
    shares: Vec<f64>,
    /// The same for the temperature's entries; empty without heat.
    temperature_shares: Vec<f64>,
    pub volume: f64,
}

/// What a linear form needs of its w, once that is needed: the law in each precision, and the sizes of the entered openings.
#[derive(Default)]
pub struct LawTables {
    single: OnceLock<PointTable<f32>>,
    double: OnceLock<PointTable<f64>>,
    entered: OnceLock<Vector>,
}

impl Discretization {
    /// Collective.
    pub fn new(space: Space, problem: &Arc<Problem>, coarser: Option<Arc<Self>>) -> Self {
        let viscosity = Viscosity::new(problem).map(Arc::new);
        let (constraints, boundary_values) = dirichlet::constraints(&space, problem, viscosity.as_ref());
        let (thermal, fixed_scalars) =
            problem.heat.as_ref().map(|heat| ThermalBoundary::new(&space, heat)).unwrap_or_default();
        let constraints = Constraints { fixed_scalars, ..constraints };
        let ((shares, volume), curved_slip) =
            (volume_shares(&space, Quantity::Velocity), CurvedSlip::new(&space, problem, &constraints));
        Self {
            problem: problem.clone(),
            coarser,
            transfer: OnceLock::new(),
            batches: OnceLock::new(),
            single_batches: Batches::new(&space, |_| true),
            outlet_pressures: OutletPressures::new(&space, problem),
            law_boundary: viscosity
                .as_ref()
                .map(|viscosity| LawBoundary::new(&space, problem, &curved_slip, viscosity)),
            viscosity,
            curved_slip,
            thermal,
            temperature_shares: space
                .temperature
                .map_or(Vec::new(), |_| volume_shares(&space, Quantity::Temperature).0),
            outlet_weights: OutletWeights::new(&space, problem),
            backflow: BackflowGuard::new(problem),
            entries: Entries::new(&space, problem),
            resistances: Resistances::new(&space, problem),
            drives: Drives::new(&space, problem, &constraints),
            boundary_values,
            mean: problem.is_enclosed().then(|| PressureMean::new(&space)),
            shares,
            volume,
            layout: Arc::new(layout(&space, constraints, problem.is_enclosed())),
            space: space.into(),
        }
    }

    pub fn batches(&self) -> &Batches<f64> {
        self.batches.get_or_init(|| Batches::new(&self.space, |_| true))
    }

    /// Collective. From the next coarser grid.
    pub fn transfer(&self) -> Option<&Arc<Transfer>> {
        let coarser = self.coarser.as_ref()?;
        Some(self.transfer.get_or_init(|| Transfer::new(&coarser.space, &self.space).into()))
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
        let given = self.boundary_values.set(time, u).and(self.thermal.set(self.space.dim, time, u));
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

    /// The inner product whose norm is about the root mean square speed.
    pub fn speed_product(&self) -> InnerProduct<'_> {
        InnerProduct { comm: self.space.comm(), weights: &self.shares }
    }

    /// The same for the solver's temperature, if there is one.
    pub fn temperature_product(&self) -> Option<InnerProduct<'_>> {
        self.space.temperature.map(|_| InnerProduct { comm: self.space.comm(), weights: &self.temperature_shares })
    }

    /// This rank's share of the product of a residual with the velocity of `u`.
    pub fn work(&self, residual: &[f64], u: &[f64]) -> f64 {
        if self.space.temperature.is_none() {
            return local_dot(&residual[..self.space.owned()], u);
        }
        self.shares.iter().zip(residual).zip(u).map(|((&share, force), u)| f64::from(share > 0.0) * force * u).sum()
    }

    /// About the distance from an owned velocity node to its neighbours.
    pub fn spacing(&self, dof: usize) -> f64 {
        (self.shares[dof] * self.volume).powf(1.0 / self.space.dim as f64)
    }

    /// About the most that a load accelerates any of this rank's nodes.
    pub fn largest_acceleration(&self, load: &[f64]) -> f64 {
        let nodes = load.iter().zip(&self.shares).filter(|&(_, &share)| share > 0.0);
        nodes.map(|(load, share)| load.abs() / (share * self.volume)).fold(0.0, f64::max)
    }

    /// `base` plus the form of `u` and `w`, whose ghosts must be current, on the owned rows.
    pub fn evaluate(&self, form: &Form, u: &[f64], w: Option<&[f64]>, base: Base) -> Vector {
        let mut out = Vector::scratch(self.space.len());
        self.integrate(self.batches(), form, (u, w), base, &mut out);
        out
    }

    /// Adds that form to `out`.
    pub fn add(&self, form: &Form, u: &[f64], w: Option<&[f64]>, out: &mut [f64]) {
        self.integrate(self.batches(), form, (u, w), Base::Output, out);
    }

    /// Collective if the form has `resistance`, `entry` or buoyancy. Sets `out` to `base`, plus the form of `u` and `w` over these cells and over the boundary.
    pub fn integrate(
        &self,
        cells: &Batches<f64>,
        form: &Form,
        (u, w): (&[f64], Option<&[f64]>),
        base: Base,
        out: &mut [f64],
    ) {
        let (mut sweep, w) = (cells.sweep(), w.filter(|_| form.uses_w()));
        for region in [Region::Interior, Region::Interface] {
            match *form == Form::mass(form.mass) {
                true => sweep.integrate(region, &MassOnly(form.mass), u, None),
                false => sweep.integrate(region, form, u, w),
            }
        }
        sweep.finish(base, out);
        self.add_law(cells, (form, &OnceLock::new()), u, w, out);
        self.add_boundary_terms((form, &OnceLock::new()), u, w, out);
    }

    /// Collective. y = A x on the free rows, for the matrix A of a linear form. The ghosts of `x` travel while the
    /// interior cells are integrated.
    pub fn apply(
        &self,
        precision: Precision,
        (form, tables): (&Form, &LawTables),
        w: Option<&[f64]>,
        x: &mut [f64],
        y: &mut [f64],
    ) {
        match precision {
            Precision::Single => {
                self.apply_with(&self.single_batches, (form, &tables.single, &tables.entered), w, x, y)
            }
            Precision::Double => self.apply_with(self.batches(), (form, &tables.double, &tables.entered), w, x, y),
        }
    }

    fn apply_with<R: Real>(
        &self,
        cells: &Batches<R>,
        (form, table, entered): (&Form, &OnceLock<PointTable<R>>, &OnceLock<Vector>),
        w: Option<&[f64]>,
        x: &mut [f64],
        y: &mut [f64],
    ) {
        let (mut sweep, w) = (cells.sweep(), w.filter(|_| form.uses_w()));
        x[self.space.ownership.local..].fill(0.0);
        let exchange = self.space.ownership.halo.begin(x);
        sweep.integrate(Region::Interior, form, x, w);
        exchange.end(x);
        sweep.integrate(Region::Interface, form, x, w);
        sweep.finish(Base::Zero, y);
        self.add_law(cells, (form, table), x, w, y);
        self.add_boundary_terms((form, entered), x, w, y);
        match form.incompressibility != 0.0 {
            true => self.remove_reactions(y),
            false => self.layout.constraints.clear(y),
        }
    }

    /// The stress of the form's law, if it has one, with its table about `w` on these cells.
    fn law<'a, R: Real>(
        &self,
        cells: &Batches<R>,
        (form, table): (&Form, &'a OnceLock<PointTable<R>>),
        w: &[f64],
    ) -> Option<(LinearizedStress, &'a PointTable<R>)> {
        let (law, viscosity) = form.law.zip(self.viscosity.as_ref())?;
        Some((LinearizedStress(law.explicit), table.get_or_init(|| viscosity.table(&self.space, cells, law, w))))
    }

    /// Adds that stress on the cells alone.
    pub(super) fn add_law<R: Real>(
        &self,
        cells: &Batches<R>,
        form: (&Form, &OnceLock<PointTable<R>>),
        u: &[f64],
        w: Option<&[f64]>,
        out: &mut [f64],
    ) {
        if let Some(w) = w
            && let Some(stress) = self.law(cells, form, w)
        {
            cells.add_stress(stress, u, w, out);
        }
    }

    /// The bytes that `apply` moves: it reads two vectors and writes a third.
    pub fn operator_bytes(&self, precision: Precision) -> usize {
        let cells = if precision == Precision::Single { self.single_batches.bytes() } else { self.batches().bytes() };
        cells + 3 * 8 * self.space.owned()
    }

    /// `add_flow_rows` lists the same terms, but for the last two, which are dense.
    fn add_boundary_terms(
        &self,
        (form, entered): (&Form, &OnceLock<Vector>),
        u: &[f64],
        w: Option<&[f64]>,
        out: &mut [f64],
    ) {
        self.curved_slip.add(&self.space, form, u, w, out);
        self.backflow.add(&self.space, form, u, w, out);
        self.entries.about(&self.space, form, w, entered).add(&self.space, form, u, w, out);
        self.law_boundary.iter().for_each(|term| term.add(&self.space, form, u, w, out));
        self.resistances.add(form, u, out);
        self.outlet_weights.add_buoyancy(form, u, out);
    }

    /// Adds the matrix of a linear form, with no regard to the constraints.
    pub fn add_matrix(&self, (form, tables): (&Form, &LawTables), w: Option<&[f64]>, matrix: &mut Sparse) {
        self.prepare_matrix((form, tables), w);
        MatrixRows::edit_on_threads(&self.space, matrix, |mut rows| self.add_flow_rows((form, tables), w, &mut rows));
        if self.space.temperature.is_some() {
            self.add_temperature_matrix(form, w, None, matrix);
        }
    }

    /// Collective. Makes the tables that `add_flow_rows` needs, which threads must not do while others wait for it.
    pub fn prepare_matrix(&self, (form, tables): (&Form, &LawTables), w: Option<&[f64]>) {
        self.entries.about(&self.space, form, w, &tables.entered);
        w.and_then(|w| self.law(&self.single_batches, (form, &tables.single), w));
    }

    /// The same for some of the flow's rows and without the temperature's columns, on this thread.
    pub fn add_flow_rows(&self, (form, tables): (&Form, &LawTables), w: Option<&[f64]>, rows: &mut impl Rows) {
        let (space, cells, w) = (&self.space, &self.single_batches, w.filter(|_| form.uses_w()));
        cells.add_matrices(space, form, w, rows);
        if let Some(w) = w
            && let Some(stress) = self.law(cells, (form, &tables.single), w)
        {
            cells.add_stress_matrices(space, stress, w, rows);
        }
        self.curved_slip.assemble(space, form, w, rows);
        self.backflow.assemble(space, form, w, rows);
        self.entries.about(space, form, w, &tables.entered).assemble(space, form, w, rows);
        self.law_boundary.iter().for_each(|term| term.assemble(space, form, w, rows));
    }

    /// The rest of that matrix or, with the temperatures' `numbers`, their own block.
    pub fn add_temperature_matrix(&self, form: &Form, w: Option<&[f64]>, numbers: Option<&[u32]>, matrix: &mut Sparse) {
        self.single_batches.add_transport_matrices(&self.space, form, w.filter(|_| form.uses_w()), numbers, matrix);
    }

    /// Builds the slip walls into a matrix. The rows and columns of given velocities stay as they are.
    pub fn constrain_matrix(&self, matrix: &mut Sparse) {
        MatrixRows::edit(matrix, |mut rows| dirichlet::apply_slip(&self.layout.constraints, &mut rows));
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

/// Collective. The shares, and the domain's volume.
fn volume_shares(space: &Space, quantity: Quantity) -> (Vec<f64>, f64) {
    let width = space.width(space.locals(quantity).start);
    let centre = CellValues::at(space, [lattice::centroid(space.dim)]);
    let mut shares = vec![0.0; space.owned()];
    for cell in 0..space.mesh.cells.len() {
        let volume: f64 = centre.points(space, cell).map(|point| point.weight).sum();
        for &dof in space.dofs_of(quantity, cell).iter().filter(|&&dof| (dof as usize) < space.owned()) {
            shares[dof as usize..][..width].iter_mut().for_each(|share| *share += volume);
        }
    }
    let total = space.comm().sum_of(shares.iter().sum()) / width as f64;
    shares.iter_mut().for_each(|share| *share /= total);
    // Each cell has counted once for each of its nodes, with dim! times its volume.
    (shares, total / (space.velocity.len() * (1..=space.dim).product::<usize>()) as f64)
}
