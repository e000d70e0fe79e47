//! Results do not depend on the ranks or the threads, however the cells are dealt out.

use crate::common::{BAD_INPUT, FINISHED, Folder, assert_below, assert_near};
use crate::support::files::assert_same_results;
use crate::support::{SCHEMES, TIGHT, check_each, flows};

/// The cylinder is also cut by the partition, and lies on only some of the ranks.
#[test]
fn the_cylinder_is_the_same_on_any_ranks_and_threads() {
    let case = flows::cylinder().with(TIGHT);
    let alone = case.solve();
    check_each([(1, 1), (2, 1), (3, 1), (5, 1), (1, 2), (2, 2)], |&(ranks, threads)| {
        let folder = Folder::new();
        case.to(&folder).arg(format!("--threads={threads}")).mpirun(ranks).run().expect(FINISHED);
        assert_eq!([folder.number("ranks"), folder.number("threads")], [ranks as f64, f64::from(threads)]);
        assert_same_results(&folder, &alone);
    });
}

#[test]
fn more_ranks_take_hardly_more_iterations() {
    check_each([flows::cylinder(), flows::duct().with("time.end=0.125; mesh.subdivide=5")], |case| {
        let iterations = |ranks| case.solve_on(ranks).number("iterations.krylov");
        assert_below("the iterations on 5 ranks over those on 1", iterations(5) / iterations(1), 1.5);
    });
}

#[test]
fn finer_meshes_take_hardly_more_iterations() {
    let iterations =
        |n| flows::cylinder().with("time.end=0.06").set("mesh.subdivide", n).solve().number("iterations.krylov");
    assert_below("the iterations at subdivide 16 over those at 4", iterations(16) / iterations(4), 1.5);
}

#[test]
fn every_element_is_the_same_on_one_rank_and_three() {
    check_each(["p2p0", "mini", "p3p2", "p4p3", "p5p4"], |element| {
        let case = flows::channel().set("method.element", element).set("time.end", 0.25);
        assert_same_results(&case.solve_on(3), &case.solve());
    });
}

#[test]
fn there_may_be_more_ranks_than_coarse_cells() {
    check_each([SCHEMES[0], SCHEMES[3], SCHEMES[8]], |scheme| {
        let case = flows::channel().with("mesh.rectangle.cells=[1, 1]; mesh.subdivide=4; time.end=0.25").with(scheme);
        assert_same_results(&case.solve_on(5), &case.solve());
    });
}

#[test]
fn each_rank_needs_one_fine_cell() {
    let tiny = "mesh.rectangle.cells=[2, 1]; mesh.subdivide=1; method.element=p3p2; time.end=0.25";
    for case in [flows::channel().with(tiny), flows::cavity().with(tiny).with(TIGHT)] {
        assert_same_results(&case.solve_on(4), &case.solve());
        case.to(&Folder::new()).ranks(5).run().expect_error(BAD_INPUT, &["5 ranks", "4 cells"]);
    }
}

/// A rectangle subdivided is a finer rectangle, and the Galerkin solution knows nothing of the coarse mesh.
#[test]
fn any_subdivision_gives_the_mesh_that_it_should() {
    check_each([(7, 1), (13, 3), (37, 1), (48, 2)], |&(parts, ranks)| {
        let solve = |cells: usize, parts: usize, ranks: usize| {
            flows::smooth(cells).with("method.scheme=galerkin").set("mesh.subdivide", parts).solve_on(ranks)
        };
        let (subdivided, whole) = (solve(1, parts, ranks), solve(parts, 1, 1));
        assert_eq!(subdivided.number("unknowns.fine"), whole.number("unknowns.fine"));
        subdivided.errors().into_iter().zip(whole.errors()).for_each(|(a, b)| assert_near("error", a, b, 1e-3));
    });
}

#[test]
fn without_subdivision_the_two_grid_schemes_are_galerkin() {
    let case = flows::channel().set("mesh.subdivide", 1);
    let case = case.set("method.convection", "invariant");
    let galerkin = case.set("method.scheme", "galerkin").solve();
    // `oseen` leaves out the divergence term, and `linearized` has no coarse solve.
    check_each(["fas", "three-step", "newton", "stokes", "nlg1", "nlg2"], |scheme| {
        assert_same_results(&case.set("method.scheme", scheme).solve(), &galerkin);
    });
}

#[test]
fn nonlinear_galerkin_is_galerkin_until_told_otherwise() {
    let galerkin = flows::channel().with("method.scheme=galerkin; method.convection=skew").solve().series();
    check_each(["nlg1", "nlg2"], |scheme| {
        let series = flows::channel().set("method.scheme", scheme).set("method.galerkin_until", 0.25).solve().series();
        assert_near("at the switch", series.at("inside.p", 0.25), galerkin.at("inside.p", 0.25), 1e-8);
        assert!((series.at("inside.p", 0.3125) - galerkin.at("inside.p", 0.3125)).abs() > 1e-6);
    });
}
