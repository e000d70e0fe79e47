//! The search for a steady flow.

mod continuation;
mod overturning;
mod pseudo_time;
mod search;
mod sequencing;
mod strategy;

pub use search::{Bookmark, SteadySearch};
