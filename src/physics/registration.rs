//! What a physics gives the rest of the program, and what it gets.

use std::fmt::Debug;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use crate::error::Result;
use crate::flow::{Labels, Problem};
use crate::input::document::Schema;
use crate::input::entry::Entry;
use crate::mesh::Facet;
use crate::scheme::SchemeInfo;

pub struct Registration {
    /// From the root of a case. They may also stand in the tables of others.
    pub keys: Schema,
    /// The names of the transported fields that it will add, before any formula is read.
    pub fields: fn(&Entry) -> Result<Vec<String>>,
    /// Nothing, for a case that does not use it.
    pub read: fn(&Setting) -> Result<Uses>,
}

pub type Uses = Vec<Arc<dyn Physics>>;

/// A case that is being read.
pub struct Setting<'a> {
    pub root: &'a Entry<'a>,
    pub scheme: SchemeInfo,
}

impl Setting<'_> {
    /// Refuses the case's scheme, if it is `unfit` for this physics.
    pub fn check_scheme(&self, unfit: bool, what: &str) -> Result<()> {
        let message = format!("\"{}\" is not defined for {what}; use fas, galerkin or linearized", self.scheme.name);
        if unfit { Err(self.root.table("method").get_or("scheme", self.scheme.name).error(message)) } else { Ok(()) }
    }
}

/// What the case says of a mesh besides its `Problem`. Each list is in rising order.
pub struct Site {
    /// The exterior facets on which no table lays a condition for the flow.
    pub bare: Vec<Facet>,
    pub periodic: Vec<Facet>,
}

/// One case's use of a physics, as far as it can be read without the mesh.
pub trait Physics: Debug + Send + Sync + UnwindSafe + RefUnwindSafe {
    /// For a problem on a whole mesh, with its boundaries and its zones.
    fn add_to(&self, problem: &mut Problem, site: &Site) -> Result<()>;

    /// Refuses a problem that has no answer, once every physics has added to it and its scales are known.
    fn check(&self, _problem: &Problem, _is_steady: bool) -> Result<()> {
        Ok(())
    }

    /// Those of the field that it adds, if any.
    fn labels(&self) -> Option<&Labels> {
        None
    }
}
