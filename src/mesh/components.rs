//! The connected components of a graph, by union-find.

/// For each of so many vertices, the least vertex that the edges join it to.
pub fn components(count: u32, edges: impl Iterator<Item = (u32, u32)>) -> Vec<u32> {
    let mut parents: Vec<u32> = (0..count).collect();
    for edge in edges {
        let [a, b] = <[u32; 2]>::from(edge).map(|mut vertex| {
            while parents[vertex as usize] != vertex {
                parents[vertex as usize] = parents[parents[vertex as usize] as usize];
                vertex = parents[vertex as usize];
            }
            vertex
        });
        parents[a.max(b) as usize] = a.min(b);
    }
    (0..parents.len()).for_each(|vertex| parents[vertex] = parents[parents[vertex] as usize]);
    parents
}
