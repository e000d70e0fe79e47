//! Flows that are fast for their cells: thin layers, sudden starts, and the stabilisation.

use crate::common::{Case, FAILED, FINISHED, Folder, STOPPED, assert_below, assert_near};
use crate::support::meshes::{Mesh, on_mesh};
use crate::support::orders::observed_orders;
use crate::support::{FLUIDS, SCHEMES, TIGHT, check_each, combinations, flows, largest};

const STABILIZE: &str = "method.stabilize=true";

fn aerofoil() -> Case {
    Case::file("cases/aerofoil.toml")
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn regression_the_steady_aerofoil_keeps_its_drag() {
    check_each([("method.stabilize=false", 2), (STABILIZE, 1)], |&(variant, ranks)| {
        let folder = aerofoil().with(variant).solve_on(ranks);
        assert_near("cd", folder.series().last("foil.cd"), 0.1196, 1e-2);
        assert!(variant != STABILIZE || folder.warnings().is_empty());
    });
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn an_aerofoil_survives_a_sudden_start() {
    let start = aerofoil()
        .with("constants.angle=0.14; initial.velocity=['cos(angle)', 'sin(angle)']; time={ end = 0.1, step = 0.01 }");
    check_each(
        combinations(&["constants.Re=2e4", "constants.Re=1e5"], &["method.stabilize=false", STABILIZE]),
        |variant| {
            // By Wagner's function the lift starts at half of 2 pi times the angle, and the thickness takes a little of that.
            assert_near("cl", start.with(variant).solve_on(2).series().last("foil.cl"), 0.44, 0.2);
        },
    );
}

/// A plate of length one at Re = 1e6, whose first cells are 1e-4 high.
#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn a_flat_plate_has_the_drag_of_blasius() {
    let mesh =
        Mesh::square(24, |x, y| [(5.0 * (x - 0.25)).sinh() / 3.75_f64.sinh(), 0.1 * (5.0 * y).sinh() / 5_f64.sinh()]);
    let case = Case::text(
        r#"
        mesh.subdivide = 1
        fluid.nu = 1e-6
        time.steady = true
        forces.plate = { reference_velocity = 1, reference_size = 1 }
        [boundary]
        left.velocity = [1, 0]
        right.type = "outflow"
        top.type = "outflow"
        bottom.type = "slip"
        plate = { where = "y < 1e-9 and x > -1e-9", type = "no-slip" }
        "#,
    );
    check_each(["", STABILIZE], |variant| {
        let folder = on_mesh(case.with(variant), &mesh.text()).solve_on(2);
        assert_near("cd", folder.series().last("plate.cd"), 1.328 / 1e3, 0.05);
        assert_eq!((folder.warnings().len(), &folder.summary()["chosen"]["stabilize"]), (0, &true.into()));
    });
}

/// Continuation stalls on this mesh, so the search goes through all of its strategies.
fn hard_cavity() -> Case {
    flows::cavity().with("fluid.nu=5e-4; mesh.rectangle.cells=[4, 4]; mesh.subdivide=3; time.steady=true")
}

#[test]
fn the_steady_search_resumes_from_wherever_it_stops() {
    let (case, folder) = (hard_cavity(), Folder::new());
    // A job whose time is over does one piece of work.
    let job = |ranks| case.to(&folder).ranks(ranks).arg("--resume").env("SLURM_JOB_END_TIME", 1).run();
    let first = job(2).expect(STOPPED);
    assert!(first.stdout.contains("stopped before the first step"), "{}", first.stdout);
    let jobs = (0..200).position(|_| job(1).code != STOPPED).expect("the jobs make progress");
    assert!(jobs > 5, "{jobs}");
    job(1).expect(FINISHED);
    assert_near("energy", folder.series().last("energy"), case.solve().series().last("energy"), 1e-5);
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn a_search_that_fails_says_what_it_reached_and_what_to_do() {
    let case = hard_cavity().with("fluid.nu=1e-7; mesh.rectangle.cells=[10, 10]; mesh.subdivide=2");
    let words = ["no steady flow", "% of the Reynolds number", "step in time", "refine the mesh"];
    case.to(&Folder::new()).ranks(2).run().expect_error(FAILED, &words);
}

#[test]
fn the_stabilised_orders_hold_at_a_small_viscosity() {
    // Without viscosity the theory promises the velocity half an order less than the pressure's interpolant has.
    let elements =
        [("p2p0", 1.0, 8), ("mini", 1.0, 8), ("p2p1", 2.0, 8), ("p3p2", 3.0, 4), ("p4p3", 4.0, 3), ("p5p4", 5.0, 2)];
    check_each(elements, |&(element, order, cells)| {
        let case = |cells| {
            flows::smooth(cells).with("fluid.nu=1e-5; constants.rate=0").with(STABILIZE).set("method.element", element)
        };
        let [velocity, _, pressure] = observed_orders([cells, 2 * cells].map(case), 2.0);
        // The pressure of `mini` is linear, so its own interpolant has second order.
        let own = if element == "mini" { 2.0 } else { order };
        assert!((order - 0.5..order + 1.15).contains(&velocity) && (own - 0.15..own + 0.65).contains(&pressure));
    });
}

#[test]
fn the_stabilisation_leaves_a_linear_flow_alone_with_every_scheme_and_fluid() {
    let case =
        flows::exact(2, &["1 + y - z", "2*z + x", "x - y"], "x + y").with("fluid.nu=1e-4").with(STABILIZE).with(TIGHT);
    check_each(combinations(&SCHEMES, &FLUIDS[..1]).into_iter().chain(FLUIDS.map(String::from)), |variant| {
        assert_below("error", largest(case.with(variant).solve().errors()), 1e-7);
    });
}

#[test]
fn the_stabilised_cylinder_meets_the_benchmark() {
    let series = Case::file("cases/cylinder-steady.toml").with(STABILIZE).solve_on(2).series();
    assert_near("cd", series.last("cylinder.cd"), 5.57953523384, 5e-4);
    assert_near("cl", series.last("cylinder.cl"), 0.010618948146, 5e-3);
}

#[test]
fn the_stabilised_solution_depends_on_neither_ranks_nor_units() {
    let case = flows::cylinder().with("fluid.nu=1e-5*U*L").with(STABILIZE).with(TIGHT);
    let [plain, scaled] = [case.solve(), case.with("constants.L=1e-5; constants.U=300").solve_on(3)];
    assert_near("cd", scaled.series().last("cylinder.cd"), plain.series().last("cylinder.cd"), 1e-7);
}
