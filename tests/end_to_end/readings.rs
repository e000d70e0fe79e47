//! Probes and forces.

use crate::common::{BAD_INPUT, Folder, assert_below, assert_near};
use crate::support::meshes::{Mesh, on_mesh};
use crate::support::{KELVIN_VOIGT, OLDROYD, TIGHT, check_each, flows, largest};

#[test]
fn a_probe_is_counted_once_wherever_it_lies() {
    // Every vertex and the middle of every edge, so some lie where ranks meet; and two points just outside.
    let lattice = (0..81).map(|n| [f64::from(n % 9) / 8.0, f64::from(n / 9) / 8.0]);
    let points: Vec<[f64; 2]> = lattice.chain([[1.0 + 1e-14, 0.3], [-1e-14, -1e-14]]).collect();
    let case = flows::exact(2, &["1 + y^2", "2 + x^2"], "x - y").with(TIGHT);
    let case = points.iter().zip(0..).fold(case, |case, (x, n)| case.set(&format!("probes.p{n}"), format!("{x:?}")));
    check_each([1, 5], |&ranks| {
        let series = case.solve_on(ranks).series();
        let errors = points.iter().zip(0..).flat_map(|(&[x, y], n)| {
            [("u", 1.0 + y * y), ("v", 2.0 + x * x), ("p", x - y)]
                .map(|(part, exact)| series.last(&format!("p{n}.{part}")) - exact)
        });
        assert_below("error", largest(errors), 1e-8);
    });
}

/// The true circle lies a little outside the cells in some places, and inside in others.
#[test]
fn a_probe_may_lie_anywhere_on_a_curved_wall() {
    let case = on_mesh(flows::exact(1, &["1 + y", "x"], "0"), &Mesh::ring(1, 12).text());
    let points = (0..40).map(|n| [f64::from(n).cos(), f64::from(n).sin()].map(|x| x / f64::from(1 + n % 2)));
    let case = points.clone().zip(0..).fold(case, |case, (x, n)| case.set(&format!("probes.p{n}"), format!("{x:?}")));
    let series = case.solve_on(3).series();
    assert_below("error", largest(points.zip(0..).map(|(x, n)| series.last(&format!("p{n}.u")) - 1.0 - x[1])), 1e-3);
}

#[test]
fn a_probe_inside_the_body_is_refused() {
    let case = flows::cylinder().set("probes.lost", "[0.2, 0.21]");
    case.to(&Folder::new()).run().expect_error(BAD_INPUT, &["lost", "outside"]);
}

#[test]
fn drag_points_downstream() {
    assert!(flows::cylinder().solve().series().column("cylinder.cd").iter().all(|&drag| drag > 0.0));
}

#[test]
fn the_force_on_a_wall_has_the_pressure_and_the_whole_shear_stress() {
    // At t = 0.2 the shear rate is 1.4, its rate of change 2, and its memory 0.3 t.
    let stresses = [("", 0.1 * 1.4), (KELVIN_VOIGT, 0.1 * 1.4 + 0.05 * 2.0), (OLDROYD, 0.1 * 1.4 + 0.3 * 0.2)];
    check_each(stresses, |&(fluid, stress)| {
        let case = flows::exact(3, &["(1 + 2*t)*y*(1 - y)", "0"], "1 - 2*y")
            .with("forces.bottom={ reference_velocity = 2, reference_size = 0.25 }; boundary.bottom.type=no-slip");
        let folder = case.with(flows::PERIODIC_ENDS).with(fluid).with(TIGHT).solve_on(2);
        assert_near("cd", folder.series().last("bottom.cd"), 2.0 * stress, 1e-7);
        assert_near("cl", folder.series().last("bottom.cl"), -2.0, 1e-7);
        assert_eq!(folder.number("forces.bottom.cd_max"), largest(folder.series().column("bottom.cd")));
    });
}

#[test]
fn the_force_on_a_wall_leaves_out_the_inlet_that_it_touches() {
    let case = flows::exact(4, &["y*(1 - y)", "0"], "0.2*(1 - x)").with(
        "boundary.right.type=outflow; boundary.bottom.type=no-slip; \
         forces.bottom={ reference_velocity = 1, reference_size = 2 }",
    );
    assert_near("cd", case.solve().series().last("bottom.cd"), 0.1, 1e-3);
}
