//! Fluid that rests with its lighter part below, and a disturbance that shows whether it stays so.

use crate::fem::Quantity;
use crate::flow::Discretization;
use crate::linalg::Vector;
use crate::mesh::geometry::{add_scaled, dot};

/// No layer overturns below this Rayleigh number.
const STABLE: f64 = 100.0;
/// The disturbance, as a share of a field's range.
const DISTURBANCE: f64 = 1e-2;
/// Its waves, over the hydraulic diameter. They have no symmetry.
const WAVES: [[f64; 3]; 3] = [[2.3, 0.7, 1.1], [-1.3, 2.9, 0.5], [5.9, -1.7, -4.3]];

impl Discretization {
    /// Collective. Whether any buoyant field of `u` makes the lower part of the fluid the lighter one.
    pub fn is_top_heavy(&self, u: &[f64]) -> bool {
        let (space, fields) = (&self.space, self.problem.transported.iter().enumerate());
        fields.filter(|(_, field)| field.sizes.rayleigh >= STABLE).any(|(index, field)| {
            let mut means = [0.0; 3];
            for (node, (dof, share)) in space.nodes_of(Quantity::Transported(index)).zip(self.shares.of_field(index)) {
                let height = dot(space.position(node), field.buoyancy);
                means = add_scaled(means, share, [height, u[dof], height * u[dof]]);
            }
            space.comm().sum(&mut means);
            // A source makes only the upper part top-heavy.
            means[2] < means[0] * means[1] || self.problem.has_source(index)
        })
    }

    /// Collective. What to add to `u`. An initial field that varies is the user's own disturbance.
    pub fn disturbance(&self, u: &[f64]) -> Vector {
        let (space, mut change) = (&self.space, Vector::zeros(u.len()));
        for (index, field) in self.problem.transported.iter().enumerate().filter(|(_, field)| field.is_buoyant()) {
            let initial = field.initial.as_ref().filter(|initial| initial.depends_on_space());
            for node in space.nodes_of(Quantity::Transported(index)) {
                let (x, dof) = (space.position(node), node.dof as usize);
                let waves: f64 = WAVES.iter().map(|&wave| (dot(wave, x) / field.sizes.length + 1.0).cos()).sum();
                let own = initial.map(|initial| field.scale.scaled(initial.value(x, 0.0)) - u[dof]);
                change[dof] = own.unwrap_or(0.0)
                    + DISTURBANCE * field.scaled_spread() * waves * if own.is_some() { 1e-3 } else { 1.0 };
            }
        }
        self.layout.constraints.clear(&mut change);
        space.ownership.halo.update(&mut change);
        change
    }
}
