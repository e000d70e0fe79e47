//! The order in which a sparse factorisation eliminates its unknowns, and their grouping into dense fronts.

use rustc_hash::FxHashMap;

/// From this many nodes on, nested dissection saves more fill over minimum degree than its extra time costs.
const DISSECT_FROM: usize = 3000;

/// What a front costs a solve beyond its entries, in entries: once, and for each unknown on its border.
const FRONT_COST: (usize, usize) = (200, 4);

/// A front's own unknowns, and how many of the fronts before it are its children.
#[derive(Clone, Copy)]
pub struct FrontShape {
    pub pivots: u32,
    pub children: u32,
}

/// Fronts in postorder, and their unknowns one front after the other.
pub struct Ordering {
    pub unknowns: Vec<u32>,
    pub fronts: Vec<FrontShape>,
}

/// Unknowns with the same neighbours, such as the components at one point, are ordered as one node.
struct Graph {
    members: Vec<Vec<u32>>,
    starts: Vec<i32>,
    adjacent: Vec<i32>,
}

impl Graph {
    fn compress<I: Iterator<Item = u32>>(len: usize, row: impl Fn(u32) -> I) -> Self {
        // With 64 bits, two unlike rows will not collide.
        let scramble = |j: u32| u64::from(j + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29).wrapping_pow(3);
        let (mut members, mut by_hash) = (Vec::<Vec<u32>>::new(), FxHashMap::default());
        let mut node_of = Vec::with_capacity(len);
        for i in 0..len as u32 {
            let node = *by_hash.entry(row(i).map(scramble).fold(0, u64::wrapping_add)).or_insert(members.len());
            members.resize_with(members.len().max(node + 1), Vec::new);
            members[node].push(i);
            node_of.push(node);
        }
        let (mut starts, mut adjacent, mut seen) = (vec![0], Vec::new(), vec![usize::MAX; members.len()]);
        for (node, unknowns) in members.iter().enumerate() {
            seen[node] = node;
            for other in row(unknowns[0]).map(|j| node_of[j as usize]) {
                if std::mem::replace(&mut seen[other], node) != node {
                    adjacent.push(other as i32);
                }
            }
            adjacent[starts[node] as usize..].sort_unstable();
            starts.push(adjacent.len() as i32);
        }
        Self { members, starts, adjacent }
    }

    /// The nodes in an order with little fill. Should a library fail, any order is correct.
    fn order(&self) -> Vec<i32> {
        let len = self.members.len();
        let ordered = if self.adjacent.is_empty() {
            None
        } else if len >= DISSECT_FROM {
            self.nested_dissection()
        } else {
            let control = amd::Control::default();
            amd::order(len as i32, &self.starts, &self.adjacent, &control).ok().map(|(order, ..)| order)
        };
        ordered.unwrap_or_else(|| (0..len as i32).collect())
    }

    fn nested_dissection(&self) -> Option<Vec<i32>> {
        let mut len = self.members.len() as i32;
        let mut weights: Vec<i32> = self.members.iter().map(|members| members.len() as i32).collect();
        let (mut starts, mut adjacent) = (self.starts.clone(), self.adjacent.clone());
        let (mut order, mut inverse) = (vec![0; len as usize], vec![0; len as usize]);
        // SAFETY: the arrays describe a symmetric graph of `len` nodes without loops, and the outputs hold `len`.
        let status = call_metis(|| unsafe {
            metis_sys::METIS_NodeND(
                &mut len,
                starts.as_mut_ptr(),
                adjacent.as_mut_ptr(),
                weights.as_mut_ptr(),
                std::ptr::null_mut(),
                order.as_mut_ptr(),
                inverse.as_mut_ptr(),
            )
        });
        (status == metis_sys::rstatus_et_METIS_OK).then_some(order)
    }
}

/// METIS keeps its random numbers in global state. While it works it takes over SIGTERM, fails if that comes, and then
/// leaves a handler that lasts for one signal. This gives the job back its handler, and the signal.
fn call_metis(mut call: impl FnMut() -> i32) -> i32 {
    static METIS: std::sync::Mutex<()> = std::sync::Mutex::new(());
    let _alone = METIS.lock();
    let mut restoring = || {
        let mut action = std::mem::MaybeUninit::<libc::sigaction>::zeroed();
        // SAFETY: this only reads the present action, into room for one.
        unsafe { libc::sigaction(libc::SIGTERM, std::ptr::null(), action.as_mut_ptr()) };
        let status = call();
        // SAFETY: this is the action that was just read.
        unsafe { libc::sigaction(libc::SIGTERM, action.as_ptr(), std::ptr::null_mut()) };
        status
    };
    match restoring() {
        metis_sys::rstatus_et_METIS_ERROR if signal_hook::low_level::raise(libc::SIGTERM).is_ok() => restoring(),
        status => status,
    }
}

/// A front while the tree is being built.
#[derive(Default)]
struct Supernode {
    unknowns: Vec<u32>,
    /// The later nodes that it couples to, until its parent has read them.
    border: Vec<usize>,
    border_unknowns: usize,
    children: Vec<usize>,
}

fn cost(pivots: usize, border: usize) -> usize {
    pivots * (pivots + 2 * border) + FRONT_COST.0 + FRONT_COST.1 * border
}

impl Ordering {
    /// `row(i)` lists the columns of row i of a symmetric pattern.
    pub fn new<I: Iterator<Item = u32>>(len: usize, row: impl Fn(u32) -> I) -> Self {
        let graph = Graph::compress(len, row);
        let order = graph.order();
        let mut position = vec![0; order.len()];
        order.iter().enumerate().for_each(|(p, &node)| position[node as usize] = p);
        let mut tree: Vec<Supernode> = order.iter().map(|_| Supernode::default()).collect();
        let (mut seen, mut roots) = (vec![usize::MAX; order.len()], Vec::new());
        for (p, &node) in order.iter().enumerate() {
            let node = node as usize;
            let mut children = std::mem::take(&mut tree[p].children);
            let own = &graph.adjacent[graph.starts[node] as usize..graph.starts[node + 1] as usize];
            let inherited = children.iter().flat_map(|&child| std::mem::take(&mut tree[child].border));
            let coupled = own.iter().map(|&other| position[other as usize]).chain(inherited);
            let border: Vec<usize> = coupled.filter(|&q| q > p && std::mem::replace(&mut seen[q], p) != p).collect();
            let border_unknowns = border.iter().map(|&q| graph.members[order[q] as usize].len()).sum();
            let mut supernode =
                Supernode { unknowns: graph.members[node].clone(), border, border_unknowns, children: vec![] };
            children.sort_by_key(|&child| std::cmp::Reverse(tree[child].border_unknowns));
            for child in children {
                let (mine, theirs) = (supernode.unknowns.len(), tree[child].unknowns.len());
                let apart = cost(mine, border_unknowns) + cost(theirs, tree[child].border_unknowns);
                if cost(mine + theirs, border_unknowns) <= apart {
                    supernode.unknowns.splice(0..0, std::mem::take(&mut tree[child].unknowns));
                    supernode.children.append(&mut tree[child].children);
                } else {
                    supernode.children.push(child);
                }
            }
            supernode.border.iter().min().map_or(&mut roots, |&parent| &mut tree[parent].children).push(p);
            tree[p] = supernode;
        }
        // A preorder, reversed, is a postorder.
        let (mut unknowns, mut fronts) = (Vec::with_capacity(len), Vec::new());
        while let Some(next) = roots.pop() {
            let supernode = &tree[next];
            unknowns.extend(supernode.unknowns.iter().rev());
            fronts.push(FrontShape {
                pivots: supernode.unknowns.len() as u32,
                children: supernode.children.len() as u32,
            });
            roots.extend(&supernode.children);
        }
        unknowns.reverse();
        fronts.reverse();
        fronts.shrink_to_fit();
        Self { unknowns, fronts }
    }
}
