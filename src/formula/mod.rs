//! Users' formulas in x, y, z and t: parsing, differentiation, separation of variables and evaluation in batches.
//!
//! A formula is a list of nodes in which operands come before their uses and equal subexpressions appear once.
//! Every pass is therefore one loop: only the parser recurses, and it limits its depth.

mod algebra;
mod derivative;
mod elementary;
mod expression;
mod graph;
mod lexer;
mod names;
mod node;
mod parser;
mod program;
mod separate;
mod table;
mod tangent;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::error::Result;
pub use expression::Formula;
use graph::Graph;
pub use names::{check_constant_name, check_table_name, constants_used, find_constant, nearest};
pub use node::Variable;
pub use program::{Program, Run, Scratch};
pub use separate::separate;
pub use table::Table;
pub use tangent::{Edge, Tangent};

impl Formula {
    /// Reads a formula, in which each name in `constants` stands for its formula. Errors give the column.
    pub fn parse(text: &str, constants: &BTreeMap<String, Formula>) -> Result<Formula> {
        Self::parse_with_tables(text, constants, &BTreeMap::new())
    }

    /// Reads a formula in which each name in `tables` is a function too.
    pub fn parse_with_tables(
        text: &str,
        constants: &BTreeMap<String, Formula>,
        tables: &BTreeMap<String, Arc<Table>>,
    ) -> Result<Formula> {
        parser::parse(text, constants, tables)
    }

    /// The partial derivative. Jumps, as in `if`, `sign` and `floor`, contribute nothing.
    pub fn derivative(&self, variable: Variable) -> Formula {
        derivative::derivative(self, variable)
    }

    /// With another formula in the place of a variable.
    pub fn with(&self, variable: Variable, value: &Formula) -> Formula {
        self.substituted(|own| (own == variable).then(|| value.clone()))
    }

    /// With formulas in the place of all the variables that have a `replacement`.
    pub fn substituted(&self, replacement: impl Fn(Variable) -> Option<Formula>) -> Formula {
        let mut graph = Graph::default();
        let result = graph.import_with(self, &replacement);
        graph.extract(result)
    }
}
