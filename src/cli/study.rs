//! `twogrid converge` and `twogrid compare`. Each flag stands for a key of the command's table.

use toml::Value;

use super::arguments::{Common, Compare, Converge};
use super::progress::Reporter;
use super::terminal::say;
use crate::case::Case;
use crate::error::{Error, Result};
use crate::job::Observer;
use crate::parallel::Comm;
use crate::study::{self, Destination, Report, StudyObserver};

/// A flag, its key, and its value if it was given.
type Flag = (&'static str, &'static str, Option<Value>);
type Study = fn(Comm, &Case, &Destination, &mut dyn StudyObserver) -> Result<Report>;

fn list(words: &[String]) -> Option<Value> {
    (!words.is_empty()).then(|| words.to_vec().into())
}

/// Collective.
pub fn converge(comm: Comm, Converge { common, vary, sizes, levels, rule, against }: Converge) -> Result<()> {
    let flags = [
        ("--vary", "vary", vary.map(Value::from)),
        ("--sizes", "sizes", list(&sizes)),
        ("--levels", "levels", levels.map(Value::from)),
        ("--rule", "rules", list(&rule)),
        ("--against", "against", against.map(Value::from)),
    ];
    conduct(comm, common, "converge", &flags, study::converge)
}

/// Collective.
pub fn compare(comm: Comm, Compare { common, schemes }: Compare) -> Result<()> {
    conduct(comm, common, "compare", &[("--schemes", "schemes", list(&schemes))], study::compare)
}

fn conduct(comm: Comm, mut common: Common, name: &'static str, flags: &[Flag], study: Study) -> Result<()> {
    let given = flags.iter().filter_map(|(flag, key, value)| Some((flag, format!("{name}.{key}={}", value.as_ref()?))));
    let given: Vec<_> = given.collect();
    common.file.set.extend(given.iter().map(|(_, set)| set.clone()));
    // A message should name the flag that was typed, and not the override that it became.
    let as_typed = |error: Error| {
        let message = error.to_string();
        let rest = |set: &str| message.strip_prefix(&format!("--set {set}: "))?.split_once(": ").map(|(_, rest)| rest);
        given.iter().find_map(|(flag, set)| Some(Error::input(rest(set)?).at(flag))).unwrap_or(error)
    };
    let case = common.file.load(comm).map_err(as_typed)?;
    let destination = Destination::new(name, &case, common.output.as_deref(), common.overwrite);
    let report = study(comm, &case, &destination, &mut Console(comm))?;
    if comm.is_root() {
        say(format_args!("\n{}", report.terminal().trim_end()));
        say(format_args!(
            "\nresults are in {}: {}",
            destination.files.folder.display(),
            destination.files.names().join(", ")
        ));
    }
    report.failure.map_or(Ok(()), Err)
}

struct Console(Comm);

impl StudyObserver for Console {
    fn note(&mut self, note: &str) {
        Reporter::new(self.0).note(note);
    }

    fn begin(&mut self, title: &str) -> Box<dyn Observer> {
        if self.0.is_root() {
            say(format_args!("== {title}"));
        }
        Box::new(Reporter::new(self.0))
    }
}
