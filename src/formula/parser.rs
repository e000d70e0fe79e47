//! Reads a formula by recursive descent. From loosest to tightest: `or`, `and`, comparisons, sums, products, signs
//! and powers, so that -x^2 is -(x^2). Powers group to the right.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Formula;
use super::graph::Graph;
use super::lexer::{Kind, Token, tokens};
use super::names::{self, FUNCTIONS, Function, RESERVED, nearest};
use super::node::{Binary, Id, Node, Unary};
use super::table::Table;
use crate::error::{Error, Result};

/// Brackets, signs and powers inside each other. This bounds the stack.
pub const MAX_NESTING: usize = 100;

/// Numbers, names and operations, with each constant's own counted once. This bounds time and memory.
pub const MAX_SIZE: usize = 20_000;

pub fn parse(
    text: &str,
    constants: &BTreeMap<String, Formula>,
    tables: &BTreeMap<String, Arc<Table>>,
) -> Result<Formula> {
    let tokens = tokens(text)?;
    let size = tokens.iter().filter(|token| !matches!(token.kind, Kind::Symbol("(" | ")" | ",") | Kind::End)).count();
    check_size(size)?;
    let mut parser = Parser {
        tokens,
        position: 0,
        depth: 0,
        size,
        graph: Graph::default(),
        constants,
        tables,
        imported: BTreeMap::new(),
    };
    let result = parser.disjunction()?;
    let last = parser.take();
    if last.kind != Kind::End {
        return Err(misplaced(last));
    }
    let formula = parser.graph.extract(result);
    if formula.nodes.iter().filter_map(Node::as_number).any(|number| !number.is_finite()) {
        return Err(Error::input(
            "the formula has no finite value; look for a division by zero, an overflow, or a root or logarithm of a \
             negative number",
        ));
    }
    Ok(formula)
}

fn check_size(size: usize) -> Result<()> {
    if size > MAX_SIZE {
        return Err(Error::input(format!(
            "the formula, with the constants that it uses, passes the limit of {MAX_SIZE} numbers, names and \
             operations; name repeated parts in [constants]"
        )));
    }
    Ok(())
}

/// The error for a token that follows a complete value.
fn misplaced(token: Token) -> Error {
    token.error(match token.kind {
        Kind::Symbol(")") => "this `)` closes nothing; remove it, or add a `(`",
        Kind::Symbol(",") => "a comma only separates a function's arguments; write decimals with a point, like 0.5",
        _ => "an operator is missing; write products with *, like 2*x, and leave units out",
    })
}

struct Parser<'a> {
    tokens: Vec<Token<'a>>,
    position: usize,
    depth: usize,
    size: usize,
    graph: Graph,
    constants: &'a BTreeMap<String, Formula>,
    tables: &'a BTreeMap<String, Arc<Table>>,
    imported: BTreeMap<&'a str, Id>,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> Token<'a> {
        self.tokens[self.position.min(self.tokens.len() - 1)]
    }

    fn take(&mut self) -> Token<'a> {
        let token = self.peek();
        self.position += 1;
        token
    }

    /// Takes the next token if it is one of `symbols`.
    fn accept(&mut self, symbols: &[&'static str]) -> Option<&'static str> {
        let symbol = symbols.iter().find(|symbol| self.peek().kind == Kind::Symbol(symbol))?;
        self.position += 1;
        Some(symbol)
    }

    fn disjunction(&mut self) -> Result<Id> {
        let mut a = self.conjunction()?;
        while self.accept(&["or"]).is_some() {
            let b = self.conjunction()?;
            a = self.connect(Binary::Max, a, b);
        }
        Ok(a)
    }

    fn conjunction(&mut self) -> Result<Id> {
        let mut a = self.comparison()?;
        while self.accept(&["and"]).is_some() {
            let b = self.comparison()?;
            a = self.connect(Binary::Min, a, b);
        }
        Ok(a)
    }

    /// `and` is the least of two truth values, and `or` the greatest.
    fn connect(&mut self, operation: Binary, a: Id, b: Id) -> Id {
        let zero = self.graph.number(0.0);
        let [a, b] = [a, b].map(|id| self.graph.binary(Binary::NotEqual, id, zero));
        self.graph.binary(operation, a, b)
    }

    /// A chain such as 0 < x < 1 holds if each link does.
    fn comparison(&mut self) -> Result<Id> {
        let mut a = self.sum()?;
        let mut chain = None;
        while let Some(symbol) = self.accept(&["<", "<=", ">", ">=", "==", "!="]) {
            let b = self.sum()?;
            let link = match symbol {
                "<" => self.graph.binary(Binary::Less, a, b),
                "<=" => self.graph.binary(Binary::LessOrEqual, a, b),
                ">" => self.graph.binary(Binary::Less, b, a),
                ">=" => self.graph.binary(Binary::LessOrEqual, b, a),
                "==" => self.graph.binary(Binary::Equal, a, b),
                _ => self.graph.binary(Binary::NotEqual, a, b),
            };
            chain = Some(chain.map_or(link, |chain| self.graph.mul(chain, link)));
            a = b;
        }
        Ok(chain.unwrap_or(a))
    }

    fn sum(&mut self) -> Result<Id> {
        let mut a = self.product()?;
        while let Some(symbol) = self.accept(&["+", "-"]) {
            let b = self.product()?;
            a = if symbol == "+" { self.graph.add(a, b) } else { self.graph.sub(a, b) };
        }
        Ok(a)
    }

    fn product(&mut self) -> Result<Id> {
        let mut a = self.signed()?;
        while let Some(symbol) = self.accept(&["*", "/"]) {
            let b = self.signed()?;
            a = if symbol == "*" { self.graph.mul(a, b) } else { self.graph.div(a, b) };
        }
        Ok(a)
    }

    /// Every recursion passes through here, so this is where depth is counted.
    fn signed(&mut self) -> Result<Id> {
        if self.depth > MAX_NESTING {
            let message = format!("nested deeper than the limit of {MAX_NESTING}; name inner parts in [constants]");
            return Err(self.peek().error(message));
        }
        self.depth += 1;
        let result = match self.accept(&["+", "-"]) {
            Some(sign) => {
                let a = self.signed()?;
                self.graph.scale(if sign == "-" { -1.0 } else { 1.0 }, a)
            }
            None => self.power()?,
        };
        self.depth -= 1;
        Ok(result)
    }

    fn power(&mut self) -> Result<Id> {
        let base = self.atom()?;
        if self.accept(&["^"]).is_none() {
            return Ok(base);
        }
        let exponent = self.signed()?;
        Ok(self.graph.binary(Binary::Pow, base, exponent))
    }

    fn atom(&mut self) -> Result<Id> {
        let token = self.take();
        match token.kind {
            Kind::Number(value) => Ok(self.graph.number(value)),
            Kind::Name if self.peek().kind == Kind::Symbol("(") => self.call(token),
            Kind::Name => self.name(token),
            Kind::Symbol("(") => {
                let inner = self.disjunction()?;
                self.close(token).map(|()| inner)
            }
            Kind::Symbol(_) => Err(token.error(format!("expected a number, a name or `(` before `{}`", token.text))),
            Kind::End => Err(token.error("the formula ends where a number, a name or `(` should follow")),
        }
    }

    fn close(&mut self, opening: Token) -> Result<()> {
        let token = self.take();
        match token.kind {
            Kind::Symbol(")") => Ok(()),
            Kind::End => Err(opening.error("this `(` is never closed; add a `)`")),
            _ => Err(misplaced(token)),
        }
    }

    fn name(&mut self, token: Token) -> Result<Id> {
        if let Some((name, formula)) = names::find_constant(token.text, self.constants) {
            if !self.imported.contains_key(name.as_str()) {
                self.size += formula.size() - 1;
                check_size(self.size)?;
                self.imported.insert(name, self.graph.import(formula));
            }
            return Ok(self.imported[name.as_str()]);
        }
        if let Some(node) = names::built_in(token.text) {
            return Ok(self.graph.insert(node));
        }
        let name = token.text;
        let known = self.constants.keys().map(String::as_str).chain(RESERVED);
        Err(token.error(match nearest(name, known) {
            _ if names::function(name).is_some() => format!("`{name}` is a function; write {name}(...)"),
            _ if self.tables.contains_key(name) => format!("`{name}` is a table; give it an argument, as in {name}(t)"),
            _ if ["nan", "inf", "infinity"].contains(&name.to_lowercase().as_str()) => {
                format!("`{name}` is not a finite number; give one that is")
            }
            _ if name == "T" => {
                "unknown name `T`; the temperature is `temperature`, and anything else belongs in [constants]".into()
            }
            _ if name == "temperature" => "the case has no temperature; add a table [heat] with `diffusivity`".into(),
            Some(near) => format!("unknown name `{name}`; did you mean `{near}`? Otherwise define it in [constants]"),
            None => format!("unknown name `{name}`; define it in [constants]"),
        }))
    }

    fn call(&mut self, name: Token) -> Result<Id> {
        if let Some((_, table)) = names::find_constant(name.text, self.tables) {
            let [argument] = self.arguments()?[..] else { return Err(name.error("a table takes 1 argument")) };
            let complaint = self.graph.as_number(argument).and_then(|argument| table.complaint(argument));
            return complaint
                .map_or_else(|| Ok(self.graph.table(table, argument)), |complaint| Err(name.error(complaint)));
        }
        let function = names::function(name.text).ok_or_else(|| self.unknown_function(name))?;
        let arguments = self.arguments()?;
        apply(&mut self.graph, function, &arguments)
            .map_err(|wanted| name.error(format!("`{}` takes {wanted}, not {}", name.text, arguments.len())))
    }

    fn arguments(&mut self) -> Result<Vec<Id>> {
        let opening = self.take();
        let mut arguments = vec![self.disjunction()?];
        while self.accept(&[","]).is_some() {
            arguments.push(self.disjunction()?);
        }
        self.close(opening).map(|()| arguments)
    }

    fn unknown_function(&self, token: Token) -> Error {
        let known: Vec<&str> = self.tables.keys().map(String::as_str).chain(FUNCTIONS.map(|(name, _)| name)).collect();
        let name = token.text;
        token.error(match nearest(name, known.iter().copied()) {
            _ if names::built_in(name).is_some() || names::find_constant(name, self.constants).is_some() => {
                format!("`{name}` is not a function; write a product as {name}*(...)")
            }
            Some(near) => format!("unknown function `{name}`; did you mean `{near}`?"),
            None => format!("unknown function `{name}`; the functions are {}", known.join(", ")),
        })
    }
}

/// The error says how many arguments the function takes.
fn apply(g: &mut Graph, function: Function, arguments: &[Id]) -> std::result::Result<Id, &'static str> {
    Ok(match (function, arguments) {
        (Function::Unary(function), &[a]) => g.unary(function, a),
        (Function::Binary(operation), &[a, b]) => g.binary(operation, a, b),
        (Function::Fold(operation), &[a, _, ..]) => arguments[1..].iter().fold(a, |a, &b| g.binary(operation, a, b)),
        (Function::Hypot, &[a, b]) => {
            let (aa, bb) = (g.mul(a, a), g.mul(b, b));
            let sum = g.add(aa, bb);
            g.unary(Unary::Sqrt, sum)
        }
        (Function::Mod, &[a, b]) => {
            let ratio = g.div(a, b);
            let whole = g.unary(Unary::Floor, ratio);
            let multiple = g.mul(whole, b);
            g.sub(a, multiple)
        }
        (Function::If, &[condition, a, b]) => g.select(condition, a, b),
        (Function::Unary(_), _) => return Err("1 argument"),
        (Function::Binary(_) | Function::Hypot | Function::Mod, _) => return Err("2 arguments"),
        (Function::Fold(_), _) => return Err("2 arguments or more"),
        (Function::If, _) => return Err("3 arguments (condition, value if true, value if false)"),
    })
}
