//! Global numbers for lattice points that depend on the coarse mesh alone, and never on the partition.
//!
//! Points are counted entity by entity: coarse vertices, then the insides of edges, faces and cells. Entities of one size
//! are ranked in the order in which the cells meet them. Checkpoints are stored in this order.

use std::collections::hash_map::Entry;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::lattice::{Site, support};
use crate::mesh::{Facet, Mesh, Periodicity};
use crate::parallel::GlobalId;

/// The vertices of an entity in rising order, padded with `u32::MAX`.
type Key = [u32; 4];

/// A vertex, edge, face or cell of the coarse mesh, as one cell sees it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Entity {
    /// The number of its vertices and its rank among the entities with as many: the same from every cell.
    pub id: (u8, u32),
    /// The cell's local vertices in an order on which all cells agree.
    pub order: [u8; 4],
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Numbering {
    dim: usize,
    /// By cell, and by a bit for each of the entity's local vertices: its rank, and its order in two bits a vertex.
    ranks: Vec<u32>,
    orders: Vec<u8>,
    /// By the number of vertices, less one. They are those of the whole mesh, in a part too.
    counts: [u64; 4],
}

fn masks(dim: usize) -> std::ops::Range<u8> {
    1..1 << (dim + 1)
}

fn vertices_of(cell: &[u32; 4], mask: u8) -> [(u32, u8); 4] {
    // A sorting network on the two packed into one number has no branch.
    let mut vertices =
        [0, 1, 2, 3].map(|i| u64::from(if mask >> i & 1 == 1 { cell[i] } else { u32::MAX }) << 2 | i as u64);
    for [i, j] in [[0, 1], [2, 3], [0, 2], [1, 3], [1, 2]] {
        (vertices[i], vertices[j]) = (vertices[i].min(vertices[j]), vertices[i].max(vertices[j]));
    }
    vertices.map(|packed| ((packed >> 2) as u32, packed as u8 & 3))
}

/// For `k` up to 3.
fn binomial(n: u64, k: u64) -> u64 {
    let falling = |k: u64| (0..k).map(|j| n.saturating_sub(j)).product::<u64>();
    // Constant divisors are many times faster.
    match k {
        2 => falling(2) / 2,
        3 => falling(3) / 6,
        _ => falling(k),
    }
}

impl Numbering {
    /// Entities that `periodicity` maps onto each other count as one.
    pub fn new(mesh: &Mesh, periodicity: &[Periodicity]) -> Self {
        let key = |vertices: [(u32, u8); 4]| -> Key { vertices.map(|(vertex, _)| vertex) };
        let keys_on = |facet: &Facet| {
            let cell = mesh.cells[facet.cell as usize];
            Self::masks_on(mesh.dim, *facet).map(move |mask| key(vertices_of(&cell, mask)))
        };
        let copies: Vec<FxHashSet<Key>> =
            periodicity.iter().map(|pair| pair.facets.iter().flat_map(keys_on).collect()).collect();
        let (dim, len) = (mesh.dim, mesh.cells.len() << (mesh.dim + 1));
        let mut this = Self { dim, ranks: vec![0; len], orders: vec![0; len], counts: [0; 4] };
        let mut of_vertex = vec![u32::MAX; mesh.vertices.len()];
        let (mut edges, mut open_facets) = (FxHashMap::default(), FxHashMap::default());
        for (index, cell) in mesh.cells.iter().enumerate() {
            for mask in masks(dim) {
                let mut vertices = vertices_of(cell, mask);
                // A corner is carried across once for each periodic direction.
                for (pair, copies) in periodicity.iter().zip(&copies).cycle().take(periodicity.len().pow(2)) {
                    if copies.contains(&key(vertices)) {
                        vertices = vertices.map(|(vertex, i)| (*pair.image.get(&vertex).unwrap_or(&vertex), i));
                        vertices.sort_unstable();
                    }
                }
                let (size, [a, b, c, _]) = (mask.count_ones() as usize, key(vertices));
                let next = this.counts[size - 1] as u32;
                let rank = match size {
                    1 => {
                        of_vertex[a as usize] = of_vertex[a as usize].min(next);
                        of_vertex[a as usize]
                    }
                    // A facet has two cells at most, so it can be forgotten at the second.
                    _ if size == dim => match open_facets.entry([a, b, c]) {
                        Entry::Occupied(entry) => entry.remove(),
                        Entry::Vacant(entry) => *entry.insert(next),
                    },
                    2 => *edges.entry([a, b]).or_insert(next),
                    _ => next,
                };
                this.counts[size - 1] += u64::from(rank == next);
                let place = this.place(index as u32, mask);
                (this.ranks[place], this.orders[place]) = (rank, (0..4).map(|j| vertices[j].1 << (2 * j)).sum());
            }
        }
        this
    }

    /// These numbers, for a mesh of these cells alone.
    pub fn of_cells(&self, cells: &[u32]) -> Self {
        let places = || cells.iter().flat_map(|&cell| self.place(cell, 0)..self.place(cell + 1, 0));
        let (ranks, orders) = (places().map(|i| self.ranks[i]).collect(), places().map(|i| self.orders[i]).collect());
        Self { ranks, orders, ..*self }
    }

    fn place(&self, cell: u32, mask: u8) -> usize {
        ((cell as usize) << (self.dim + 1)) + usize::from(mask)
    }

    /// A cell's number in the whole mesh.
    pub fn cell_id(&self, cell: u32) -> u64 {
        self.ranks[self.place(cell + 1, 0) - 1].into()
    }

    /// The cells of the whole mesh.
    pub fn cells(&self) -> u64 {
        self.counts[self.dim]
    }

    /// The vertex masks of a facet and of its edges and vertices.
    pub fn masks_on(dim: usize, facet: Facet) -> impl Iterator<Item = u8> {
        masks(dim).filter(move |mask| mask >> facet.opposite & 1 == 0)
    }

    pub fn entity(&self, cell: u32, mask: u8) -> Entity {
        let place = self.place(cell, mask);
        Entity {
            id: (mask.count_ones() as u8, self.ranks[place]),
            order: [0, 2, 4, 6].map(|j| self.orders[place] >> j & 3),
        }
    }

    /// The number of points in the lattice of this order.
    pub fn count(&self, order: usize) -> u64 {
        self.points_before(order as u64, 5)
    }

    /// The number of points inside the entities with fewer than `size` vertices.
    fn points_before(&self, order: u64, size: u8) -> u64 {
        (0..u64::from(size) - 1).map(|dim| self.counts[dim as usize] * binomial(order - 1, dim)).sum()
    }

    /// The number of a point among those of its lattice.
    #[inline]
    pub fn id(&self, cell: u32, site: &Site) -> GlobalId {
        match support(site) {
            vertex if vertex.is_power_of_two() => GlobalId(self.ranks[self.place(cell, vertex)].into()),
            mask => self.id_inside(self.entity(cell, mask), site),
        }
    }

    fn id_inside(&self, Entity { id: (size, rank), order: vertices }: Entity, site: &Site) -> GlobalId {
        let order = u64::from(site.iter().sum::<u32>());
        // Partial sums of the weights rise strictly, so the combinatorial number system ranks them.
        let (mut sum, mut within) = (0, 0);
        for (&vertex, j) in vertices[..usize::from(size) - 1].iter().zip(1..) {
            sum += u64::from(site[usize::from(vertex)]);
            within += binomial(sum - 1, j);
        }
        let each = binomial(order - 1, u64::from(size) - 1);
        GlobalId(self.points_before(order, size) + u64::from(rank) * each + within)
    }
}

#[cfg(test)]
mod tests {
    use super::super::lattice::{barycentric, sites};
    use super::*;
    use crate::mesh::geometry::{norm, sub};

    #[test]
    fn numbers_are_dense_and_each_has_one_position() {
        for (dim, order) in [(2, 1), (2, 5), (3, 2), (3, 6)] {
            let mut mesh = Mesh::grid(dim, [0.0; 3], [1.0, 1.0, (dim - 2) as f64], [2, 3, 2]);
            let mut rng = fastrand::Rng::with_seed(3);
            mesh.cells.iter_mut().for_each(|cell| rng.shuffle(&mut cell[..=dim]));
            let numbering = Numbering::new(&mesh, &[]);
            let expected = [2, 3, 2][..dim].iter().map(|cells| cells * order as u64 + 1).product::<u64>();
            assert_eq!(numbering.count(order), expected);
            let mut positions = vec![None; expected as usize];
            for cell in 0..mesh.cells.len() {
                for site in sites(dim, order) {
                    let x = mesh.cell_map(cell).point(&barycentric(&site));
                    let first = *positions[numbering.id(cell as u32, &site).0 as usize].get_or_insert(x);
                    assert!(norm(sub(first, x)) < 1e-14);
                }
            }
            assert!(positions.iter().all(Option::is_some));
        }
    }

    #[test]
    fn a_doubly_periodic_square_is_a_torus() {
        let mesh = Mesh::grid(2, [0.0; 3], [1.0, 1.0, 0.0], [1, 2, 1]);
        let facets = |name| &mesh.boundary(name).unwrap().facets;
        let pairs = [("left", "right"), ("top", "bottom")]
            .map(|(from, onto)| Periodicity::find(&mesh, facets(from), facets(onto)).unwrap());
        assert_eq!(Numbering::new(&mesh, &pairs).count(4), 4 * 8);
    }
}
