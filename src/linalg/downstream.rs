//! Downstream numbering: an order of subdomains in which each comes after those that its fluid comes from.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::Sparse;

/// The flux from each core into each neighbour. Only convection makes a matrix unsymmetric, and its entries between two
/// sets of nodes add up to the flux from the rows' set to the columns'.
fn fluxes(matrix: &Sparse, cores: &[Range<usize>]) -> Vec<BTreeMap<usize, f64>> {
    let mut fluxes = vec![BTreeMap::new(); cores.len()];
    for (own, core) in cores.iter().enumerate() {
        let entries = matrix.indptr().index(core.start)..matrix.indptr().index(core.end);
        let (mut sums, mut other) = (BTreeMap::<usize, f64>::new(), own);
        for (&column, &value) in matrix.indices()[entries.clone()].iter().zip(&matrix.data()[entries]) {
            let column = column as usize;
            if core.contains(&column) || column < cores[0].start || column >= cores[cores.len() - 1].end {
                continue;
            }
            if !cores[other].contains(&column) {
                other = cores.partition_point(|core| core.end <= column);
            }
            *sums.entry(other).or_default() += f64::from(value);
        }
        for (other, sum) in sums {
            *fluxes[own].entry(other).or_default() += sum;
            *fluxes[other].entry(own).or_default() -= sum;
        }
    }
    fluxes
}

/// The places of the `cores`, which follow one another, from upstream on. The next is always that with the greatest share
/// of its inflow settled, which also breaks an eddy's circle where that loses least.
pub fn downstream(matrix: &Sparse, cores: &[Range<usize>]) -> Vec<usize> {
    let fluxes = fluxes(matrix, cores);
    let total = |sign: f64| -> Vec<f64> {
        fluxes.iter().map(|own| own.values().map(|flux| (sign * flux).max(0.0)).sum()).collect()
    };
    // Where more leaves than enters from the cores, the rest has come from outside them.
    let (mut awaited, outflow) = (total(-1.0), total(1.0));
    let throughput: Vec<f64> = awaited.iter().zip(outflow).map(|(inflow, outflow)| inflow.max(outflow)).collect();
    // A thousandth is fine enough, and lets round-off tie.
    let key = |core: usize, awaited: f64| (Reverse((1e3 * (1.0 - awaited / throughput[core])).round() as u32), core);
    let mut waiting: BTreeSet<_> = awaited.iter().enumerate().map(|(core, &awaited)| key(core, awaited)).collect();
    let mut order = Vec::with_capacity(cores.len());
    while let Some((_, core)) = waiting.pop_first() {
        order.push(core);
        for (&next, &flux) in fluxes[core].iter().filter(|&(_, &flux)| flux > 0.0) {
            if waiting.remove(&key(next, awaited[next])) {
                awaited[next] -= flux;
                waiting.insert(key(next, awaited[next]));
            }
        }
    }
    order
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Central differences for convection and diffusion along a path through the unknowns.
    fn along(path: &[usize]) -> Sparse {
        let mut entries = sprs::TriMatI::<f32, u32>::new((path.len(), path.len()));
        for pair in path.windows(2) {
            entries.add_triplet(pair[0], pair[1], -3.0 + 0.5);
            entries.add_triplet(pair[1], pair[0], -3.0 - 0.5);
        }
        entries.to_csr()
    }

    #[test]
    fn cores_come_in_the_order_in_which_the_flow_passes_them() {
        let mut rng = fastrand::Rng::with_seed(4);
        let (cores, mut order): (Vec<_>, Vec<_>) = (0..20).map(|core| (2 * core..2 * core + 2, core)).unzip();
        for _ in 0..5 {
            rng.shuffle(&mut order);
            let path: Vec<usize> = order.iter().flat_map(|&core| cores[core].clone()).collect();
            assert_eq!(downstream(&along(&path), &cores), order);
        }
    }
}
