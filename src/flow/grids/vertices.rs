//! The linear space of equal order on the cells of another, which holds the smooth part of its corrections.

use std::sync::Arc;

use crate::fem::{Element, Pair, Space};
use crate::linalg::Vector;
use crate::mesh::fine::lattice;
use crate::solver::{Layout, Transfer};

/// Between the two.
pub struct Links {
    fine: Arc<Layout>,
    coarse: Arc<Layout>,
    /// For vectors and for scalars: the first entry of an owned node, that of a vertex, and its weight at the node.
    links: [Vec<(u32, u32, f32)>; 2],
}

/// Collective.
pub fn space_on_vertices(fine: &Space) -> Space {
    Space::new(fine.comm(), fine.mesh.clone(), &Element { pair: Pair::LINEAR, groups: fine.groups.clone() })
}

impl Links {
    /// For three dimensions.
    pub fn new([fine, coarse]: [(&Space, &Arc<Layout>); 2]) -> Self {
        let mut links = [Vec::new(), Vec::new()];
        for node in fine.0.owned_nodes() {
            let corners = coarse
                .0
                .dofs_of(fine.0.quantity(node), node.cell as usize)
                .iter()
                .zip(lattice::barycentric(fine.0.site(node)));
            let own =
                corners.filter(|&(_, share)| share > 0.0).map(|(&vertex, share)| (node.dof, vertex, share as f32));
            links[usize::from(!fine.0.is_velocity(node))].extend(own);
        }
        Self { fine: fine.1.clone(), coarse: coarse.1.clone(), links }
    }

    /// Visits each fine entry with each coarse one that has a weight in it.
    #[inline(always)]
    fn each(&self, mut visit: impl FnMut(usize, usize, f64)) {
        for &(fine, coarse, weight) in &self.links[0] {
            (0..3).for_each(|c| visit(fine as usize + c, coarse as usize + c, weight.into()));
        }
        self.links[1].iter().for_each(|&(fine, coarse, weight)| visit(fine as usize, coarse as usize, weight.into()));
    }

    /// Collective. The values at the vertices, with their ghosts.
    pub fn inject(&self, u: &[f64]) -> Vector {
        let mut values = Vector::zeros(self.coarse.len);
        self.each(|fine, coarse, weight| values[coarse] += if weight == 1.0 { u[fine] } else { 0.0 });
        self.coarse.halo().update(&mut values);
        values
    }
}

impl Transfer for Arc<Links> {
    fn coarse_layout(&self) -> &Layout {
        &self.coarse
    }

    fn restrict(&self, r: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        self.each(|fine, coarse, weight| out[coarse] += weight * r[fine]);
        self.coarse.halo().accumulate(out);
    }

    /// Sets the owned entries alone.
    fn prolong(&self, values: &[f64], x: &mut [f64]) {
        x.fill(0.0);
        self.each(|fine, coarse, weight| x[fine] += weight * values[coarse]);
        self.fine.constraints.clear(x);
    }

    fn require(&mut self, _: Vector) {}

    fn bytes(&self) -> usize {
        self.links.iter().map(|links| 2 * size_of_val(&links[..])).sum()
    }
}
