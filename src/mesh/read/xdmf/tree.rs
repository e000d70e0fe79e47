//! The elements of an XDMF file, and the part of XPath by which they refer to each other.

use std::borrow::Cow;
use std::fmt::Display;

use crate::error::{Error, Result};
use crate::mesh::read::cursor::damage;
use crate::mesh::read::xml::{Piece, Tag, Xml, shown};

/// Enough for a series of 100,000 steps.
const MAX_ELEMENTS: usize = 1_000_000;

/// The most references in a chain, inclusions in an element, and steps or conditions in a path.
const MAX_LINKS: usize = 16;

struct Item<'a> {
    tag: Tag<'a>,
    text: Cow<'a, str>,
    children: Vec<usize>,
    /// Where it begins in the file.
    mark: usize,
}

pub(super) struct Tree<'a> {
    xml: Xml<'a>,
    /// In the file's order, so the root is first.
    items: Vec<Item<'a>>,
}

/// An element of a tree.
#[derive(Clone, Copy)]
pub(super) struct Node<'a> {
    tree: &'a Tree<'a>,
    pub index: usize,
}

impl<'a> Tree<'a> {
    pub fn parse(text: &'a str) -> Result<Self> {
        let (mut xml, mut items, mut open) = (Xml::new(text), Vec::<Item>::new(), Vec::<usize>::new());
        while let Some(piece) = xml.next()? {
            match (piece, open.last()) {
                (Piece::Open(_), _) if items.len() == MAX_ELEMENTS => {
                    return Err(xml.error(format!("there are over {MAX_ELEMENTS} elements; save the mesh by itself")));
                }
                (Piece::Open(tag), parent) => {
                    tag.attributes([]).map_err(|cause| xml.damaged(cause))?;
                    let index = items.len();
                    parent.into_iter().for_each(|&parent| items[parent].children.push(index));
                    items.push(Item { tag, text: "".into(), children: Vec::new(), mark: xml.mark });
                    open.push(index);
                }
                (Piece::Text(text), Some(&parent)) => items[parent].text += text,
                (Piece::Text(_), None) => {}
                (Piece::Close, _) => drop(open.pop()),
            }
        }
        if items.is_empty() { Err(xml.damaged("there is no element")) } else { Ok(Self { xml, items }) }
    }

    pub fn root(&'a self) -> Node<'a> {
        Node { tree: self, index: 0 }
    }

    /// The elements at a path such as `/Xdmf/Domain/Grid[@Name="mesh"][1]/Geometry`, in the file's order.
    fn select(&'a self, path: &str) -> Vec<Node<'a>> {
        let mut in_brackets = false;
        let steps = path.trim().split(|letter| {
            in_brackets = letter == '[' || (in_brackets && letter != ']');
            letter == '/' && !in_brackets
        });
        // `None` stands for the document, whose only child is the root.
        let mut found: Vec<Option<usize>> = vec![None];
        for (count, step) in steps.skip(1).enumerate() {
            if count == MAX_LINKS {
                return Vec::new();
            } else if step.is_empty() {
                // Paths that search at any depth do so from the top.
                found = std::iter::once(None).chain((0..self.items.len()).map(Some)).collect();
                continue;
            }
            let children = |parent: Option<usize>| parent.map_or(&[0][..], |parent| &self.items[parent].children);
            found = found.into_iter().flat_map(|parent| self.matching(children(parent), step)).map(Some).collect();
        }
        found.sort_unstable();
        found.into_iter().flatten().map(|index| Node { tree: self, index }).collect()
    }

    /// Those of some siblings that fit one step of a path.
    fn matching(&'a self, siblings: &[usize], step: &str) -> Vec<usize> {
        let node = |index: usize| Node { tree: self, index };
        let mut parts = step.split('[').map(|part| part.trim().trim_end_matches(']').trim());
        let name = parts.next().unwrap_or_default();
        let mut kept: Vec<_> = siblings.iter().copied().filter(|&i| name == "*" || node(i).name() == name).collect();
        for condition in parts.take(MAX_LINKS) {
            if let Ok(position) = condition.parse::<usize>() {
                kept = position.checked_sub(1).and_then(|at| kept.get(at).copied()).into_iter().collect();
            } else if let Some((key, value)) = condition.strip_prefix('@').and_then(|rest| rest.split_once('=')) {
                let value = value.trim().trim_matches(['"', '\'']);
                kept.retain(|&i| node(i).attribute(&[key.trim()]).as_deref() == Some(value));
            } else {
                let names = condition.split(" or ").filter_map(|choice| choice.trim().strip_prefix("self::"));
                kept.retain(|&i| names.clone().any(|name| name == node(i).name()));
            }
        }
        kept
    }
}

impl<'a> Node<'a> {
    fn item(self) -> &'a Item<'a> {
        &self.tree.items[self.index]
    }

    pub fn name(self) -> &'a str {
        self.item().tag.name()
    }

    pub fn text(self) -> &'a str {
        self.item().text.trim()
    }

    /// The first of these attributes that the element has.
    pub fn attribute(self, names: &[&str]) -> Option<Cow<'a, str>> {
        names.iter().find_map(|name| self.item().tag.attributes([name]).ok().and_then(|[value]| value))
    }

    /// An attribute that is a keyword, in lower case.
    pub fn keyword(self, names: &[&str], default: &str) -> String {
        shown(self.attribute(names).as_deref().unwrap_or(default).trim()).to_lowercase()
    }

    pub fn error(self, message: impl Into<String>) -> Error {
        self.tree.xml.error_at(self.item().mark, message)
    }

    pub fn damaged(self, cause: impl Display) -> Error {
        self.error(damage(cause))
    }

    /// The children with this name that are written in place.
    pub fn children(self, name: &'a str) -> impl Iterator<Item = Node<'a>> {
        let all = self.item().children.iter().map(move |&index| Node { tree: self.tree, index });
        all.filter(move |child| child.name() == name)
    }

    /// The first child with this name, which may be included from elsewhere in the file, or refer to another element.
    pub fn child(self, name: &'a str) -> Option<Node<'a>> {
        let inclusions = self.children("include").take(MAX_LINKS);
        let local = inclusions.filter(|inclusion| inclusion.attribute(&["href"]).is_none_or(|file| file.is_empty()));
        let included = local.filter_map(|inclusion| inclusion.attribute(&["xpointer"])).flat_map(|pointer| {
            let path = pointer.trim().strip_prefix("xpointer(").and_then(|rest| rest.strip_suffix(')'));
            self.tree.select(path.unwrap_or_default())
        });
        self.children(name).chain(included).find(|child| child.name() == name)?.target()
    }

    /// The element itself, or the one that it refers to, if the file has that.
    pub fn target(mut self) -> Option<Node<'a>> {
        for _ in 0..MAX_LINKS {
            let Some(reference) = self.attribute(&["Reference"]) else { return Some(self) };
            let path = if reference.eq_ignore_ascii_case("XML") { self.text() } else { &reference };
            self = self.tree.select(path).into_iter().find(|other| other.name() == self.name())?;
        }
        None
    }
}
