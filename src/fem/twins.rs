//! The velocity's nodes on the seam of a turned periodic pair.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Node, Quantity, Space};
use crate::mesh::fine::{Numbering, lattice};
use crate::mesh::geometry::Matrix;

/// A node is on the axis if the turn moves it by less than this share of what it moves the centre of its cell.
const ON_AXIS: f64 = 1e-3;

/// By their first entries.
#[derive(Default)]
pub struct Twins {
    /// Those of which this rank has both, each with what takes the first one's velocity to the second's.
    pub pairs: Vec<([u32; 2], Matrix)>,
    /// Those that are their own images.
    pub on_axis: FxHashSet<u32>,
    partners: FxHashMap<u32, u32>,
}

impl Twins {
    pub fn new(space: &Space) -> Self {
        let (mesh, mut twins) = (&space.mesh.coarse, Self::default());
        let Some(seam) = &mesh.seam else { return twins };
        let entities = seam.facets.iter().flat_map(|&facet| {
            Numbering::masks_on(space.dim, facet).map(move |mask| mesh.numbering.entity(facet.cell, mask).id)
        });
        let (entities, mut met) = (entities.collect::<FxHashSet<_>>(), FxHashMap::<_, &Node>::default());
        for node in space.nodes_of(Quantity::Velocity) {
            let (parent, site) = space.coarse_site(node);
            if !entities.contains(&mesh.numbering.entity(parent, lattice::support(&site)).id) {
                continue;
            }
            let (x, centre) = (space.position(node), space.position_inside(node, 1.0));
            if let Some(first) = met.insert(mesh.numbering.id(parent, &site), node) {
                twins.pairs.extend(seam.between(space.position(first), x).map(|turn| ([first.dof, node.dof], turn)));
                twins.partners.extend([(first.dof, node.dof), (node.dof, first.dof)]);
            } else if seam.distance(x, x) < ON_AXIS * seam.distance(centre, centre) {
                twins.on_axis.insert(node.dof);
            }
        }
        twins
    }

    /// The place and the first entry of each of a cell's nodes, and then of their partners.
    pub fn with_partners<'a>(&'a self, dofs: &'a [u32]) -> impl Iterator<Item = (usize, u32)> + Clone {
        let twinned = if self.partners.is_empty() { &[] } else { dofs };
        let partners = twinned.iter().enumerate().filter_map(|(local, dof)| Some((local, *self.partners.get(dof)?)));
        dofs.iter().copied().enumerate().chain(partners)
    }
}
