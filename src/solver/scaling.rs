//! Symmetric diagonal scaling of a saddle-point matrix. A scaled residual means the same in any units and on cells of
//! any size, and scaled factors fit into half precision.

use std::ops::Range;

use super::layout::Layout;
use crate::linalg::Sparse;

/// A lower bound on a multiplier's squared row norm over the free columns, as a share of that over all columns. If its
/// primal neighbours are all fixed, the free columns hold only round-off.
const LEAST_FREE_SHARE: f64 = 1e-4;

/// Sets `scale` so that the primal block, and the Schur complement of that block's diagonal, get entries of size one.
/// The components of a node share one factor, so that the scaling does not depend on the axes.
pub fn equilibrate(layout: &Layout, matrix: &Sparse, is_fixed: &[bool], scale: &mut [f64]) {
    let entries = |rows: Range<usize>| {
        let starts = matrix.indptr();
        let range = starts.outer_inds_sz(rows.start).start..starts.outer_inds_sz(rows.end - 1).end;
        let (columns, values) = (&matrix.indices()[range.clone()], &matrix.data()[range]);
        columns.iter().zip(values).map(|(&column, &value)| (column as usize, f64::from(value)))
    };
    let multipliers = || (0..layout.unknowns.len()).filter(|&row| layout.is_multiplier(row));
    scale.fill(1.0);
    multipliers().for_each(|row| scale[row] = 0.0);
    // A vector and a single unknown differ in their nodes' width. The entries that couple them say nothing of either's size.
    let mut widths = vec![0u8; scale.len()];
    let primal_nodes = || layout.nodes().filter(|node| !layout.is_multiplier(node.start));
    primal_nodes().for_each(|node| widths[node.clone()].fill(node.len() as u8));
    for node in primal_nodes() {
        // Non-negative numbers are in the order of their bits, which compare faster.
        let own = widths[node.start];
        let sizes =
            entries(node.clone()).map(|(column, value)| (f64::from(widths[column] == own) * value).abs().to_bits());
        scale[node].fill(primal_scale(f64::from_bits(sizes.max().unwrap_or(0))));
    }
    for row in multipliers() {
        let [free, all] = entries(row..row + 1).fold([0.0; 2], |[free, all], (column, value)| {
            let square = (value * scale[column]).powi(2);
            [free + f64::from(!is_fixed[column]) * square, all + square]
        });
        scale[row] = multiplier_scale(free, all);
    }
}

/// For a node whose rows have this largest entry in the primal block.
pub fn primal_scale(largest: f64) -> f64 {
    largest.max(f64::MIN_POSITIVE).sqrt().recip()
}

/// For a row with these sums of its squared entries, once the columns are scaled: over the free columns, and over all.
pub fn multiplier_scale(free: f64, all: f64) -> f64 {
    primal_scale(free.max(LEAST_FREE_SHARE * all))
}
