//! Block elimination in one dense front of a multifrontal factorisation.
//!
//! Each stage eliminates up to [`PANEL`] pivots. With the front split as `[A B; C D]`, it keeps `[A^-1; -C A^-1]` for
//! the forward sweep and `-A^-1 B` for the backward one, and leaves `D - C A^-1 B`. Inverses in place of triangular
//! factors turn both sweeps into plain matrix-vector products.

use super::dense::{self, PAD, PANEL, Square};
use super::simd::Simd;

/// In a matrix scaled to entries of size one, a smaller pivot is delayed until more of its neighbours are eliminated.
/// The zero diagonal of a constraint has filled in by then.
const DELAY_BELOW: f32 = 1e-3;
/// In the last front, where no pivot can be delayed, a smaller pivot belongs to the null space, and its unknown is set to zero.
const SINGULAR_BELOW: f32 = 1e-7;

#[derive(Clone, Copy)]
pub struct Stage {
    pub pivots: u32,
    pub border: u32,
}

/// What the stages so far have produced.
#[derive(Default)]
pub struct Eliminated {
    pub stages: Vec<Stage>,
    /// The pivots of all stages, and likewise their borders and packed matrices.
    pub pivots: Vec<u32>,
    pub borders: Vec<u32>,
    pub forward: Vec<f32>,
    pub backward: Vec<f32>,
}

#[derive(Default)]
pub struct Front {
    pub unknowns: Vec<u32>,
    pub values: Vec<f32>,
    pub stride: usize,
    /// The work of one stage: its forward matrix, B, and its backward matrix.
    panels: [Vec<f32>; 3],
}

impl Front {
    /// Makes a zero matrix for the present unknowns.
    pub fn clear(&mut self) {
        self.stride = self.unknowns.len() + PAD;
        zero(&mut self.values, self.stride * (self.unknowns.len() + 4));
    }

    /// Eliminates what it can of the first `fully_summed` unknowns, moves those to the front, and returns their number.
    #[inline(always)]
    pub fn eliminate<S: Simd>(&mut self, simd: S, fully_summed: usize, out: &mut Eliminated) -> usize {
        let (mut done, mut threshold) = (0, DELAY_BELOW);
        while done < fully_summed {
            let (before, mut untried) = (done, fully_summed);
            while done < untried {
                let size = (untried - done).div_ceil((untried - done).div_ceil(PANEL));
                let (inverse, accepted) = self.choose_pivots(done, size, threshold);
                for rejected in (done + accepted..done + size).rev() {
                    untried -= 1;
                    self.swap(rejected, untried);
                }
                if accepted > 0 {
                    self.stage(simd, done, accepted, &inverse, out);
                    done += accepted;
                }
            }
            if done == before {
                if fully_summed < self.unknowns.len() || threshold == SINGULAR_BELOW {
                    break;
                }
                threshold = SINGULAR_BELOW;
            }
        }
        done
    }

    /// Moves the usable pivots among `size` candidates to `start`, and returns their block's inverse and their number.
    #[inline(always)]
    fn choose_pivots(&mut self, start: usize, size: usize, threshold: f32) -> (Square, usize) {
        let mut block = [[0.0; PANEL]; PANEL];
        for (column, j) in block[..size].iter_mut().zip(start..) {
            column[..size].copy_from_slice(&self.values[j * self.stride + start..][..size]);
        }
        let usable = dense::invert(&mut block, size, threshold);
        for (to, from) in (0..size).filter(|i| usable >> i & 1 == 1).enumerate().filter(|(to, from)| to != from) {
            self.swap(start + to, start + from);
            block.swap(to, from);
            block[..size].iter_mut().for_each(|column| column.swap(to, from));
        }
        (block, usable.count_ones() as usize)
    }

    fn swap(&mut self, a: usize, b: usize) {
        let (size, stride) = (self.unknowns.len(), self.stride);
        self.unknowns.swap(a, b);
        (0..size).for_each(|i| self.values.swap(a * stride + i, b * stride + i));
        (0..size).for_each(|j| self.values.swap(j * stride + a, j * stride + b));
    }

    #[inline(always)]
    fn stage<S: Simd>(&mut self, simd: S, start: usize, pivots: usize, inverse: &Square, out: &mut Eliminated) {
        let (rest, stride) = (start + pivots, self.stride);
        let border = self.unknowns.len() - rest;
        let [forward, b, backward] = &mut self.panels;
        let mut negated = *inverse;
        negated[..pivots].as_flattened_mut().iter_mut().for_each(|entry| *entry = -*entry);
        let negated = (negated.as_flattened(), PANEL);

        let height = pivots + border + PAD;
        zero(forward, height * (pivots + 4));
        (0..pivots).for_each(|j| forward[j * height..][..pivots].copy_from_slice(&inverse[j][..pivots]));
        let c = (&self.values[start * stride + rest..], stride);
        dense::multiply_add(simd, (&mut forward[pivots..], height), c, negated, [border, pivots, pivots]);

        b.clear();
        (rest..rest + border).for_each(|j| b.extend_from_slice(&self.values[j * stride + start..][..pivots]));
        b.resize(pivots * (border + 4), 0.0);
        zero(backward, PANEL * (border + 4));
        dense::multiply_add(simd, (backward, PANEL), negated, (b, pivots), [pivots, border, pivots]);

        let d = (&mut self.values[rest * stride + rest..], stride);
        dense::multiply_add(simd, d, (&forward[pivots..], height), (b, pivots), [border, border, pivots]);

        dense::pack(simd, &mut out.forward, (forward, height), pivots + border, pivots);
        dense::pack(simd, &mut out.backward, (backward, PANEL), pivots, border);
        out.stages.push(Stage { pivots: pivots as u32, border: border as u32 });
        out.pivots.extend(&self.unknowns[start..rest]);
        out.borders.extend(&self.unknowns[rest..]);
    }
}

fn zero(values: &mut Vec<f32>, len: usize) {
    values.clear();
    values.resize(len, 0.0);
}
