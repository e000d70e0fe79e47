use std::sync::Arc;

use super::line::*;
use crate::linalg::{Sparse, Storage};
use crate::solver::*;
use crate::testing::{distance, times};

fn iterations(cells: usize, preconditioner: Box<dyn Preconditioner>) -> u64 {
    let line = Line::new(cells, 5.0, None, |x| (40.0 * x * x).sin() + x);
    let (mut u, mut linear) = (line.guess(), LinearSolver::new(&layout(cells), preconditioner));
    newton::solve(&line, &mut linear, &mut u, absolute(1e-11)).unwrap();
    assert!(distance(&u, &line.exact) < 1e-6);
    linear.work.iterations
}

#[test]
fn iterations_do_not_grow_with_the_levels() {
    let counts = [1, 3, 6].map(|count| iterations(32 << count, multilevel(32 << count, count, direct(32))));
    assert!(counts.iter().all(|&count| count <= 14), "{counts:?}");
}

#[test]
fn the_coarsest_solver_can_be_exchanged() {
    let with = |coarsest| iterations(256, multilevel(256, 1, coarsest));
    let [exact, nested, none] =
        [with(direct(128)), with(multilevel(128, 2, direct(32))), with(Multiple::new(0.0, 129))];
    assert_eq!(nested, iterations(256, multilevel(256, 3, direct(32))));
    assert!(3 * exact.max(nested) < none, "{exact}, {nested} and {none}");
}

#[test]
fn a_cycle_costs_what_its_parts_do() {
    let (stencil, mut smoother) = (Stencil::new(64, 5.0), smoother(64));
    let mut multilevel = multilevel(64, 1, Multiple::new(0.0, 33));
    multilevel.rebuild(&stencil, Mode::Robust);
    smoother.factor(&stencil, Assembly::Plain, Storage::Single);
    smoother.order_downstream();
    assert_eq!(multilevel.cost().bytes, smoother.cost().bytes + 1000.0 + 32.0 * 65.0 + 11.0);
    assert_eq!(multilevel.cost().multiplications, smoother.cost().multiplications + 7.0);
}

#[test]
fn the_fast_mode_reads_fewer_bytes() {
    let [fast, robust] = [Mode::Fast, Mode::Robust].map(|mode| {
        let mut multilevel = multilevel(64, 1, Multiple::new(0.0, 33));
        multilevel.rebuild(&Stencil::new(64, 5.0), mode);
        multilevel.cost().bytes
    });
    assert!(
        fast < robust && Mode::Fast.assembly() == Assembly::Plain && Mode::Robust.assembly() == Assembly::Stabilized
    );
}

/// A vector of two components and a scalar, held by two multipliers whose sum does nothing, in these units.
fn saddle_point(primal: f32, multiplier: f32) -> (Arc<Layout>, Sparse) {
    let rows = [
        [4.0, 1.0, 0.0, 1.0, -1.0],
        [-1.0, 2.0, 1.0, 2.0, -2.0],
        [0.0, 1.0, 9.0, -3.0, 3.0],
        [1.0, 2.0, -3.0, 0.0, 0.0],
        [-1.0, -2.0, 3.0, 0.0, 0.0],
    ];
    let (unit, mut entries) = (|i: usize| if i < 3 { primal } else { multiplier }, sprs::TriMatI::new((5, 5)));
    (0..25).map(|k| (k / 5, k % 5)).for_each(|(i, j)| entries.add_triplet(i, j, unit(i) * rows[i][j] * unit(j)));
    let unknowns = vec![Unknown::Primal, Unknown::Component, Unknown::Primal, Unknown::Multiplier, Unknown::Multiplier];
    (Arc::new(Layout { has_null_space: true, ..layout_of(unknowns, vec![]) }), entries.to_csr())
}

#[test]
fn a_saddle_point_system_is_scaled_and_solved_in_any_units() {
    for (primal, multiplier) in [(1.0, 1.0), (1e-8, 1e6), (1e9, 1e-4)] {
        let (layout, matrix) = saddle_point(primal, multiplier);
        let mut direct = Direct::new(&layout, matrix.clone());
        direct.rebuild(&matrix, Mode::Fast);
        let units = [primal, primal, primal, multiplier, multiplier].map(f64::from);
        let in_units = |x: &[f64]| -> Vec<f64> { x.iter().zip(units).map(|(x, unit)| x * unit).collect() };
        let schur = (0.25 + 1.0 + 1.0f64).sqrt().recip();
        assert!(distance(&in_units(direct.scaling()), &[0.5, 0.5, 1.0 / 3.0, schur, schur]) < 1e-6);

        // The first multiplier is the one that is held at zero.
        let (solution, mut z) = ([1.0, -2.0, 0.5, 0.0, 3.0], [f64::NAN; 5]);
        let x: Vec<f64> = solution.iter().zip(units).map(|(x, unit)| x / unit).collect();
        direct.apply(&mut times(&matrix, &x), &mut z);
        assert!(distance(&in_units(&z), &solution) < 1e-5, "{z:?}");
    }
}

#[test]
fn a_multiplier_whose_neighbours_are_all_fixed_has_a_moderate_scale_in_any_units() {
    let scales = [(1.0, 1.0), (1e-8, 1e6), (1e9, 1e-4)].map(|(primal, multiplier)| {
        let ((layout, matrix), mut scale) = (saddle_point(primal, multiplier), [f64::NAN; 5]);
        scaling::equilibrate(&layout, &matrix, &[true, true, true, false, false], &mut scale);
        scale[3] * f64::from(multiplier)
    });
    // With free neighbours it is 2/3.
    assert!((1.0..1e3).contains(&scales[0]) && distance(&scales, &[scales[0]; 3]) < 1e-4, "{scales:?}");
}

#[test]
fn the_primal_block_can_be_solved_alone() {
    let ((layout, matrix), mut z) = (saddle_point(1.0, 1.0), [f64::NAN; 5]);
    let (mut direct, x) = (
        Smoother::new(&layout, matrix.clone(), vec![Subdomain { rows: vec![0, 1, 2], core: 0..5 }]),
        [1.0, -2.0, 0.5, 0.0, 0.0],
    );
    direct.rebuild(&matrix, Mode::Fast);
    direct.apply(&mut times(&matrix, &x), &mut z);
    assert!(distance(&z, &x) < 1e-6, "{z:?}");
}

#[test]
fn constraints_clear_fixed_nodes_and_project_the_others() {
    let along = [[0.5, 0.5, 0.0], [0.5, 0.5, 0.0], [0.0; 3]];
    let (constraints, mut x) = (
        Constraints { width: 2, fixed: vec![1], projected: vec![(3, along)], ..Constraints::default() },
        [1.0, 2.0, 3.0, 4.0, 6.0],
    );
    constraints.clear(&mut x);
    assert_eq!(x, [1.0, 0.0, 0.0, 5.0, 5.0]);
    assert_eq!(constraints.fixed_mask(5), [false, true, true, false, false]);
    assert_eq!([constraints.projector(1), constraints.projector(3)], [None, Some(&along)]);
}

#[test]
fn a_slow_iteration_ends_in_a_direct_solve_where_that_is_allowed() {
    // With no coarse correction, one cycle of GMRES gets nowhere on so many subdomains.
    let line = Line::new(4096, 5.0, None, |x| (40.0 * x * x).sin() + x);
    let [without, with] = [None, Some((1, 0.0))].map(|direct_level| {
        let preconditioner = Box::new(Multilevel { direct_level, ..*multilevel(4096, 2, Multiple::new(0.0, 1025)) });
        let (mut u, mut linear) = (line.guess(), LinearSolver::new(&layout(4096), preconditioner));
        newton::solve(&line, &mut linear, &mut u, absolute(1e-13)).unwrap();
        (linear.work.iterations, distance(&u, &line.exact))
    });
    assert!(with.0 < without.0 && with.1 < 1e-10, "{without:?} and {with:?}");
}
