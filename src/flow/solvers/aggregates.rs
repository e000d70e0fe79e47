//! Builds the algebraic multigrid for a grid of equal order.

use crate::fem::{Family, Quantity, Space};
use crate::flow::Discretization;
use crate::linalg::tiles::{Pattern, WIDEST};
use crate::solver::{Graph, Multigrid};

/// Up to so many unknowns, the complete factors of subdomains take little memory, and over many time steps they are quicker.
pub const FEW_UNKNOWNS: u64 = 100_000;

/// Whether the multigrid can take the vertices of this space.
pub fn multigrid_suits(space: &Space) -> bool {
    space.dim == 3
        && 4 + space.groups.len() <= WIDEST
        && space.mesh.coarse.seam.is_none()
        && space.velocity.family != Family::Bubble
}

/// Collective. If the grid is of equal order.
pub fn multigrid(Discretization { space, layout, equal_order, .. }: &Discretization) -> Option<Multigrid> {
    let width = space.dim + 1 + space.groups.len();
    let edges = &equal_order.as_ref()?.edges;
    let pattern = Pattern::new(edges.vertices(), |vertex, row| {
        row.extend(edges.edges[edges.at(vertex as usize)].iter().map(|edge| edge.to))
    });
    let (mut conductances, mut entries) = (vec![0.0; pattern.columns.len()], Vec::new());
    for vertex in 0..edges.vertices() {
        edges.edges[edges.at(vertex)]
            .iter()
            .for_each(|edge| conductances[pattern.place(vertex, edge.to)] += edge.conductance);
        entries.extend(edges.unknowns(vertex));
    }
    let places = space.nodes_of(Quantity::Velocity).zip(&edges.volumes).map(|(node, &volume)| {
        let [x, y, z] = space.position(node);
        [x, y, z, volume]
    });
    let firsts: Vec<u32> = entries.iter().copied().step_by(width).collect();
    let ownership =
        space.ownership.subset(&firsts, |entry| firsts.binary_search(&entry).ok().map(|vertex| vertex as u32));
    Some(Multigrid::new(layout, entries, Graph { ownership, pattern, conductances, places: places.collect() }, width))
}
