//! Gives each exterior facet exactly one condition, so that no part of the boundary becomes an outlet by oversight.

use std::collections::BTreeMap;

use super::boundary::{BoundaryTable, Rule};
use super::flow_rate::plane_normal;
use crate::error::{Error, Result};
use crate::flow::{BoundaryPart, Condition, Exact};
use crate::input::document::key_text;
use crate::input::values::is_zero;
use crate::mesh::{Boundary, Facet, Mesh, Periodicity};

/// A table that lays a condition on a physical group.
struct Claim<'a> {
    table: &'a BoundaryTable,
    group: &'a Boundary,
    /// `None` on either side of a periodic pair.
    condition: Option<Condition>,
}

/// Which claim holds on each facet.
pub struct Assignment<'a> {
    mesh: &'a Mesh,
    claims: Vec<Claim<'a>>,
    owners: BTreeMap<Facet, usize>,
    pub periodicity: Vec<Periodicity>,
}

impl<'a> Assignment<'a> {
    pub fn new(mesh: &'a Mesh, tables: &'a [BoundaryTable]) -> Result<Self> {
        let mut assignment = Assignment { mesh, claims: Vec::new(), owners: BTreeMap::new(), periodicity: Vec::new() };
        let mut named: Vec<(&Boundary, &BoundaryTable)> = Vec::new();
        let mut pairs = Vec::new();
        for table in tables {
            let group = mesh.boundary(&table.name).map_err(|error| table.place.error(error))?;
            if let Some((_, first)) = named.iter().find(|(other, _)| std::ptr::eq(*other, group)) {
                return Err(table.place.error(format!("names the same boundary as [{}]; keep one", first.place.key())));
            }
            named.push((group, table));
            let condition = match &table.rule {
                None => continue,
                Some(Rule::NoSlip) => Condition::NoSlip,
                Some(Rule::Slip) => Condition::Slip,
                // A velocity of zero is a wall, and so wins where it meets a moving boundary.
                Some(Rule::Velocity(velocity)) => match velocity.field(mesh.dim)? {
                    field if is_zero(&field) => Condition::NoSlip,
                    field => Condition::Velocity(field),
                },
                Some(Rule::FlowRate { rate, profile }) => {
                    plane_normal(mesh, &group.facets).map_err(|error| rate.place.error(error))?;
                    Condition::FlowRate { rate: rate.value.clone(), profile: *profile }
                }
                Some(Rule::Outflow { pressure, bears_weight, backflow, windkessel }) => Condition::Outflow {
                    pressure: pressure.field(mesh.dim)?,
                    bears_weight: *bears_weight,
                    backflow: *backflow,
                    windkessel: *windkessel,
                },
                Some(Rule::Periodic { partner, rate }) => {
                    let other = mesh.boundary(&partner.value).map_err(|error| partner.place.error(error))?;
                    // The partner's table may point back; the pair is then known already.
                    if !pairs.contains(&[other, group].map(std::ptr::from_ref)) {
                        pairs.push([group, other].map(std::ptr::from_ref));
                        let found = Periodicity::find(mesh, &group.facets, &other.facets);
                        let found = found.map_err(|error| partner.place.error(error))?;
                        if !assignment.periodicity.iter().all(|known| known.agrees_with(&found)) {
                            return Err(partner.place.error("this pair is turned by another angle or about another axis than the one before; all turned pairs must bound one sector"));
                        } else if let Some(rate) = rate.as_ref().filter(|_| found.turn.is_some()) {
                            return Err(rate.place.error("a flow rate cannot be held through a turned pair; drive the flow with `fluid.force` or a moving wall"));
                        }
                        assignment.periodicity.push(found);
                        assignment.claims.extend([group, other].map(|group| Claim { table, group, condition: None }));
                    }
                    continue;
                }
            };
            assignment.claims.push(Claim { table, group, condition: Some(condition) });
        }
        assignment.settle()?;
        Ok(assignment)
    }

    fn settle(&mut self) -> Result<()> {
        // Walls go first, so that the outcome does not depend on the order of the tables.
        let mut order: Vec<usize> = (0..self.claims.len()).collect();
        order.sort_by_key(|&index| !matches!(self.claims[index].condition, Some(Condition::NoSlip)));
        for index in order {
            let claim = &self.claims[index];
            for &facet in &claim.group.facets {
                let owner = *self.owners.entry(facet).or_insert(index);
                let holder = &self.claims[owner];
                if owner != index && !yields(claim.condition.as_ref(), holder.condition.as_ref()) {
                    return Err(claim.table.place.error(format!(
                        "contradicts [{}] on the facet at {}; give each part of the boundary one condition",
                        holder.table.place.key(),
                        self.position(facet)
                    )));
                }
            }
        }
        Ok(())
    }

    /// Whether the facet has a given velocity or slips.
    pub fn is_wall(&self, facet: Facet) -> bool {
        let condition = self.owners.get(&facet).map(|&owner| &self.claims[owner].condition);
        !matches!(condition, Some(None | Some(Condition::Outflow { .. })))
    }

    pub fn is_periodic(&self, facet: Facet) -> bool {
        self.owners.get(&facet).is_some_and(|&owner| self.claims[owner].condition.is_none())
    }

    /// All such facets, in rising order.
    pub fn periodic(&self) -> Vec<Facet> {
        self.owners.keys().copied().filter(|&facet| self.is_periodic(facet)).collect()
    }

    /// The exterior facets on which no table lays a condition for the flow.
    pub fn bare(&self) -> Vec<Facet> {
        self.mesh.exterior_facets().into_iter().filter(|facet| !self.owners.contains_key(facet)).collect()
    }

    /// The parts in the order of their tables, then what is left to the exact velocity.
    pub fn parts(&self, exact: Option<&Exact>) -> Result<Vec<BoundaryPart>> {
        let mut parts = Vec::new();
        for (index, claim) in self.claims.iter().enumerate() {
            let facets: Vec<_> = claim.group.facets.iter().copied().filter(|f| self.owners[f] == index).collect();
            if let Some(condition) = claim.condition.clone().filter(|_| !facets.is_empty()) {
                parts.push(BoundaryPart { name: claim.table.name.clone(), facets, condition });
            }
        }
        let facets = self.bare();
        if !facets.is_empty() {
            let velocity = exact.ok_or_else(|| self.uncovered(&facets))?.velocity.clone();
            parts.push(BoundaryPart { name: "exact".into(), facets, condition: Condition::Velocity(velocity) });
        }
        Ok(parts)
    }

    /// `facets` are in rising order.
    fn uncovered(&self, facets: &[Facet]) -> Error {
        let groups = self.mesh.boundaries.iter().filter_map(|group| {
            Some((group.label(), *group.facets.iter().find(|facet| facets.binary_search(facet).is_ok())?))
        });
        let groups: Vec<_> = groups.collect();
        let Some((label, facet)) = groups.first() else {
            return Error::input(format!(
                "the boundary at {} is in no physical group, so it has no condition (facets like it: {}); select it \
                 with `where` in a table such as [boundary.walls] (`where = true` takes all that is left), or put \
                 every boundary curve or surface in a group in the .geo file",
                self.position(facets[0]),
                facets.len()
            ));
        };
        let others: Vec<_> = groups[1..].iter().take(20).map(|(label, _)| format!("\"{label}\"")).collect();
        let others = if others.is_empty() { String::new() } else { format!(". So must {}", others.join(", ")) };
        Error::input(format!(
            "the boundary \"{label}\", at {}, has no condition; it must have a table [boundary.{}] with `velocity` or \
             `type`{others}",
            self.position(*facet),
            key_text(label)
        ))
    }

    fn position(&self, facet: Facet) -> String {
        self.mesh.place(self.mesh.facet_center(facet))
    }
}

/// The periodic pairs that match. What is wrong with any other is reported when conditions are assigned.
pub fn periodic_pairs(mesh: &Mesh, tables: &[BoundaryTable]) -> Vec<Periodicity> {
    let pair = |table: &BoundaryTable| {
        let Some(Rule::Periodic { partner, .. }) = &table.rule else { return None };
        Periodicity::find(mesh, &mesh.boundary(&table.name).ok()?.facets, &mesh.boundary(&partner.value).ok()?.facets)
            .ok()
    };
    tables.iter().filter_map(pair).collect()
}

/// Whether a condition gives way to the one that holds a facet: it is the same, or a velocity that meets a wall.
fn yields(condition: Option<&Condition>, holder: Option<&Condition>) -> bool {
    use Condition::{NoSlip, Outflow, Slip, Velocity};
    match condition.zip(holder) {
        Some((NoSlip | Velocity(_), NoSlip) | (Slip, Slip)) => true,
        Some((Velocity(a), Velocity(b))) => a == b,
        Some((
            Outflow { pressure: p, backflow: a, windkessel: None, .. },
            Outflow { pressure: q, backflow: b, windkessel: None, .. },
        )) => p == q && a == b,
        _ => false,
    }
}
