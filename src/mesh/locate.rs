//! From a position to a cell and barycentric coordinates in it.

use arrayvec::ArrayVec;

use super::boxes::{Bounds, BoxTree};
use super::facets::edges;
use super::fine::lattice::centroid;
use super::geometry::{CellMap, Matrix, add_scaled, dot, inverse, norm, sub};
use super::measure::{CORNERS, between, straight_jacobian};
use super::{Barycentric, Facet, Mesh, Point};

/// Barycentric coordinates that differ by less than this are the same but for rounding.
const ROUNDING: f64 = 1e-13;

/// A point whose barycentric coordinates are all above this lies in no other cell.
const INSIDE: f64 = 1e-11;

/// Ends a search of the tree.
const STOP: f64 = -1.0;

/// A search structure over the cells of a mesh. The same query always has the same answer, on every rank.
pub struct Locator<'a> {
    mesh: &'a Mesh,
    tree: BoxTree,
    curvatures: Vec<Curvature>,
}

/// The greatest bulge of a cell's edges, and the greatest over its chord.
#[derive(Clone, Copy, Default)]
struct Curvature {
    bulge: f32,
    bend: f32,
}

/// How far a cell reaches.
struct Extent {
    /// How far outside the cell a point still counts as on it.
    tolerance: f64,
    /// How far such a point can be from the straight cell.
    margin: f64,
    /// Of the straight cell with that margin.
    bounds: Bounds,
}

/// The point of a cell that is nearest to a query.
#[derive(Clone, Copy)]
pub(super) struct Hit {
    pub cell: u32,
    pub l: Barycentric,
    /// Exactly zero if the query is in the cell.
    pub distance: f64,
}

impl<'a> Locator<'a> {
    pub fn new(mesh: &'a Mesh) -> Self {
        Self::of_first(mesh, mesh.cells.len())
    }

    /// For the first `count` cells alone.
    pub(super) fn of_first(mesh: &'a Mesh, count: usize) -> Self {
        let curvatures = Curvature::all(mesh);
        let bounds_of = |cell: u32| Extent::of(mesh, cell as usize, curvatures[cell as usize]).bounds;
        Self { mesh, tree: BoxTree::new(count, bounds_of), curvatures }
    }

    /// For points on these facets, or within a twentieth of the way into their cells. It leaves out the cells that are far from all.
    pub(super) fn near(mesh: &'a Mesh, facets: &[Facet]) -> Self {
        let curvatures = Curvature::all(mesh);
        let extent = |cell: u32| Extent::of(mesh, cell as usize, curvatures[cell as usize]);
        let reach = |facet: Facet| {
            let (corners, depth) = (
                mesh.corner_points(facet.cell as usize),
                mesh.vertices[mesh.cells[facet.cell as usize][usize::from(facet.opposite)] as usize],
            );
            let points =
                mesh.corners_of(facet).flat_map(|i| [corners[i], add_scaled(corners[i], 0.05, sub(depth, corners[i]))]);
            Bounds::of(points).padded(extent(facet.cell).margin)
        };
        let shell = BoxTree::new(facets.len(), |index| reach(facets[index as usize]));
        // Cells that follow each other are mostly close together, so a run of them is tried first.
        let (mut cells, all) = (Vec::new(), Vec::from_iter(0..mesh.cells.len() as u32));
        for run in all.chunks(6) {
            let boxes: ArrayVec<Bounds, 6> = run.iter().map(|&cell| extent(cell).bounds).collect();
            if shell.may_meet(&Bounds::of(boxes.iter().flat_map(|bounds| [bounds.low, bounds.high]))) {
                cells
                    .extend(run.iter().zip(&boxes).filter(|(_, bounds)| shell.may_meet(bounds)).map(|(&cell, _)| cell));
            }
        }
        Self { mesh, tree: BoxTree::of(cells.into_iter(), |cell| extent(cell).bounds), curvatures }
    }

    /// The cell that holds `point`, or `None` outside the mesh.
    ///
    /// A point that misses by rounding, or by the gap between a quadratic edge and the arc that it stands for, is
    /// moved onto the nearest cell.
    pub fn find(&self, point: Point) -> Option<(u32, Barycentric)> {
        self.best_hit(point).map(|hit| (hit.cell, hit.l))
    }

    fn best_hit(&self, point: Point) -> Option<Hit> {
        let mut best: Option<Hit> = None;
        self.each_hit(point, |hit| {
            if best.is_none_or(|best| hit.distance < best.distance) {
                best = Some(hit);
            }
            hit.distance > 0.0
        });
        best
    }

    /// The point of the mesh that is nearest to `point`.
    pub fn nearest(&self, point: Point) -> (u32, Barycentric) {
        let hit = self.nearest_hit(point);
        (hit.cell, hit.l)
    }

    /// The nearest place in the mesh, with a cell to try first.
    pub(super) fn nearest_from(&self, hint: u32, point: Point) -> Hit {
        let near = (!self.tree.is_empty()).then(|| self.hit(hint, self.in_plane(point))).flatten();
        // On a cell's side the answer must not depend on the hint.
        near.filter(|hit| least(&hit.l[..=self.mesh.dim]) > INSIDE).unwrap_or_else(|| self.nearest_hit(point))
    }

    /// A few boxes that together hold every cell.
    pub(super) fn outline(&self) -> impl Iterator<Item = Bounds> {
        self.tree.outline()
    }

    fn nearest_hit(&self, point: Point) -> Hit {
        self.best_hit(point).unwrap_or_else(|| {
            let point = self.in_plane(point);
            let mut best = Hit { cell: 0, l: centroid(self.mesh.dim), distance: f64::INFINITY };
            if norm(point).is_finite() {
                self.tree.search(point, f64::INFINITY, |cell| {
                    if self.extent(cell).bounds.squared_distance(point).sqrt() <= best.distance {
                        let hit = self.project(cell, point);
                        best = if hit.distance < best.distance { hit } else { best };
                    }
                    best.distance
                });
            }
            best
        })
    }

    /// Calls `visit` for each cell that `point` is in or on, for as long as it returns true.
    pub(super) fn each_hit(&self, point: Point, visit: impl FnMut(Hit) -> bool) {
        self.each_hit_beside(u32::MAX, point, visit);
    }

    /// That for all cells but one.
    pub(super) fn each_hit_beside(&self, own: u32, point: Point, mut visit: impl FnMut(Hit) -> bool) {
        let point = self.in_plane(point);
        if point.iter().all(|x| x.is_finite()) {
            self.tree.search(point, 0.0, |cell| {
                if cell == own || self.hit(cell, point).is_none_or(&mut visit) { 0.0 } else { STOP }
            });
        }
    }

    fn in_plane(&self, [x, y, z]: Point) -> Point {
        [x, y, if self.mesh.dim == 2 { 0.0 } else { z }]
    }

    fn extent(&self, cell: u32) -> Extent {
        Extent::of(self.mesh, cell as usize, self.curvatures[cell as usize])
    }

    /// The straight cell accepts or rejects most points, without the cell's full map.
    fn hit(&self, cell: u32, point: Point) -> Option<Hit> {
        let extent = Some(self.extent(cell)).filter(|extent| extent.bounds.squared_distance(point) == 0.0)?;
        let (dim, corners) = (self.mesh.dim, self.mesh.corner_points(cell as usize));
        let inverse = inverse(&straight_jacobian(dim, &corners));
        let l = moved(&CORNERS[0], &inverse, sub(point, corners[0]));
        if self.curvatures[cell as usize].bend == 0.0 && least(&l) >= -ROUNDING {
            Some(Hit { cell, l: clamped(l), distance: 0.0 })
        } else if least(&l) < -extent.margin * inverse[..dim].iter().map(|&gradient| norm(gradient)).sum::<f64>() {
            None
        } else {
            Some(self.project(cell, point)).filter(|hit| hit.distance <= extent.tolerance)
        }
    }

    /// Newton's method, kept inside the cell, where the map is known to be regular.
    fn project(&self, cell: u32, point: Point) -> Hit {
        let (dim, map) = (self.mesh.dim, self.mesh.cell_map(cell as usize));
        let at = |l: Barycentric| Hit { cell, l, distance: norm(sub(point, map.point(&l))) };
        let mut best = at(centroid(dim));
        for _ in 0..if map.is_curved() { 40 } else { 1 } {
            let residual = sub(point, map.point(&best.l));
            let free = moved(&best.l, &inverse(&map.jacobian(&best.l)), residual);
            let is_inside = least(&free) >= -ROUNDING;
            let target = if is_inside { clamped(free) } else { nearest_on_tangent(dim, &map, &best.l, residual) };
            // Convergence is quadratic inside, so a step this short leaves an error of the order of rounding.
            if (0..4).all(|i| (target[i] - best.l[i]).abs() < 1e-8) {
                return if is_inside { Hit { cell, l: target, distance: 0.0 } } else { at(target) };
            }
            let mut shortened = (0..8).map(|halvings| at(between(&best.l, &target, 0.5_f64.powi(halvings))));
            match shortened.find(|hit| hit.distance < best.distance) {
                Some(better) => best = better,
                None => break,
            }
        }
        best
    }
}

impl Curvature {
    fn all(mesh: &Mesh) -> Vec<Self> {
        let mut all = vec![Self::default(); mesh.cells.len()];
        for cell in mesh.curved_cells() {
            for edge in edges(mesh.cell(cell)) {
                let (height, Self { bulge, bend }) = (norm(mesh.bulge(edge)), all[cell]);
                let steepness = (height / norm(mesh.chord(edge))) as f32;
                all[cell] = Self { bulge: bulge.max((height as f32).next_up()), bend: bend.max(steepness.next_up()) };
            }
        }
        all
    }
}

impl Extent {
    fn of(mesh: &Mesh, cell: usize, Curvature { bulge, bend }: Curvature) -> Self {
        let (bulge, bend) = (f64::from(bulge), f64::from(bend));
        // A parabola of height d over a chord c misses the circle through its nodes by d^3 / c^2; a quadratic
        // triangle misses a sphere by a few times that.
        let bounds = Bounds::of(mesh.corner_points(cell));
        let tolerance = 1e-8 * bounds.diagonal() + ROUNDING * bounds.magnitude() + 8.0 * bulge * bend.min(0.2).powi(2);
        // The weights 4 l_i l_j of the bulges sum to 3/2 at most.
        let margin = 1.5 * bulge + tolerance;
        Self { tolerance, margin, bounds: bounds.padded(margin) }
    }
}

pub(super) fn least(l: &[f64]) -> f64 {
    l.iter().copied().fold(f64::INFINITY, f64::min)
}

fn clamped(l: Barycentric) -> Barycentric {
    let l = l.map(|x| x.max(0.0));
    let sum: f64 = l.iter().sum();
    l.map(|x| x / sum)
}

/// The coordinates after a move by `offset` in space.
fn moved(l: &Barycentric, inverse_jacobian: &Matrix, offset: Point) -> Barycentric {
    let [a, b, c] = inverse_jacobian.map(|row| dot(row, offset));
    [l[0] - a - b - c, l[1] + a, l[2] + b, l[3] + c]
}

/// The point nearest to x(l) + `residual` in the straight cell that is tangent to the map at `l`.
fn nearest_on_tangent(dim: usize, map: &CellMap, l: &Barycentric, residual: Point) -> Barycentric {
    let corners = CORNERS.map(|corner| sub(map.tangent(l, &[0, 1, 2, 3].map(|i| corner[i] - l[i])), residual));
    // The answer is the foot of the perpendicular on some vertex, edge or face, so try them all.
    let mut best = (f64::INFINITY, *l);
    let mut consider = |[i, j, k]: [usize; 3], s: f64, t: f64| {
        let foot = add_scaled(add_scaled(corners[i], s, sub(corners[j], corners[i])), t, sub(corners[k], corners[i]));
        if s >= 0.0 && t >= 0.0 && s + t <= 1.0 && norm(foot) < best.0 {
            best = (
                norm(foot),
                [0, 1, 2, 3].map(|c| (1.0 - s - t) * CORNERS[i][c] + s * CORNERS[j][c] + t * CORNERS[k][c]),
            );
        }
    };
    for i in 0..dim {
        for j in i + 1..=dim {
            let u = sub(corners[j], corners[i]);
            let (uu, up) = (dot(u, u), -dot(u, corners[i]));
            consider([i, j, j], (up / uu).clamp(0.0, 1.0), 0.0);
            for k in (j + 1..=dim).filter(|_| dim == 3) {
                let v = sub(corners[k], corners[i]);
                let (uv, vv, vp) = (dot(u, v), dot(v, v), -dot(v, corners[i]));
                let gram = uu * vv - uv * uv;
                consider([i, j, k], (up * vv - vp * uv) / gram, (vp * uu - up * uv) / gram);
            }
        }
    }
    clamped(best.1)
}

impl Mesh {
    /// A vertex of `other` that lies outside this mesh by more than another meshing of one domain could explain.
    pub fn uncovered(&self, other: &Mesh) -> Option<Point> {
        let locator = Locator::new(self);
        other.vertices.iter().copied().find(|&x| {
            let (cell, at) = locator.nearest(x);
            let (corners, distance) = (self.cell(cell as usize), |y: Point| norm(sub(x, y)));
            let reach = corners
                .iter()
                .map(|&vertex| norm(sub(self.vertices[vertex as usize], self.vertices[corners[0] as usize])));
            distance(self.cell_map(cell as usize).point(&at)) > 0.5 * reach.fold(0.0, f64::max)
        })
    }
}
