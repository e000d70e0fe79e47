//! Notices even steps that are too long for a flow which keeps changing. One that only settles may take any.

use arrayvec::ArrayVec;

use super::time_error::Deviations;

/// The steps between two samples, until there are enough and afterwards. The start is left out.
const INTERVALS: [u64; 2] = [3, 16];
const START: u64 = 4;
const SAMPLES: usize = 4;
/// Steps are too long if they err by this share of the change that they make, and would do at the second.
const TOO_LONG: f64 = 0.07;
const ENOUGH: f64 = 0.002;
/// A change below this share of the whole is of no account.
const SLIGHT: f64 = 2e-3;
/// A flow whose change falls below this share over the samples is settling.
const SETTLING: f64 = 0.4;

#[derive(Default)]
pub struct LongSteps {
    steps: u64,
    /// Newest last.
    samples: ArrayVec<Deviations, SAMPLES>,
}

impl LongSteps {
    /// Whether the next step is to be measured.
    pub(super) fn is_due(&self) -> bool {
        self.steps >= START && self.steps.is_multiple_of(INTERVALS[usize::from(self.samples.len() == SAMPLES)])
    }

    /// Counts a step, which has no deviations unless it was due.
    pub(super) fn record(&mut self, deviations: Option<Deviations>) {
        self.steps += 1;
        if deviations.is_some() && self.samples.is_full() {
            self.samples.remove(0);
        }
        self.samples.extend(deviations);
    }

    /// If they are too long: their error over their change, and the factor that would make them short enough.
    pub fn verdict(&self, order: usize) -> Option<[f64; 2]> {
        let share = |piece: usize| {
            let (old, new) = self.samples.split_at(SAMPLES / 2);
            let [(_, before), (error, change)] = [old, new].map(|half| {
                half.iter().fold((0.0, 0.0), |(error, change), sample| {
                    (error + sample[piece].error, change + sample[piece].change)
                })
            });
            let is_lasting = change > SETTLING * before && change > SLIGHT * self.samples[0][piece].size;
            let is_persistent =
                self.samples.iter().all(|sample| sample[piece].error > 0.5 * TOO_LONG * sample[piece].change);
            if is_lasting && is_persistent { error / change } else { 0.0 }
        };
        let worst = (0..self.samples.get(SAMPLES - 1)?.len()).map(share).fold(0.0, f64::max);
        (worst > TOO_LONG).then(|| [worst, (ENOUGH / worst).powf(1.0 / order as f64)])
    }
}
