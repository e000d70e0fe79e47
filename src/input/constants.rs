//! The `[constants]` table: named formulas, which may use each other in any order.

use std::collections::BTreeMap;

use super::entry::Entry;
use crate::error::Result;
use crate::formula::{Formula, check_constant_name, constants_used, find_constant};

/// Makes the table's constants known to all later formulas, and the `variables` that none of them hides.
pub fn define(table: &Entry, variables: Vec<(String, Formula)>) -> Result<()> {
    let entries: BTreeMap<String, Entry> = table.members().map(|entry| (entry.name().to_owned(), entry)).collect();
    let define = |name: &str, formula| table.reader.constants.borrow_mut().formulas.insert(name.into(), formula);
    for (name, variable) in variables.into_iter().filter(|(name, _)| find_constant(name, &entries).is_none()) {
        define(&name, variable);
    }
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
            define(name, entries[name].state_formula()?);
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
