//! A rank's part of the mixed velocity-pressure space, and the layout of its vectors.
//!
//! A vector holds the owned nodes in the order in which the cells meet them, then the ghosts. A velocity node takes
//! `dim` entries in a row and a pressure node one. So does a node of a transported field.
//!
//! MINI's coarse bubbles do not lie in the fine space. Fine MINI vectors therefore end in a tail with `dim` entries for
//! each coarse cell: the coefficients of its *remainder*, which is its bubble less that bubble's fine interpolant. The
//! tail is zero in a fine solution, and lets a coarse field be used exactly at the fine quadrature points.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::basis::{Basis, Shape, bubble};
use super::{Element, Family};
use crate::mesh::fine::{Child, LocalMesh, NumberedMesh, Numbering, Numberings, Site, lattice};
use crate::mesh::{Barycentric, Point};
use crate::parallel::{Comm, GlobalId, Ownership};

/// A node, with one of the cells that it belongs to. An owned node names an owned cell.
#[derive(Clone, Copy, Debug)]
pub struct Node {
    /// Its first entry in a vector.
    pub dof: u32,
    pub cell: u32,
    /// Its place in the cell, where the nodes are in the order of their `Quantity`.
    pub local: u16,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Quantity {
    Velocity,
    Pressure,
    /// With its place among those fields.
    Transported(usize),
}

impl Quantity {
    /// Its place among `Space::quantities`.
    pub fn index(self) -> usize {
        match self {
            Self::Velocity => 0,
            Self::Pressure => 1,
            Self::Transported(field) => 2 + field,
        }
    }
}

/// The unknowns whose rows or columns are assembled together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Block {
    /// The velocity and the pressure.
    Flow,
    Transported(usize),
}

pub struct Space {
    pub mesh: LocalMesh,
    pub dim: usize,
    pub velocity: Basis,
    pub pressure: Basis,
    /// As in its `Element`.
    pub groups: Vec<usize>,
    pub ownership: Arc<Ownership>,
    /// In the order of their entries.
    pub nodes: Vec<Node>,
    /// The owned entries, by the first cluster of cells that they belong to.
    pub cluster_dofs: Vec<Range<usize>>,
    /// The unknowns on all ranks.
    pub unknowns: u64,
    /// The length of the tail of remainders.
    pub tail: usize,
    cell_dofs: Vec<u32>,
    /// The first entries, in rising order, of the ghost nodes that also lie in cells beyond this rank's.
    outer_ghosts: Vec<u32>,
}

impl Space {
    /// Collective. A node belongs to the lowest rank that owns one of its cells.
    pub fn new(comm: Comm, mesh: LocalMesh, Element { pair, groups }: &Element) -> Self {
        let (dim, foreign) = (mesh.dim, mesh.foreign.clone());
        let mut space = Self {
            dim,
            velocity: Basis::new(pair.velocity, dim),
            pressure: Basis::new(pair.pressure, dim),
            groups: groups.clone(),
            ownership: Ownership::new(Comm::SOLO, &[], &[]).into(),
            nodes: Vec::new(),
            cluster_dofs: Vec::new(),
            unknowns: 0,
            tail: if pair.velocity == Family::Bubble && mesh.subdivide > 1 { dim * mesh.coarse.cells.len() } else { 0 },
            cell_dofs: Vec::new(),
            outer_ghosts: Vec::new(),
            mesh,
        };
        space.number(comm, &foreign);
        space
    }

    /// A space that holds no cell, but can count and number them all.
    pub fn outline(mesh: &Arc<NumberedMesh>, element: &Element, subdivide: usize) -> Self {
        Self::new(Comm::SOLO, LocalMesh::empty(mesh, subdivide), element)
    }

    /// Collective. The space of one quantity other than the velocity, with its nodes in the same order. It counts as the pressure there.
    pub fn subspace(&self, quantity: Quantity) -> Self {
        let (locals, basis) = (self.locals(quantity), self.basis(quantity));
        let (entries, mut numbers) =
            (self.dofs(quantity).map(|dof| dof as u32).collect::<Vec<_>>(), vec![None; self.len()]);
        entries.iter().zip(0..).for_each(|(&entry, number)| numbers[entry as usize] = Some(number));
        let number = |entry: &u32| numbers[*entry as usize];
        let before = |entry: usize| entries.partition_point(|&other| (other as usize) < entry);
        let ownership = self.ownership.subset(&entries, |entry| number(&entry));
        let nodes = self.nodes.iter().filter_map(|node| {
            Some(Node { dof: number(&node.dof)?, cell: node.cell, local: node.local - locals.start as u16 })
        });
        Self {
            mesh: self.mesh.clone(),
            dim: self.dim,
            velocity: Basis { sites: Vec::new(), ..basis.clone() },
            pressure: basis.clone(),
            groups: Vec::new(),
            nodes: nodes.collect(),
            cluster_dofs: self.cluster_dofs.iter().map(|dofs| before(dofs.start)..before(dofs.end)).collect(),
            unknowns: self.comm().sum_of(ownership.owned as f64) as u64,
            tail: 0,
            cell_dofs: (0..self.mesh.cells.len())
                .flat_map(|cell| self.dofs_of(quantity, cell))
                .filter_map(number)
                .collect(),
            outer_ghosts: self.outer_ghosts.iter().filter_map(number).collect(),
            ownership: ownership.into(),
        }
    }

    /// The unknowns that a subdivision of the whole mesh has.
    pub fn unknowns_on(mesh: &Arc<NumberedMesh>, element: &Element, subdivide: usize) -> u64 {
        Self::outline(mesh, element, subdivide).id_count(mesh.numberings())
    }

    fn number(&mut self, comm: Comm, foreign: &[(Child, u32)]) {
        let (coarse, stride) = (self.mesh.coarse.clone(), self.nodes_per_cell());
        let numbering = coarse.numberings();
        let mut lowest_other = FxHashMap::<GlobalId, usize>::default();
        for &(cell, owner) in foreign {
            for id in self.ids(numbering, cell) {
                let lowest = lowest_other.entry(id).or_insert(usize::MAX);
                *lowest = (*lowest).min(owner as usize);
            }
        }
        let (mut dofs, mut cell_dofs) = (FxHashMap::default(), vec![u32::MAX; self.mesh.cells.len() * stride]);
        let (mut nodes, mut ids, mut ends) = (Vec::new(), Vec::<GlobalId>::new(), Vec::new());
        let mut visit = |cells: Range<usize>, owned_only: bool| {
            for cell in cells {
                let entries = &mut cell_dofs[cell * stride..][..stride];
                if !entries.contains(&u32::MAX) {
                    continue;
                }
                for ((local, id), entry) in self.ids(numbering, self.mesh.cells[cell]).enumerate().zip(entries) {
                    if !owned_only || lowest_other.get(&id).is_none_or(|&other| other > comm.rank()) {
                        *entry = *dofs.entry(id).or_insert_with(|| {
                            let dof = ids.len() as u32;
                            nodes.push(Node { dof, cell: cell as u32, local: local as u16 });
                            ids.extend((0..self.width(local) as u64).map(|c| GlobalId(id.0 + c)));
                            dof
                        });
                    }
                }
            }
            ids.len()
        };
        ends.extend(self.mesh.clusters.iter().map(|cluster| visit(cluster.clone(), true)));
        visit(0..self.mesh.cells.len(), false);
        drop(dofs);
        let owned = ends.last().copied().unwrap_or(0);
        self.cluster_dofs = ends.iter().scan(0, |start, &end| Some(std::mem::replace(start, end)..end)).collect();

        let beyond = foreign[self.mesh.cells.len() - self.mesh.owned..].iter();
        let beyond: FxHashSet<GlobalId> = beyond.flat_map(|&(cell, _)| self.ids(numbering, cell)).collect();
        self.outer_ghosts =
            (owned..ids.len()).filter(|&dof| beyond.contains(&ids[dof])).map(|dof| dof as u32).collect();
        let mut ghosts = Vec::new();
        for node in nodes.iter().filter(|node| node.dof as usize >= owned) {
            let (dof, width) = (node.dof as usize, self.width(node.local.into()));
            ghosts.extend(ids[dof..dof + width].iter().map(|&id| (id, lowest_other[&ids[dof]])));
        }
        self.ownership = Ownership::new(comm, &ids[..owned], &ghosts).into();
        self.unknowns = comm.sum_of(owned as f64) as u64;
        nodes.shrink_to_fit();
        (self.nodes, self.cell_dofs) = (nodes, cell_dofs);
    }

    /// The global number of the first entry of each of the cell's nodes: all velocities, then all pressures, then each transported field.
    pub fn ids<'a>(
        &'a self,
        Numberings { vectors, plain }: Numberings<'a>,
        cell: Child,
    ) -> impl Iterator<Item = GlobalId> + 'a {
        let (corners, pressures_from) =
            (self.mesh.corners(cell), self.dim as u64 * self.count(vectors, &self.velocity));
        let of = move |numbering: &'a Numbering, basis: &'a Basis| {
            basis.sites.iter().enumerate().map(move |(node, site)| match basis.is_centroid(node) {
                true => self.shared_count(numbering, basis) + self.mesh.cell_id(cell).0,
                false => numbering.id(cell.parent, &lattice::compose(&corners, site)).0,
            })
        };
        let velocities = of(vectors, &self.velocity).map(|id| id * self.dim as u64);
        let (fields_from, each) = (pressures_from + self.pressure_count(plain), self.count(plain, &self.velocity));
        let field = move |field: u64| of(plain, &self.velocity).map(move |id| fields_from + field * each + id);
        let pressures = of(plain, &self.pressure).map(move |id| pressures_from + id);
        velocities.chain(pressures).chain((0..self.groups.len() as u64).flat_map(field)).map(GlobalId)
    }

    /// One more than the largest of `ids`.
    pub fn id_count(&self, Numberings { vectors, plain }: Numberings) -> u64 {
        let fields = self.groups.len() as u64 * self.count(plain, &self.velocity);
        self.dim as u64 * self.count(vectors, &self.velocity) + self.pressure_count(plain) + fields
    }

    /// How many of those are the pressure's.
    pub fn pressure_count(&self, numbering: &Numbering) -> u64 {
        self.count(numbering, &self.pressure)
    }

    fn shared_count(&self, numbering: &Numbering, basis: &Basis) -> u64 {
        let order = basis.lattice_order() * self.mesh.subdivide;
        if order == 0 { 0 } else { numbering.count(order) }
    }

    fn count(&self, numbering: &Numbering, basis: &Basis) -> u64 {
        self.shared_count(numbering, basis) + u64::from(basis.is_centroid(basis.len() - 1)) * self.mesh.total_cells()
    }

    /// Whether both subdivide the same mesh.
    pub fn nests_with(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.mesh.coarse, &other.mesh.coarse)
    }

    pub fn comm(&self) -> Comm {
        self.ownership.comm
    }

    /// Whether this rank holds the whole space.
    pub fn is_replicated(&self) -> bool {
        self.comm().size() == 1
    }

    pub fn owned(&self) -> usize {
        self.ownership.owned
    }

    /// The length of a vector.
    pub fn len(&self) -> usize {
        self.ownership.local + self.tail
    }

    pub fn nodes_per_cell(&self) -> usize {
        self.flow_nodes() + self.transported_nodes()
    }

    /// Those of the velocity and the pressure.
    pub fn flow_nodes(&self) -> usize {
        self.velocity.len() + self.pressure.len()
    }

    pub fn transported_nodes(&self) -> usize {
        self.groups.len() * self.velocity.len()
    }

    /// In the order of their nodes in a cell.
    pub fn quantities(&self) -> impl Iterator<Item = Quantity> + use<> {
        [Quantity::Velocity, Quantity::Pressure].into_iter().chain((0..self.groups.len()).map(Quantity::Transported))
    }

    /// Each block of rows, with each block of columns that a matrix couples it to.
    pub fn couplings(&self) -> impl Iterator<Item = [Block; 2]> + Clone {
        let blocks = [(Block::Flow, &0)].into_iter().chain((0..).map(Block::Transported).zip(&self.groups));
        let pairs = blocks.clone().flat_map(move |rows| blocks.clone().map(move |columns| (rows, columns)));
        pairs.filter(|(rows, columns)| rows.1 == columns.1).map(|(rows, columns)| [rows.0, columns.0])
    }

    /// The places of a block's nodes in a cell.
    pub fn block_locals(&self, block: Block) -> Range<usize> {
        match block {
            Block::Flow => 0..self.flow_nodes(),
            Block::Transported(field) => self.locals(Quantity::Transported(field)),
        }
    }

    /// The places of a quantity's nodes in a cell.
    #[inline]
    pub fn locals(&self, quantity: Quantity) -> Range<usize> {
        match quantity {
            Quantity::Velocity => 0..self.velocity.len(),
            Quantity::Pressure => self.velocity.len()..self.flow_nodes(),
            Quantity::Transported(field) => {
                let first = self.flow_nodes() + field * self.velocity.len();
                first..first + self.velocity.len()
            }
        }
    }

    pub fn basis(&self, quantity: Quantity) -> &Basis {
        if quantity == Quantity::Pressure { &self.pressure } else { &self.velocity }
    }

    pub fn quantity(&self, node: &Node) -> Quantity {
        match usize::from(node.local).checked_sub(self.flow_nodes()) {
            Some(later) => Quantity::Transported(later / self.velocity.len()),
            None if self.is_velocity(node) => Quantity::Velocity,
            None => Quantity::Pressure,
        }
    }

    /// The entries that the node in this place of a cell takes.
    pub fn width(&self, local: usize) -> usize {
        if local < self.velocity.len() { self.dim } else { 1 }
    }

    /// Where those start among the cell's own unknowns.
    pub fn first_unknown(&self, local: usize) -> usize {
        local + (self.dim - 1) * local.min(self.velocity.len())
    }

    /// The first entry of each local node of a quantity, owned ones first.
    pub fn dofs(&self, quantity: Quantity) -> impl Iterator<Item = usize> {
        self.nodes_of(quantity).map(|node| node.dof as usize)
    }

    pub fn nodes_of(&self, quantity: Quantity) -> impl Iterator<Item = &Node> {
        let locals = self.locals(quantity);
        self.nodes.iter().filter(move |node| locals.contains(&node.local.into()))
    }

    /// The entries of all the transported fields.
    pub fn transported_dofs(&self) -> impl Iterator<Item = usize> {
        self.nodes.iter().filter(|node| usize::from(node.local) >= self.flow_nodes()).map(|node| node.dof as usize)
    }

    pub fn pressure_dofs(&self) -> impl Iterator<Item = usize> {
        self.dofs(Quantity::Pressure)
    }

    /// The first entry of each of the cell's nodes.
    pub fn cell_dofs(&self, cell: usize) -> &[u32] {
        &self.cell_dofs[cell * self.nodes_per_cell()..][..self.nodes_per_cell()]
    }

    /// The first entries of the cell's velocity nodes, and those of its pressure nodes.
    pub fn split_dofs(&self, cell: usize) -> (&[u32], &[u32]) {
        self.cell_dofs(cell)[..self.flow_nodes()].split_at(self.velocity.len())
    }

    #[inline]
    pub fn dofs_of(&self, quantity: Quantity, cell: usize) -> &[u32] {
        &self.cell_dofs(cell)[self.locals(quantity)]
    }

    /// Whether this rank holds every cell of the node whose first entry is `dof`.
    pub fn is_surrounded(&self, dof: u32) -> bool {
        (dof as usize) < self.owned() || self.outer_ghosts.binary_search(&dof).is_err()
    }

    pub fn owned_nodes(&self) -> &[Node] {
        &self.nodes[..self.nodes.partition_point(|node| (node.dof as usize) < self.owned())]
    }

    pub fn is_velocity(&self, node: &Node) -> bool {
        usize::from(node.local) < self.velocity.len()
    }

    /// The components of a vector at the velocity node whose first entry is `dof`.
    pub fn velocity_at(&self, u: &[f64], dof: u32) -> Point {
        [0, 1, 2].map(|c| if c < self.dim { u[dof as usize + c] } else { 0.0 })
    }

    /// Where a node lies in its cell.
    pub fn site(&self, node: &Node) -> &Site {
        let quantity = self.quantity(node);
        &self.basis(quantity).sites[usize::from(node.local) - self.locals(quantity).start]
    }

    /// A node's coarse cell, and where it lies in that.
    pub fn coarse_site(&self, node: &Node) -> (u32, Site) {
        let cell = self.mesh.cells[node.cell as usize];
        (cell.parent, lattice::compose(&self.mesh.corners(cell), self.site(node)))
    }

    pub fn position(&self, node: &Node) -> Point {
        let (parent, site) = self.coarse_site(node);
        self.mesh.coarse.cell_map(parent as usize).point(&lattice::barycentric(&site))
    }

    /// The coordinates in its coarse cell of the point a `share` of the way from a node to the centre of its fine cell.
    pub fn in_parent(&self, node: &Node, share: f64) -> Barycentric {
        let (site, centre) = (lattice::barycentric(self.site(node)), lattice::centroid(self.dim));
        let corners = self.mesh.corners(self.mesh.cells[node.cell as usize]);
        lattice::to_parent(
            self.mesh.subdivide,
            &corners,
            &[0, 1, 2, 3].map(|i| site[i] + share * (centre[i] - site[i])),
        )
    }

    /// The position of that point.
    pub fn position_inside(&self, node: &Node, share: f64) -> Point {
        let parent = self.mesh.cells[node.cell as usize].parent;
        self.mesh.coarse.cell_map(parent as usize).point(&self.in_parent(node, share))
    }

    /// The first entry of the remainder that lives on this cell, if there is a tail.
    pub fn remainder_dof(&self, cell: usize) -> Option<u32> {
        (self.tail > 0).then(|| (self.ownership.local + self.dim * self.mesh.cells[cell].parent as usize) as u32)
    }

    /// That remainder, at each of the points.
    pub fn remainder(&self, cell: usize, points: impl Iterator<Item = Barycentric>) -> impl Iterator<Item = Shape> {
        let map = self.mesh.map(self.mesh.cells[cell]);
        let mut nodal = [0.0; 5];
        for (value, site) in nodal.iter_mut().zip(&self.velocity.sites) {
            *value = bubble(self.dim, &map.in_parent(&lattice::barycentric(site)))[0];
        }
        points.map(move |l| {
            let coarse = bubble(self.dim, &map.in_parent(&l));
            let mut shape = [coarse[0], 0.0, 0.0, 0.0];
            for axis in 0..self.dim {
                shape[axis + 1] = (1..=self.dim).map(|i| coarse[i] * map.axis(axis)[i]).sum();
            }
            let interpolant = self.velocity.shapes(&l).zip(nodal);
            interpolant.fold(shape, |shape, (fine, value)| [0, 1, 2, 3].map(|i| shape[i] - value * fine[i]))
        })
    }
}
