//! Moves vertices until no tetrahedron is inside out. A warped or concave cell may have no centre that sees all its faces.

use std::collections::BTreeSet;

use crate::mesh::geometry::{add_scaled, cross, dot, norm, sub};
use crate::mesh::measure::signed_size;
use crate::mesh::{Mesh, Point};

const ROUNDS: usize = 48;
const STEPS: usize = 200;
/// A cell is sound if it has this share of the mean volume of those around each of its vertices.
const LEAST_SHARE: f64 = 1e-3;

/// From this round on the other vertices may move too, in each by this share of their shortest edge at most.
const LAST_RESORT: (usize, f64) = (24, 0.04);

/// For a mesh whose cells would all be right-handed but for the `doubtful` ones. Returns the vertices that it has moved, or a cell that
/// stays inside out. Those that are kept move only if nothing else helps.
pub(super) fn untangle(mesh: &mut Mesh, doubtful: Vec<u32>, is_kept: &[bool]) -> Result<BTreeSet<u32>, usize> {
    let (around, mut moved) = (mesh.cells_at_vertices(), BTreeSet::new());
    let volume = |mesh: &Mesh, cell: u32| signed_size(3, &mesh.corner_points(cell as usize));
    let is_unsound = |mesh: &Mesh, cell: u32| {
        let others = mesh.cells[cell as usize].map(|vertex| around.get(vertex));
        let mean = |cells: &[u32]| cells.iter().map(|&cell| volume(mesh, cell).abs()).sum::<f64>() / cells.len() as f64;
        volume(mesh, cell) <= LEAST_SHARE * others.map(mean).into_iter().fold(f64::MAX, f64::min)
    };
    let mut cells = BTreeSet::from_iter(doubtful);
    let most = 2 * cells.len();
    for round in 0..ROUNDS {
        cells.retain(|&cell| is_unsound(mesh, cell));
        // A tangle that spreads is hopeless.
        if cells.len() > most {
            break;
        }
        let mut vertices = BTreeSet::from_iter(cells.iter().flat_map(|&cell| mesh.cells[cell as usize]));
        // Where that is not enough, their neighbours make room.
        if round % 4 == 3 {
            vertices = vertices
                .iter()
                .flat_map(|&vertex| around.get(vertex))
                .flat_map(|&cell| mesh.cells[cell as usize])
                .collect();
        }
        // The centres of cells are last, and should move first.
        for vertex in vertices.into_iter().rev().filter(|&vertex| !is_kept[vertex as usize]) {
            if round > 0 || around.get(vertex).iter().any(|&cell| cells.contains(&cell) && is_unsound(mesh, cell)) {
                mesh.vertices[vertex as usize] = best_place(mesh, vertex, around.get(vertex));
                moved.insert(vertex);
                cells.extend(around.get(vertex));
            }
        }
        for cell in
            Vec::from_iter(cells.iter().copied().filter(|_| round >= LAST_RESORT.0 && mesh.midpoints.is_empty()))
        {
            for vertex in mesh.cells[cell as usize].into_iter().filter(|&vertex| is_kept[vertex as usize]) {
                if volume(mesh, cell) <= 0.0 {
                    mesh.vertices[vertex as usize] = nudged(mesh, vertex, around.get(vertex));
                    moved.insert(vertex);
                    cells.extend(around.get(vertex));
                }
            }
        }
    }
    cells.into_iter().find(|&cell| volume(mesh, cell) <= 0.0).map_or(Ok(moved), |cell| Err(cell as usize))
}

/// A short way towards its best place, which on the boundary may be far off.
fn nudged(mesh: &Mesh, vertex: u32, cells: &[u32]) -> Point {
    let start = mesh.vertices[vertex as usize];
    let others = cells.iter().flat_map(|&cell| mesh.cells[cell as usize]).filter(|&other| other != vertex);
    let shortest = others.map(|other| norm(mesh.chord([vertex, other]))).fold(f64::MAX, f64::min);
    let way = sub(best_place(mesh, vertex, cells), start);
    add_scaled(start, (LAST_RESORT.1 * shortest / norm(way)).min(1.0), way)
}

/// About where the least volume of the cells around a vertex is greatest. Each is linear in the vertex, so Newton's method can
/// minimise a sum of exponentials of them, whose sharpness rises.
fn best_place(mesh: &Mesh, vertex: u32, cells: &[u32]) -> Point {
    let start = mesh.vertices[vertex as usize];
    let plane = |&cell: &u32| {
        let (own, points) = (
            mesh.cell(cell as usize).iter().position(|&other| other == vertex).unwrap_or(0),
            mesh.corner_points(cell as usize),
        );
        let [a, b, c] = [[1, 3, 2], [0, 2, 3], [0, 3, 1], [0, 1, 2]][own].map(|corner| points[corner]);
        let slope = cross(sub(b, a), sub(c, a));
        (slope, dot(slope, sub(start, a)))
    };
    let planes: Vec<(Point, f64)> = cells.iter().map(plane).collect();
    let least =
        |shift: Point| planes.iter().map(|&(slope, volume)| volume + dot(slope, shift)).fold(f64::MAX, f64::min);
    let mut softness = planes.iter().map(|plane| plane.1.abs()).sum::<f64>() / planes.len() as f64;
    let (enough, mut shift, mut best) = (1e-4 * softness, [0.0; 3], [0.0; 3]);
    for _ in 0..STEPS {
        let (floor, mut gradient, mut hessian) = (least(shift), nalgebra::Vector3::zeros(), nalgebra::Matrix3::zeros());
        let mut total = 0.0;
        for &(slope, volume) in &planes {
            let (weight, slope) =
                (((floor - volume - dot(slope, shift)) / softness).exp(), nalgebra::Vector3::from(slope));
            (total, gradient, hessian) =
                (total + weight, gradient + weight * slope, hessian + weight * slope * slope.transpose());
        }
        let Some(step) = hessian.lu().solve(&gradient).filter(|step| norm((*step).into()).is_finite()) else { break };
        let reach = planes.iter().map(|&(slope, _)| dot(slope, step.into()).abs()).fold(1.0, f64::max);
        shift = add_scaled(shift, softness / reach, step.into());
        best = if least(shift) > least(best) { shift } else { best };
        softness *= if gradient.dot(&step) < 0.05 * total { 0.5 } else { 1.0 };
        if softness < enough.max(0.2 * least(best)) {
            break;
        }
    }
    add_scaled(start, 1.0, best)
}
