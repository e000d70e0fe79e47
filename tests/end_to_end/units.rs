//! Any consistent units give the same flow.

use crate::common::assert_near;
use crate::support::{check_each, flows};

#[test]
fn micrometres_and_kilometres_give_the_scaled_answer() {
    let variants = [
        "method.scheme=fas",
        "method.scheme=nlg2; fluid.nu=0.01*U*L",
        "method.scheme=three-step; method.grad_div=0.1*U*L",
        "time.tolerance=1e-2",
        "boundary.walls.type=slip; boundary.outlet.backflow=true",
        "boundary.outlet.velocity=['6*U*min(10*t/T, 1)*y*(0.41*L - y)/(0.41*L)^2', 0]",
        "time.steady=true; boundary.inlet.velocity=['U*y*(0.41*L - y)/(0.41*L)^2', 0]",
        "fluid.model=kelvin-voigt; fluid.kappa=1e-3*L^2",
        "fluid.model=oldroyd; fluid.gamma=0.01*U^2; fluid.delta=2/T",
    ];
    check_each(variants, |variant| {
        let case = flows::cylinder().with(variant);
        let plain = case.solve().series();
        check_each([(1e-6, 1e-3), (1e-6, 1e2), (1e3, 10.0), (1e5, 1e-4)], |&(length, speed): &(f64, f64)| {
            let scaled = case.set("constants.L", length).set("constants.U", speed).solve().series();
            let units = [
                ("cylinder.cd", 1.0),
                ("wake.u", speed),
                ("front.p", speed.powi(2)),
                ("energy", (speed * length).powi(2)),
            ];
            for (column, unit) in units {
                assert_near(column, scaled.last(column) / unit, plain.last(column), 1e-4);
            }
        });
    });
}

#[test]
fn a_domain_far_from_the_origin_gives_the_same_answer() {
    let far = flows::cavity().with(
        "mesh.rectangle.from=[500000, 4000000]; mesh.rectangle.to=[500001, 4000001]; \
         probes.inside=[500000.6, 4000000.7]",
    );
    let [far, near] = [far, flows::cavity()].map(|case| case.solve().series());
    assert_near("speed", far.last("inside.u"), near.last("inside.u"), 1e-5);
}
