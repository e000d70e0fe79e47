//! What the names in a formula stand for, and which name a misspelt one was meant to be.

use std::collections::BTreeMap;
use std::f64::consts::{E, PI};

use super::lexer::{Kind, tokens};
use super::node::{Binary, Node, Unary, Variable};
use crate::error::{Error, Result};

#[derive(Clone, Copy)]
pub enum Function {
    Unary(Unary),
    Binary(Binary),
    /// Takes two arguments or more.
    Fold(Binary),
    Hypot,
    Mod,
    If,
}

pub const FUNCTIONS: [(&str, Function); 31] = [
    ("sin", Function::Unary(Unary::Sin)),
    ("cos", Function::Unary(Unary::Cos)),
    ("tan", Function::Unary(Unary::Tan)),
    ("asin", Function::Unary(Unary::Asin)),
    ("acos", Function::Unary(Unary::Acos)),
    ("atan", Function::Unary(Unary::Atan)),
    ("arcsin", Function::Unary(Unary::Asin)),
    ("arccos", Function::Unary(Unary::Acos)),
    ("arctan", Function::Unary(Unary::Atan)),
    ("sinh", Function::Unary(Unary::Sinh)),
    ("cosh", Function::Unary(Unary::Cosh)),
    ("tanh", Function::Unary(Unary::Tanh)),
    ("asinh", Function::Unary(Unary::Asinh)),
    ("acosh", Function::Unary(Unary::Acosh)),
    ("atanh", Function::Unary(Unary::Atanh)),
    ("exp", Function::Unary(Unary::Exp)),
    ("log", Function::Unary(Unary::Ln)),
    ("ln", Function::Unary(Unary::Ln)),
    ("log10", Function::Unary(Unary::Log10)),
    ("sqrt", Function::Unary(Unary::Sqrt)),
    ("abs", Function::Unary(Unary::Abs)),
    ("sign", Function::Unary(Unary::Sign)),
    ("floor", Function::Unary(Unary::Floor)),
    ("ceil", Function::Unary(Unary::Ceil)),
    ("atan2", Function::Binary(Binary::Atan2)),
    ("pow", Function::Binary(Binary::Pow)),
    ("min", Function::Fold(Binary::Min)),
    ("max", Function::Fold(Binary::Max)),
    ("hypot", Function::Hypot),
    ("mod", Function::Mod),
    ("if", Function::If),
];

/// The names that no constant may take.
pub const RESERVED: [&str; 5] = ["x", "y", "z", "t", "pi"];

pub fn function(name: &str) -> Option<Function> {
    FUNCTIONS.into_iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, function)| function)
}

pub fn built_in(name: &str) -> Option<Node> {
    Some(match name {
        "x" => Node::Variable(Variable::X),
        "y" => Node::Variable(Variable::Y),
        "z" => Node::Variable(Variable::Z),
        "t" => Node::Variable(Variable::T),
        "pi" | "Pi" | "PI" | "\u{3c0}" => Node::number(PI),
        "e" => Node::number(E),
        _ => return None,
    })
}

/// The constant that `name` stands for. Letter case is free where one constant fits, except in names of one
/// letter, since h and H, or t and T, are different things in any paper.
pub fn find_constant<'a, T>(name: &str, constants: &'a BTreeMap<String, T>) -> Option<(&'a String, &'a T)> {
    constants.get_key_value(name).or_else(|| {
        let mut fitting = constants.iter().filter(|(known, _)| known.eq_ignore_ascii_case(name));
        let is_word = name.chars().count() > 1 && built_in(name).is_none();
        fitting.next().filter(|_| is_word && fitting.next().is_none())
    })
}

/// Those of `constants` that `text` refers to, each once. Faults in the text are left for the parser to report.
pub fn constants_used<'a, T>(text: &str, constants: &'a BTreeMap<String, T>) -> Vec<&'a str> {
    let tokens = tokens(text).unwrap_or_default();
    let names = tokens.windows(2).filter(|pair| pair[0].kind == Kind::Name && pair[1].kind != Kind::Symbol("("));
    let mut used: Vec<_> = names.filter_map(|pair| Some(find_constant(pair[0].text, constants)?.0.as_str())).collect();
    used.sort_unstable();
    used.dedup();
    used
}

/// Refuses a name that no formula could refer to, or that would hide a variable.
pub fn check_constant_name(name: &str) -> Result<()> {
    if RESERVED.contains(&name) {
        return Err(Error::input(format!("`{name}` is built into every formula; give the constant another name")));
    }
    match tokens(name).as_deref() {
        Ok([token, _]) if token.kind == Kind::Name && token.text == name => Ok(()),
        _ => Err(Error::input(
            "a formula cannot use this name; use letters, digits and _, start with a letter, and avoid `and` and `or`",
        )),
    }
}

/// Refuses a name that no formula could call, or that would hide a variable or a function.
pub fn check_table_name(name: &str) -> Result<()> {
    if function(name).is_some() || RESERVED.contains(&name) {
        return Err(Error::input(format!("`{name}` is built into every formula; give the table another name")));
    }
    check_constant_name(name)
}

/// The candidate that `word` most likely misspells or abbreviates, if any is close.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // The distance costs the product of the lengths, and no real name is this long.
    let folded = |text: &str| text.chars().take(64).flat_map(char::to_lowercase).collect::<String>();
    let word = folded(word);
    let close = candidates.into_iter().filter_map(|candidate| {
        let known = folded(candidate);
        let (short, long) = (word.len().min(known.len()), word.len().max(known.len()));
        let distance = strsim::osa_distance(&word, &known);
        let contained = short >= 3 && (known.contains(&word) || word.contains(&known));
        (contained || 3 * distance <= long + 1).then_some((distance, candidate))
    });
    close.min_by_key(|(distance, _)| *distance).map(|(_, candidate)| candidate)
}
