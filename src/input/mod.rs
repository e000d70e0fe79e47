//! Reads a TOML document with its overrides, constants and tables. It knows no key but those of the last two.

pub mod constants;
pub mod document;
pub mod entry;
mod scope;
pub mod table_text;
pub mod tables;
pub mod values;
