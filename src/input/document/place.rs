//! Where a value was given, as messages show it.

use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;

use crate::error::Error;

/// A line of the file, or an override.
#[derive(Debug)]
pub struct Origin {
    /// 0 for the file, and one more for each later set of overrides.
    pub layer: usize,
    location: String,
    line: Option<String>,
}

impl Origin {
    pub fn file(path: &Path) -> Arc<Origin> {
        Arc::new(Origin { layer: 0, location: path.display().to_string(), line: None })
    }

    /// `number` counts from 1.
    pub fn line(path: &Path, number: usize, text: &str) -> Arc<Origin> {
        let line = Some(format!("{number:5} | {}", shortened(text.trim())));
        Arc::new(Origin { layer: 0, location: format!("{}, line {number}", path.display()), line })
    }

    pub fn set(text: &str, layer: usize) -> Arc<Origin> {
        Arc::new(Origin { layer, location: format!("--set {}", shortened(text)), line: None })
    }
}

/// A key, and where it was given.
#[derive(Clone, Debug)]
pub struct Place {
    pub path: Vec<String>,
    pub origin: Arc<Origin>,
}

impl Place {
    pub fn root(origin: &Arc<Origin>) -> Place {
        Place { path: Vec::new(), origin: origin.clone() }
    }

    pub fn child(&self, key: &str, origin: &Arc<Origin>) -> Place {
        Place { path: self.path.iter().cloned().chain([key.into()]).collect(), origin: origin.clone() }
    }

    /// The dotted key.
    pub fn key(&self) -> String {
        self.path.iter().map(|key| key_text(&shortened(key))).collect::<Vec<_>>().join(".")
    }

    pub fn error(&self, message: impl Display) -> Error {
        let key = if self.path.is_empty() { String::new() } else { format!("{}: ", self.key()) };
        let line = self.origin.line.as_ref().map_or_else(String::new, |line| format!("\n{line}"));
        Error::input(format!("{key}{message}{line}")).at(&self.origin.location)
    }
}

/// A key as TOML spells it.
pub fn key_text(key: &str) -> String {
    let is_bare = !key.is_empty() && key.chars().all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '-');
    if is_bare { key.into() } else { toml::Value::from(key).to_string() }
}

/// The start of a text, without the characters that would act on a terminal.
fn shortened(text: &str) -> String {
    const SHOWN: usize = 160;
    let start: String = text.chars().take(SHOWN).map(|c| if c.is_control() { ' ' } else { c }).collect();
    if text.chars().nth(SHOWN).is_some() { start + "..." } else { start }
}
