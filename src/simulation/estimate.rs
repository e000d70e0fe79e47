//! A model of what a run will cost, worked out before anything large is allocated. Its constants were fitted on one
//! machine, and `benches/run.sh model` sets it beside measured runs.

use serde::Serialize;

use crate::fem::{Family, Pair, Space, quadrature};
use crate::flow::{Exchanges, FEW_UNKNOWNS, MeshLevels, factor_entries, multigrid_suits, starts_light, subdivisions};
use crate::linalg::Real;
use crate::mesh::fine::lattice;
use crate::scheme::{DEFAULT_TOLERANCE, Method, Regime};

/// Krylov iterations in a step of a well resolved flow, in 2D and in 3D.
const ITERATIONS: [f64; 2] = [3.0, 6.0];
/// The iterations in the first steps, which have no good guess, and for each digit of a steady flow, with its search.
const FIRST_ITERATIONS: [f64; 2] = [12.0, 25.0];
const STEADY_ITERATIONS: [f64; 2] = [4.2, 24.0];
const STEADY_STEPS: f64 = 3.0;
/// In the light mode: the iterations in a step and in the first steps, and what the first factorisations cost together.
const LIGHT_ITERATIONS: [f64; 3] = [5.0, 22.0, 60.0];
/// From this Courant number on, steps are taken to need the multigrid. Its effort is as for the light mode.
const LONG_COURANT: f64 = 4.0;
const MULTIGRID_ITERATIONS: [f64; 3] = [20.0, 50.0, 30.0];
/// What the first factorisations of a run cost together, in iterations.
const FIRST_FACTORS: f64 = 90.0;
/// The bytes for each unknown of the grid and the vectors in the light mode.
const LIGHT_BYTES: f64 = 560.0;
/// All that the solver holds for each unknown with the multigrid, and for equal order, whose many cells weigh more.
const MULTIGRID_BYTES: [f64; 2] = [1450.0, 1750.0];
/// About the unknowns on its last level.
const MULTIGRID_COARSEST: u64 = 1000;
/// An iteration with the multigrid, beside one in the light mode.
const MULTIGRID_ITERATION: f64 = 1.15;
/// The seconds for each fine unknown in building the grids.
const SETUP_SECONDS: [f64; 2] = [4e-6, 2.5e-6];
/// For each cell of the mesh, what the root takes to read, coarsen and partition it.
const ROOT_SECONDS_PER_CELL: f64 = 6e-6;
const ROOT_BYTES_PER_CELL: f64 = 300.0;
/// The bytes a second at which one core goes through the preconditioner.
const CORE_RATE: f64 = 12e9;
/// The seconds for one multiplication of a whole SIMD register in the cell kernel, and for moving one value into or out of it.
const KERNEL: (f64, f64) = (3.5e-10, 0.7e-9);
/// A pass over the cells in single precision, beside one in double.
const SINGLE_PASS: f64 = 0.6;
/// One with terms of the problem's own, beside one without. For each transported field, it is as if the velocity had so many more
/// components.
const TERMS_PASS: f64 = 3.0;
const FIELD_COMPONENTS: f64 = 1.5;
/// Assumed, not measured: a cluster network's seconds for a message, and its bytes a second.
const NETWORK: (f64, f64) = (2e-6, 5e9);
/// The program with its libraries, alone and with MPI started.
const PROGRAM_BYTES: [f64; 2] = [20e6, 32e6];
/// MPI's buffers for each other rank on the node, and the most ranks that a node is taken to have.
const PEER_BYTES: (f64, usize) = (0.2e6, 128);

/// The sizes that the cost depends on.
#[derive(Clone)]
pub struct Estimate {
    /// The unknowns on the fine grid, on the mesh as it is, and on the coarse grid that every rank repeats.
    pub fine: u64,
    pub own: u64,
    pub coarse: u64,
    /// The pressures among the last.
    coarse_pressures: u64,
    /// The unknowns on the mesh and on each coarser one, and the same for `mesh.coarse`.
    meshes: Vec<u64>,
    coarse_meshes: Option<Vec<u64>>,
    pub fine_cells: u64,
    own_cells: usize,
    dim: usize,
    method: Method,
    regime: Regime,
    /// The highest degree of the velocity, and the seconds for one pass over a cell.
    degree: f64,
    cell_seconds: f64,
    has_memory: bool,
    stage: Stage,
    /// The cells' Reynolds number.
    reynolds: f64,
}

/// The preconditioner that a run is taken to end with.
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Light,
    Multigrid,
    Factors,
}

impl Stage {
    /// For a flow that passes a node in the time `passage`, on a grid with so many unknowns.
    fn of(fine: &Space, unknowns: u64, passage: f64, (method, regime): (&Method, Regime)) -> Self {
        if !starts_light(fine.dim, unknowns) || method.scheme.projects {
            return Self::Factors;
        }
        match regime.stepping().is_some_and(|stepping| stepping.step < LONG_COURANT * passage) {
            true if method.pair != Pair::LINEAR => Self::Light,
            false if !regime.is_steady() && unknowns <= FEW_UNKNOWNS && method.pair != Pair::LINEAR => Self::Factors,
            _ if multigrid_suits(fine) => Self::Multigrid,
            _ => Self::Factors,
        }
    }
}

/// The seconds in one step, on average over the run.
#[derive(Serialize)]
pub struct Seconds {
    pub local: f64,
    pub coarse: f64,
    pub halo: f64,
    pub reductions: f64,
}

/// What the first rank sends.
#[derive(Serialize)]
pub struct Messages {
    /// The Krylov iterations that are assumed.
    iterations: f64,
    reductions: f64,
    reduction_bytes: f64,
    halo_messages: f64,
    halo_bytes: f64,
}

/// In one pass over a straight cell.
fn multiplications(Space { dim, velocity, pressure, .. }: &Space) -> usize {
    let (nodes, degree) = (velocity.len(), velocity.degree());
    if velocity.family == Family::Bubble {
        let points = quadrature::simplex(*dim, 3 * degree - 1).len();
        return points * (3 * (dim + 1) * dim * nodes + 2 * pressure.len() + 18 * dim * dim);
    }
    let [slopes, products] = [degree - 1, 2 * degree - 1].map(|order| lattice::sites(*dim, order).len());
    dim * nodes * (3 * dim * slopes + products) + 17 * dim * dim * slopes
}

impl Estimate {
    /// For a problem with about this speed, and the same on `mesh.coarse` if there is one.
    pub fn new(levels: &MeshLevels, coarse: Option<&MeshLevels>, speed: f64, method: &Method, regime: Regime) -> Self {
        let problem = levels.problem();
        let (dim, fine) =
            (problem.mesh.dim, Space::outline(&problem.mesh, &problem.element(method.pair), method.subdivide));
        let (meshes, coarse_meshes) = (levels.unknowns(method.pair), coarse.map(|coarse| coarse.unknowns(method.pair)));
        let (velocities, pressures) = (dim * fine.velocity.len(), fine.pressure.len());
        let last = &coarse.unwrap_or(levels).problems.last().unwrap_or(problem).mesh;
        let further_terms = if problem.terms.is_empty() { 1.0 } else { TERMS_PASS }
            + FIELD_COMPONENTS * problem.transported.len() as f64 / dim as f64;
        let unknowns = fine.id_count(problem.mesh.numberings());
        let spacing = ([2.0, 6.0][dim - 2] * problem.mesh.measure() / fine.mesh.total_cells() as f64)
            .powf(1.0 / dim as f64)
            / fine.velocity.lattice_order() as f64;
        Self {
            fine: unknowns,
            reynolds: speed * spacing / problem.fluid.nu,
            stage: Stage::of(&fine, unknowns, spacing / speed, (method, regime)),
            own: meshes[0],
            coarse: coarse_meshes.as_ref().unwrap_or(&meshes).last().copied().unwrap_or(0),
            coarse_pressures: Space::outline(last, &method.pair.into(), 1).pressure_count(&last.numbering),
            meshes,
            coarse_meshes,
            fine_cells: fine.mesh.total_cells(),
            dim,
            own_cells: problem.mesh.cells.len(),
            method: *method,
            regime,
            degree: fine.velocity.lattice_order() as f64,
            cell_seconds: further_terms
                * (KERNEL.0 * (multiplications(&fine) / f64::lanes()) as f64
                    + KERNEL.1 * (3 * velocities + 2 * pressures) as f64),
            has_memory: problem.fluid.gamma > 0.0,
        }
    }

    pub fn subdivide(&self) -> usize {
        self.method.subdivide
    }

    pub fn is_partitioned(&self) -> bool {
        self.meshes.len() > 1
    }

    /// Whether the solver is taken to stay in the light mode, as it does if the steps resolve the flow.
    pub fn is_light(&self) -> bool {
        self.stage == Stage::Light
    }

    /// Whether the scheme solves a coarse problem on a large mesh that is also the fine one.
    pub fn solves_twice(&self) -> bool {
        let is_one_grid = self.is_partitioned() && self.method.subdivide == 1 && self.coarse_meshes.is_none();
        is_one_grid && !self.method.scheme.on_one_grid().single_grid
    }

    /// This fine mesh, cut from a coarse one with `subdivide` parts to an edge.
    pub fn with_subdivide(&self, subdivide: usize) -> Self {
        let shrink = (self.method.subdivide as f64 / subdivide as f64).powi(self.dim as i32);
        Self {
            coarse: (self.coarse as f64 * shrink) as u64,
            coarse_pressures: (self.coarse_pressures as f64 * shrink) as u64,
            method: Method { subdivide, ..self.method },
            ..self.clone()
        }
    }

    /// The unknowns of the partitioned grids, over the fine grid's.
    fn levels(&self) -> f64 {
        let n = self.method.subdivide;
        let subdivided = if self.is_partitioned() && n == 1 { Vec::new() } else { subdivisions(n) };
        let shares = subdivided.iter().map(|&level| (level as f64 / n as f64).powi(self.dim as i32));
        let unrefined = self.meshes[..self.meshes.len() - 1].iter().map(|&unknowns| unknowns as f64 / self.fine as f64);
        shares.chain(unrefined).sum()
    }

    /// What a second solver on a partitioned coarse grid adds to the fine one, as a share of that.
    fn second_solver(&self) -> f64 {
        let meshes = self.coarse_meshes.as_ref().unwrap_or(&self.meshes);
        let is_used = if meshes[0] == self.fine { self.solves_twice() } else { !self.method.scheme.single_grid };
        if is_used && meshes.len() > 1 { meshes[0] as f64 / self.fine as f64 } else { 0.0 }
    }

    /// The bytes of the subdomains' complete factors, for each fine unknown.
    fn subdomain_bytes(&self) -> f64 {
        self.levels() * if self.dim == 2 { 180.0 + 85.0 * self.degree } else { 200.0 + 450.0 * self.degree }
    }

    /// The bytes that the light mode reads, for each fine unknown.
    fn light_bytes(&self) -> f64 {
        170.0 * self.degree.max(2.0) - 140.0
    }

    /// The bytes of one factorisation of a whole matrix.
    fn factor_bytes(&self, unknowns: u64) -> f64 {
        4.0 * factor_entries(self.dim, unknowns)
    }

    /// About the ghost unknowns of a rank.
    fn ghosts(&self, ranks: usize) -> f64 {
        let (ranks, dim) = (ranks as f64, self.dim as f64);
        let (own, cut) = (self.fine as f64 / ranks, 1.0 - ranks.powf(-1.0 / dim));
        cut * if self.dim == 2 { 4.5 } else { 7.0 } * self.degree * own.powf(1.0 - 1.0 / dim)
    }

    /// What the root takes while it holds the whole mesh, which is before any rank builds its grids.
    pub fn root_bytes(&self, ranks: usize) -> f64 {
        self.idle_bytes(ranks) + ROOT_BYTES_PER_CELL * self.own_cells as f64
    }

    /// The peak on the root's node, if that has `sharing` of the ranks.
    pub fn root_node_bytes(&self, ranks: usize, sharing: usize) -> f64 {
        let reading = self.root_bytes(ranks) + (sharing - 1) as f64 * self.idle_bytes(ranks);
        reading.max(sharing as f64 * self.bytes_per_rank(ranks))
    }

    /// What a rank takes before it has any cells.
    fn idle_bytes(&self, ranks: usize) -> f64 {
        PROGRAM_BYTES[usize::from(ranks > 1)] + PEER_BYTES.0 * ranks.min(PEER_BYTES.1) as f64
    }

    pub fn bytes_per_rank(&self, ranks: usize) -> f64 {
        match self.stage {
            Stage::Light => {
                self.bytes_with(ranks, LIGHT_BYTES + 1.9 * self.light_bytes(), 2.0 * LIGHT_BYTES * self.coarse as f64)
            }
            Stage::Multigrid => {
                let solver =
                    MULTIGRID_BYTES[usize::from(self.method.pair == Pair::LINEAR)] / (1.0 + self.second_solver());
                self.bytes_with(ranks, solver, self.replicated_bytes(self.coarse))
            }
            Stage::Factors => self.bytes_with_factors(ranks),
        }
    }

    /// The bytes of a rank once the subdomains have complete factors.
    pub fn bytes_with_factors(&self, ranks: usize) -> f64 {
        let matrix =
            self.levels() * if self.dim == 2 { 120.0 * self.degree } else { 200.0 * self.degree * self.degree };
        // A steady solve in 3D has long GMRES cycles, and often turns to the robust mode with its larger factors.
        let solver = if self.regime.is_steady() && self.dim == 3 {
            1.5 * self.subdomain_bytes() + 1200.0
        } else {
            self.subdomain_bytes() + 650.0
        };
        self.bytes_with(ranks, solver + matrix, self.replicated_bytes(self.coarse))
    }

    /// With so many for the solver of each fine unknown, and for the replicated grid.
    fn bytes_with(&self, ranks: usize, solver: f64, replicated: f64) -> f64 {
        let histories =
            f64::from(1 + u8::from(self.method.scheme.has_intermediate)) * if self.has_memory { 80.0 } else { 50.0 };
        let unknowns = (self.fine as f64 / ranks as f64 + 0.5 * self.ghosts(ranks)) * (1.0 + self.second_solver());
        self.idle_bytes(ranks) + unknowns * (solver + histories) + replicated
    }

    /// For a grid that every rank holds: two factorisations and the workspace of a third, with their matrices.
    pub fn replicated_bytes(&self, unknowns: u64) -> f64 {
        3.5 * self.factor_bytes(unknowns) + unknowns as f64 * (500.0 + 300.0 * self.degree.powi(self.dim as i32 - 1))
    }

    /// The steps of the run, if they can be known or guessed.
    fn steps(&self) -> Option<f64> {
        self.regime.stepping().map_or(Some(STEADY_STEPS), |stepping| Some(stepping.count()? as f64))
    }

    /// As `LIGHT_ITERATIONS`, for the mode of this run.
    fn effort(&self) -> [f64; 3] {
        match self.stage {
            Stage::Light => LIGHT_ITERATIONS,
            Stage::Multigrid => MULTIGRID_ITERATIONS,
            Stage::Factors => [ITERATIONS[self.dim - 2], FIRST_ITERATIONS[self.dim - 2], FIRST_FACTORS],
        }
    }

    /// The unknowns that the preconditioner solves for on the replicated grid.
    fn coarsest(&self) -> u64 {
        match self.stage {
            Stage::Light => self.coarse_pressures,
            Stage::Multigrid => self.coarse.min(MULTIGRID_COARSEST),
            Stage::Factors => self.coarse,
        }
    }

    /// By how much convection multiplies the multigrid's iterations.
    fn hardness(&self) -> f64 {
        if self.stage == Stage::Multigrid { (self.reynolds / 15.0).powf(0.3).clamp(0.7, 5.0) } else { 1.0 }
    }

    /// The fine solves in a step, and their iterations together, on average over the run.
    fn iterations(&self) -> (f64, f64) {
        let solves = f64::from(1 + u8::from(self.method.scheme.has_intermediate));
        let each = match self.regime {
            Regime::Steady => {
                STEADY_ITERATIONS[self.dim - 2] * (-2.0 * self.method.tolerance.log10()).max(2.0) * self.hardness()
                    / STEADY_STEPS
            }
            Regime::Unsteady(stepping) => {
                let starting = self.steps().map_or(0.0, |steps| ((stepping.bdf + 1) as f64 / steps).min(1.0));
                // A looser tolerance asks for fewer digits.
                let digits = (self.method.tolerance.log10() / DEFAULT_TOLERANCE.log10()).max(0.3);
                let [later, first, _] = self.effort().map(|iterations| digits * iterations);
                starting * first + (1.0 - starting) * later
            }
        };
        (solves, solves * each)
    }

    /// Before the first step: what the root does alone, and then each rank's grids.
    pub fn setup_seconds(&self, ranks: usize) -> f64 {
        ROOT_SECONDS_PER_CELL * self.own_cells as f64 + SETUP_SECONDS[self.dim - 2] * self.fine as f64 / ranks as f64
    }

    /// Of the whole run, unless its steps adapt.
    pub fn whole_seconds(&self, exchanges: &Exchanges) -> Option<f64> {
        Some(self.setup_seconds(exchanges.ranks) + self.steps()? * self.seconds(exchanges).total())
    }

    pub fn per_iteration(&self, exchanges: &Exchanges) -> Messages {
        self.messages(exchanges, (0.0, 1.0))
    }

    pub fn per_step(&self, exchanges: &Exchanges) -> Messages {
        self.messages(exchanges, self.iterations())
    }

    fn messages(&self, exchanges: &Exchanges, (solves, iterations): (f64, f64)) -> Messages {
        let steps = solves.min(1.0);
        // The operator, the residual and the seams each send a whole vector, and in the light mode less. The coarser grids are
        // small and on few ranks, and add about one message each.
        let coarser = (subdivisions(self.method.subdivide).len() + self.meshes.len() - 2) as f64;
        let (messages, bytes) = (3.0 + coarser, if self.is_light() { 2.2 } else { 3.0 + 1.5 * coarser });
        let updates = 2.0 * solves + steps;
        Messages {
            iterations,
            reductions: 2.0 * iterations + 7.0 * solves + 3.0 * steps,
            reduction_bytes: 8.0 * (self.coarsest() as f64 * iterations + self.coarse as f64 * 2.0 * steps),
            halo_messages: exchanges.messages * (iterations * messages + updates),
            halo_bytes: exchanges.bytes * (iterations * bytes + updates),
        }
    }

    pub fn seconds(&self, exchanges: &Exchanges) -> Seconds {
        let ((solves, iterations), messages, ranks) = (self.iterations(), self.per_step(exchanges), exchanges.ranks);
        let pass = |unknowns: u64| self.cell_seconds * self.fine_cells as f64 * unknowns as f64 / self.fine as f64;
        // Beside the factors, an iteration streams its vectors, and a solve its guess and the earlier corrections.
        let factors = if self.stage == Stage::Factors { self.subdomain_bytes() } else { self.light_bytes() };
        let streamed = self.fine as f64 * (iterations * (factors + 200.0) + 500.0 * solves);
        let passes = SINGLE_PASS * (iterations + solves) + 1.2 * solves + 1.2;
        // Later factorisations add about a fifth.
        let factoring = 1.2 + self.steps().map_or(0.0, |steps| self.effort()[2] / (steps * iterations));
        let mode = if self.stage == Stage::Multigrid { MULTIGRID_ITERATION } else { 1.0 };
        let fine = mode * factoring * (1.0 + self.second_solver()) * (streamed / CORE_RATE + passes * pass(self.fine));
        let nonlinear = f64::from(!self.method.scheme.single_grid);
        let solve = self.factor_bytes(self.coarsest()) / CORE_RATE;
        let own_iterations =
            if self.is_light() { 2.0 * (pass(self.coarse) + factors * self.coarse as f64 / CORE_RATE) } else { solve };
        let coarse = iterations * solve + nonlinear * (own_iterations + 4.0 * pass(self.coarse));
        // A reduction scatters and gathers over a tree, so each byte travels twice.
        let (rounds, shared) = (2.0 * (ranks as f64).log2(), 1.0 - 1.0 / ranks as f64);
        Seconds {
            local: exchanges.imbalance * fine / ranks as f64,
            coarse: 1.2 * coarse,
            halo: messages.halo_messages * NETWORK.0 + messages.halo_bytes / NETWORK.1,
            reductions: messages.reductions * rounds * NETWORK.0 + 2.0 * shared * messages.reduction_bytes / NETWORK.1,
        }
    }

    /// The most ranks on which the replicated coarse solve takes no longer than each rank's own work.
    pub fn useful_ranks(&self) -> usize {
        let alone = self.seconds(&Exchanges::ALONE);
        ((alone.local / alone.coarse) as usize).clamp(1, self.fine_cells as usize)
    }
}

impl Seconds {
    pub fn total(&self) -> f64 {
        self.local + self.coarse + self.halo + self.reductions
    }
}
