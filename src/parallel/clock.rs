//! Where this rank's wall time goes. Each moment counts towards exactly one phase.

use std::cell::RefCell;
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// Meshes, spaces, orderings and the initial state.
    Setup,
    /// Everything that each rank repeats on the coarse mesh.
    Coarse,
    /// Right-hand sides, residuals, histories and reported quantities.
    Assembly,
    /// Assembling and factoring the preconditioner's blocks.
    Factor,
    /// Applying the fine operator.
    Operator,
    /// Solving with the blocks.
    Schwarz,
    /// Restriction and prolongation.
    Transfer,
    /// The vector work of the Krylov method.
    Krylov,
    Halo,
    Reductions,
    Output,
}

/// The phases' names, in their order.
pub const NAMES: [&str; 11] = [
    "setup",
    "coarse",
    "assembly",
    "factor",
    "operator",
    "schwarz",
    "transfer",
    "krylov",
    "halo",
    "reductions",
    "output",
];

struct Clock {
    phase: Option<Phase>,
    since: Instant,
    seconds: [f64; NAMES.len()],
}

thread_local!(static CLOCK: RefCell<Clock> =
    RefCell::new(Clock { phase: None, since: Instant::now(), seconds: [0.0; NAMES.len()] }));

fn switch(to: Option<Phase>) -> Option<Phase> {
    CLOCK.with_borrow_mut(|clock| {
        let now = Instant::now();
        if let Some(phase) = clock.phase {
            clock.seconds[phase as usize] += (now - clock.since).as_secs_f64();
        }
        clock.since = now;
        std::mem::replace(&mut clock.phase, to)
    })
}

/// Returns to the phase before when dropped.
#[must_use]
pub struct Timer(Option<Phase>);

/// Counts time towards `phase`. Setup, the coarse solve and output keep whatever they call.
pub fn enter(phase: Phase) -> Timer {
    let current = CLOCK.with_borrow(|clock| clock.phase);
    let keeps = matches!(current, Some(Phase::Setup | Phase::Coarse | Phase::Output));
    Timer(switch(if keeps { current } else { Some(phase) }))
}

impl Drop for Timer {
    fn drop(&mut self) {
        switch(self.0);
    }
}

/// The seconds in each phase since the last call.
pub fn take() -> [f64; NAMES.len()] {
    CLOCK.with_borrow_mut(|clock| std::mem::take(&mut clock.seconds))
}

static ACTIVITY: Mutex<&str> = Mutex::new("");

/// Says what the set-up is busy with, in words for a user who has been kept waiting.
pub fn announce(activity: &'static str) {
    *ACTIVITY.lock().unwrap_or_else(PoisonError::into_inner) = activity;
}

/// What was last announced, on any thread.
pub fn activity() -> &'static str {
    &ACTIVITY.lock().unwrap_or_else(PoisonError::into_inner)
}
