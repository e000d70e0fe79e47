//! Interpolation between spaces on two meshes of one domain that have nothing else in common.
//!
//! Each node of the target is evaluated by its owner if that has its cell in the source, be it a ghost, or else by a rank that
//! does and sends the value. Two faceted walls never coincide, so a node outside the source takes the value at the nearest point inside.

use rustc_hash::FxHashMap;

use super::interpolation::{Interpolation, Site};
use super::{Node, Space};
use crate::linalg::Vector;
use crate::mesh::fine::{Child, Found, Search, search};
use crate::parallel::Halo;

/// A node is looked up at this share of the way to its cell's centre, which tells the two sides of a thin wall apart.
const NUDGE: f64 = 1e-9;

pub struct UnrelatedInterpolation {
    /// Onto the entries of the target.
    pub local: Interpolation,
    /// Onto a buffer of `buffer_len` values for other ranks, which `route` takes to their entries.
    remote: Interpolation,
    buffer_len: usize,
    route: Halo,
}

impl UnrelatedInterpolation {
    /// Collective. Onto a replicated target, each rank gives the entries that it evaluates, and the caller sums those.
    pub fn new(source: &Space, target: &Space) -> Self {
        let (comm, nodes) = (source.comm(), target.owned_nodes());
        let asked = if target.is_replicated() && !comm.is_root() { &[] } else { nodes };
        let points: Vec<_> = asked.iter().map(|node| target.position_inside(node, NUDGE)).collect();
        let cells: FxHashMap<Child, u32> = source.mesh.cells.iter().copied().zip(0..).collect();
        let mesh = (&*source.mesh.coarse, source.mesh.coarse.cells.len(), source.mesh.subdivide);
        let Search { mut found, holders } = search(comm, mesh, |cell| cells.contains_key(&cell), &points);
        let site = |found: &Found, dof, quantity| Site { dof, quantity, cell: cells[&found.cell], at: found.at };

        // Every rank knows the nodes of a replicated target, so it writes to their entries itself.
        let own = std::mem::take(&mut found[if target.is_replicated() { 0 } else { comm.rank() }]);
        let own = own.iter().map(|found| (found, &nodes[found.index as usize]));
        let local = Interpolation::at(source, own.map(|(found, node)| site(found, node.dof, target.quantity(node))));

        let (mut locals, mut arrivals) = (vec![Vec::new(); comm.size()], vec![Vec::new(); comm.size()]);
        for (node, holder) in asked.iter().zip(holders).filter(|_| !target.is_replicated()) {
            if holder as usize != comm.rank() {
                locals[holder as usize].push(node.local);
                arrivals[holder as usize].extend(node.dof..node.dof + target.width(node.local.into()) as u32);
            }
        }
        let (mut sites, mut departures, mut end) = (Vec::new(), Vec::new(), 0);
        for (found, locals) in found.iter().zip(comm.exchange(locals)) {
            let start = end;
            for (found, local) in found.iter().zip(locals) {
                sites.push(site(found, end, target.quantity(&Node { dof: end, cell: 0, local })));
                end += target.width(local.into()) as u32;
            }
            departures.push((start..end).collect());
        }
        let (remote, route) = (Interpolation::at(source, sites.into_iter()), Halo::new(comm, departures, arrivals));
        Self { local, remote, buffer_len: end as usize, route }
    }

    /// Collective. Sets the target's entries that other ranks evaluate, and those of `local`, which is this one's or a
    /// subset. Needs the ghosts of `x`.
    pub fn apply(&self, local: &Interpolation, source: &Space, x: &[f64], y: &mut [f64]) {
        let mut buffer = Vector::scratch(self.buffer_len);
        self.remote.apply(source, x, &mut buffer);
        let exchange = self.route.begin(&buffer);
        local.apply(source, x, y);
        exchange.end(y);
    }

    /// Collective. Sets `x`, ghosts included, to this rank's share of the transpose applied to `y`.
    pub fn apply_transpose(&self, source: &Space, y: &[f64], x: &mut [f64]) {
        let (mut buffer, exchange) = (Vector::scratch(self.buffer_len), self.route.begin_reverse(y));
        self.local.apply_transpose(source, y, x);
        exchange.end(&mut buffer);
        self.remote.add_transpose(source, &buffer, x, 0, 1);
    }

    pub fn bytes(&self) -> usize {
        self.local.bytes() + self.remote.bytes()
    }
}
