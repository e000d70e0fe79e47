//! Who owns which entry of a distributed vector.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::{Comm, Halo};

/// A number that is the same on every rank and for every partition. Local numbers are `u32`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GlobalId(pub u64);

/// A rank's part of a vector: the entries that it owns, then ghost copies of other ranks' entries.
pub struct Ownership {
    pub comm: Comm,
    pub owned: usize,
    /// Owned and ghost entries together.
    pub local: usize,
    pub halo: Halo,
}

impl Ownership {
    /// Collective. `ghosts` gives each ghost's number and its owner.
    pub fn new(comm: Comm, owned: &[GlobalId], ghosts: &[(GlobalId, usize)]) -> Self {
        let (mut wanted, mut entries) = (vec![Vec::new(); comm.size()], vec![Vec::new(); comm.size()]);
        for (&(id, owner), entry) in ghosts.iter().zip(owned.len() as u32..) {
            wanted[owner].push(id.0);
            entries[owner].push(entry);
        }
        let asked = comm.exchange(wanted);
        let mut position: FxHashMap<u64, u32> = asked.iter().flatten().map(|&id| (id, u32::MAX)).collect();
        for (id, entry) in owned.iter().zip(0..) {
            position.entry(id.0).and_modify(|place| *place = entry);
        }
        let served = asked.iter().map(|ids| ids.iter().map(|id| position[id]).collect());
        let halo = Halo::new(comm, served.collect(), entries).with_owners(&comm.concatenate(vec![!owned.is_empty()]));
        Self { comm, owned: owned.len(), local: owned.len() + ghosts.len(), halo }
    }

    /// For a vector that has so many numbers in place of each entry.
    pub fn widened(&self, width: usize) -> Self {
        Self {
            comm: self.comm,
            owned: width * self.owned,
            local: width * self.local,
            halo: self.halo.widened(width as u32),
        }
    }

    /// Collective. For a vector of some of the entries, in rising order. `number` gives their places in it.
    pub fn subset(&self, entries: &[u32], number: impl Fn(u32) -> Option<u32>) -> Self {
        let (comm, owned) = (self.comm, entries.partition_point(|&entry| (entry as usize) < self.owned));
        let halo = self.halo.renumbered(number).with_owners(&comm.concatenate(vec![self.owned > 0]));
        Self { comm, owned, local: entries.len(), halo }
    }
}

/// Moves rows between the ranks that use them and equal, contiguous slabs of their global numbers, as files hold them.
pub struct Slabs {
    pub comm: Comm,
    pub total: u64,
    /// The global numbers in this rank's slab.
    pub mine: Range<u64>,
    /// For each rank, which of this rank's rows lie in its slab.
    rows: Vec<Vec<u32>>,
    /// For each rank, where its rows lie in this rank's slab.
    places: Vec<Vec<u32>>,
}

impl Slabs {
    /// Collective. `ids` numbers this rank's rows; several ranks may name the same one.
    pub fn new(comm: Comm, total: u64, ids: impl Iterator<Item = GlobalId>) -> Self {
        let len = total.div_ceil(comm.size() as u64).max(1);
        let (mut rows, mut places) = (vec![Vec::new(); comm.size()], vec![Vec::new(); comm.size()]);
        for (GlobalId(id), row) in ids.zip(0..) {
            rows[(id / len) as usize].push(row);
            places[(id / len) as usize].push((id % len) as u32);
        }
        Self { comm, total, mine: Self::share(comm, total), rows, places: comm.exchange(places) }
    }

    /// The rank whose slab has this row.
    pub fn holder(&self, GlobalId(id): GlobalId) -> usize {
        (id / self.total.div_ceil(self.comm.size() as u64)) as usize
    }

    /// This rank's slab of `total` rows.
    pub fn share(comm: Comm, total: u64) -> Range<u64> {
        let start = |rank: usize| (rank as u64 * total.div_ceil(comm.size() as u64)).min(total);
        start(comm.rank())..start(comm.rank() + 1)
    }

    /// Collective. This rank's slab of rows of `width` values; `merge` folds each arrival into a zeroed entry.
    pub fn collect<T>(&self, width: usize, rows: &[T], merge: impl Fn(&mut T, T)) -> Vec<T>
    where
        T: mpi::traits::Equivalence + Copy + Default,
    {
        let len = (self.mine.end - self.mine.start) as usize;
        route(self.comm, width, (rows, &self.rows), (len, &self.places), merge)
    }

    /// Collective. This rank's rows, from every rank's slab.
    pub fn distribute(&self, width: usize, slab: &[f64]) -> Vec<f64> {
        let len = self.rows.iter().map(Vec::len).sum();
        route(self.comm, width, (slab, &self.places), (len, &self.rows), |entry, value| *entry = value)
    }
}

fn route<T: mpi::traits::Equivalence + Copy + Default>(
    comm: Comm,
    width: usize,
    (source, picks): (&[T], &[Vec<u32>]),
    (len, drops): (usize, &[Vec<u32>]),
    merge: impl Fn(&mut T, T),
) -> Vec<T> {
    let pack = |rows: &Vec<u32>| {
        let mut packed = Vec::with_capacity(rows.len() * width);
        rows.iter().for_each(|&row| packed.extend_from_slice(&source[row as usize * width..][..width]));
        packed
    };
    let mut target = vec![T::default(); len * width];
    for (values, rows) in comm.exchange(picks.iter().map(pack).collect()).iter().zip(drops) {
        for (values, &row) in values.chunks_exact(width).zip(rows) {
            target[row as usize * width..].iter_mut().zip(values).for_each(|(entry, &value)| merge(entry, value));
        }
    }
    target
}
