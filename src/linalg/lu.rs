//! A multifrontal LU factorisation in single precision, laid out for fast repeated solves.
//!
//! The pattern is symmetric and pivots stay on the diagonal, so one ordering serves every factorisation. General sparse
//! LU codes pivot by rows, which on saddle-point matrices costs several times the fill and the time.

use std::cell::RefCell;

use super::dense::{self, PAD};
use super::front::{Eliminated, Front, Stage};
use super::ordering::FrontShape;
use super::prefetch::{Upcoming, prefetch};
use super::simd::{Simd, WithSimd, dispatch};
use super::stored::{Half, Storage, Stored};

/// A matrix entry, with its row and column in the order of elimination.
pub type Entry = (u32, u32, f32);

#[derive(Default)]
pub struct Lu {
    /// The unknown in each place of a solve's vector. Those of the null space are left out.
    pub sequence: Vec<u32>,
    stages: Vec<Stage>,
    /// The places on each stage's border.
    borders: Vec<u32>,
    /// The forward matrices, then the backward ones last to first: a solve reads them once from end to end. They are
    /// in one of these, and the other is empty.
    values: Vec<f32>,
    halves: Vec<Half>,
    /// The most unknowns in a stage.
    widest: usize,
}

/// The Schur complement that a front leaves to its parent. Its first `delayed` unknowns are delayed pivots.
struct Contribution {
    size: usize,
    delayed: usize,
}

#[derive(Default)]
struct Workspace {
    /// The entries as they were given.
    unsorted: Vec<Entry>,
    /// The entries, grouped by the earlier of their row and column.
    entries: Vec<Entry>,
    starts: Vec<usize>,
    front: Front,
    /// Each unknown's place in the present front.
    places: Vec<u32>,
    contributions: Vec<Contribution>,
    contribution_unknowns: Vec<u32>,
    contribution_values: Vec<f32>,
    eliminated: Eliminated,
}

thread_local!(static WORKSPACE: RefCell<Workspace> = RefCell::default());

const ABSENT: u32 = u32::MAX;

/// Factors with a larger entry than this are never stored in half precision.
const HALF_UP_TO: f32 = 256.0;

/// A workspace with more forward entries than this is freed after use, where a small one is kept.
const KEEP_UP_TO: usize = 1 << 20;

impl Lu {
    /// Factors a matrix whose entries are scaled to size one. `list` appends those to an empty vector.
    pub fn factor(&mut self, fronts: &[FrontShape], storage: Storage, list: impl FnOnce(&mut Vec<Entry>)) {
        WORKSPACE.with_borrow_mut(|work| {
            let len = fronts.iter().map(|front| front.pivots as usize).sum();
            work.unsorted.clear();
            list(&mut work.unsorted);
            work.sort(len);
            dispatch(Factorisation { work, fronts });
            let is_large = work.eliminated.forward.len() > KEEP_UP_TO;
            self.keep(work, storage);
            if is_large {
                *work = Workspace::default();
            }
        });
    }

    fn keep(&mut self, Workspace { eliminated, places, .. }: &mut Workspace, storage: Storage) {
        let Eliminated { stages, pivots, borders, forward, backward } = eliminated;
        // The null space shares one place, after the others.
        places.fill(pivots.len() as u32);
        pivots.iter().zip(0..).for_each(|(&unknown, place)| places[unknown as usize] = place);
        refill(&mut self.borders, borders.len()).extend(borders.drain(..).map(|unknown| places[unknown as usize]));
        dispatch(LayOut { lu: self, stages, forward, backward, storage });
        forward.clear();
        backward.clear();
        self.widest = stages.iter().map(|stage| (stage.pivots + stage.border) as usize).max().unwrap_or(0);
        refill(&mut self.sequence, pivots.len()).append(pivots);
        refill(&mut self.stages, stages.len()).append(stages);
    }

    /// Solves for the right-hand side that `fill` writes by `sequence`, and returns the solution in the same order.
    pub fn solve<'a>(
        &self,
        room: &'a mut Vec<f32>,
        upcoming: Upcoming,
        fill: impl FnOnce(&mut [f32]),
    ) -> &'a mut [f32] {
        let len = self.sequence.len();
        let each = len + 1 + self.widest + PAD;
        room.resize(room.len().max(2 * each), 0.0);
        let (rhs, x) = room[..2 * each].split_at_mut(each);
        fill(&mut rhs[..len]);
        match self.halves.is_empty() {
            true => dispatch(Solve { lu: self, values: &self.values, rhs, x, upcoming }),
            false => dispatch(Solve { lu: self, values: &self.halves, rhs, x, upcoming }),
        }
        &mut x[..len]
    }

    /// The bytes that a solve reads.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.values[..])
            + size_of_val(&self.halves[..])
            + size_of_val(&self.borders[..])
            + size_of_val(&self.stages[..])
    }

    /// The multiplications in the factorisation.
    pub fn multiplications(&self) -> f64 {
        self.stages.iter().map(|stage| f64::from(stage.pivots) * f64::from(stage.pivots + stage.border).powi(2)).sum()
    }
}

/// Empties a vector and makes room for exactly `len` entries, since factors are too large for a growth margin.
fn refill<T>(kept: &mut Vec<T>, len: usize) -> &mut Vec<T> {
    kept.clear();
    kept.reserve_exact(len);
    kept
}

struct LayOut<'a> {
    lu: &'a mut Lu,
    stages: &'a [Stage],
    forward: &'a [f32],
    backward: &'a [f32],
    storage: Storage,
}

impl WithSimd for LayOut<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { lu, stages, forward, backward, storage } = self;
        let mut fits_half = storage == Storage::Half;
        // Large entries mean cancellation in a solve, which half precision would not survive.
        for part in [forward, backward] {
            for entry in part {
                fits_half &= entry.abs() < HALF_UP_TO;
            }
        }
        if fits_half {
            lu.values = Vec::new();
            lay_out(&mut lu.halves, stages, forward, backward);
        } else {
            lu.halves = Vec::new();
            lay_out(&mut lu.values, stages, forward, backward);
        }
    }
}

#[inline(always)]
fn lay_out<T: Stored>(values: &mut Vec<T>, stages: &[Stage], forward: &[f32], mut backward: &[f32]) {
    #[inline(always)]
    fn encode<T: Stored>(out: &mut [T], entries: &[f32]) -> usize {
        let out = &mut out[..entries.len()];
        for i in 0..entries.len() {
            out[i] = T::encode(entries[i]);
        }
        entries.len()
    }
    let len = forward.len() + backward.len() + PAD;
    refill(values, len).resize(len, T::default());
    let mut end = encode(values, forward);
    for stage in stages.iter().rev() {
        let last;
        (backward, last) = backward.split_at(backward.len() - (stage.pivots * stage.border) as usize);
        end += encode(&mut values[end..], last);
    }
}

impl Workspace {
    fn sort(&mut self, len: usize) {
        let entries = &self.unsorted;
        self.starts.clear();
        self.starts.resize(len + 2, 0);
        entries.iter().for_each(|&(i, j, _)| self.starts[i.min(j) as usize + 2] += 1);
        (1..len + 2).for_each(|i| self.starts[i] += self.starts[i - 1]);
        self.entries.resize(self.starts[len + 1], (0, 0, 0.0));
        entries.iter().for_each(|&entry| {
            let next = &mut self.starts[entry.0.min(entry.1) as usize + 1];
            self.entries[*next] = entry;
            *next += 1;
        });
        self.places.clear();
        self.places.resize(len, ABSENT);
    }

    /// Sums the front of the unknowns `own` from their entries and its children's contributions. Returns how many of its
    /// unknowns, which come first, are fully summed.
    fn gather(&mut self, own: std::ops::Range<usize>, children: usize) -> usize {
        let Self { front, places, contributions, contribution_unknowns, contribution_values, .. } = self;
        let entries = &self.entries[self.starts[own.start]..self.starts[own.end]];
        let first_child = contributions.len() - children;
        let inherited =
            contribution_unknowns.len() - contributions[first_child..].iter().map(|r| r.size).sum::<usize>();
        let fully_summed = own.len() + contributions[first_child..].iter().map(|r| r.delayed).sum::<usize>();
        front.unknowns.clear();
        let mut meet = |unknown: u32| {
            if std::mem::replace(&mut places[unknown as usize], 0) == ABSENT {
                front.unknowns.push(unknown);
            }
        };
        (own.start as u32..own.end as u32).for_each(&mut meet);
        contribution_unknowns[inherited..].iter().copied().for_each(&mut meet);
        entries.iter().for_each(|&(i, j, _)| meet(i.max(j)));
        front.unknowns.sort_unstable();
        front.unknowns.iter().zip(0..).for_each(|(&unknown, place)| places[unknown as usize] = place);
        front.clear();
        for &(i, j, value) in entries {
            front.values[places[j as usize] as usize * front.stride + places[i as usize] as usize] = value;
        }
        for Contribution { size, .. } in contributions.drain(first_child..).rev() {
            let (unknowns_from, values_from) =
                (contribution_unknowns.len() - size, contribution_values.len() - size * size);
            let targets = &mut contribution_unknowns[unknowns_from..];
            targets.iter_mut().for_each(|unknown| *unknown = places[*unknown as usize]);
            for (values, &j) in contribution_values[values_from..].chunks_exact(size).zip(&*targets) {
                let column = &mut front.values[j as usize * front.stride..];
                values.iter().zip(&*targets).for_each(|(value, &i)| column[i as usize] += value);
            }
            contribution_unknowns.truncate(unknowns_from);
            contribution_values.truncate(values_from);
        }
        front.unknowns.iter().for_each(|&unknown| places[unknown as usize] = ABSENT);
        fully_summed
    }
}

struct Factorisation<'a> {
    work: &'a mut Workspace,
    fronts: &'a [FrontShape],
}

impl WithSimd for Factorisation<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (work, mut next) = (self.work, 0);
        for shape in self.fronts {
            let own = next..next + shape.pivots as usize;
            next = own.end;
            let fully_summed = work.gather(own, shape.children as usize);
            let done = work.front.eliminate(simd, fully_summed, &mut work.eliminated);
            let Front { unknowns, values, stride, .. } = &work.front;
            let is_root = fully_summed == unknowns.len();
            if !is_root {
                let size = unknowns.len() - done;
                work.contributions.push(Contribution { size, delayed: fully_summed - done });
                work.contribution_unknowns.extend(&unknowns[done..]);
                (done..unknowns.len())
                    .for_each(|j| work.contribution_values.extend(&values[j * stride + done..][..size]));
            }
        }
    }
}

struct Solve<'a, T> {
    lu: &'a Lu,
    values: &'a [T],
    /// Both have room for the null space's place, and then for the widest stage.
    rhs: &'a mut [f32],
    x: &'a mut [f32],
    upcoming: Upcoming,
}

impl<T: Stored> WithSimd for Solve<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { lu, mut values, rhs, x, mut upcoming } = self;
        assert!(rhs.len().min(x.len()) > lu.sequence.len());
        let (mut first, mut first_border) = (0, 0);
        for stage in &lu.stages {
            let (pivots, border) = (stage.pivots as usize, &lu.borders[first_border..][..stage.border as usize]);
            prefetch(&lu.borders, first_border + 256);
            upcoming.fetch_some();
            // The updates for the border land where later stages will put their own results.
            let own = &rhs[first..first + pivots];
            dense::product(simd, &mut x[first..], values, [pivots + border.len(), pivots], |j| own[j]);
            for (&place, update) in border.iter().zip(&x[first + pivots..]) {
                // SAFETY: no place is beyond that of the null space.
                *unsafe { rhs.get_unchecked_mut(place as usize) } += update;
            }
            values = &values[pivots * (pivots + border.len())..];
            (first, first_border) = (first + pivots, first_border + border.len());
        }
        x[first] = 0.0;
        for stage in lu.stages.iter().rev() {
            (first, first_border) = (first - stage.pivots as usize, first_border - stage.border as usize);

            let (pivots, border) = (stage.pivots as usize, &lu.borders[first_border..][..stage.border as usize]);
            upcoming.fetch_some();
            // SAFETY: as above.
            let known = |j: usize| unsafe { *x.get_unchecked(border[j] as usize) };
            dense::product(simd, rhs, values, [pivots, border.len()], known);
            dense::add(simd, &mut x[first..], rhs, pivots);
            values = &values[pivots * border.len()..];
        }
    }
}
