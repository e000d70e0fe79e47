//! An enclosed flow has a solution only if as much fluid leaves as enters.

use crate::error::{Error, Result, moment};
use crate::fem::quadrature;
use crate::flow::boundary::facets::coarse_normal;
use crate::flow::{Condition, Problem};
use crate::formula::{Program, Scratch, Variable};
use crate::mesh::components;
use crate::mesh::geometry::norm;
use crate::mesh::{Facet, Point};

/// A mismatch up to this share of the flux is absorbed.
const TOLERATED: f64 = 1e-3;
/// Data that change are checked at every step if that takes no more evaluations than this, and otherwise at as many
/// times as it allows.
const EVALUATIONS: usize = 3_000_000;

/// A moving boundary's quadrature points, under one rule.
struct Sampled {
    program: Program,
    positions: Vec<Point>,
    normals: Vec<Point>,
    per_facet: usize,
}

/// Refuses a mesh in several pieces of which one is enclosed, because that piece would need a pressure mean and a
/// balance of its own.
pub fn check_pieces(problem: &Problem) -> Result<()> {
    stray_piece(problem, problem.outlets().flat_map(|part| &part.facets)).map_or(Ok(()), |x| {
        Err(Error::input(format!(
            "the mesh is in several pieces, and the one at {x:.6?} has no outflow boundary; give each piece one, or solve them \
             apart with mesh.regions"
        )))
    })
}

/// A vertex of a piece that has none of these facets or, if there are none at all, of a second piece.
pub fn stray_piece<'a>(problem: &'a Problem, facets: impl Iterator<Item = &'a Facet>) -> Option<&'a [f64]> {
    let mesh = &problem.mesh;
    // One more vertex stands for the outside, to which the facets lead.
    let outside = mesh.vertices.len() as u32;
    let edges = (0..mesh.cells.len()).flat_map(|cell| mesh.cell(cell).windows(2).map(|pair| (pair[0], pair[1])));
    let images = problem.periodicity.iter().flat_map(|pair| &pair.image).map(|(&vertex, &image)| (vertex, image));
    let exits = facets.map(|facet| (mesh.cells[facet.cell as usize][0], outside));
    let pieces = components(outside + 1, edges.chain(images).chain(exits));
    // A piece has the number of its first vertex.
    let main = if pieces[outside as usize] < outside { pieces[outside as usize] } else { 0 };
    let stray = (0..outside).find(|&vertex| pieces[vertex as usize] != main)?;
    Some(&mesh.vertices[stray as usize][..mesh.dim])
}

/// Refuses boundary velocities that do not balance at some time up to `end`, which `steps` even steps reach.
pub fn check_balance(problem: &Problem, end: f64, steps: Option<u64>) -> Result<()> {
    let (mesh, dim) = (&problem.mesh, problem.mesh.dim);
    let (mut moving, mut rates) = (Vec::new(), Vec::new());
    for part in &problem.boundaries {
        match &part.condition {
            Condition::Outflow { .. } => return Ok(()),
            Condition::Velocity(velocity) => moving.push((velocity, &part.facets)),
            Condition::FlowRate { rate, .. } => rates.push(rate),
            Condition::NoSlip | Condition::Slip => {}
        }
    }
    // Two rules, whose difference shows how far quadrature can be trusted on rough data.
    let degrees = if dim == 2 { [41, 63] } else { [9, 14] };
    let sample = |degree: usize| -> Vec<Sampled> {
        let rules: Vec<_> = (0..=dim).map(|opposite| quadrature::facet(dim, degree, opposite)).collect();
        let parts = moving.iter().map(|(velocity, facets)| {
            let points = facets
                .iter()
                .flat_map(|&facet| rules[usize::from(facet.opposite)].iter().map(move |point| (facet, point)));
            let (positions, normals) = points
                .map(|(facet, (l, weight))| {
                    (mesh.cell_map(facet.cell as usize).point(l), coarse_normal(mesh, facet, l).map(|n| n * weight))
                })
                .unzip();
            Sampled { program: Program::compile(velocity), positions, normals, per_facet: rules[0].len() }
        });
        parts.collect()
    };
    let [rough, fine] = degrees.map(sample);
    let changes = end > 0.0
        && moving
            .iter()
            .flat_map(|(velocity, _)| *velocity)
            .chain(rates.iter().copied())
            .any(|u| u.depends_on(Variable::T));
    let affordable = (EVALUATIONS / fine.iter().map(|part| part.positions.len()).sum::<usize>().max(1)).max(37) as u64;
    let samples = if changes { steps.unwrap_or(u64::MAX).min(affordable) } else { 0 };
    // A start-up can be over before the first of the even samples.
    let early = (1..=12).rev().map(|halvings| 0.5f64.powi(halvings)).filter(|_| samples == affordable);
    let shares = [0.0].into_iter().chain(early).chain((1..=samples).map(|i| i as f64));
    for time in shares.map(|share| end * share / samples.max(1) as f64) {
        let [mut inflow, mut outflow, mut doubt] = [0.0; 3];
        for rate in rates.iter().map(|rate| rate.value([0.0; 3], time)) {
            (inflow, outflow) = (inflow + rate.max(0.0), outflow - rate.min(0.0));
        }
        for (rough, fine) in rough.iter().zip(&fine) {
            for (rough, [entering, leaving, speed]) in rough.fluxes(dim, time).into_iter().zip(fine.fluxes(dim, time)) {
                (inflow, outflow) = (inflow + entering, outflow + leaving);
                doubt += 2.0 * ((leaving - entering) - (rough[1] - rough[0])).abs() + 1e-4 * speed;
            }
        }
        if (inflow - outflow).abs()
            > TOLERATED * inflow.max(outflow) + doubt + 1e-14 * mesh.measure().powf(1.0 - 1.0 / dim as f64)
        {
            return Err(Error::input(format!(
                "at t = {} the boundary velocities let in a flux of {inflow:.6e} and let out {outflow:.6e}, which an \
                 incompressible flow cannot do; balance them, or make one boundary `type = \"outflow\"`",
                moment(time)
            )));
        }
    }
    Ok(())
}

impl Sampled {
    /// For each facet: the flux in, the flux out, and the integral of the speed.
    fn fluxes(&self, dim: usize, time: f64) -> Vec<[f64; 3]> {
        let mut values = vec![0.0; dim * self.positions.len()];
        self.program.evaluate(&self.positions, time, &mut values, &mut Scratch::default());
        let facets = values.chunks(dim * self.per_facet).zip(self.normals.chunks(self.per_facet));
        let sums = facets.map(|(values, normals)| {
            values.chunks(dim).zip(normals).fold([0.0; 3], |[entering, leaving, speed], (u, &normal)| {
                let flux: f64 = u.iter().zip(normal).map(|(u, n)| u * n).sum();
                let size = u.iter().map(|u| u * u).sum::<f64>().sqrt() * norm(normal);
                [entering - flux.min(0.0), leaving + flux.max(0.0), speed + size]
            })
        });
        sums.collect()
    }
}
