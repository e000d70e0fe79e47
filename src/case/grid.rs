//! `mesh.rectangle` and `mesh.box`.

use crate::error::Result;
use crate::input::entry::Entry;
use crate::mesh::{Axis, MAX_CELLS, Point};

const AXES: [&str; 3] = ["x", "y", "z"];

/// The range of lengths in which products of a few of them neither overflow nor vanish.
const LENGTHS: std::ops::RangeInclusive<f64> = 1e-20..=1e20;

pub fn read(table: &Entry, dim: usize, scale: f64) -> Result<Vec<Axis>> {
    let corner = |key, wanted| -> Result<Point> {
        Ok(table.require(key, wanted)?.vector(Entry::number)?.point(dim)?.map(|x| scale * x))
    };
    let (from, to) = (corner("from", "the lowest corner")?, corner("to", "the highest corner")?);
    let entry = table.require("cells", "the number of cells along each axis")?;
    let counts = entry.vector(|count| Ok(count.whole(1..=MAX_CELLS)? as f64))?.point(dim)?;
    let axis =
        |c: usize| Axis { ends: [from[c], to[c]], cells: counts[c] as usize, grading: vec![1.0], is_mirrored: false };
    let mut axes: Vec<Axis> = (0..dim).map(axis).collect();
    if cells(&axes) > MAX_CELLS as f64 {
        let total = cells(&axes);
        return Err(entry.error(format!(
            "{total} cells pass the limit of {MAX_CELLS}; use fewer, and raise `mesh.subdivide` instead"
        )));
    }
    table.get("grading").map_or(Ok(()), |grading| grade(&grading, &mut axes))?;
    for (axis @ Axis { ends: [from, to], .. }, name) in axes.iter().zip(AXES) {
        let (width, reach) = (axis.least_width(), from.abs().max(to.abs()));
        if from >= to && reach.is_finite() {
            return Err(table.error(format!("`to` must be greater than `from` in {name}")));
        }
        if !LENGTHS.contains(&width) || !LENGTHS.contains(&reach) || width < 1e-9 * reach {
            return Err(table.error(format!(
                "cells of width {width:.1e} that reach to {name} = {reach:.1e} are lost to rounding; choose other \
                 units, or move the domain to the origin"
            )));
        }
    }
    table.get("symmetric").map_or(Ok(()), |symmetric| mirror(&symmetric, &mut axes))?;
    Ok(axes)
}

fn grade(entry: &Entry, axes: &mut [Axis]) -> Result<()> {
    if entry.elements().count() != axes.len() {
        let example = if axes.len() == 2 { "[1, [10, 0.1]]" } else { "[1, [10, 0.1], 1]" };
        return Err(entry.error(format!(
            "needs a ratio, or a list of ratios, for each axis; {example} thins the cells at both ends of y"
        )));
    }
    for (ratios, (axis, name)) in entry.elements().zip(axes.iter_mut().zip(AXES)) {
        let read = |ratio: Entry| ratio.number_where("a ratio from 1e-9 to 1e9", |ratio| (1e-9..=1e9).contains(&ratio));
        axis.grading = ratios.elements().map(read).collect::<Result<_>>()?;
        let (cells, stretches) = (axis.cells, axis.grading.len());
        if stretches == 0 || cells % stretches != 0 {
            return Err(ratios.error(format!(
                "the {cells} cells along {name} cannot be shared equally among {stretches} stretches"
            )));
        }
    }
    Ok(())
}

/// The cell in the middle of an odd number cannot be its own mirror image.
fn mirror(symmetric: &Entry, axes: &mut [Axis]) -> Result<()> {
    if symmetric.flag()? {
        axes.iter_mut().for_each(|axis| axis.is_mirrored = axis.cells % 2 == 0);
        let odd: Vec<_> = axes.iter().zip(AXES).filter(|(axis, _)| !axis.is_mirrored).map(|(_, name)| name).collect();
        if !odd.is_empty() {
            symmetric.note(format!("has no effect in {}; that needs an even number of cells", odd.join(" and ")));
        }
    }
    Ok(())
}

pub fn cells(axes: &[Axis]) -> f64 {
    axes.iter().fold(simplices_per_cube(axes.len()), |cells, axis| cells * axis.cells as f64)
}

pub fn simplices_per_cube(dim: usize) -> f64 {
    (1..=dim).product::<usize>() as f64
}
