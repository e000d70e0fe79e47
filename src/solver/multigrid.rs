//! Algebraic multigrid for a system that has all its unknowns at each vertex, with aggregates and incomplete factors.
//!
//! A coarser matrix is the sum of the finer one over the aggregates. That makes diffusion too strong, and Rhie and Chow's term too
//! weak, by the ratio of the distances. So both are set to what a finite volume method would have on the aggregates.

use std::sync::Arc;

use super::aggregation::{Graph, Merger};
use super::gathered::Gathered;
use super::layout::{Constraints, Layout, Unknown};
use super::operator::{Assembled, Assembly, Cost, Mode, Preconditioner};
use super::scaling::{multiplier_scale, primal_scale};
use crate::linalg::tiles::TileMatrix;
use crate::linalg::{Sparse, Vector};
use crate::parallel::Ownership;
use crate::parallel::clock::{self, Phase};

/// The components of a vector.
const DIM: usize = 3;
/// Up to so many vertices a level is solved directly.
const COARSEST: f64 = 500.0;
/// The sweeps of the smoother on the finest level, and on the cheap ones below.
const SWEEPS: [usize; 2] = [1, 2];
/// An aggregate yields at most so many times more to a pressure than its vertices did.
const GREATEST_GROWTH: f32 = 16.0;
/// A constrained direction keeps this share of its diagonal, so that no aggregate is singular.
const IDLE_SHARE: f32 = 1e-3;

struct Level {
    matrix: TileMatrix,
    /// Of its vectors.
    ownership: Arc<Ownership>,
    /// Unless it is the coarsest.
    merger: Option<Merger>,
}

pub struct Multigrid {
    layout: Arc<Layout>,
    /// By vertex, the entry of each of its unknowns: the components of a vector, a multiplier, and then any others.
    entries: Vec<u32>,
    levels: Vec<Level>,
    coarsest: Gathered,
    scale: Vec<f64>,
}

fn singles(vector: &mut Vector, len: usize) -> &mut [f32] {
    &mut bytemuck::cast_slice_mut(vector)[..len]
}

impl Multigrid {
    /// Collective.
    pub fn new(layout: &Arc<Layout>, entries: Vec<u32>, mut graph: Graph, width: usize) -> Self {
        let mut levels = Vec::new();
        let vertices = |graph: &Graph| layout.comm().sum_of(graph.ownership.owned as f64);
        loop {
            let coarser = (vertices(&graph) > COARSEST).then(|| graph.coarsened(DIM));
            let (coarser, merger) = coarser.filter(|(coarser, _)| vertices(coarser) < 0.7 * vertices(&graph)).unzip();
            let Graph { ownership, pattern, .. } = graph;
            levels.push(Level {
                matrix: TileMatrix::new(pattern, ownership.owned, width),
                ownership: ownership.widened(width).into(),
                merger,
            });
            let Some(coarser) = coarser else { break };
            graph = coarser;
        }
        let last = &levels[levels.len() - 1];
        let kind = |c: usize| match c {
            _ if c == DIM => Unknown::Multiplier,
            _ if c == 0 || c > DIM => Unknown::Primal,
            _ => Unknown::Component,
        };
        let direct = Layout {
            ownership: last.ownership.clone(),
            len: last.ownership.local,
            unknowns: (0..last.ownership.local).map(|entry| kind(entry % width)).collect(),
            constraints: Constraints { width: DIM, ..Constraints::default() },
            has_null_space: layout.has_null_space,
        };
        let coarsest = Gathered::new(&direct.into(), last.by_rows());
        Self { layout: layout.clone(), entries, levels, coarsest, scale: vec![1.0; layout.len] }
    }

    /// Builds the constraints into the finest matrix: T A T + d (1 - T), for each vertex's projector T.
    fn constrain_matrix(&mut self) {
        let (matrix, constraints) = (&mut self.levels[0].matrix, &self.layout.constraints);
        let (width, is_fixed) = (matrix.width, constraints.fixed_mask(self.layout.len));
        for (vertex, entries) in self.entries.chunks_exact(width).enumerate() {
            let slip = constraints.projector(entries[0]);
            if slip.is_none() && !entries.iter().any(|&entry| is_fixed[entry as usize]) {
                continue;
            }
            let projector = |c: usize, d: usize| match slip {
                Some(slip) if c < DIM && d < DIM => slip[c][d] as f32,
                _ => f32::from(c == d && !is_fixed[entries[c] as usize]),
            };
            // Along a row of the tile, or along a column.
            let project = |tile: &mut [f32], [along, across]: [usize; 2]| {
                for line in 0..width {
                    let old: [f32; 3] = [0, 1, 2].map(|c| tile[line * across + c * along]);
                    for c in 0..width {
                        let entry = &mut tile[line * across + c * along];
                        *entry = if c < DIM {
                            (0..DIM).map(|d| projector(c, d) * old[d]).sum()
                        } else {
                            projector(c, c) * *entry
                        };
                    }
                }
            };
            for place in matrix.pattern.row(vertex) {
                project(matrix.tile(place), [1, width]);
                project(
                    matrix.tile(matrix.pattern.place(matrix.pattern.columns[place] as usize, vertex as u32)),
                    [width, 1],
                );
            }
            let own = matrix.tile(matrix.diagonals[vertex] as usize);
            for (c, d) in (0..width).flat_map(|c| (0..width).map(move |d| (c, d))) {
                own[d * width + c] += IDLE_SHARE
                    * self.scale[entries[c] as usize].powi(-2) as f32
                    * (f32::from(c == d) - projector(c, d));
            }
        }
    }

    /// Collective. As `scaling.rs` does for any matrix.
    fn equilibrate(&mut self) {
        let matrix = &self.levels[0].matrix;
        let vertices = || self.entries.chunks_exact(matrix.width).enumerate().take(matrix.owned);
        for (vertex, entries) in vertices() {
            let diagonal = |c: usize| f64::from(matrix.entry(matrix.diagonals[vertex] as usize, [c, c]).abs());
            let vector = (0..DIM).map(diagonal).fold(0.0, f64::max);
            entries.iter().enumerate().for_each(|(c, &entry)| {
                self.scale[entry as usize] = primal_scale(if c < DIM { vector } else { diagonal(c) })
            });
        }
        self.layout.halo().update(&mut self.scale);
        for (vertex, entries) in vertices() {
            let squares = matrix.pattern.row(vertex).map(|place| {
                let scale = self.scale[self.entries[matrix.pattern.columns[place] as usize * matrix.width] as usize];
                (0..DIM).map(|c| (scale * f64::from(matrix.entry(place, [DIM, c]))).powi(2)).sum::<f64>()
            });
            let sum = squares.sum::<f64>() + self.scale[entries[DIM] as usize].powi(-2);
            self.scale[entries[DIM] as usize] = multiplier_scale(sum, sum);
        }
    }

    /// Collective. Sets `z`, with its ghosts.
    fn cycle(&self, depth: usize, r: &[f32], z: &mut [f32]) {
        let Level { matrix, ownership, merger } = &self.levels[depth];
        let (Some(merger), width) = (merger, matrix.width) else {
            let (mut wide_r, mut wide_z) = (Vector::scratch(r.len()), Vector::scratch(z.len()));
            wide_r.iter_mut().zip(r).for_each(|(wide, &r)| *wide = r.into());
            self.coarsest.apply(&mut wide_r, &mut wide_z);
            z.iter_mut().zip(&*wide_z).for_each(|(z, &wide)| *z = wide as f32);
            return ownership.halo.update_as(z, |x| x as f32);
        };
        let len = self.levels[depth + 1].ownership.local;
        let [mut coarse_r, mut coarse_z, mut change] = [len, len, z.len()].map(|len| Vector::scratch(len.div_ceil(2)));
        let (coarse_r, coarse_z, change) =
            (singles(&mut coarse_r, len), singles(&mut coarse_z, len), singles(&mut change, ownership.owned));
        coarse_r.fill(0.0);
        for (r, &aggregate) in r.chunks_exact(width).zip(&merger.aggregates).take(matrix.owned) {
            coarse_r[aggregate as usize * width..].iter_mut().zip(r).for_each(|(sum, r)| *sum += r);
        }
        self.cycle(depth + 1, coarse_r, coarse_z);
        for (z, &aggregate) in z.chunks_exact_mut(width).zip(&merger.aggregates) {
            z.copy_from_slice(&coarse_z[aggregate as usize * width..][..width]);
        }
        for _ in 0..SWEEPS[depth.min(1)] {
            matrix.smooth(r, z, change);
            z.iter_mut().zip(&*change).for_each(|(z, change)| *z += change);
            ownership.halo.update_as(z, |x| x as f32);
        }
    }
}

impl Level {
    /// The owned rows, one by one.
    fn by_rows(&self) -> Sparse {
        let (matrix, width, len) = (&self.matrix, self.matrix.width, self.ownership.local);
        let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
        for row in 0..len {
            for place in matrix.pattern.row(row / width).filter(|_| row < self.ownership.owned) {
                columns.extend((0..width as u32).map(|c| matrix.pattern.columns[place] * width as u32 + c));
                values.extend((0..width).map(|c| matrix.entry(place, [row % width, c])));
            }
            starts.push(columns.len());
        }
        Sparse::new((len, len), starts, columns, values)
    }

    /// Collective. Makes the matrix from that of the next finer level.
    fn gather(&mut self, fine: &TileMatrix, merger @ Merger { aggregates, stretches }: &Merger) {
        let (matrix, width) = (&mut self.matrix, fine.width);
        matrix.values.fill(0.0);
        for (i, j, place) in fine.pattern.entries().filter(|&(i, j, _)| i.min(j) < fine.owned) {
            let sums = matrix.tile(matrix.pattern.place(aggregates[i] as usize, aggregates[j]));
            sums.iter_mut().zip(&fine.values[place * width * width..]).for_each(|(sum, entry)| *sum += entry);
        }
        self.weaken_diffusion(stretches);
        self.strengthen_pressure(fine, merger);
    }

    /// It stays strong enough for upwinding.
    fn weaken_diffusion(&mut self, stretches: &[f32]) {
        let (width, matrix) = (self.matrix.width, &mut self.matrix);
        for row in 0..matrix.owned {
            let above = matrix.diagonals[row] as usize + 1..matrix.pattern.row(row).end;
            for (place, stretch) in above.clone().zip(&stretches[above]) {
                let column = matrix.pattern.columns[place] as usize;
                let back = matrix.pattern.place(column, row as u32);
                for c in (0..width).filter(|&c| c != DIM) {
                    let [there, here] = [place, back].map(|place| matrix.entry(place, [c, c]));
                    let (diffusion, convection) = (-0.5 * (there + here), 0.5 * (there - here).abs());
                    let change = diffusion - (diffusion / stretch).max(convection);
                    [(row, place), (column, back)].into_iter().for_each(|entry| matrix.shift(entry, c, change));
                }
            }
        }
    }

    /// Collective.
    fn strengthen_pressure(&mut self, fine: &TileMatrix, Merger { aggregates, stretches }: &Merger) {
        let (matrix, width) = (&mut self.matrix, fine.width);
        // By how much more an aggregate yields to a pressure than its vertices did.
        let trace = |matrix: &TileMatrix, row: usize| {
            (0..DIM).map(|c| matrix.entry(matrix.diagonals[row] as usize, [c, c])).sum::<f32>()
        };
        let mut growths = vec![0.0; self.ownership.local];
        (0..fine.owned).for_each(|i| {
            growths[aggregates[i] as usize * width] += trace(fine, i) / trace(matrix, aggregates[i] as usize)
        });
        self.ownership.halo.update_as(&mut growths, |x| x as f32);
        for row in 0..matrix.pattern.rows() {
            // The row sums to zero. Across thin cells its entries cancel, and their rounding would outweigh all the others.
            matrix.tile(matrix.diagonals[row] as usize)[DIM * (width + 1)] = 0.0;
            for place in matrix.pattern.row(row) {
                let growth = (0.5 * (growths[row * width] + growths[matrix.pattern.columns[place] as usize * width]))
                    .clamp(1.0, GREATEST_GROWTH);
                if place != matrix.diagonals[row] as usize {
                    let entry = std::mem::take(&mut matrix.tile(place)[DIM * (width + 1)]);
                    matrix.shift((row, place), DIM, growth / stretches[place] * entry);
                }
            }
        }
    }
}

impl Assembled for Level {
    fn assemble(&self, _: Assembly, matrix: &mut Sparse) {
        *matrix = self.by_rows();
    }

    fn coarsened(&self) -> Box<dyn Assembled + '_> {
        unreachable!("a direct solve has no coarser level")
    }
}

impl Preconditioner for Multigrid {
    fn rebuild(&mut self, operator: &dyn Assembled, mode: Mode) {
        let _timer = clock::enter(Phase::Factor);
        self.levels[0].matrix.values.fill(0.0);
        operator.assemble_tiles(&mut self.levels[0].matrix);
        self.equilibrate();
        self.constrain_matrix();
        for depth in 1..self.levels.len() {
            let [fine, coarse] = self.levels.get_disjoint_mut([depth - 1, depth]).expect("they differ");
            fine.merger.iter().for_each(|merger| coarse.gather(&fine.matrix, merger));
            fine.matrix.factor();
        }
        self.coarsest.rebuild(&self.levels[self.levels.len() - 1], mode);
    }

    fn apply(&self, r: &mut [f64], z: &mut [f64]) {
        let _timer = clock::enter(Phase::Schwarz);
        let (len, owned) = (self.entries.len(), self.levels[0].ownership.owned);
        let [mut own_r, mut own_z] = [0, 1].map(|_| Vector::scratch(len.div_ceil(2)));
        let (own_r, own_z) = (singles(&mut own_r, len), singles(&mut own_z, len));
        own_r.iter_mut().zip(&self.entries[..owned]).for_each(|(own, &entry)| *own = r[entry as usize] as f32);
        self.cycle(0, own_r, own_z);
        own_z.iter().zip(&self.entries).for_each(|(&own, &entry)| z[entry as usize] = own.into());
        self.layout.constraints.clear(z);
    }

    fn scaling(&self) -> &[f64] {
        &self.scale
    }

    fn cost(&self) -> Cost {
        Cost {
            bytes: self.levels.iter().map(|level| 1.5 * size_of_val(&level.matrix.values[..]) as f64).sum(),
            ..Cost::default()
        }
    }
}
