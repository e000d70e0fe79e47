//! The block triangular preconditioner which needs no complete factors.
//!
//! For the matrix [F G; G^T 0] it first finds the pressure from an approximate Schur complement (`schur.rs`), and then the
//! velocity from F u = r - G p, by incomplete factors of F. Those are good while F is near a mass matrix, and else
//! they smooth. Between threads
//! and between ranks they are restricted additive Schwarz.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::diagonal_block::DiagonalBlock;
use super::layout::{Constraints, Layout};
use super::multilevel::Multilevel;
use super::operator::{Assembly, Cost, Mode, SaddlePoint};
use super::scaling::{multiplier_scale, primal_scale};
use super::schur::Schur;
use crate::linalg::prefetch::{AHEAD, prefetch_beyond};
use crate::linalg::quad::{largest_entry, plus_scaled, plus_times, product};
use crate::linalg::simd::{Scalar, Simd, WithSimd, dispatch};
use crate::linalg::threads::for_runs;
use crate::linalg::{Ilu, NodeRow, NodeRows, Quad, Square, Vector};
use crate::parallel::clock::{self, Phase};

/// The most slabs in which F is assembled, and the blocks that a slab should have. The cells between two are integrated twice.
const SLABS: (usize, usize) = (8, 400_000);

/// The share by which the diagonal is raised in each mode. Far from a mass matrix, incomplete factors are unstable without that.
const SHIFTS: [f32; 3] = [0.0, 0.1, 0.3];

thread_local!(static SOLUTION: RefCell<Vec<Quad>> = RefCell::default());

/// One thread's subdomain.
pub struct Part {
    rows: NodeRows,
    /// The entries that count as its own. The cores of all parts, in their order, tile the owned entries.
    core: Range<usize>,
    /// By row.
    kinds: Vec<Kind>,
    projectors: Vec<Square<3>>,
    factors: Ilu<3>,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Free,
    Fixed,
    /// With its place among the part's projectors.
    PartlyFree(u32),
}

pub struct BlockTriangular {
    layout: Arc<Layout>,
    parts: Vec<Part>,
    schur: Schur,
    blocks: Vec<DiagonalBlock>,
    scale: Vec<f64>,
}

impl Part {
    pub fn new(rows: NodeRows, core: Range<usize>, constraints: &Constraints) -> Self {
        let (mut kinds, mut projectors) = (vec![Kind::Free; rows.nodes.len()], Vec::new());
        constraints.fixed.iter().filter_map(|&node| rows.row_of(node)).for_each(|row| kinds[row] = Kind::Fixed);
        for (node, projector) in &constraints.projected {
            if let Some(row) = rows.row_of(*node) {
                kinds[row] = Kind::PartlyFree(projectors.len() as u32);
                projectors.push(projector.map(|[a, b, c]| [a as f32, b as f32, c as f32, 0.0]));
            }
        }
        Self { rows, core, kinds, projectors, factors: Ilu::default() }
    }

    /// Factors the slab that has been assembled, and sets the scale of its nodes in the `core`.
    fn eliminate(&mut self, shift: f32, core: &mut [f64]) {
        for row in self.rows.slab() {
            let node = self.rows.nodes[row] as usize;
            let NodeRow { columns, blocks, gradients } = self.rows.row(row);
            blocks.iter().for_each(|block| prefetch_beyond(block, AHEAD));
            if self.core.contains(&node) {
                core[node - self.core.start..][..3].fill(primal_scale(largest_entry(blocks.as_flattened()).into()));
            }
            let own = columns.partition_point(|&column| (column as usize) < row);
            let size = (0..3).map(|c| blocks[own][c][c].abs()).fold(0.0, f32::max);
            // With the projector T of each node, that is T F T + size (1 - T).
            for (&column, block) in columns.iter().zip(&mut *blocks) {
                match self.kinds[column as usize] {
                    Kind::Free => {}
                    Kind::Fixed => *block = [[0.0; 4]; 3],
                    Kind::PartlyFree(place) => *block = product::<Scalar, 3>(block, &self.projectors[place as usize]),
                }
            }
            if let Kind::PartlyFree(place) = self.kinds[row] {
                let projector = &self.projectors[place as usize];
                blocks.iter_mut().for_each(|block| *block = product::<Scalar, 3>(projector, block));
                for gradient in gradients {
                    let [a, b, c] = gradient.values;
                    let [a, b, c, _] = plus_times::<Scalar, 3>([0.0; 4], projector, &[a, b, c, 0.0]);
                    gradient.values = [a, b, c];
                }
                for (c, d) in (0..3).flat_map(|c| (0..3).map(move |d| (c, d))) {
                    blocks[own][d][c] += size * (f32::from(c == d) - projector[c][d]);
                }
            }
            blocks[own].as_flattened_mut().iter_mut().for_each(|entry| *entry *= 1.0 + shift);
            self.factors.push(columns, blocks);
        }
    }

    /// Adds the squares of its own scaled entries of G to their columns' sums: over the free rows, and over all.
    fn add_squares(&self, scale: &[f64], [free, all]: &mut [Vector; 2]) {
        for (row, &node) in
            self.rows.nodes.iter().enumerate().filter(|(_, node)| self.core.contains(&(**node as usize)))
        {
            for gradient in self.rows.gradients(row) {
                let square: f64 = gradient.values.iter().map(|&g| (f64::from(g) * scale[node as usize]).powi(2)).sum();
                all[gradient.column as usize] += square;
                free[gradient.column as usize] += f64::from(self.kinds[row] != Kind::Fixed) * square;
            }
        }
    }

    /// Solves F u = r + G p, and writes the velocities in its `core`.
    fn solve(&self, r: &[f64], p: &[f32], core: &mut [f64]) {
        SOLUTION.with_borrow_mut(|x| {
            x.resize(x.len().max(self.rows.nodes.len()), [0.0; 4]);
            dispatch(RightHandSide { rows: &self.rows, r, p, x });
            self.factors.solve(x);
            for (&node, x) in self.rows.nodes.iter().zip(&*x).filter(|(node, _)| self.core.contains(&(**node as usize)))
            {
                core[node as usize - self.core.start..][..3].copy_from_slice(&[x[0].into(), x[1].into(), x[2].into()]);
            }
        });
    }
}

struct RightHandSide<'a> {
    rows: &'a NodeRows,
    r: &'a [f64],
    p: &'a [f32],
    x: &'a mut [Quad],
}

impl WithSimd for RightHandSide<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        for (row, (&node, x)) in self.rows.nodes.iter().zip(self.x).enumerate() {
            let r = &self.r[node as usize..][..3];
            let mut sums = [[r[0] as f32, r[1] as f32, r[2] as f32, 0.0], [0.0; 4]];
            for gradients in self.rows.gradients(row).as_chunks::<2>().0 {
                prefetch_beyond(gradients, AHEAD);
                for (sum, gradient) in sums.iter_mut().zip(gradients) {
                    let [a, b, c] = gradient.values;
                    *sum = plus_scaled::<S>(*sum, self.p[gradient.column as usize], [a, b, c, 0.0]);
                }
            }
            *x = plus_scaled::<S>(sums[0], 1.0, sums[1]);
        }
    }
}

impl BlockTriangular {
    pub fn new(layout: &Arc<Layout>, parts: Vec<Part>, schur: Schur, blocks: Vec<DiagonalBlock>) -> Self {
        Self { layout: layout.clone(), parts, schur, blocks, scale: vec![1.0; layout.len] }
    }

    /// Without one it only smooths.
    pub fn set_laplacian(&mut self, laplacian: Option<Multilevel>) {
        self.schur.laplacian = laplacian;
    }

    pub fn lacks_laplacian(&self) -> bool {
        self.schur.laplacian.is_none()
    }

    /// Collective.
    pub fn rebuild(&mut self, operator: &dyn SaddlePoint, mode: Mode) {
        let _timer = clock::enter(Phase::Factor);
        let Self { parts, schur, blocks, scale, .. } = self;
        let (mut rest, shift) = (&mut scale[..], SHIFTS[(mode as usize).min(SHIFTS.len() - 1)]);
        let cores: Vec<_> = parts.iter().filter_map(|part| rest.split_off_mut(..part.core.len())).collect();
        let assembly = if mode == Mode::Light { Assembly::Plain } else { Assembly::Stabilized };
        operator.prepare();
        parts.par_iter_mut().zip(cores).for_each(|(part, core)| {
            let slabs = part.rows.blocks().div_ceil(SLABS.1).min(SLABS.0);
            part.factors.clear(part.rows.nodes.len());
            for slab in 0..slabs {
                part.rows.open(slab, slabs);
                operator.assemble_nodes(assembly, &schur.numbers, &mut part.rows);
                part.eliminate(shift, core);
            }
        });
        blocks
            .iter_mut()
            .enumerate()
            .for_each(|(index, block)| block.rebuild((operator, assembly, index), shift, scale));
        let mut squares = [0, 1].map(|_| Vector::zeros(schur.entries.len()));
        parts.iter().for_each(|part| part.add_squares(scale, &mut squares));
        squares.iter_mut().for_each(|squares| schur.halo().accumulate(squares));
        let [free, all] = &mut squares;
        free.iter_mut().zip(&**all).for_each(|(free, &all)| *free = multiplier_scale(*free, all));
        schur.halo().update(free);
        schur.entries.iter().zip(&**free).for_each(|(&entry, &factor)| scale[entry as usize] = factor);
        schur.update(operator.mass_weight(), free);
    }

    /// Collective. As for a `Preconditioner`.
    pub fn apply(&self, r: &mut [f64], z: &mut [f64]) {
        let _timer = clock::enter(Phase::Schwarz);
        let exchange = self.layout.halo().begin(r);
        let p = self.schur.solve(r);
        exchange.end(r);
        let mut room = Vector::scratch(p.len());
        let negated: &mut [f32] = bytemuck::cast_slice_mut(&mut room);
        for ((&entry, negated), &p) in self.schur.entries.iter().zip(&mut *negated).zip(&*p) {
            (z[entry as usize], *negated) = (p, -p as f32);
        }
        let (r, negated) = (&*r, &*negated);
        let work = |parts: &[Part], z: &mut [f64], offset: usize| {
            parts.iter().for_each(|part| part.solve(r, negated, &mut z[part.core.start - offset..]));
        };
        for_runs(&self.parts, 1, z, |part| part.core.start, work);
        self.blocks.iter().for_each(|block| block.solve(r, z));
        self.layout.constraints.clear(z);
    }

    pub fn scaling(&self) -> &[f64] {
        &self.scale
    }

    pub fn cost(&self) -> Cost {
        let parts: usize = self.parts.iter().map(|part| part.rows.bytes() + part.factors.bytes()).sum();
        let blocks: usize = self.blocks.iter().map(DiagonalBlock::bytes).sum();
        Cost {
            bytes: (parts + blocks + 2 * size_of_val(&self.scale[..])) as f64 + self.schur.bytes(),
            ..Cost::default()
        }
    }
}
