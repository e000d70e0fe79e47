//! A small system for the tests: -u'' + drift u' + reaction(u) = f by finite differences on the unit interval, with given
//! values at both ends. Its levels halve the points, which makes it a second source of levels beside the flow's grids.

use std::sync::{Arc, Mutex};

use crate::linalg::{Sparse, Vector};
use crate::parallel::{Comm, GlobalId, Ownership};
use crate::solver::*;
use crate::testing::times;

/// The layout of these unknowns, of which some are fixed.
pub fn layout_of(unknowns: Vec<Unknown>, fixed: Vec<u32>) -> Layout {
    let ids: Vec<_> = (0..unknowns.len() as u64).map(GlobalId).collect();
    let (ownership, constraints) =
        (Ownership::new(Comm::SOLO, &ids, &[]), Constraints { width: 1, fixed, ..Constraints::default() });
    Layout { ownership: ownership.into(), len: unknowns.len(), unknowns, constraints, has_null_space: false }
}

pub fn layout(cells: usize) -> Arc<Layout> {
    Arc::new(layout_of(vec![Unknown::Primal; cells + 1], vec![0, cells as u32]))
}

/// h (-u'' + drift u' + reaction_i u), so that the transposed interpolation restricts its residuals.
#[derive(Clone)]
pub struct Stencil {
    pub drift: f64,
    pub reaction: Vec<f64>,
    pub depends_on_state: bool,
}

impl Stencil {
    pub fn new(cells: usize, drift: f64) -> Self {
        Self { drift, reaction: vec![0.0; cells + 1], depends_on_state: false }
    }

    /// The factors of the left neighbour, of the point itself and of the right neighbour.
    fn row(&self, i: usize) -> [f64; 3] {
        let h = 1.0 / (self.reaction.len() - 1) as f64;
        [-1.0 / h - 0.5 * self.drift, 2.0 / h + h * self.reaction[i], -1.0 / h + 0.5 * self.drift]
    }

    pub fn matrix(&self) -> Sparse {
        let len = self.reaction.len();
        let mut entries = sprs::TriMatI::<f32, u32>::new((len, len));
        for i in 0..len {
            let row = (i as isize - 1..).zip(self.row(i)).filter(|&(j, _)| (0..len as isize).contains(&j));
            row.for_each(|(j, value)| entries.add_triplet(i, j as usize, value as f32));
        }
        entries.to_csr()
    }

    pub fn times(&self, x: &[f64]) -> Vector {
        let mut y = Vector::zeros(x.len());
        for i in 1..x.len() - 1 {
            y[i] = self.row(i).iter().zip(&x[i - 1..]).map(|(a, x)| a * x).sum();
        }
        y
    }
}

impl Operator for Stencil {
    fn apply(&self, _: Precision, x: &mut [f64], y: &mut [f64]) {
        y.copy_from_slice(&self.times(x));
    }

    fn coefficients(&self) -> Coefficients {
        Coefficients { weights: [self.drift].into_iter().collect(), depends_on_state: self.depends_on_state }
    }
}

impl Assembled for Stencil {
    fn assemble(&self, _: Assembly, matrix: &mut Sparse) {
        *matrix = self.matrix();
    }

    fn coarsened(&self) -> Box<dyn Assembled + '_> {
        Box::new(Self { reaction: self.reaction.iter().step_by(2).copied().collect(), ..*self })
    }
}

/// Any matrix, as an operator on one level.
impl Operator for Sparse {
    fn apply(&self, _: Precision, x: &mut [f64], y: &mut [f64]) {
        y.copy_from_slice(&times(self, x));
    }

    fn coefficients(&self) -> Coefficients {
        Coefficients { weights: Default::default(), depends_on_state: false }
    }
}

impl Assembled for Sparse {
    fn assemble(&self, _: Assembly, matrix: &mut Sparse) {
        matrix.clone_from(self);
    }

    fn coarsened(&self) -> Box<dyn Assembled + '_> {
        unreachable!("there is one level")
    }
}

/// Linear interpolation, onto the required entries alone.
struct Halving {
    coarse: Arc<Layout>,
    required: Vec<usize>,
}

impl Transfer for Halving {
    fn coarse_layout(&self) -> &Layout {
        &self.coarse
    }

    fn restrict(&self, r: &[f64], coarse: &mut [f64]) {
        coarse.fill(0.0);
        (0..r.len()).for_each(|i| [i / 2, i.div_ceil(2)].into_iter().for_each(|j| coarse[j] += 0.5 * r[i]));
    }

    fn prolong(&self, coarse: &[f64], x: &mut [f64]) {
        self.required.iter().for_each(|&i| x[i] = 0.5 * (coarse[i / 2] + coarse[i.div_ceil(2)]));
    }

    fn require(&mut self, marks: Vector) {
        self.required.extend((0..marks.len()).filter(|&entry| marks[entry] > 0.0));
    }

    fn bytes(&self) -> usize {
        1000
    }
}

/// Subdomains of eight points, which overlap by two on each side.
pub fn smoother(cells: usize) -> Smoother {
    let subdomain = |start: usize| Subdomain {
        rows: (start.saturating_sub(2) as u32..(start + 10).min(cells + 1) as u32).collect(),
        core: start..(start + 8).min(cells + 1),
    };
    Smoother::new(&layout(cells), Stencil::new(cells, 0.0).matrix(), (0..=cells).step_by(8).map(subdomain).collect())
}

pub fn direct(cells: usize) -> Box<dyn Preconditioner> {
    Box::new(Direct::new(&layout(cells), Stencil::new(cells, 0.0).matrix()))
}

/// `count` levels, the finest with this many cells.
pub fn multilevel(cells: usize, count: usize, coarsest: Box<dyn Preconditioner>) -> Box<Multilevel> {
    let level = |cells: usize| {
        let transfer = Box::new(Halving { coarse: layout(cells / 2), required: vec![] });
        Level { smoother: smoother(cells), transfer }
    };
    Box::new(Multilevel {
        levels: (0..count).map(|index| level(cells >> index)).collect(),
        coarsest,
        direct_level: None,
    })
}

/// z = factor r. It notes the mode of each rebuild.
pub struct Multiple {
    pub factor: f64,
    pub rebuilds: Arc<Mutex<Vec<Mode>>>,
    ones: Vec<f64>,
}

impl Multiple {
    pub fn new(factor: f64, len: usize) -> Box<Self> {
        Box::new(Self { factor, rebuilds: Arc::default(), ones: vec![1.0; len] })
    }
}

impl Preconditioner for Multiple {
    fn rebuild(&mut self, _: &dyn Assembled, mode: Mode) {
        self.rebuilds.lock().unwrap().push(mode);
    }

    fn apply(&self, r: &mut [f64], z: &mut [f64]) {
        z.iter_mut().zip(r).for_each(|(z, r)| *z = self.factor * *r);
    }

    fn scaling(&self) -> &[f64] {
        &self.ones
    }

    fn cost(&self) -> Cost {
        Cost { multiplications: 7.0, bytes: 11.0, ..Cost::default() }
    }
}

/// The equations whose solution is `exact`. `reaction` gives a function with its derivative.
pub struct Line {
    pub stencil: Stencil,
    reaction: Option<fn(f64) -> [f64; 2]>,
    pub exact: Vec<f64>,
    pub rhs: Vec<f64>,
}

impl Line {
    pub fn new(cells: usize, drift: f64, reaction: Option<fn(f64) -> [f64; 2]>, exact: impl Fn(f64) -> f64) -> Self {
        let exact: Vec<f64> = (0..=cells).map(|i| exact(i as f64 / cells as f64)).collect();
        let line = Self { stencil: Stencil::new(cells, drift), reaction, exact, rhs: vec![0.0; cells + 1] };
        Self { rhs: line.residual(&line.exact).to_vec(), ..line }
    }

    /// Zero, but for the values at the ends.
    pub fn guess(&self) -> Vec<f64> {
        let last = self.exact.len() - 1;
        (0..=last).map(|i| if i == 0 || i == last { self.exact[i] } else { 0.0 }).collect()
    }
}

impl System for Line {
    fn is_linear(&self) -> bool {
        self.reaction.is_none()
    }

    fn residual(&self, u: &[f64]) -> Vector {
        let (mut residual, cells) = (self.stencil.times(u), u.len() - 1);
        for i in 1..cells {
            residual[i] += self.reaction.map_or(0.0, |reaction| reaction(u[i])[0]) / cells as f64 - self.rhs[i];
        }
        residual
    }

    fn jacobian<'a>(&'a self, u: &'a [f64]) -> impl Operator {
        let reaction = u.iter().map(|&u| self.reaction.map_or(0.0, |reaction| reaction(u)[1])).collect();
        Stencil { drift: self.stencil.drift, reaction, depends_on_state: !self.is_linear() }
    }
}

/// To this share of the solution's size.
pub fn absolute(floor: f64) -> Control {
    Control { tolerance: Tolerance::Absolute { floor }, guess: Guess::Close, projects_guess: false }
}

/// By this factor.
pub fn relative(reduction: f64, projects_guess: bool) -> Control {
    Control {
        tolerance: Tolerance::Relative { reduction, ceiling: 1.0, floor: 0.0 },
        guess: Guess::Close,
        projects_guess,
    }
}
