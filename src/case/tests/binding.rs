use super::{assert_refused, load_bytes, problem, sample, sample_text};
use crate::flow::{Condition, Force, Problem};

const BOX: &str = "mesh.box={ from = [0, 0, 0], to = [1, 1, 1], cells = [2, 2, 2] }; exact.velocity=['y', 'z', 'x']; \
                   boundary={}";

/// Each part's name, its kind and its number of facets.
pub(super) fn parts(problem: &Problem) -> String {
    let kind = |condition: &Condition| format!("{condition:?}").split(['(', ' ']).next().unwrap().to_owned();
    let parts = problem.boundaries.iter().map(|p| format!("{} {} {}", p.name, kind(&p.condition), p.facets.len()));
    parts.collect::<Vec<_>>().join(", ")
}

#[test]
fn a_channel_gets_its_conditions_forces_and_probes() {
    let (problem, notes) = problem("channel.toml", "").unwrap();
    assert_eq!(parts(&problem), "left Velocity 2, right Outflow 2, bottom NoSlip 4, top Slip 4");
    let Condition::Velocity(inflow) = &problem.boundaries[0].condition else { unreachable!() };
    assert_eq!(inflow[0].value([0.0, 0.25, 0.0], 0.5), 0.75);
    assert_eq!(
        (
            problem.reported.bodies[0].reference.map_or(0.0, |[speed, size]| 2.0 / (speed * speed * size)),
            problem.reported.bodies[0].facets.len()
        ),
        (2.0, 4)
    );
    let probe = &problem.reported.probes[0];
    let [x, y, _] = problem.mesh.cell_map(probe.cell as usize).point(&probe.at);
    assert!(probe.name == "wake" && (x - 1.3).hypot(y - 0.2) < 1e-14);
    assert!(matches!(problem.force, Force::Zero) && problem.initial.is_none() && notes.is_empty());
}

#[test]
fn an_exact_solution_supplies_what_is_not_given() {
    let (given, _) = problem("manufactured.toml", "fluid.force=[0, 0]; initial.from=old.out").unwrap();
    assert!(matches!(given.force, Force::Zero) && given.initial.is_none());
    let (derived, notes) = problem("manufactured.toml", "").unwrap();
    assert!(matches!(derived.force, Force::Derived) && !notes.iter().any(|note| note.contains("divergence")));
    assert_eq!((parts(&derived).as_str(), derived.periodicity.len()), ("exact Velocity 2", 1));
    assert_eq!(derived.initial, derived.exact.map(|exact| exact.velocity));
    assert_eq!(parts(&problem("manufactured.toml", BOX).unwrap().0), "exact Velocity 48");
}

#[test]
fn doubtful_cases_get_a_note() {
    let has_note = |name, overrides, part| problem(name, overrides).unwrap().1.iter().any(|note| note.contains(part));
    assert!(has_note("manufactured.toml", "exact.velocity=['x', 'y']", "not divergence-free (div u = 2.00e0"));
    assert!(has_note("channel.toml", "time.steady=true", "depend on t"));
}

#[test]
fn partners_may_point_back_and_walls_win_overlaps() {
    let both = problem("manufactured.toml", "boundary.east={ type = 'periodic', partner = 'west' }").unwrap().0;
    assert_eq!(both.periodicity.len(), 1);
    let overlap = "boundary={}; boundary.'south & west'.velocity=[1, 0]; boundary.south.velocity=[0, 0]";
    let walled = problem("manufactured.toml", overlap).unwrap().0;
    assert_eq!(parts(&walled), "south & west Velocity 1, south NoSlip 1, exact Velocity 2");
}

#[test]
fn a_circle_curves_its_boundary() {
    let circle = "boundary.south.circle={ centre = [0.5, 1], radius = 'sqrt(1.25)' }";
    let mesh = problem("manufactured.toml", circle).unwrap().0.mesh;
    let [x, y, _] = *mesh.midpoints.values().next().unwrap();
    assert!((x - 0.5).hypot(y - 1.0 + 1.25_f64.sqrt()) < 1e-14);
}

#[test]
fn what_does_not_fit_the_mesh_is_refused() {
    let expected = [
        ("boundary.suoth.type=slip", "did you mean \"south\"?"),
        ("boundary.1.type=slip", "the same boundary as [boundary.west]"),
        ("boundary.east.type=no-slip", "contradicts [boundary.east] on the facet at (1, 0.5)"),
        ("boundary={ 3.type = 'slip', 4.type = 'no-slip' }", "contradicts"),
        ("boundary={ 3.velocity = [1, 0], 4.velocity = [2, 0] }", "contradicts"),
        ("boundary.west.partner=west", "boundary.west.partner: the facet at"),
        ("boundary.south.sphere={ center = [0, 0, 0], radius = 1 }", "the mesh is 2D; use `circle`"),
        ("boundary.south.circle={ center = [0, 0], radius = 1 }", "is not on the circle"),
        ("forces.east={ reference_velocity = 1, reference_size = 1 }", "periodic"),
        ("fluid.force=[0, 0, 1]", "fluid.force: the mesh is 2D, so give 2 components, not 3"),
        ("exact.pressure=z", "uses z"),
        ("probes.far=[2, 0.5]", "(2, 0.5) is outside the mesh, whose nearest point is (1, 0.5)"),
        ("mesh.file=absent.msh", "mesh.file: there is no file"),
        (&format!("{BOX}; method.element=p2p0"), "not stable"),
        (&format!("{BOX}; mesh.subdivide=1000"), "about 2.0e11 unknowns, past the limit"),
    ];
    for (overrides, message) in expected {
        assert_refused(problem("manufactured.toml", overrides), message);
    }
}

#[test]
fn boundary_without_a_condition_is_refused_with_a_position() {
    let open = load_bytes(sample_text("channel.toml").replace("[boundary.top]\ntype = \"slip\"", "")).unwrap();
    assert_refused(open.problem(), "the boundary \"top\", at (0.25, 0.5), has no condition");
    let untagged =
        format!("mesh.file={}; boundary={{ 2.type = 'slip', 4.type = 'slip' }}", sample("square.msh").display());
    assert_refused(problem("channel.toml", &untagged), "the boundary at (0.5, 1) is in no physical group");
}
