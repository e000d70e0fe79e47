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
    assert!(deviation(ring.set("boundary.outer.smooth", false).solve().series().last("rim.v"), 1.0) > 0.1);
    let selected = "boundary={ inner.velocity = ['-y', 'x'], wall = { where = true, type = 'slip', smooth = true } }";
    for (smooth, ranks) in [("", 1), ("boundary.outer.smooth=true", 1), (selected, 2)] {
        assert_near("speed at the rim", ring.with(smooth).solve_on(ranks).series().last("rim.v"), 1.0, 2e-3);
    }
}

/// A wall of twelve straight sides, each a curve of its own in the geometry.
#[test]
fn a_polygon_keeps_its_corners_unless_it_is_said_to_be_smooth() {
    let own_curve = |line: &str| match line.split(' ').collect::<Vec<_>>()[..] {
        [tag, "1", "2", group, _, from, to] => format!("{tag} 1 2 {group} {tag} {from} {to}\n"),
        _ => format!("{line}\n"),
    };
    let text: String = Mesh::ring(2, 12).straight().text().lines().map(own_curve).collect();
    let case = on_mesh(Case::text(RING), &text)
        .with("boundary={ inner.velocity = ['-y', 'x'], outer.type = 'no-slip' }; probes.rim=[0.7, 0]");
    let [plain, kept, smooth] =
        ["", "boundary.inner.smooth=false; boundary.outer.smooth=false", "boundary.outer.smooth=true"]
            .map(|change| case.with(change).solve().series().last("energy"));
    assert!(plain == kept && deviation(smooth, kept) > 0.01, "{plain} {kept} {smooth}");
}

/// Quadratic edges alone leave the drag 6e-6 of itself too low, however fine the subdivision.
#[test]
fn subdivision_follows_a_true_shape() {
    let case = Case::file("cases/cylinder-steady.toml");
    let drag = case
        .with("boundary.cylinder.circle={ center = [0.2, 0.2], radius = 0.05 }")
        .solve_on(2)
        .series()
        .last("cylinder.cd");
    assert_near("cd", drag, 5.57953523384, 5e-7);
}
