//! From the sizes and rules of `[converge]` to whole numbers of cells, subdivisions and steps.
//!
//! The sizes of a level are settled one after another, and each is rounded before the next is worked out from it. So
//! `k = h^2` holds for the h that is used, and not for the one that was asked for.

use super::table::size_text;
use crate::case::{Case, Levels, Rule, Size};
use crate::error::{Error, Result};
use crate::mesh::Mesh;
use crate::scheme::Regime;

/// Of cells along an edge, or of steps. It keeps their products within 64 bits.
const MAX_COUNT: f64 = 1e8;
/// A size this close to the one asked for is that one, typed with few digits.
const SAME: f64 = 1e-3;

pub struct Level {
    pub case: Case,
    /// H, h and, unless the flow is steady or the steps adaptive, k.
    pub sizes: [Option<f64>; 3],
    /// As in `h = 1/8`.
    pub name: String,
}

/// A level in whole numbers: H = length / coarse, h = length / fine and k = end / steps.
#[derive(Clone, Copy, PartialEq)]
struct Counts {
    coarse: u64,
    fine: u64,
    steps: Option<u64>,
}

struct Ladder<'a> {
    case: &'a Case,
    /// The H of the coarsest grid that has cells of the case's shape.
    length: f64,
    own: Counts,
    /// The order in which sizes are settled. The one without a rule is the varied one.
    order: Vec<(Size, Option<&'a Rule>)>,
}

/// (dim! times the mean cell's volume)^(1 / dim), which is the spacing of a `rectangle` or `box`.
pub fn coarse_size(mesh: &Mesh) -> f64 {
    let simplices = if mesh.dim == 2 { 2.0 } else { 6.0 };
    (simplices * mesh.measure() / mesh.cells.len() as f64).powf(1.0 / mesh.dim as f64)
}

/// The levels from coarse to fine, and notes on the sizes that had to be rounded. `coarse` is the case's own H.
pub fn levels(case: &Case, coarse: f64) -> Result<(Vec<Level>, Vec<String>)> {
    let blocks = case.grid().map_or(1, |(_, cells)| cells.iter().fold(0, |common, &n| gcd(common, n as u64)));
    let own = Counts { coarse: blocks, fine: blocks * case.method.subdivide as u64, steps: None };
    let ladder = Ladder { case, length: coarse * blocks as f64, own, order: order(case)? };
    let mut notes = Vec::new();
    if ladder.changes(Size::Step) && case.regime.stepping().is_some_and(|stepping| stepping.tolerance.is_some()) {
        notes.push("`time.tolerance` is ignored: the ladder sets the step".into());
    }
    let (mut levels, mut before) = (Vec::new(), None);
    for wanted in ladder.wanted() {
        let counts = ladder.settle(wanted, &mut notes)?;
        let level = ladder.level(counts)?;
        let size = level.sizes[case.converge.vary as usize];
        if before.replace(size) == Some(size) {
            let cure = if ladder.changes(Size::Coarse) || case.converge.vary != Size::Fine {
                "give sizes that are further apart".into()
            } else {
                format!("give sizes of H = {} divided by whole numbers, or a rule that sets H", size_text(coarse))
            };
            return Err(Error::input(format!("converge.sizes: two of them both round to {}; {cure}", level.name)));
        }
        levels.push(level);
    }
    Ok((levels, notes))
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

/// Takes the rules in an order in which each leaves one size open.
fn order(case: &Case) -> Result<Vec<(Size, Option<&Rule>)>> {
    let (mut order, mut rules) = (vec![(case.converge.vary, None)], Vec::from_iter(&case.converge.rules));
    let mut settled = vec![case.converge.vary];
    while !rules.is_empty() {
        let open =
            |rule: &Rule| Vec::from_iter(Size::ALL.into_iter().filter(|s| rule.involves(*s) && !settled.contains(s)));
        let next = (0..rules.len()).min_by_key(|&i| open(rules[i]).len()).unwrap_or(0);
        match open(rules[next])[..] {
            [] => {
                return Err(Error::input(format!(
                    "converge.rules: `{}` has no size left to set, as `converge.vary` and the other rules fix those \
                     in it; remove a rule, or vary another size",
                    rules[next].text
                )));
            }
            [size] => {
                order.push((size, Some(rules.remove(next))));
                settled.push(size);
            }
            // Nothing ties this size down, so it keeps the case's value.
            [size, ..] => settled.push(size),
        }
    }
    for &(size, rule) in &order {
        let place = rule.map_or("converge.vary".into(), |rule| format!("converge.rules: `{}`", rule.text));
        if size == Size::Coarse && case.grid().is_none() {
            return Err(Error::input(format!(
                "{place}: H cannot change, because the coarse mesh is a file; vary h or k alone, and try other coarse \
                 meshes with --set mesh.file"
            )));
        }
        if case.regime.is_steady() && (size == Size::Step || rule.is_some_and(|rule| rule.involves(Size::Step))) {
            return Err(Error::input(format!("{place}: a steady flow has no time step k; use only h and H")));
        }
    }
    Ok(order)
}

/// The value of `size` at which `rule` holds, by bisection of its logarithm.
fn solve(rule: &Rule, size: Size, mut sizes: [f64; 3]) -> Result<f64> {
    let mut sign = |value: f64| {
        sizes[size as usize] = value;
        rule.defect(sizes).signum()
    };
    let (mut low, mut high) = (1e-30, 1e30);
    let below = sign(low);
    if below * sign(high) != -1.0 {
        return Err(Error::input(format!(
            "converge.rules: `{}` does not give one positive {}; write it as an equation between powers, such as \
             \"k = h^2/4\"",
            rule.text,
            size.name()
        )));
    }
    for _ in 0..64 {
        let middle = f64::sqrt(low * high);
        *(if sign(middle) == below { &mut low } else { &mut high }) = middle;
    }
    Ok(high)
}

/// The divisor of `n` that is nearest to `wanted` in ratio; of two, the greater.
fn nearest_divisor(n: u64, wanted: f64) -> u64 {
    let distance = |divisor: u64| (divisor as f64 / (wanted * (1.0 + 1e-9))).ln().abs();
    let divisors = (1..=n.isqrt()).filter(|&d| n.is_multiple_of(d)).flat_map(|d| [d, n / d]);
    divisors.min_by(|&a, &b| distance(a).total_cmp(&distance(b))).unwrap_or(1)
}

impl Ladder<'_> {
    fn changes(&self, size: Size) -> bool {
        self.order.iter().any(|&(changed, _)| changed == size)
    }

    fn end(&self) -> f64 {
        self.case.regime.stepping().map_or(1.0, |stepping| stepping.end)
    }

    fn sizes(&self, counts: Counts) -> [f64; 3] {
        let own_step = self.case.regime.stepping().map_or(1.0, |stepping| stepping.step);
        let step = counts.steps.map_or(own_step, |steps| self.end() / steps as f64);
        [self.length / counts.coarse as f64, self.length / counts.fine as f64, step]
    }

    /// Halvings start at four times the case's own size, so that three of them cost little more than one run.
    fn wanted(&self) -> Vec<f64> {
        let count = match &self.case.converge.levels {
            Levels::Sizes(sizes) => return sizes.clone(),
            &Levels::Halvings(count) => count,
        };
        let ([coarse, _, step], own) = (self.sizes(self.own), self.own);
        // The total length or time, the number of parts that the case cuts it into, and the least useful number.
        let (whole, parts, fewest) = match self.case.converge.vary {
            Size::Coarse => (self.length, own.coarse, 2),
            Size::Fine if self.changes(Size::Coarse) => (self.length, own.fine, 4),
            Size::Fine => (coarse, own.fine / own.coarse, 1),
            Size::Step => (self.end(), ((self.end() / step).round() as u64).max(1), 8),
        };
        let first = whole / (parts / 4).max(parts.min(fewest)) as f64;
        (0..count).map(|level| first / f64::from(1 << level)).collect()
    }

    fn settle(&self, varied: f64, notes: &mut Vec<String>) -> Result<Counts> {
        let (mut counts, mut name) = (self.own, String::new());
        for (index, &(size, rule)) in self.order.iter().enumerate() {
            let wanted = rule.map_or(Ok(varied), |rule| solve(rule, size, self.sizes(counts)))?;
            let asked = format!("{} = {}", size.name(), size_text(wanted));
            let parts = if size == Size::Step { self.end() } else { self.length } / wanted;
            if parts > MAX_COUNT {
                return Err(Error::input(format!(
                    "converge: {asked} is finer than any run can be; give fewer levels, larger sizes or another rule"
                )));
            }
            let whole = |parts: f64| (parts.round() as u64).max(1);
            let among = |sizes: &[(Size, _)], other: Size| sizes.iter().any(|&(size, _)| size == other);
            match size {
                Size::Step => counts.steps = Some(whole(parts)),
                Size::Fine if among(&self.order[index..], Size::Coarse) => counts.fine = whole(parts),
                Size::Fine => counts.fine = counts.coarse * whole(parts / counts.coarse as f64),
                Size::Coarse if among(&self.order[..index], Size::Fine) => {
                    counts.coarse = nearest_divisor(counts.fine, parts)
                }
                Size::Coarse => {
                    counts.coarse = whole(parts);
                    counts.fine = counts.coarse * self.case.method.subdivide as u64;
                }
            }
            let used = self.sizes(counts)[size as usize];
            if (used / wanted - 1.0).abs() > SAME {
                let who = rule.map_or("`converge.sizes`".into(), |rule| format!("at {name}, `{}`", rule.text));
                let unit = if size == Size::Step { "steps" } else { "cells and subdivisions" };
                notes.push(format!("{who} asks for {asked}; whole {unit} make that {}", size_text(used)));
            }
            if rule.is_none() {
                name = format!("{} = {}", size.name(), size_text(used));
            }
        }
        Ok(counts)
    }

    fn level(&self, counts: Counts) -> Result<Level> {
        let (sizes, vary) = (self.sizes(counts), self.case.converge.vary);
        let name = format!("{} = {}", vary.name(), size_text(sizes[vary as usize]));
        let mut overrides = vec![format!("mesh.subdivide={}", counts.fine / counts.coarse)];
        if let Some((key, cells)) = self.case.grid() {
            let cells = Vec::from_iter(cells.iter().map(|&n| n as u64 / self.own.coarse * counts.coarse));
            overrides.push(format!("mesh.{key}.cells={cells:?}"));
        }
        overrides.extend(counts.steps.map(|_| format!("time.step={:e}", sizes[Size::Step as usize])));
        let mut case = self.case.with(&overrides).map_err(|error| error.at(format!("the level {name}")))?;
        if let (Regime::Unsteady(stepping), Some(_)) = (&mut case.regime, counts.steps) {
            stepping.tolerance = None;
        }
        let has_step = case.regime.stepping().is_some_and(|stepping| stepping.tolerance.is_none());
        Ok(Level { case, sizes: [Some(sizes[0]), Some(sizes[1]), has_step.then_some(sizes[2])], name })
    }
}
