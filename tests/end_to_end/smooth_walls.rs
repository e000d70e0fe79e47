//! A faceted slip wall brakes the flow, and a smooth one does not.

use crate::common::{Case, assert_near, deviation};
use crate::support::meshes::{Mesh, on_mesh};

/// The inner wall of a ring turns, and the outer one slips, so the fluid turns as a rigid body.
const RING: &str = r#"
fluid.nu = 0.1
boundary.inner.velocity = ["-y", "x"]
boundary.outer.type = "slip"
time.steady = true
probes.rim = [1, 0]
"#;

#[test]
fn a_smooth_slip_wall_lets_a_ring_turn_rigidly() {
    let ring = on_mesh(Case::text(RING), &Mesh::ring(2, 20).straight().text());
    assert!(deviation(ring.solve().series().last("rim.v"), 1.0) > 0.1);
    let selected = "boundary={ inner.velocity = ['-y', 'x'], wall = { where = true, type = 'slip', smooth = true } }";
    for (smooth, ranks) in [("boundary.outer.smooth=true", 1), (selected, 2)] {
        assert_near("speed at the rim", ring.with(smooth).solve_on(ranks).series().last("rim.v"), 1.0, 2e-3);
    }
}
