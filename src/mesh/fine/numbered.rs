//! A mesh with its global numbers: all of it, or one rank's part of a large one.

use std::ops::Deref;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::{Child, Numbering, Partition, Seam};
use crate::error::Result;
use crate::mesh::buckets::Buckets;
use crate::mesh::facets::edges;
use crate::mesh::geometry::CellMap;
use crate::mesh::{Mesh, Periodicity};

const ABSENT: u32 = u32::MAX;

#[derive(Debug, Serialize, Deserialize)]
pub struct NumberedMesh {
    mesh: Mesh,
    /// In which periodic copies are one.
    pub numbering: Numbering,
    /// In which they are not, if there are any.
    unglued: Option<Numbering>,
    pub seam: Option<Seam>,
    /// `None` if the mesh is whole.
    pub part: Option<Part>,
    /// By cell, once it is asked for.
    #[serde(skip)]
    is_curved: OnceLock<Vec<bool>>,
}

/// For the nodes of vectors and of scalars.
#[derive(Clone, Copy)]
pub struct Numberings<'a> {
    pub vectors: &'a Numbering,
    pub plain: &'a Numbering,
}

/// Where a part lies in the whole mesh.
#[derive(Debug, Serialize, Deserialize)]
pub struct Part {
    /// The number of cells, at the front, that this rank owns, and of those in which it has any group.
    pub owned: usize,
    pub shared: usize,
    pub partition: Partition,
    /// The places of its vertices, and of its curved edges, among those of the whole mesh, and how many that has.
    pub vertex_ids: Vec<u32>,
    pub curved_ids: Vec<u32>,
    pub all_vertices: usize,
    pub all_curved: usize,
}

impl Deref for NumberedMesh {
    type Target = Mesh;
    fn deref(&self) -> &Mesh {
        &self.mesh
    }
}

impl NumberedMesh {
    pub fn new(mesh: Mesh, periodicity: &[Periodicity]) -> Self {
        let unglued = (!periodicity.is_empty()).then(|| Numbering::new(&mesh, &[]));
        Self {
            numbering: Numbering::new(&mesh, periodicity),
            unglued,
            seam: Seam::new(&mesh, periodicity),
            part: None,
            is_curved: OnceLock::new(),
            mesh,
        }
    }

    #[inline]
    pub fn is_curved(&self, cell: usize) -> bool {
        self.is_curved.get_or_init(|| self.curved_flags())[cell]
    }

    /// That of the mesh, without a search for the edges of a straight cell.
    #[inline]
    pub fn cell_map(&self, cell: usize) -> CellMap {
        if self.is_curved(cell) { self.mesh.cell_map(cell) } else { self.straight_map(cell) }
    }

    /// The numbering that files use, in which each periodic copy has a number of its own.
    pub fn file_numbering(&self) -> &Numbering {
        self.unglued.as_ref().unwrap_or(&self.numbering)
    }

    /// Those of the unknowns.
    pub fn numberings(&self) -> Numberings<'_> {
        Numberings {
            vectors: self.seam.as_ref().map_or(&self.numbering, |seam| &seam.numbering),
            plain: &self.numbering,
        }
    }

    pub fn file_numberings(&self) -> Numberings<'_> {
        Numberings { vectors: self.file_numbering(), plain: self.file_numbering() }
    }

    /// The cells, at the front, that this rank owns. Of a whole mesh, that is all.
    pub fn owned_cells(&self) -> usize {
        self.part.as_ref().map_or(self.cells.len(), |part| part.owned)
    }

    /// Of this whole mesh, balanced for a subdivision of it.
    pub fn partition(&self, subdivide: usize, ranks: usize) -> Result<Partition> {
        Partition::new(self.dim, &self.numbering, subdivide, ranks)
    }
}

/// Cuts a whole mesh into its parts, one at a time.
pub struct Splitter<'a> {
    whole: &'a NumberedMesh,
    partition: &'a Partition,
    cells_of_rank: Buckets,
    /// For each rank, the cells in which it has a group.
    shared_by_rank: Buckets,
    /// By a vertex's global number, so that the layers go on across a periodic boundary.
    cells_at: Buckets,
    curved: Vec<[u32; 2]>,
    /// The cells of the last part, and each cell's place among them.
    cells: Vec<u32>,
    places: Vec<u32>,
}

fn glued_vertices(mesh: &NumberedMesh, cell: u32) -> impl Iterator<Item = u32> + Clone {
    (0..=mesh.dim).map(move |i| mesh.numbering.entity(cell, 1 << i).id.1)
}

impl<'a> Splitter<'a> {
    pub fn new(whole: &'a NumberedMesh, partition: &'a Partition, ranks: usize) -> Self {
        let corners =
            (0..whole.cells.len() as u32).flat_map(|cell| glued_vertices(whole, cell).map(move |v| (v, cell)));
        Self {
            cells_of_rank: Buckets::new(
                ranks,
                (0..whole.cells.len() as u32).map(|parent| (partition.owner(1, Child { parent, index: 0 }), parent)),
            ),
            shared_by_rank: Buckets::new(ranks, partition.groups().map(|(group, rank)| (rank, group.parent))),
            cells_at: Buckets::new(whole.vertices.len(), corners),
            curved: whole.midpoints.keys().copied().collect(),
            cells: Vec::new(),
            places: vec![ABSENT; whole.cells.len()],
            whole,
            partition,
        }
    }

    /// A cell's number in the last part that was made, if it is in that.
    pub fn local_cell(&self, cell: u32) -> Option<u32> {
        self.places.get(cell as usize).copied().filter(|&place| place != ABSENT)
    }

    /// Returns how many of the cells come before the layers.
    fn select(&mut self, rank: usize) -> usize {
        let Self { cells, places, .. } = self;
        cells.drain(..).for_each(|cell| places[cell as usize] = ABSENT);
        let mut add = |cells: &mut Vec<u32>, cell: u32| {
            if places[cell as usize] == ABSENT {
                places[cell as usize] = cells.len() as u32;
                cells.push(cell);
            }
        };
        let own = [&self.cells_of_rank, &self.shared_by_rank].map(|cells| cells.get(rank as u32));
        own.into_iter().flatten().for_each(|&cell| add(cells, cell));
        let (shared, mut layer) = (cells.len(), 0..cells.len());
        // The ghosts, and one more layer that settles the owners and the boundary conditions of their nodes.
        for _ in 0..2 {
            let mut vertices: Vec<u32> =
                cells[layer.clone()].iter().flat_map(|&c| glued_vertices(self.whole, c)).collect();
            vertices.sort_unstable();
            vertices.dedup();
            vertices.iter().flat_map(|&vertex| self.cells_at.get(vertex)).for_each(|&cell| add(cells, cell));
            layer = layer.end..cells.len();
        }
        shared
    }

    /// A rank's cells, then the layers around them. The vertices keep their order, and the boundaries are left out.
    pub fn part(&mut self, rank: usize) -> NumberedMesh {
        let shared = self.select(rank);
        let (whole, cells) = (self.whole, &self.cells);
        let mut vertex_ids: Vec<u32> = cells.iter().flat_map(|&cell| whole.cell(cell as usize)).copied().collect();
        vertex_ids.sort_unstable();
        vertex_ids.dedup();
        vertex_ids.shrink_to_fit();
        let local = |vertex: u32| vertex_ids.binary_search(&vertex).map_or(ABSENT, |place| place as u32);
        let all_edges =
            cells.iter().filter(|_| !self.curved.is_empty()).flat_map(|&cell| edges(whole.cell(cell as usize)));
        let shaped = all_edges.clone();
        let mut curved_ids: Vec<u32> =
            all_edges.filter_map(|edge| Some(self.curved.binary_search(&edge).ok()? as u32)).collect();
        curved_ids.sort_unstable();
        curved_ids.dedup();
        let curved = curved_ids.iter().map(|&id| self.curved[id as usize]);
        NumberedMesh {
            mesh: Mesh {
                dim: whole.dim,
                vertices: vertex_ids.iter().map(|&vertex| whole.vertices[vertex as usize]).collect(),
                cells: cells.iter().map(|&cell| whole.cells[cell as usize].map(local)).collect(),
                true_shapes: shaped
                    .filter_map(|edge| Some((edge.map(local), *whole.true_shapes.get(&edge)?)))
                    .collect(),
                midpoints: curved.map(|edge| (edge.map(local), whole.midpoints[&edge])).collect(),
                zones: cells.iter().filter_map(|&cell| whole.zones.get(cell as usize).copied()).collect(),
                ..Mesh::default()
            },
            is_curved: OnceLock::new(),
            numbering: whole.numbering.of_cells(cells),
            unglued: whole.unglued.as_ref().map(|numbering| numbering.of_cells(cells)),
            seam: whole.seam.as_ref().map(|seam| seam.of_cells(cells, |cell| self.local_cell(cell))),
            part: Some(Part {
                owned: self.cells_of_rank.get(rank as u32).len(),
                shared,
                partition: self.partition.on(cells),
                all_vertices: whole.vertices.len(),
                all_curved: self.curved.len(),
                vertex_ids,
                curved_ids,
            }),
        }
    }
}
