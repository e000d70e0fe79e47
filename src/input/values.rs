//! Reads an entry as a number, word, path or formula, in each form in which people type them.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use toml::Value;

use super::document::{Content, Place};
use super::entry::Entry;
use crate::error::{Error, Result};
use crate::formula::{Formula, Variable, nearest};
use crate::mesh::Point;

/// A value that can be checked fully only against the mesh.
#[derive(Clone, Debug)]
pub struct Located<T> {
    pub value: T,
    pub place: Place,
}

impl<T> Located<Vec<T>> {
    fn check_length(&self, dim: usize) -> Result<()> {
        if self.value.len() != dim {
            let count = self.value.len();
            return Err(self.place.error(format!("the mesh is {dim}D, so give {dim} components, not {count}")));
        }
        Ok(())
    }
}

impl Located<Vec<f64>> {
    pub fn point(&self, dim: usize) -> Result<Point> {
        self.check_length(dim)?;
        Ok([0, 1, 2].map(|axis| self.value.get(axis).copied().unwrap_or(0.0)))
    }
}

impl Located<Vec<Formula>> {
    pub fn field(&self, dim: usize) -> Result<Vec<Formula>> {
        self.check_length(dim)?;
        self.value.iter().map(|formula| in_dimension(formula, dim, &self.place)).collect()
    }
}

impl Located<Formula> {
    pub fn field(&self, dim: usize) -> Result<Formula> {
        in_dimension(&self.value, dim, &self.place)
    }

    /// Whether it holds, for its `value` at some `place`.
    pub fn truth(&self, value: f64, place: impl Fn() -> String) -> Result<bool> {
        let complaint = || {
            format!(
                "must be true or false, but is {value} at {}; write a comparison, such as abs(x - 1) < 1e-9",
                place()
            )
        };
        if value == 0.0 || value == 1.0 { Ok(value == 1.0) } else { Err(self.place.error(complaint())) }
    }
}

fn in_dimension(formula: &Formula, dim: usize, place: &Place) -> Result<Formula> {
    if dim == 2 && formula.depends_on(Variable::Z) {
        return Err(place.error("the formula uses z, but the mesh is 2D; its coordinates are x and y"));
    }
    Ok(formula.clone())
}

pub fn is_zero(field: &[Formula]) -> bool {
    field.iter().all(Formula::is_zero)
}

impl<'a> Entry<'a> {
    pub fn located<T>(&self, value: T) -> Located<T> {
        Located { value, place: self.place.clone() }
    }

    /// In position and time.
    pub fn formula(&self) -> Result<Formula> {
        match self.state_formula()? {
            formula if formula.depends_on_state() => Err(self
                .error("only `fluid.nu` and a `source` can use the flow and its fields; write this in x, y, z and t")),
            formula => Ok(formula),
        }
    }

    /// A formula that may also use the variables that the physics define.
    pub fn state_formula(&self) -> Result<Formula> {
        match &self.item.content {
            Content::Scalar(Value::Integer(number)) => Ok(Formula::constant(*number as f64)),
            Content::Scalar(Value::Float(number)) => Ok(Formula::constant(*number)),
            Content::Scalar(Value::String(text)) => {
                self.reader.constants.borrow_mut().parse(text).map_err(|error| self.error(error))
            }
            _ => Err(self.mistyped("a number or a formula in quotes")),
        }
    }

    /// What `where` takes: a formula in the position, or a flag.
    pub fn selection(&self) -> Result<Located<Formula>> {
        let formula = self.flag().map(|all| Formula::constant(all.into())).or_else(|_| self.formula())?;
        if formula.depends_on(Variable::T) {
            return Err(self.error("what is selected stays where it is, so the formula cannot use t"));
        }
        Ok(self.located(formula))
    }

    /// Always finite.
    pub fn number(&self) -> Result<f64> {
        self.formula()?.as_constant().ok_or_else(|| self.error("must be one number, so it cannot use x, y, z or t"))
    }

    /// A number for which `holds` is true; `wanted` says the same in words.
    pub fn number_where(&self, wanted: &str, holds: impl Fn(f64) -> bool) -> Result<f64> {
        let number = self.number()?;
        if !holds(number) {
            let shown = format!("{number:?}");
            return Err(self.error(format!("must be {wanted}, not {}", shown.trim_end_matches(".0"))));
        }
        Ok(number)
    }

    pub fn positive(&self) -> Result<f64> {
        self.number_where("positive", |number| number >= f64::MIN_POSITIVE)
    }

    pub fn non_negative(&self) -> Result<f64> {
        self.number_where("zero or positive", |number| number >= 0.0)
    }

    pub fn fraction(&self) -> Result<f64> {
        self.number_where("above 0 and below 1", |number| 0.0 < number && number < 1.0)
    }

    pub fn whole(&self, range: RangeInclusive<usize>) -> Result<usize> {
        let wanted = format!("a whole number from {} to the limit of {}", range.start(), range.end());
        // A formula such as 0.3/0.1 is whole only up to rounding.
        let fits = |number: f64| (number - number.round()).abs() < 1e-9 && range.contains(&(number.round() as usize));
        Ok(self.number_where(&wanted, fits)?.round() as usize)
    }

    pub fn flag(&self) -> Result<bool> {
        let word = match &self.item.content {
            Content::Scalar(Value::Boolean(flag)) => return Ok(*flag),
            _ => self.text().unwrap_or_default(),
        };
        match word.trim().to_lowercase().as_str() {
            "true" | "yes" | "on" | "1" => Ok(true),
            "false" | "no" | "off" | "0" => Ok(false),
            _ => Err(self.error("must be true or false")),
        }
    }

    /// A string, or the digits of a whole number, as which physical groups often go.
    pub fn text(&self) -> Result<String> {
        match &self.item.content {
            Content::Scalar(Value::String(text)) if text.trim().is_empty() => Err(self.error("must not be empty")),
            Content::Scalar(Value::String(text)) => Ok(text.clone()),
            Content::Scalar(Value::Integer(number)) => Ok(number.to_string()),
            Content::Scalar(Value::Float(number)) if number.fract() == 0.0 => Ok(number.to_string()),
            _ => Err(self.mistyped("text in quotes")),
        }
    }

    /// A path, which starts at the case file's folder.
    pub fn path(&self) -> Result<PathBuf> {
        let text = self.text()?;
        let as_typed = self.reader.folder.join(&text);
        // Backslashes and outer spaces are more often a habit or a slip than part of a name.
        Ok(if as_typed.exists() { as_typed } else { self.reader.folder.join(text.trim().replace('\\', "/")) })
    }

    /// The option with this name. Letter case and the marks between words are free: `P2-P1` is `p2p1`.
    pub fn choice<T: Copy>(&self, options: &[T], name: impl Fn(&T) -> &'static str) -> Result<T> {
        self.choice_of(&self.text()?, options, name)
    }

    /// The option that is named by a word within this entry's text.
    pub fn choice_of<T: Copy>(&self, word: &str, options: &[T], name: impl Fn(&T) -> &'static str) -> Result<T> {
        let folded =
            |word: &str| word.to_lowercase().replace(|c: char| c.is_whitespace() || "-_/\u{2013}".contains(c), "");
        options.iter().copied().find(|option| folded(name(option)) == folded(word)).ok_or_else(|| {
            let names: Vec<_> = options.iter().map(name).collect();
            let advice = nearest(word, names.clone()).map_or(".".into(), |near| format!("; did you mean \"{near}\"?"));
            self.error(format!("unknown value {word:?}{advice} The choices are {}", names.join(", ")))
        })
    }

    /// The elements of a list. Anything else counts as a list of one.
    pub fn elements(&self) -> impl Iterator<Item = Entry<'a>> {
        let items =
            if let Content::List(items) = &self.item.content { items } else { std::slice::from_ref(&self.item) };
        items.iter().map(|item| {
            let place = Place { path: self.place.path.clone(), origin: item.origin.clone() };
            Entry { reader: self.reader, place, item: item.clone() }
        })
    }

    /// Two or three components, each taken by `read`.
    pub fn vector<T>(&self, read: impl Fn(&Entry<'a>) -> Result<T>) -> Result<Located<Vec<T>>> {
        match &self.item.content {
            Content::List(items) if (2..=3).contains(&items.len()) => {
                Ok(self.located(self.elements().map(|element| read(&element)).collect::<Result<_>>()?))
            }
            _ => Err(self.mistyped("a list of 2 components in 2D or 3 in 3D, such as [1, 0]")),
        }
    }

    fn mistyped(&self, wanted: &str) -> Error {
        let found = match &self.item.content {
            Content::Scalar(Value::String(_)) => "text".into(),
            Content::Scalar(value) => value.to_string(),
            Content::List(items) => format!("a list of {}", items.len()),
            Content::Table(_) => "a table".into(),
        };
        self.error(format!("must be {wanted}, not {found}"))
    }
}
