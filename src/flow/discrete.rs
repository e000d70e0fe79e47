//! The flow on one grid: its space and boundary conditions, and the evaluation of forms on them.

use super::constraints::Constraints;
use super::form::Mass;
use super::outlets::Outlets;
use super::pressure::PressureMean;
use super::slip::CurvedSlip;
use super::streamline::Streamline;
use super::{Condition, Form, Problem};
use crate::fem::{Base, Batches, CellValues, MatrixRows, Reach, Space};
use crate::linalg::{Metric, Real, Sparse, Vector};
use crate::mesh::fine::lattice;

/// The arithmetic of an operator. Single precision is twice as fast.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Precision {
    Single,
    Double,
}

pub struct Discrete {
    pub space: Space,
    pub batches: Batches<f64>,
    /// The same cells for matrices and corrections, which can do with single precision.
    rough: Batches<f32>,
    pub constraints: Constraints,
    pub outlets: Outlets,
    pub curved_slip: CurvedSlip,
    /// Present in an enclosed flow.
    pub mean: Option<PressureMean>,
    /// For each owned velocity entry, its share of the domain's volume; zero for pressures.
    shares: Vec<f64>,
    volume: f64,
}

impl Discrete {
    /// Collective.
    pub fn new(space: Space, problem: &Problem) -> Self {
        let enclosed = !problem.boundaries.iter().any(|part| matches!(part.condition, Condition::Outflow { .. }));
        let constraints = Constraints::new(&space, problem);
        Self {
            batches: Batches::new(&space, |_| true),
            rough: Batches::new(&space, |_| true),
            outlets: Outlets::new(&space, problem),
            curved_slip: CurvedSlip::new(&space, problem, &constraints),
            mean: enclosed.then(|| PressureMean::new(&space)),
            shares: volume_shares(&space),
            volume: problem.mesh.measure(),
            constraints,
            space,
        }
    }

    /// The inner product whose norm is about the root mean square speed.
    pub fn speed_metric(&self) -> Metric<'_> {
        Metric { comm: self.space.comm(), weights: &self.shares }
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

    /// Adds the form of `u` and `w`, whose ghosts must be current, to every owned row of `out`.
    pub fn add(&self, form: &Form, u: &[f64], w: Option<&[f64]>, out: &mut [f64]) {
        self.sum_over(&self.batches, form, (u, w), Base::Output, out);
    }

    /// `base` plus the form of `u` and `w` on the owned rows.
    pub fn evaluate(&self, form: &Form, u: &[f64], w: Option<&[f64]>, base: Base) -> Vector {
        let mut out = Vector::stale(self.space.len());
        self.sum_over(&self.batches, form, (u, w), base, &mut out);
        out
    }

    /// The same, from some of the cells.
    pub fn sum_over(
        &self,
        cells: &Batches<f64>,
        form: &Form,
        (u, w): (&[f64], Option<&[f64]>),
        base: Base,
        out: &mut [f64],
    ) {
        let (mut sweep, w) = (cells.sweep(), w.filter(|_| !form.convection.is_none()));
        for reach in [Reach::Interior, Reach::Frontier] {
            match *form == Form::mass(form.mass) {
                true => sweep.integrate(reach, &Mass(form.mass), u, None),
                false => sweep.integrate(reach, form, u, w),
            }
        }
        sweep.finish(base, out);
        self.add_boundary(form, u, w, out);
    }

    /// Collective. y = A x on the free rows, for the matrix A of a linear form. The ghosts of `x` travel while the
    /// interior cells are integrated.
    pub fn apply(&self, precision: Precision, form: &Form, w: Option<&[f64]>, x: &mut [f64], y: &mut [f64]) {
        match precision {
            Precision::Single => self.apply_with(&self.rough, form, w, x, y),
            Precision::Double => self.apply_with(&self.batches, form, w, x, y),
        }
    }

    fn apply_with(&self, cells: &Batches<impl Real>, form: &Form, w: Option<&[f64]>, x: &mut [f64], y: &mut [f64]) {
        let (mut sweep, w) = (cells.sweep(), w.filter(|_| !form.convection.is_none()));
        x[self.space.ownership.local..].fill(0.0);
        let exchange = self.space.ownership.halo.begin(x);
        sweep.integrate(Reach::Interior, form, x, w);
        exchange.end(x);
        sweep.integrate(Reach::Frontier, form, x, w);
        sweep.finish(Base::Zero, y);
        self.add_boundary(form, x, w, y);
        self.constraints.clear(y);
    }

    /// The bytes that `apply` moves: it reads two vectors and writes a third.
    pub fn operator_bytes(&self, precision: Precision) -> usize {
        let cells = if precision == Precision::Single { self.rough.bytes() } else { self.batches.bytes() };
        cells + 3 * 8 * self.space.owned()
    }

    fn add_boundary(&self, form: &Form, u: &[f64], w: Option<&[f64]>, out: &mut [f64]) {
        self.curved_slip.add(&self.space, form, u, out);
        if let Some(w) = w {
            self.outlets.add_backflow(&self.space, form.convection, (u, w), out);
        }
    }

    /// The matrix of a linear form, with slip built in. The rows and columns of given velocities stay as they are.
    /// `diffusion` adds streamline diffusion along that field.
    pub fn assemble(&self, form: &Form, w: Option<&[f64]>, diffusion: Option<&[f64]>, matrix: &mut Sparse) {
        let w = w.filter(|_| !form.convection.is_none());
        matrix.data_mut().fill(0.0);
        self.rough.assemble(&self.space, form, w, matrix);
        if diffusion.is_some() {
            self.rough.assemble(&self.space, &Streamline, diffusion, matrix);
        }
        MatrixRows::edit(matrix, |mut rows| {
            if let Some(w) = w {
                self.outlets.add_backflow_matrix(&self.space, form.convection, w, &mut rows);
            }
            self.curved_slip.add_matrix(&self.space, form, &mut rows);
            self.constraints.apply_slip(&mut rows);
        });
    }
}

fn volume_shares(space: &Space) -> Vec<f64> {
    let centre = CellValues::at(space, [lattice::centroid(space.dim)]);
    let mut shares = vec![0.0; space.owned()];
    for cell in 0..space.mesh.cells.len() {
        let volume: f64 = centre.points(space, cell).map(|point| point.weight).sum();
        for &dof in space.split_dofs(cell).0.iter().filter(|&&dof| (dof as usize) < space.owned()) {
            shares[dof as usize..][..space.dim].iter_mut().for_each(|share| *share += volume);
        }
    }
    let total = space.comm().sum_of(shares.iter().sum()) / space.dim as f64;
    shares.iter_mut().for_each(|share| *share /= total);
    shares
}
