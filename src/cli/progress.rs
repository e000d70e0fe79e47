//! Progress: a bar with the time left on a terminal, and plain lines in a log.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::terminal::say;
use crate::error::moment;
use crate::job::Observer;
use crate::parallel::{Comm, complain};
use crate::simulation::Simulation;

/// The bar's resolution.
const TICKS: u64 = 1_000_000;
/// A log gets a line for each twentieth of the run, but no more and no fewer than these intervals allow.
const LINE_INTERVAL: (Duration, Duration) = (Duration::from_secs(1), Duration::from_secs(60));

/// Prints on the root only.
pub struct Reporter {
    is_root: bool,
    bar: Option<ProgressBar>,
    /// The moment and the share done, at the first step and at the last line.
    first: Option<(Instant, f64)>,
    last: (Instant, f64),
    /// The steps at the last call.
    steps: u64,
}

impl Reporter {
    pub fn new(comm: Comm) -> Self {
        Self { is_root: comm.is_root(), bar: None, first: None, last: (Instant::now(), 0.0), steps: 0 }
    }

    fn introduce(&mut self, simulation: &Simulation) {
        let (integrator, count) =
            (&simulation.integrator, |n: usize, what: &str| format!("{n} {what}{}", if n == 1 { "" } else { "s" }));
        let (fine, coarse) =
            (integrator.grids().fine.space(), &integrator.grids().coarse.discretization.coarsest().space);
        say(format_args!(
            "{} with {}: {} fine and {} coarse unknowns, on {} with {}",
            integrator.method.scheme.name,
            integrator.method.pair.name,
            fine.unknowns,
            coarse.unknowns,
            count(fine.comm().size(), "rank"),
            count(rayon::current_num_threads(), "thread")
        ));
        say(format_args!("the data imply {}", simulation.numbers));
        if simulation.schedule().is_some() && watched() {
            let style =
                ProgressStyle::with_template("{bar:30} {percent:>3} %  {msg}").unwrap_or(ProgressStyle::default_bar());
            let target = ProgressDrawTarget::term_like_with_hz(Box::new(console::Term::buffered_stdout()), 10);
            self.bar = Some(ProgressBar::with_draw_target(Some(TICKS), target).with_style(style));
        }
    }

    fn aside(&self, print: impl FnOnce()) {
        match &self.bar {
            Some(bar) => bar.suspend(print),
            None if self.is_root => print(),
            None => {}
        }
    }
}

/// Whether a person sees standard output. `mpirun` gives its ranks a terminal even when it writes to a file itself, so
/// under it the launcher's own output decides.
fn watched() -> bool {
    let launcher = || std::fs::read_link(format!("/proc/{}/fd/1", std::os::unix::process::parent_id()));
    let launcher_is_watched = || {
        launcher().is_ok_and(|path| ["/dev/pts/", "/dev/tty"].iter().any(|tty| path.to_string_lossy().starts_with(tty)))
    };
    std::io::stdout().is_terminal() && (std::env::var_os("OMPI_COMM_WORLD_RANK").is_none() || launcher_is_watched())
}

impl Observer for Reporter {
    fn note(&mut self, note: &str) {
        self.aside(|| say(format_args!("note: {note}")));
    }

    fn warning(&mut self, warning: &str) {
        self.aside(|| complain(format_args!("warning: {warning}")));
    }

    fn progress(&mut self, simulation: &Simulation) {
        if !self.is_root {
            return;
        }
        let (now, time) = (Instant::now(), simulation.time());
        let done = simulation.schedule().map_or(0.0, |schedule| time / schedule.stepping.end);
        let has_stepped = std::mem::replace(&mut self.steps, simulation.steps()) < self.steps;
        let Some((began, done_before)) = self.first else {
            (self.first, self.last) = (Some((now, done)), (now, done));
            return self.introduce(simulation);
        };
        let waited = now - self.last.0;
        if let Some(report) = simulation.search_report() {
            if waited >= LINE_INTERVAL.0 {
                self.last.0 = now;
                say(report);
            }
            return;
        }
        let due = match self.bar {
            Some(_) => waited >= Duration::from_millis(100),
            None => {
                simulation.schedule().is_none()
                    || waited >= LINE_INTERVAL.1
                    || (waited >= LINE_INTERVAL.0 && done >= self.last.1 + 0.05)
            }
        };
        if !(due && has_stepped) {
            return;
        }
        self.last = (now, done);
        let [energy, iterations] = ["energy", "iterations"].map(|column| simulation.value(column).unwrap_or(0.0));
        let when = simulation.schedule().map_or(String::new(), |_| format!("  t = {}", moment(time)));
        let mut line = format!("step {}{when}  energy {energy:.4e}  {iterations} iterations", simulation.steps());
        line.extend(simulation.search().map(|search| format!("  residual {:.1e}", search.change())));
        if let Ok(left) = Duration::try_from_secs_f64((now - began).as_secs_f64() * (1.0 - done) / (done - done_before))
        {
            line += &format!("  {:#} left", HumanDuration(left));
        }
        match &self.bar {
            Some(bar) => {
                bar.set_position((done * TICKS as f64) as u64);
                bar.set_message(line);
            }
            None => say(line),
        }
    }
}

impl Drop for Reporter {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
