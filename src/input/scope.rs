//! The names that a case's formulas may use, and the limit on those formulas' size.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::formula::{Formula, Table, constants_used};

/// Numbers, names and operations in all formulas of a case, each with its constants written out. This bounds memory.
const MAX_TOTAL_SIZE: usize = 1_000_000;

/// The constants and the tables, and what the formulas read so far have made of them.
#[derive(Default)]
pub struct Constants {
    pub formulas: BTreeMap<String, Formula>,
    pub tables: BTreeMap<String, Arc<Table>>,
    pub used: BTreeSet<String>,
    total_size: usize,
}

impl Constants {
    pub fn parse(&mut self, text: &str) -> Result<Formula> {
        let formula = Formula::parse_with_tables(text, &self.formulas, &self.tables)?;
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
