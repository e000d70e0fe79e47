//! Small cases.

use crate::common::{Case, project_file};

/// A flow in the unit square or cube, with `cells` coarse cells a side and two steps, whose solution is known.
pub fn exact(cells: usize, velocity: &[&str], pressure: &str) -> Case {
    let mesh = unit_mesh(velocity.len(), cells);
    Case::text(&format!(
        "{mesh}
         mesh.subdivide = 2
         fluid.nu = 0.1
         exact = {{ velocity = {velocity:?}, pressure = {pressure:?} }}
         time = {{ end = 0.2, step = 0.1 }}"
    ))
}

/// The override for a unit square or cube.
pub fn unit_mesh(dimension: usize, cells: usize) -> String {
    let shape = if dimension == 2 { "rectangle" } else { "box" };
    let [from, to, cells] = [0, 1, cells].map(|entry| vec![entry; dimension]);
    format!("mesh.{shape}={{ from = {from:?}, to = {to:?}, cells = {cells:?} }}")
}

/// Smooth, and without symmetry. It is linear in time, and so is its memory at delta = 2, so every BDF is exact.
pub fn smooth(cells: usize) -> Case {
    let velocity = ["(1 + rate*t)*sin(2*x + 1)*cos(3*y)/2", "-(1 + rate*t)*cos(2*x + 1)*sin(3*y)/3"];
    exact(cells, &velocity, "(1 + t)*cos(2*x - y)").set("constants.rate", 2)
}

/// An open channel that never settles, with a force and a probe. It takes 8 steps, with a snapshot at every other one.
pub fn channel() -> Case {
    Case::text(
        r#"
        mesh = { rectangle = { from = [0, 0], to = [2, 1], cells = [4, 3] }, subdivide = 2 }
        fluid = { nu = 0.05, force = ["y*cos(2*t)", "sin(3*x - t)"] }
        initial.velocity = ["4*y*(1 - y)", 0]
        boundary.left.velocity = ["(4 + sin(3*t))*y*(1 - y)", "sin(2*t)*y*(1 - y)"]
        boundary.right.type = "outflow"
        boundary.bottom.type = "no-slip"
        boundary.top.type = "no-slip"
        time = { end = 0.5, step = 0.0625 }
        solver.tolerance = 1e-10
        forces.bottom = { reference_velocity = 1, reference_size = 2 }
        probes.inside = [0.7, 0.4]
        output.snapshot_every = 0.125
        "#,
    )
}

/// The channel in two steps, on just enough cells of `p2p1` to be partitioned.
pub fn large_channel() -> Case {
    channel().with("mesh.rectangle.cells=[72, 40]; mesh.subdivide=1; time.end=0.125")
}

/// A channel of length two between walls at y = 0 and 1, with a flow rate of one.
pub fn metered() -> Case {
    Case::text(
        r#"
        mesh = { rectangle = { from = [0, 0], to = [2, 1], cells = [4, 3] }, subdivide = 2 }
        fluid.nu = 0.1
        boundary = { left.flow_rate = 1, right.type = "outflow", bottom.type = "no-slip", top.type = "no-slip" }
        time = { end = 0.5, step = 0.0625 }
        probes.middle = [1, 0.5]
        output.fluxes = ["left", "right"]
        "#,
    )
}

/// The channel, extruded.
pub fn duct() -> Case {
    channel().with(
        r#"mesh.box={ from = [0, 0, 0], to = [2, 1, 1], cells = [2, 2, 1] };
           fluid.force=["y*cos(2*t)", "sin(3*x - t)", "x*y"];
           initial.velocity=["4*y*(1 - y)", 0, 0];
           boundary.left.velocity=["(4 + sin(3*t))*y*(1 - y)", "sin(2*t)*y*(1 - y)", 0];
           boundary.back.type=slip; boundary.front.type=slip; probes.inside=[0.7, 0.4, 0.3]"#,
    )
}

/// The overrides that join the channel's ends.
pub const PERIODIC_ENDS: &str = r#"boundary.left={ type = "periodic", partner = "right" };
                                   boundary.right={ type = "periodic", partner = "left" }"#;

/// The unit square with a moving lid.
pub fn cavity() -> Case {
    Case::text(
        r#"
        mesh = { rectangle = { from = [0, 0], to = [1, 1], cells = [4, 4] }, subdivide = 2 }
        fluid.nu = 0.02
        boundary.top.velocity = [1, 0]
        boundary.left.type = "no-slip"
        boundary.right.type = "no-slip"
        boundary.bottom.type = "no-slip"
        time = { end = 0.5, step = 0.1 }
        probes.inside = [0.6, 0.7]
        "#,
    )
}

/// The first steps of a flow past the cylinder, in units of length `L` and speed `U`.
pub fn cylinder() -> Case {
    let case = Case::text(
        r#"
        constants = { L = 1, U = 1, T = "L/U" }
        mesh = { scale = "L", subdivide = 2 }
        fluid.nu = "1e-3*U*L"
        boundary.inlet.velocity = ["6*U*min(10*t/T, 1)*y*(0.41*L - y)/(0.41*L)^2", 0]
        boundary.outlet.type = "outflow"
        boundary.walls.type = "no-slip"
        boundary.cylinder.type = "no-slip"
        time = { end = "0.16*T", step = "0.02*T" }
        forces.cylinder = { reference_velocity = "U", reference_size = "0.1*L" }
        probes = { front = ["0.15*L", "0.2*L"], wake = ["0.3*L", "0.22*L"] }
        output.snapshot_every = "0.08*T"
        "#,
    );
    case.set("mesh.file", format!("{:?}", project_file("meshes/cylinder-coarse.msh")))
}

/// The overrides that carry a temperature through the `channel` or the `duct`, from its inlet and a heated floor.
pub const HEATED: &str =
    "heat.diffusivity=0.04; heat.source=x*sin(t); initial.temperature=20 + y; boundary.left.temperature=20 + y*cos(t);
                          boundary.bottom.heat_flux=0.1*x; output.fluxes=['left', 'bottom', 'right']";

/// With those, the flow depends on the temperature in both ways.
pub const COUPLED: &str = "fluid.nu=0.05*(1 + shear_rate^2)^-0.2*exp((20 - temperature)/4)";

/// A steady fluid of unit viscosity in a rectangle or a box from the origin, with no boundary conditions yet.
pub fn grid(to: &str, cells: &str) -> Case {
    let (shape, from) = if cells.split(',').count() == 2 { ("rectangle", "0, 0") } else { ("box", "0, 0, 0") };
    Case::text(&format!(
        "mesh.{shape} = {{ from = [{from}], to = [{to}], cells = [{cells}] }}\nfluid.nu = 1\ntime.steady = true"
    ))
}

/// The override that makes a wall of whatever has no condition.
pub const WALLS: &str = "boundary.walls={ where = true, type = 'no-slip' }";

/// The override that joins both pairs of a rectangle's sides.
pub const TORUS: &str =
    "boundary={ left = { type = 'periodic', partner = 'right' }, bottom = { type = 'periodic', partner = 'top' } }";
