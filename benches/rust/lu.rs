//! The project's sparse LU beside faer's, on one core. Both get the same scaled single-precision matrices of a time step,
//! and order them before the clock starts. `src/lib.rs` includes this as a test, under the feature `lu-benchmark`.

use std::time::Instant;

use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::{Lu, SymbolicLu};
use faer::sparse::{SparseColMat, Triplet};

use crate::fem::{Patches, pattern};
use crate::flow::{Convection, Discretization, Form, Jacobian};
use crate::linalg::{Block, Schwarz, Sparse, Storage};
use crate::solver::{Assembled, Assembly, Preconditioner, Smoother};
use crate::testing::largest;
use crate::{Case, Simulation};

const ROUNDS: usize = 5;

fn seconds(work: impl FnOnce()) -> f64 {
    let started = Instant::now();
    work();
    started.elapsed().as_secs_f64()
}

/// The median, with the range.
fn spread(mut values: Vec<f64>) -> String {
    values.sort_by(f64::total_cmp);
    format!("{:.2} ({:.2} to {:.2})", values[values.len() / 2], values[0], values[values.len() - 1])
}

fn submatrix(matrix: &Sparse, scale: &[f64], rows: &[u32]) -> SparseColMat<usize, f32> {
    let mut entries = Vec::new();
    for (i, &row) in rows.iter().enumerate() {
        for (column, value) in matrix.outer_view(row as usize).unwrap().iter() {
            let value = value * (scale[row as usize] * scale[column]) as f32;
            entries.extend(rows.binary_search(&(column as u32)).map(|j| Triplet::new(i, j, value)));
        }
    }
    SparseColMat::try_new_from_triplets(rows.len(), rows.len(), &entries).unwrap()
}

/// Prints a row for the subdomains of a grid, or for its whole matrix if no grid is coarser.
fn compare(name: &str, grid: &Discretization, form: Form, w: &[f64]) {
    let (space, patches, is_whole) = (&grid.space, Patches::new(&grid.space), grid.coarser.is_none());
    let (jacobian, mut matrix) = (Jacobian::new(grid, form, w), pattern(space, &patches));
    jacobian.assemble(Assembly::Plain, &mut matrix);
    let mut scaling = Smoother::new(&grid.layout, matrix.clone(), Vec::new());
    scaling.factor(&jacobian, Assembly::Plain, Storage::Single);

    let is_fixed = grid.layout.constraints.fixed_mask(space.len());
    let mut subdomains: Vec<(Vec<u32>, _)> = match is_whole {
        true => vec![((0..space.len() as u32).collect(), 0..space.len())],
        false => {
            space.cluster_dofs.iter().enumerate().map(|(k, core)| (patches.block(space, k), core.clone())).collect()
        }
    };
    subdomains.iter_mut().for_each(|(rows, _)| rows.retain(|&row| !is_fixed[row as usize]));
    let blocks = subdomains.iter().map(|(rows, core)| Block::new(&matrix, rows, core.clone()));
    let mut ours = Schwarz::new(space.len(), blocks.collect());
    ours.scale.copy_from_slice(scaling.scaling());
    let matrices: Vec<_> = subdomains.iter().map(|(rows, _)| submatrix(&matrix, &ours.scale, rows)).collect();
    let symbolic: Vec<_> = matrices.iter().map(|matrix| SymbolicLu::try_new(matrix.symbolic()).unwrap()).collect();

    let r: Vec<f64> = ours.scale.iter().enumerate().map(|(i, scale)| (i as f64).sin() / scale).collect();
    let (mut z, mut their_z) = (vec![0.0; r.len()], vec![0.0; r.len()]);
    let rounds = [(); ROUNDS].map(|()| {
        let factor = seconds(|| ours.factor(&matrix, Storage::Half));
        let half = seconds(|| (0..10).for_each(|_| ours.solve(&r, None, &mut z))) / 10.0;
        ours.factor(&matrix, Storage::Single);
        let single = seconds(|| (0..10).for_each(|_| ours.solve(&r, None, &mut z))) / 10.0;
        let (mut factors, pairs) = (Vec::new(), symbolic.iter().zip(&matrices));
        let their_factor = seconds(|| {
            factors.extend(pairs.map(|(symbolic, a)| Lu::try_new_with_symbolic(symbolic.clone(), a.as_ref()).unwrap()));
        });
        let mut solve = |lu: &Lu<usize, f32>, (rows, core): &(Vec<u32>, std::ops::Range<usize>)| {
            let mut x = faer::Col::from_fn(rows.len(), |i| (r[rows[i] as usize] * ours.scale[rows[i] as usize]) as f32);
            lu.solve_in_place(x.as_mat_mut());
            let own = rows.iter().map(|&row| row as usize).zip(x.iter()).filter(|(row, _)| core.contains(row));
            own.for_each(|(row, &x)| their_z[row] = f64::from(x) * ours.scale[row]);
        };
        let their_solve =
            seconds(|| (0..10).for_each(|_| factors.iter().zip(&subdomains).for_each(|(lu, of)| solve(lu, of))));
        [1e3 * factor, their_factor / factor, 1e3 * single, 0.1 * their_solve / single, 0.1 * their_solve / half]
    });
    let difference = largest((0..z.len()).map(|i| (z[i] - their_z[i]) / ours.scale[i]));
    assert!(difference < 1e-2 * largest((0..z.len()).map(|i| z[i] / ours.scale[i])), "the solutions differ");
    let mut cells = [0, 1, 2, 3, 4].map(|column| spread(rounds.iter().map(|round| round[column]).collect()));
    if is_whole {
        cells[4].clear();
    }
    let size = subdomains.iter().map(|(rows, _)| rows.len()).sum::<usize>() / subdomains.len();
    println!("| {name} | {} x {size} | {} |", subdomains.len(), cells.join(" | "));
}

#[test]
fn beside_faer() {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    println!("\n| Matrices | Unknowns | Factor, ms | faer over ours | Solve, ms | faer over ours | over 16 bits |");
    println!("|---|---|---|---|---|---|---|");
    for (file, subdivide) in [("cylinder-steady", 4), ("cylinder-3d", 2)] {
        let case = Case::load_with(format!("cases/{file}.toml"), &[format!("mesh.subdivide={subdivide}")]).unwrap();
        let simulation = Simulation::new(&case).unwrap();
        let (grids, now) = (simulation.integrator.grids(), simulation.integrator.now());
        let form = Form { viscous: 1e-3, incompressibility: 1.0, ..Form::mass(300.0) }.with(Convection::TANGENT);
        compare(&format!("`{file}`, subdomains"), &grids.fine.discretization, form, now.fine.u.values());
        compare(
            &format!("`{file}`, coarse"),
            &grids.coarse.discretization,
            form,
            now.coarse.as_ref().unwrap().u.values(),
        );
    }
}
