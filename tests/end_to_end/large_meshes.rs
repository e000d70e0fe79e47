//! Meshes that are too large for every rank to hold, and so are partitioned as they are.

use serde_json::Value;

use crate::common::{BAD_INPUT, Case, FINISHED, Folder, STOPPED, assert_below, assert_near};
use crate::support::files::{assert_each_step_once, assert_same_results, series_distance};
use crate::support::flows::large_channel;
use crate::support::meshes::{Mesh, on_mesh};
use crate::support::{KELVIN_VOIGT, OLDROYD, SCHEMES, TIGHT, check_each, flows};

fn duct() -> Case {
    flows::duct().with("mesh.box.cells=[12, 8, 8]; mesh.subdivide=1; time.end=0.125")
}

#[track_caller]
fn solve_partitioned(case: &Case, ranks: usize) -> Folder {
    let folder = case.solve_on(ranks);
    assert_below(
        "the share of unknowns that each rank repeats",
        folder.number("unknowns.coarse") / folder.number("unknowns.fine"),
        0.5,
    );
    folder
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn results_are_the_same_on_any_ranks() {
    let periodic = |case: Case| case.with(flows::PERIODIC_ENDS).with("mesh.rectangle.cells=[76, 40]");
    let cases = [
        (large_channel(), &[2, 3, 7][..]),
        (periodic(large_channel()), &[3]),
        (duct(), &[3]),
        (large_channel().set("time.steady", true), &[3]),
    ];
    check_each(cases, |(case, ranks)| {
        let alone = solve_partitioned(case, 1);
        for folder in ranks.iter().map(|&ranks| solve_partitioned(case, ranks)) {
            if alone.number("time") > 0.0 {
                assert_same_results(&folder, &alone);
            }
            assert_near("the pressure", folder.series().last("inside.p"), alone.series().last("inside.p"), 1e-7);
            assert_below(
                "the iterations over those on one rank",
                folder.number("iterations.krylov") / alone.number("iterations.krylov"),
                1.3,
            );
        }
    });
}

/// A rectangle subdivided is a finer rectangle, and that path has no mesh made by collapsing edges.
#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn every_element_and_fluid_gives_the_galerkin_solution_of_a_subdivided_mesh_as_fast() {
    let variants = [
        ([18, 10], OLDROYD),
        ([18, 10], KELVIN_VOIGT),
        ([18, 10], "method.element=p2p0"),
        ([20, 12], "method.element=mini"),
        ([12, 6], "method.element=p3p2; boundary.top.type=slip"),
        ([6, 4], "method.element=p5p4; boundary.right.backflow=true"),
    ];
    check_each(variants, |&(cells, variant)| {
        let on = |times: usize| {
            large_channel().with(variant).set("mesh.rectangle.cells", format!("{:?}", cells.map(|n| times * n)))
        };
        let (large, subdivided) = (on(4).solve(), on(1).with("mesh.subdivide=4; method.scheme=galerkin").solve());
        assert_below("difference of the series", series_distance(&solve_partitioned(&on(4), 2), &subdivided), 1e-7);
        assert_below(
            "the iterations' ratio",
            large.number("iterations.krylov") / subdivided.number("iterations.krylov"),
            1.4,
        );
    });
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn every_scheme_works_with_and_without_subdivision() {
    let short = large_channel().with("time.end=0.0625; solver.tolerance=1e-3");
    for parts in [1, 2] {
        let case = short.set("mesh.subdivide", parts);
        let galerkin = case.set("method.scheme", "galerkin").solve().series();
        check_each(SCHEMES, |scheme| {
            let series = solve_partitioned(&case.with(scheme), 2).series();
            // One step of `linearized` has an error in time, and `oseen` lacks the divergence term.
            let is_exact = parts == 1 && !scheme.contains("linearized") && !scheme.contains("oseen");
            assert_near(
                "inside.u",
                series.last("inside.u"),
                galerkin.last("inside.u"),
                if is_exact { 1e-7 } else { 1e-3 },
            );
        });
    }
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn coarse_mini_bubbles_cross_the_partition() {
    let case = large_channel()
        .with("mesh.rectangle.cells=[80, 48]; mesh.subdivide=2; method={ element = 'mini', scheme = 'newton' }");
    let case = case.set("time.end", 0.0625);
    assert_same_results(&solve_partitioned(&case, 3), &case.solve());
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn iterations_do_not_grow_with_the_mesh() {
    let case = large_channel().with("solver.tolerance=1e-3; time.end=0.0625");
    let [small, large] =
        ["[72, 40]", "[288, 160]"].map(|cells| solve_partitioned(&case.set("mesh.rectangle.cells", cells), 2));
    assert_below("the iterations' ratio", large.number("iterations.krylov") / small.number("iterations.krylov"), 1.25);
    assert_below("the unknowns that each rank repeats", large.number("unknowns.coarse"), 25_000.0);
}

/// A ring of curved cells, so that the checkpoint holds curved edges too.
fn ring() -> Case {
    on_mesh(flows::smooth(1), &Mesh::ring(20, 150).text()).with(OLDROYD).with(TIGHT).set("mesh.subdivide", 1)
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn a_run_resumes_on_other_ranks_and_only_on_its_own_mesh() {
    for case in
        [ring(), large_channel().with(flows::PERIODIC_ENDS).with("mesh.rectangle.cells=[76, 40]; method.scheme=newton")]
    {
        let case = case.with("time={ end = 0.125, step = 0.0625 }; output.snapshot_every=0.0625");
        let folder = solve_partitioned(&case.set("time.end", 0.0625), 3);
        case.set("mesh.scale", 2).to(&folder).arg("--resume").ranks(2).run().expect_error(BAD_INPUT, &["differs near"]);
        case.to(&folder).arg("--resume").ranks(2).run().expect(FINISHED);
        assert_each_step_once(&folder);
        assert_same_results(&folder, &case.solve());
    }
}

#[test]
fn a_run_starts_from_one_on_another_large_mesh() {
    // Every mesh holds this flow exactly.
    let flow = |cells| flows::exact(cells, &["y^2", "x^2"], "x - y").with("mesh.subdivide=1; time.end=0.1").with(TIGHT);
    let first = solve_partitioned(&flow(54), 2);
    for (cells, ranks) in [(57, 3), (5, 2)] {
        let second = flow(cells).set("initial.from", format!("{:?}", first.path())).solve_on(ranks);
        assert_below("u_h1", second.errors()[1], 1e-7);
    }
}

#[test]
fn check_predicts_the_levels_and_names_a_forgotten_subdivide() {
    let report = large_channel().command("check").arg("--json").run().expect(FINISHED).stdout;
    let report: Value = serde_json::from_str(&report).unwrap();
    assert_eq!(report["unknowns"], solve_partitioned(&large_channel(), 2).summary()["unknowns"]);
    assert_eq!(report["notes"], serde_json::json!([]));

    let report = large_channel().set("mesh.subdivide", 4).command("check").run().expect(FINISHED).stdout;
    assert!(report.contains("set mesh.subdivide = 1"), "{report}");
    let run = large_channel().set("mesh.subdivide", 250).to(&Folder::new()).ranks(2).run();
    run.expect_error(BAD_INPUT, &["set mesh.subdivide = 1"]);
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn a_signal_does_not_wait_for_a_long_set_up() {
    // The force is integrated in the set-up, where its thousand sines at millions of points take minutes.
    let force = (1..1000).map(|k| format!("sin({k}*x*y)")).collect::<Vec<_>>().join("+");
    let case = flows::cavity()
        .with("mesh.rectangle.cells=[20, 20]; mesh.subdivide=24")
        .set("fluid.force", format!("['{force}', 0]"));
    let folder = Folder::new();
    let mut job = case.to(&folder).spawn();
    job.wait_for_output("setting up, after");
    job.signal(libc::SIGUSR1);
    let output = job.wait().expect(STOPPED).stdout;
    assert!(output.contains("setting up, after") && output.contains("stopped during the set-up"), "{output}");
}

#[test]
fn a_flow_that_defeats_the_subdomains_is_solved_directly() {
    // The cell Reynolds number is about 300, and the step too long to help. The mesh holds this flow exactly.
    let case = flows::exact(55, &["1 + y^2", "x^2/2"], "x - y");
    let case = case.with("fluid.nu=1e-4; mesh.subdivide=1; time={ end = 1000, step = 1000 }");
    check_each([1, 3], |&ranks| {
        let folder = solve_partitioned(&case, ranks);
        assert_below("u_l2", folder.errors()[0], 1e-6);
        // The subdomains alone take over 600.
        assert_below("the iterations", folder.number("iterations.krylov"), 350.0);
    });
}
