//! Freudenthal's subdivision of a simplex into n^dim children, which fall into at most three classes of shape.
//!
//! In the coordinates x_j = l_(j+1) + ... + l_dim the simplex is 1 >= x_0 >= x_1 >= ... >= 0. Take the unit cube at
//! a in {0..n}^dim and the path from a that steps along each axis in turn: sorting its points' coordinates folds it
//! into the simplex, and each child arises from exactly one a. Subdivisions nest whenever one n divides the other.

use crate::mesh::Barycentric;

/// A lattice point: whole barycentric coordinates, whose sum is the lattice's order.
pub type Site = [u32; 4];

/// A cell of a subdivided mesh.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Child {
    pub parent: u32,
    /// The digits of a in base n.
    pub index: u32,
}

/// The corners of a child, on the lattice of order `n`.
pub fn corners(dim: usize, n: usize, index: u32) -> [Site; 4] {
    let n = n as u32;
    let (mut path, mut rest) = ([0; 3], index);
    for x in &mut path[..dim] {
        (*x, rest) = (rest % n, rest / n);
    }
    let mut corners = [[0; 4]; 4];
    for (step, corner) in corners[..=dim].iter_mut().enumerate() {
        if step > 0 {
            path[step - 1] += 1;
        }
        let [a, b, c] = path;
        let (least, most) = (a.min(b).min(c), a.max(b).max(c));
        let middle = a + b + c - least - most;
        *corner = [n - most, most - middle, middle - least, least];
    }
    corners
}

/// The index of a child that holds the point.
pub fn locate(dim: usize, n: usize, l: &Barycentric) -> u32 {
    let x = [l[1] + l[2] + l[3], l[2] + l[3], l[3]].map(|x| x * n as f64);
    let cube = x.map(|x| (x.max(0.0) as u32).min(n as u32 - 1));
    let mut axes = [0, 1, 2];
    axes[..dim].sort_by(|&a, &b| (x[b] - f64::from(cube[b])).total_cmp(&(x[a] - f64::from(cube[a]))));
    axes[..dim].iter().rev().fold(0, |index, &axis| index * n as u32 + cube[axis])
}

/// The index of the child of subdivision `to` that holds the centre of a child of subdivision `from`.
pub fn at_centre(dim: usize, (from, index): (usize, u32), to: usize) -> u32 {
    if to == 1 { 0 } else { locate(dim, to, &to_parent(from, &corners(dim, from, index), &centroid(dim))) }
}

/// The children of subdivision `n` whose centres lie in one child of subdivision `outer`. Neither need divide the other.
pub fn centred_in(dim: usize, n: usize, (outer, index): (usize, u32)) -> Vec<u32> {
    // Children whose digits differ only in their order lie in the same cube, which has those digits in falling order.
    let mut cube = [0, 1, 2].map(|axis| index as usize / outer.pow(axis) % outer);
    cube[..dim].sort_unstable_by(|a, b| b.cmp(a));
    let span =
        |axis: usize| if axis < dim { cube[axis] * n / outer..((cube[axis] + 1) * n).div_ceil(outer) } else { 0..1 };
    let orders = [[0, 1, 2], [1, 0, 2], [0, 2, 1], [1, 2, 0], [2, 0, 1], [2, 1, 0]];
    let mut children = Vec::new();
    for digits in span(0).flat_map(|a| span(1).flat_map(move |b| span(2).map(move |c| [a, b, c]))) {
        let first = children.len();
        for order in orders.iter().filter(|order| (dim == 3 || order[2] == 2) && digits.is_sorted_by(|a, b| a >= b)) {
            let child = order.iter().rev().fold(0, |child, &axis| child * n + digits[axis]) as u32;
            if !children[first..].contains(&child) && at_centre(dim, (n, child), outer) == index {
                children.push(child);
            }
        }
    }
    children
}

/// The parent's coordinates of the point with coordinates `l` in the child.
pub fn to_parent(n: usize, corners: &[Site; 4], l: &Barycentric) -> Barycentric {
    [0, 1, 2, 3].map(|i| corners.iter().zip(l).map(|(corner, l)| f64::from(corner[i]) * l).sum::<f64>() / n as f64)
}

/// The child's coordinates of the point with coordinates `l` in the parent.
pub fn to_child(dim: usize, n: usize, corners: &[Site; 4], l: &Barycentric) -> Barycentric {
    // Each step along the child's path raises one x_j by one; the way gone along that axis is a tail sum of l.
    let tail = |site: &Site, axis: usize| site[axis + 1..].iter().sum::<u32>();
    let mut gone = [1.0, 0.0, 0.0, 0.0, 0.0];
    for step in 1..=dim {
        let axis = (0..dim).find(|&axis| tail(&corners[step], axis) != tail(&corners[step - 1], axis)).unwrap_or(0);
        gone[step] = l[axis + 1..].iter().sum::<f64>() * n as f64 - f64::from(tail(&corners[0], axis));
    }
    [0, 1, 2, 3].map(|i| gone[i] - gone[i + 1])
}

/// The parent's lattice point at the child's lattice point `site`. The orders multiply.
pub fn compose(corners: &[Site; 4], site: &Site) -> Site {
    [0, 1, 2, 3].map(|i| corners.iter().zip(site).map(|(corner, weight)| corner[i] * weight).sum())
}

/// Every point of the lattice of order `n`: the vertices in their order, then edges, faces and the inside.
pub fn sites(dim: usize, n: usize) -> Vec<Site> {
    let n = n as u32;
    let upto = |axis: usize| 0..=if axis <= dim { n } else { 0 };
    let mut sites: Vec<Site> = upto(3)
        .flat_map(|c| upto(2).flat_map(move |b| (0..=n).map(move |a| [a, b, c])))
        .filter_map(|[a, b, c]| Some([n.checked_sub(a + b + c)?, a, b, c]))
        .collect();
    sites.sort_by_key(|site| (support(site).count_ones(), support(site)));
    sites
}

/// A bit for each vertex of the smallest face that holds the point.
pub fn support(site: &Site) -> u8 {
    (0..4).map(|i| u8::from(site[i] > 0) << i).sum()
}

pub fn barycentric(site: &Site) -> Barycentric {
    let order = f64::from(site.iter().sum::<u32>());
    site.map(|weight| f64::from(weight) / order)
}

pub fn centroid(dim: usize) -> Barycentric {
    [0, 1, 2, 3].map(|i| if i <= dim { 1.0 / (dim + 1) as f64 } else { 0.0 })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn random_point(dim: usize, rng: &mut fastrand::Rng) -> Barycentric {
        barycentric(&[0, 1, 2, 3].map(|i| if i <= dim { rng.u32(1..10_000) } else { 0 }))
    }

    #[test]
    fn a_point_in_a_child_is_found_in_that_child() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (dim, n) in [(2, 1), (2, 7), (3, 2), (3, 5usize)] {
            for index in 0..n.pow(dim as u32) as u32 {
                let (corners, l) = (corners(dim, n, index), random_point(dim, &mut rng));
                let in_parent = to_parent(n, &corners, &l);
                assert_eq!(locate(dim, n, &in_parent), index);
                let back = to_child(dim, n, &corners, &in_parent);
                assert!(l.iter().zip(back).all(|(a, b)| (a - b).abs() < 1e-12));
            }
        }
    }

    #[test]
    fn every_lattice_point_lies_in_the_child_that_is_found_for_it() {
        for (dim, n) in [(2, 3), (3, 3)] {
            for l in sites(dim, 2 * n).iter().map(barycentric) {
                let inside = to_child(dim, n, &corners(dim, n, locate(dim, n, &l)), &l);
                assert!(inside.iter().all(|&l| l > -1e-12), "{inside:?}");
            }
        }
    }

    #[test]
    fn each_child_is_centred_in_one_child_of_any_other_subdivision() {
        for (dim, outer, n) in [(2, 1, 5usize), (2, 3usize, 7), (2, 5, 2), (3, 2, 6), (3, 3, 7), (3, 4, 3)] {
            let groups = (0..outer.pow(dim as u32) as u32).map(|index| centred_in(dim, n, (outer, index)));
            let mut children: Vec<u32> = groups.flatten().collect();
            children.sort_unstable();
            assert!(children.into_iter().eq(0..n.pow(dim as u32) as u32));
        }
    }

    #[test]
    fn subdividing_twice_equals_subdividing_once() {
        for dim in [2, 3] {
            for (outer, inner) in (0..2u32.pow(dim as u32)).flat_map(|a| (0..3u32.pow(dim as u32)).map(move |b| (a, b)))
            {
                let twice = corners(dim, 3, inner).map(|corner| compose(&corners(dim, 2, outer), &corner));
                let index = locate(dim, 6, &to_parent(6, &twice, &centroid(dim)));
                assert_eq!(corners(dim, 6, index), twice);
            }
        }
    }
}
