//! Formats 4.0 and 4.1: nodes and elements come in blocks by geometric entity, and entities carry the physical groups.

use std::collections::BTreeSet;

use super::{Parser, Version, group_of};
use crate::error::Result;
use crate::mesh::read::cursor::{Cursor, Integer};

/// Each group lists its facets, so without a limit a small file could ask for any amount of memory.
const MAX_GROUPS_OF_ENTITY: usize = 100;

impl<'a> Parser<'a> {
    /// How to read the numbers that 4.1 widened from `int` to `size_t`.
    fn widened(&self) -> Integer<'a> {
        if self.version == Version::FourOne { Cursor::size } else { Cursor::int }
    }

    fn membership(&mut self, dim: usize, entity: i64) -> u32 {
        self.membership_in((dim as i64, entity), None)
    }

    /// A count, and as many tags.
    fn tags(&mut self, read_count: Integer<'a>, items: &str) -> Result<Vec<i64>> {
        (0..self.cursor.count(read_count, items, 1)?).map(|_| self.cursor.int("a tag")).collect()
    }

    pub(super) fn entities(&mut self, partitioned: bool) -> Result<()> {
        let mut partitions = 0;
        if partitioned {
            partitions = self.widened()(&mut self.cursor, "the number of partitions")?;
            for _ in 0..2 * self.cursor.count(self.widened(), "ghost entities", 2)? {
                self.cursor.int("a ghost entity")?;
            }
        }
        let mut counts = [0; 4];
        for count in &mut counts {
            *count = self.cursor.count(Cursor::size, "entities", 5)?;
        }
        let mut present = BTreeSet::new();
        for (dim, count) in counts.into_iter().enumerate() {
            for _ in 0..count {
                present.extend(self.entity(dim, partitioned)?);
            }
        }
        if partitioned {
            self.contents.notes.push(match present.len() as i64 {
                some if some < partitions => {
                    format!("the file holds only {some} of {partitions} partitions; for all, save without -part_split")
                }
                _ => format!("ignored the file's division into {partitions} partitions"),
            });
        }
        Ok(())
    }

    /// Returns the entity's partition, if it is in just one.
    fn entity(&mut self, dim: usize, partitioned: bool) -> Result<Option<i64>> {
        let tag = self.cursor.int("an entity's tag")?;
        let (mut parent_dim, mut partitions) = (dim as i64, Vec::new());
        if partitioned {
            parent_dim = self.cursor.int("the dimension of an entity's parent")?;
            self.cursor.int("the tag of an entity's parent")?;
            partitions = self.tags(self.widened(), "partitions")?;
        }
        self.skip_reals(if dim == 0 && self.version == Version::FourOne { 3 } else { 6 }, "an entity's bounds")?;
        let physical = self.tags(Cursor::size, "physical tags")?;
        if physical.len() > MAX_GROUPS_OF_ENTITY {
            let message = format!("entity {tag} is in more than {MAX_GROUPS_OF_ENTITY} physical groups; use fewer");
            return Err(self.cursor.error(message));
        }
        if dim > 0 {
            self.tags(Cursor::size, "bounding entities")?;
        }
        // A cut between partitions inherits the groups of the region that it cuts, which mean nothing in its dimension.
        if parent_dim == dim as i64 {
            let membership = self.membership(dim, tag);
            self.contents.memberships[membership as usize] = physical.into_iter().filter_map(group_of).collect();
        }
        Ok(partitions.pop().filter(|_| partitions.is_empty()))
    }

    /// Reads a section of blocks. `block` is given an entity's dimension and tag, and returns how many items it read.
    fn blocks(&mut self, items: &str, block: fn(&mut Self, usize, i64) -> Result<usize>) -> Result<()> {
        let blocks = self.cursor.count(Cursor::size, "blocks", 4)?;
        let announced = self.cursor.count(Cursor::size, items, 2)?;
        if self.version == Version::FourOne {
            self.cursor.size("the least tag")?;
            self.cursor.size("the greatest tag")?;
        }
        let mut found = 0;
        for _ in 0..blocks {
            let (first, second) = (self.cursor.int("a block's entity")?, self.cursor.int("a block's entity")?);
            let (dim, entity) = if self.version == Version::FourOne { (first, second) } else { (second, first) };
            found += block(self, self.dimension(dim)?, entity)?;
        }
        if found != announced {
            return Err(self
                .cursor
                .damaged(format_args!("the section announces {announced} {items}, but has {found}")));
        }
        Ok(())
    }

    pub(super) fn node_blocks(&mut self) -> Result<()> {
        self.blocks("nodes", |parser, dim, _| parser.node_block(dim))
    }

    fn node_block(&mut self, dim: usize) -> Result<usize> {
        let is_parametric = self.cursor.int("0, or 1 for parametric nodes")? != 0;
        let count = self.cursor.count(Cursor::size, "nodes", 4)?;
        // 4.1 lists a block's tags before its coordinates. 4.0 has no parameters inside a volume.
        let (listed, parameters) = if self.version == Version::FourOne { (count, dim) } else { (0, dim % 3) };
        let tags: Vec<_> = (0..listed).map(|_| self.cursor.size("a node's tag")).collect::<Result<_>>()?;
        for node in 0..count {
            let tag = tags.get(node).map_or_else(|| self.cursor.int("a node's tag"), |&tag| Ok(tag))?;
            self.node(tag)?;
            if is_parametric {
                self.skip_reals(parameters, "a parametric coordinate")?;
            }
        }
        Ok(count)
    }

    pub(super) fn element_blocks(&mut self) -> Result<()> {
        self.blocks("elements", Self::element_block)
    }

    fn element_block(&mut self, dim: usize, entity: i64) -> Result<usize> {
        let (kind, membership, read) = (self.element_type()?, self.membership(dim, entity), self.widened());
        let count = self.cursor.count(Cursor::size, "elements", 1 + kind.nodes)?;
        for _ in 0..count {
            let tag = read(&mut self.cursor, "an element's tag")?;
            self.element(tag, kind, membership, read)?;
        }
        Ok(count)
    }
}
