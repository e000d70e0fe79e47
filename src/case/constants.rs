//! The `[constants]` table: named formulas, which may use each other in any order.

use std::collections::{BTreeMap, BTreeSet};

use super::entry::Entry;
use crate::error::{Error, Result};
use crate::formula::{Formula, check_constant_name, constants_used};

/// Numbers, names and operations in all formulas of a case, each with its constants written out. This bounds memory.
const MAX_TOTAL_SIZE: usize = 1_000_000;

/// The constants, and what the formulas read so far have made of them.
#[derive(Default)]
pub struct Constants {
    formulas: BTreeMap<String, Formula>,
    used: BTreeSet<String>,
    total_size: usize,
}

impl Constants {
    pub fn parse(&mut self, text: &str) -> Result<Formula> {
        let formula = Formula::parse(text, &self.formulas)?;
        let used = constants_used(text, &self.formulas);
        // A constant costs time even where it cancels out.
        self.total_size += used.iter().map(|&name| self.formulas[name].size()).sum::<usize>().max(formula.size());
        self.used.extend(used.into_iter().map(String::from));
        if self.total_size > MAX_TOTAL_SIZE {
            return Err(Error::input(format!(
                "the case's formulas together pass the limit of {MAX_TOTAL_SIZE} numbers, names and operations; \
                 simplify the constants that many of them use"
            )));
        }
        Ok(formula)
    }

    /// A formula in which some more names stand for formulas, and hide any constants of the same names.
    pub fn parse_with<'a>(&mut self, text: &str, names: impl Iterator<Item = (&'a str, &'a str)>) -> Result<Formula> {
        let constants = self.formulas.clone();
        let parsed = names.map(|(name, text)| Ok((name.into(), Formula::parse(text, &BTreeMap::new())?)));
        self.formulas.extend(parsed.collect::<Result<Vec<_>>>()?);
        let formula = self.parse(text);
        self.formulas = constants;
        formula
    }
}

/// Makes the table's constants known to all later formulas.
pub fn define(table: &Entry) -> Result<()> {
    let entries: BTreeMap<String, Entry> = table.members().map(|entry| (entry.name().to_owned(), entry)).collect();
    let define = |name: &str, formula| table.reader.constants.borrow_mut().formulas.insert(name.into(), formula);
    let mut pending: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    for (name, entry) in &entries {
        check_constant_name(name).map_err(|error| entry.error(error))?;
        // Every name exists from the start, so that what a word means does not depend on the order.
        define(name, Formula::constant(0.0));
        pending.insert(name, constants_used(&entry.text().unwrap_or_default(), &entries));
    }

    // Depth first, on a stack of its own: each constant on the trail waits for the next.
    let mut trail: Vec<&str> = Vec::new();
    while let Some(name) = trail.pop().or_else(|| pending.keys().next().copied()) {
        let Some(needed) = pending.get_mut(name).and_then(Vec::pop) else {
            define(name, entries[name].formula()?);
            pending.remove(name);
            continue;
        };
        trail.push(name);
        if pending.contains_key(needed) {
            if let Some(start) = trail.iter().position(|&waiting| waiting == needed) {
                let circle = format!("{} -> {needed}", trail[start..].join(" -> "));
                return Err(
                    entries[needed].error(format!("is defined by itself ({circle}); give one of these a value"))
                );
            }
            trail.push(needed);
        }
    }
    Ok(())
}

/// A misspelt constant in a parameter sweep would otherwise give the same run many times, in silence.
pub fn note_unused_overrides(table: &Entry) {
    for entry in table.members() {
        if entry.item.origin.layer > 0 && !table.reader.constants.borrow().used.contains(entry.name()) {
            entry.note("is set, but no formula uses it; check its spelling");
        }
    }
}
