//! A direct solve for a level that is partitioned: every rank gathers the whole matrix, and factors it.

use std::ops::Range;
use std::sync::Arc;

use super::direct::Direct;
use super::layout::{Constraints, Layout};
use super::operator::{Assembled, Assembly, Cost, Mode, Preconditioner};
use crate::linalg::{Sparse, Vector};
use crate::parallel::clock::{self, Phase};
use crate::parallel::{Comm, GlobalId, Ownership};

pub struct Gathered {
    layout: Arc<Layout>,
    /// This rank's rows, and where each value of the owned ones stands in it, by global column.
    local: Sparse,
    order: Vec<usize>,
    /// The whole system has each rank's owned entries in turn. These are this rank's.
    own: Range<usize>,
    whole: Direct,
}

impl Gathered {
    /// Collective. `pattern` is that of this rank's rows.
    pub fn new(layout: &Arc<Layout>, pattern: Sparse) -> Self {
        let (comm, owned) = (layout.comm(), layout.ownership.owned);
        let counts = comm.concatenate(vec![owned]);
        let (first, total) = (counts[..comm.rank()].iter().sum::<usize>(), counts.iter().sum::<usize>());
        let mut global: Vec<f64> = (first..first + layout.len).map(|index| index as f64).collect();
        layout.halo().update(&mut global);
        let column = |place: usize| global[pattern.indices()[place] as usize] as u32;

        let (mut order, mut lengths) = (Vec::new(), Vec::new());
        for row in (0..owned).map(|row| pattern.indptr().outer_inds_sz(row)) {
            lengths.push(row.len());
            order.extend(row.clone());
            order[row].sort_unstable_by_key(|&place| column(place));
        }
        let columns = comm.concatenate(order.iter().map(|&place| column(place)).collect());
        let ends = comm.concatenate(lengths).into_iter().scan(0, |end, length| {
            *end += length;
            Some(*end)
        });
        let values = vec![0.0; columns.len()];
        let matrix = Sparse::new((total, total), [0].into_iter().chain(ends).collect(), columns, values);

        // The matrix has the partly free nodes built in, so only the fixed ones need to be known.
        let [fixed, fixed_entries] = [&layout.constraints.fixed, &layout.constraints.fixed_entries].map(|dofs| {
            comm.concatenate(dofs.iter().filter(|&&dof| (dof as usize) < owned).map(|dof| dof + first as u32).collect())
        });
        let whole = Layout {
            ownership: Ownership::new(Comm::SOLO, &(0..total as u64).map(GlobalId).collect::<Vec<_>>(), &[]).into(),
            len: total,
            unknowns: comm.concatenate(layout.unknowns[..owned].to_vec()),
            constraints: Constraints {
                fixed,
                fixed_entries,
                width: layout.constraints.width,
                ..Constraints::default()
            },
            has_null_space: layout.has_null_space,
        };
        let whole = Direct::new(&Arc::new(whole), matrix);
        Self { layout: layout.clone(), local: pattern, order, own: first..first + owned, whole }
    }
}

impl Preconditioner for Gathered {
    fn rebuild(&mut self, operator: &dyn Assembled, mode: Mode) {
        let _timer = clock::enter(Phase::Coarse);
        operator.assemble(Assembly::Plain, &mut self.local);
        let values = self.layout.comm().concatenate(self.order.iter().map(|&place| self.local.data()[place]).collect());
        self.whole.factor(mode, |matrix| matrix.data_mut().copy_from_slice(&values));
    }

    fn apply(&self, r: &mut [f64], z: &mut [f64]) {
        let _timer = clock::enter(Phase::Coarse);
        let (len, owned) = (self.whole.scaling().len(), self.own.len());
        let (mut whole_r, mut whole_z) = (Vector::zeros(len), Vector::scratch(len));
        whole_r[self.own.clone()].copy_from_slice(&r[..owned]);
        self.layout.comm().sum(&mut whole_r);
        self.whole.solve(&whole_r, &mut whole_z);
        z[..owned].copy_from_slice(&whole_z[self.own.clone()]);
        self.layout.constraints.clear(z);
    }

    fn scaling(&self) -> &[f64] {
        &self.whole.scaling()[self.own.clone()]
    }

    fn cost(&self) -> Cost {
        self.whole.cost()
    }
}
