//! Format 2.2: plain lists, in which an element is repeated for each physical group that it is in.

use super::{ElementType, Parser, group_of};
use crate::error::Result;
use crate::mesh::read::cursor::Cursor;

impl Parser<'_> {
    /// The count that opens a section is text even in a binary file.
    fn list_length(&mut self, items: &str) -> Result<usize> {
        let count = self.cursor.count(Cursor::text_integer, items, 4)?;
        if self.cursor.binary.is_some() {
            self.cursor.rest_of_line();
        }
        Ok(count)
    }

    pub(super) fn node_list(&mut self, parametric: bool) -> Result<()> {
        for _ in 0..self.list_length("nodes")? {
            let tag = self.cursor.int("a node's tag")?;
            self.node(tag)?;
            if parametric {
                let dim = self.read_dimension()?;
                self.cursor.int("an entity's tag")?;
                // Nodes inside a volume have no parameters.
                self.skip_reals(dim % 3, "a parametric coordinate")?;
            }
        }
        Ok(())
    }

    pub(super) fn element_list(&mut self) -> Result<()> {
        let mut left = self.list_length("elements")?;
        while left > 0 {
            if self.cursor.binary.is_none() {
                let tag = self.cursor.int("an element's tag")?;
                let kind = self.element_type()?;
                let labels = self.cursor.int("the number of an element's tags")?;
                self.labelled_element(tag, kind, labels)?;
                left -= 1;
                continue;
            }
            // A binary file gives the type once for a run of elements.
            let kind = self.element_type()?;
            let run = self.cursor.count(Cursor::int, "elements", 1 + kind.nodes)?;
            left =
                left.checked_sub(run).ok_or_else(|| self.cursor.damaged("there are more elements than announced"))?;
            let labels = self.cursor.int("the number of an element's tags")?;
            for _ in 0..run {
                let tag = self.cursor.int("an element's tag")?;
                self.labelled_element(tag, kind, labels)?;
            }
        }
        Ok(())
    }

    /// The first label is the physical group; the entity and the partitions follow.
    fn labelled_element(&mut self, tag: i64, kind: ElementType, labels: i64) -> Result<()> {
        let physical = if labels > 0 { self.cursor.int("a physical tag")? } else { 0 };
        let entity = if labels > 1 { self.cursor.int("an entity's tag")? } else { 0 };
        for _ in 2..labels {
            self.cursor.int("a partition's tag")?;
        }
        let membership = self.membership_in((physical, entity), group_of(physical));
        self.element(tag, kind, membership, Cursor::int)
    }
}
