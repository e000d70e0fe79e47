//! The tables `[converge]` and `[compare]`.

use super::method::HISTORIES;
use crate::error::Result;
use crate::formula::{Formula, Variable};
use crate::input::entry::Entry;
use crate::scheme::{SCHEMES, SchemeInfo};

/// More halvings than any machine can follow.
const MAX_LEVELS: usize = 20;

/// A length or a time that a ladder can vary.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Size {
    Coarse,
    Fine,
    Step,
}

impl Size {
    pub const ALL: [Size; 3] = [Size::Coarse, Size::Fine, Size::Step];

    pub fn name(self) -> &'static str {
        ["H", "h", "k"][self as usize]
    }
}

/// An equation between sizes.
#[derive(Clone, Debug)]
pub struct Rule {
    pub text: String,
    /// The left side less the right, with x, y and z standing for the sizes in their order.
    difference: Formula,
}

impl Rule {
    pub fn involves(&self, size: Size) -> bool {
        self.difference.depends_on(Variable::SPACE[size as usize])
    }

    /// Zero where the rule holds.
    pub fn defect(&self, sizes: [f64; 3]) -> f64 {
        self.difference.value(sizes, 0.0)
    }
}

/// What errors are measured from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Against {
    Exact,
    Finest,
    /// The Galerkin solution with the same h and k.
    Galerkin,
}

const AGAINST: [(&str, Against); 3] =
    [("exact", Against::Exact), ("finest", Against::Finest), ("galerkin", Against::Galerkin)];

/// The values that the varied size takes.
#[derive(Clone, Debug)]
pub enum Levels {
    /// This many, each half the one before.
    Halvings(usize),
    Sizes(Vec<f64>),
}

#[derive(Clone, Debug)]
pub struct Converge {
    pub vary: Size,
    pub levels: Levels,
    pub rules: Vec<Rule>,
    pub against: Option<Against>,
}

/// A scheme in a comparison, with a history if it is not to have the case's.
#[derive(Clone, Copy, Debug)]
pub struct Contender {
    pub scheme: SchemeInfo,
    pub history: Option<&'static str>,
}

impl Converge {
    pub(super) fn read(table: &Entry) -> Result<Converge> {
        let vary = table.get("vary");
        let levels = match (table.one_of(&["sizes", "levels"])?, &vary) {
            (Some(count), _) if count.name() == "levels" => Levels::Halvings(count.whole(2..=MAX_LEVELS)?),
            (Some(sizes), Some(vary)) if sizes.item.origin.layer < vary.item.origin.layer => {
                sizes.ignore("`converge.vary` was given after it");
                Levels::Halvings(3)
            }
            (Some(sizes), _) => Levels::Sizes(read_sizes(&sizes)?),
            (None, _) => Levels::Halvings(3),
        };
        let mut rules = Vec::new();
        for entry in table.get("rules").iter().flat_map(Entry::elements) {
            if rules.len() >= Size::ALL.len() {
                return Err(entry.error("there are more rules than sizes to set; keep at most two"));
            }
            rules.extend(read_rules(&entry)?);
        }
        let against = table.get("against").map(|entry| entry.choice(&AGAINST, |(name, _)| name)).transpose()?;
        let vary = vary.as_ref().map_or(Ok(Size::Fine), read_size)?;
        Ok(Converge { vary, levels, rules, against: against.map(|(_, against)| against) })
    }
}

/// Unlike other choices this one depends on the letter case.
fn read_size(entry: &Entry) -> Result<Size> {
    let word = entry.text()?;
    Size::ALL.into_iter().find(|size| size.name() == word.trim()).ok_or_else(|| {
        entry.error(format!(
            "unknown value {word:?}. The choices are h (the fine mesh), H (the coarse mesh) and k (the time step)"
        ))
    })
}

fn read_sizes(list: &Entry) -> Result<Vec<f64>> {
    let mut sizes = list.elements().map(|size| size.positive()).collect::<Result<Vec<_>>>()?;
    if !(2..=MAX_LEVELS).contains(&sizes.len()) {
        return Err(list.error(format!("give from 2 to {MAX_LEVELS} sizes, such as 1/8, 1/16 and 1/32")));
    }
    sizes.sort_by(|a, b| b.total_cmp(a));
    Ok(sizes)
}

/// A chain such as `h^2 = H^3 = k^2` gives a rule for each `=`.
fn read_rules(entry: &Entry) -> Result<Vec<Rule>> {
    let text = entry.text()?.replace("==", "=");
    let sides: Vec<&str> = text.split('=').map(str::trim).collect();
    if !(2..=3).contains(&sides.len()) || sides.contains(&"") {
        return Err(entry.error("a rule is an equation in h, H and k, such as \"h = H^2\" or \"h^2 = H^3 = k^2\""));
    }
    let parse = |side: &str| -> Result<Formula> {
        let with = |values: [&str; 3]| {
            let names = Size::ALL.iter().zip(values).map(|(size, value)| (size.name(), value));
            let formula = entry.reader.constants.borrow_mut().parse_with(side, names);
            formula.map_err(|error| entry.error(format!("in `{side}`: {error}")))
        };
        if with(["0.3", "0.2", "0.1"])?.as_constant().is_none() {
            return Err(entry.error("a rule cannot use x, y, z or t; write it in h, H, k and numbers"));
        }
        with(["x", "y", "z"])
    };
    let rule = |pair: &[&str]| Ok(Rule { text: pair.join(" = "), difference: parse(pair[0])? - parse(pair[1])? });
    sides.windows(2).map(rule).collect()
}

/// Every scheme, unless the table names some.
pub(super) fn read_contenders(table: &Entry) -> Result<Vec<Contender>> {
    let Some(list) = table.get("schemes") else {
        return Ok(SCHEMES.map(|scheme| Contender { scheme, history: None }).into());
    };
    let read = |entry: Entry| {
        let text = entry.text()?;
        let (name, history) = text.split_once(':').map_or((&text[..], None), |(name, history)| (name, Some(history)));
        let scheme = entry.choice_of(name, &SCHEMES, |scheme| scheme.name)?;
        let history = history.map(|word| entry.choice_of(word, &HISTORIES, |(name, _)| name)).transpose()?;
        if history.is_some() && !scheme.has_histories {
            return Err(entry.error(format!("\"{0}\" has only one history; write \"{0}\" alone", scheme.name)));
        }
        Ok(Contender { scheme, history: history.map(|(name, _)| name) })
    };
    let contenders = list.elements().map(read).collect::<Result<Vec<_>>>()?;
    if contenders.is_empty() {
        return Err(list.error("name at least one scheme, or leave the key out to compare them all"));
    }
    Ok(contenders)
}
