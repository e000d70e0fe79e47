//! A first case for a mesh, with a guess at all that the mesh cannot say.

use super::flow_rate::plane_normal;
use crate::input::document::key_text;
use crate::mesh::geometry::{add_scaled, cross, norm};
use crate::mesh::{Boundary, Facet, Mesh, Periodicity, Point, Role, unit};

/// By the hydraulic diameter, and for a speed of one. Such a flow is steady, and any mesh resolves it.
const REYNOLDS: f64 = 20.0;
/// A smaller mesh is subdivided.
const FEWEST_CELLS: usize = 500;

fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

fn rounded(number: f64) -> f64 {
    format!("{number:.2e}").parse().unwrap_or(number)
}

fn velocity(mesh: &Mesh, direction: Point) -> String {
    format!("velocity = {:?}", &direction.map(|share| (1e6 * share).round() / 1e6 + 0.0)[..mesh.dim])
}

fn area(mesh: &Mesh, facets: &[Facet]) -> f64 {
    facets.iter().map(|&facet| mesh.facet_measure(facet)).sum()
}

/// With the ground for it.
fn role_of(boundary: &Boundary) -> (Role, &'static str) {
    match (&boundary.role, Role::of_name(&boundary.label())) {
        (Some(Role::Wall), Some(Role::Lid)) => (Role::Lid, "from its name"),
        (Some(role), _) => (role.clone(), "from its type in the mesh"),
        (None, Some(role)) => (role, "from its name"),
        (None, None) => (Role::Wall, "for want of any clue"),
    }
}

/// The lines of a boundary's table. `stream` is the direction of a far field.
fn condition(mesh: &Mesh, boundary: &Boundary, role: &Role, (has_outlet, stream): (bool, Point)) -> String {
    let normal = plane_normal(mesh, &boundary.facets).ok();
    match (role, normal) {
        (Role::Inlet, _) if !has_outlet => {
            "type = \"no-slip\"  # an inlet, once there is an outlet: flow_rate = 1".into()
        }
        (Role::Inlet, Some(_)) => {
            format!("flow_rate = {:?}  # the volume in unit time", rounded(area(mesh, &boundary.facets)))
        }
        (Role::Inlet | Role::FarField, _) => velocity(mesh, stream),
        (Role::Lid, Some(normal)) => {
            let axis = if normal[0].abs() < 0.9 { [1.0, 0.0, 0.0] } else { [0.0, 1.0, 0.0] };
            velocity(mesh, unit(cross(cross(normal, axis), normal)))
        }
        (Role::Outlet, _) => "type = \"outflow\"".into(),
        (Role::Symmetry, _) => "type = \"slip\"".into(),
        (Role::Periodic(partner), _) => {
            let pair =
                mesh.boundary(partner).and_then(|other| Periodicity::find(mesh, &boundary.facets, &other.facets));
            let instead = |_| "type = \"slip\"  # it is periodic, but its partner's mesh does not match".into();
            pair.map_or_else(instead, |_| format!("type = \"periodic\"\npartner = {}", quoted(partner)))
        }
        (Role::Wall | Role::Lid, _) => "type = \"no-slip\"".into(),
    }
}

/// The text of a case that finds its mesh at `path`.
pub fn first_case(mesh: &Mesh, path: &str) -> String {
    let (exterior, roles) = (mesh.exterior_facets(), Vec::from_iter(mesh.boundaries.iter().map(role_of)));
    let nu = rounded(4.0 * mesh.measure() / area(mesh, &exterior) / REYNOLDS);
    let with = |role: Role| {
        mesh.boundaries.iter().zip(&roles).filter(move |(_, own)| own.0 == role).map(|(boundary, _)| boundary)
    };
    let inflow = with(Role::Inlet)
        .flat_map(|inlet| &inlet.facets)
        .fold([0.0; 3], |sum, &facet| add_scaled(sum, -1.0, mesh.flat_normal(facet)));
    let stream = if norm(inflow) > 1e-6 * area(mesh, &exterior) { unit(inflow) } else { [1.0, 0.0, 0.0] };
    let (subdivide, element) = match mesh.cells.len() {
        _ if mesh.suits_equal_order() => {
            (1, "\n[method]\nelement = \"p1p1\"  # guess: the mesh was made for a finite volume code\n")
        }
        cells => (if cells < FEWEST_CELLS { 2 } else { 1 }, ""),
    };
    let mut case = format!(
        "# A first case for this mesh. Check each line that is marked as a guess.\n\n[mesh]\nfile = {}\nsubdivide = {subdivide}\n\n\
         [fluid]\nnu = {nu:?}  # guess: a slow flow, at a speed of 1. In m^2/s, water has 1e-6 and air 1.5e-5\n{element}\n\
         [time]\nsteady = true  # guess; or give end and step\n",
        quoted(path)
    );
    let mut covered = std::collections::BTreeSet::new();
    let mut groups: Vec<_> = mesh.boundaries.iter().zip(&roles).collect();
    // Where groups overlap, the smaller one is the more telling.
    groups.sort_by_key(|(boundary, _)| boundary.facets.len());
    for (boundary, (role, ground)) in groups {
        let lines = condition(mesh, boundary, role, (with(Role::Outlet).next().is_some(), stream));
        let table = format!("\n[boundary.{}]  # guess, {ground}\n{lines}\n", key_text(&boundary.label()));
        if boundary.facets.iter().any(|facet| covered.contains(facet)) {
            case += &format!("\n# It overlaps another boundary.{}\n", table.trim_end().replace('\n', "\n# "));
        } else {
            covered.extend(boundary.facets.iter().copied());
            case += &table;
        }
    }
    for section in &mesh.sections {
        let mark = if section.role == Some(Role::Wall) || Role::of_name(&section.label()) == Some(Role::Wall) {
            ""
        } else {
            "# "
        };
        let name = key_text(&section.label());
        if mesh.boundary(&section.label()).is_err() {
            case += &format!(
                "\n{mark}[boundary.{name}]  # guess: inside the fluid, it can be a wall of no thickness\n{mark}type = \"no-slip\"\n"
            );
        }
    }
    if covered.len() < exterior.len() {
        case += "\n[boundary.rest]  # guess, for all that is left. Select other parts as in where = \"x < 1e-6\"\nwhere = true\ntype = \"no-slip\"\n";
    }
    let openings: Vec<_> =
        with(Role::Inlet).chain(with(Role::Outlet)).map(|boundary| quoted(&boundary.label())).collect();
    if !openings.is_empty() {
        case += &format!("\n[output]\nfluxes = [{}]\n", openings.join(", "));
    }
    case
}
