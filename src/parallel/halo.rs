//! Nonblocking exchange of values between owners and the ranks that keep copies.

use std::sync::{Mutex, MutexGuard, PoisonError};

use mpi::{Count, ffi};

use super::clock::{self, Phase};
use super::{Comm, Traffic};

/// The most values in a message that Open MPI sends at once within a node. For a longer one the sender waits until the receiver is ready.
const EAGER: usize = 500;

/// The rank and the length of each message.
fn messages(links: &[Link]) -> impl Iterator<Item = (Count, usize)> {
    links.iter().flat_map(|Link { rank, entries }| {
        let most = entries.len().div_ceil(Halo::parts(entries.len())).max(1);
        entries.chunks(most).map(|part| (*rank as Count, part.len()))
    })
}

/// The local entries that go to, or come from, one other rank.
struct Link {
    rank: usize,
    entries: Vec<u32>,
}

fn links(by_rank: Vec<Vec<u32>>) -> Vec<Link> {
    let links = by_rank.into_iter().enumerate().map(|(rank, entries)| Link { rank, entries });
    links.filter(|link| !link.entries.is_empty()).collect()
}

#[derive(Default)]
struct Buffers {
    outgoing: Vec<f64>,
    incoming: Vec<f64>,
    requests: Vec<ffi::MPI_Request>,
}

// SAFETY: requests are opaque handles, and only the thread that started MPI posts and completes them.
unsafe impl Send for Buffers {}

/// A fixed pattern of messages.
pub struct Halo {
    comm: Comm,
    owned: Vec<Link>,
    ghosts: Vec<Link>,
    /// How many of `owned` and of `ghosts`, at the front, lead to a rank that owns any entry.
    among_owners: [usize; 2],
    buffers: Mutex<Buffers>,
}

/// An exchange under way.
#[must_use]
pub struct Pending<'a> {
    arrivals: &'a [Link],
    buffers: MutexGuard<'a, Buffers>,
}

impl Halo {
    /// For each rank: the entries that go to it, and those that receive from it, in the order in which it sends.
    pub fn new(comm: Comm, owned: Vec<Vec<u32>>, ghosts: Vec<Vec<u32>>) -> Self {
        let (owned, ghosts) = (links(owned), links(ghosts));
        Self { comm, among_owners: [owned.len(), ghosts.len()], owned, ghosts, buffers: Mutex::default() }
    }

    /// Tells which ranks own any entry. Most do not on a coarser grid, of which they only keep copies.
    pub fn with_owners(mut self, is_owner: &[bool]) -> Self {
        self.owned.sort_by_key(|link| !is_owner[link.rank]);
        let arrivals = if is_owner[self.comm.rank()] { self.ghosts.len() } else { 0 };
        Self { among_owners: [self.owned.partition_point(|link| is_owner[link.rank]), arrivals], ..self }
    }

    /// This exchange for the entries that have a new number, which must be so on both sides of it.
    pub fn renumbered(&self, number: impl Fn(u32) -> Option<u32>) -> Self {
        let by_rank = |links: &[Link]| {
            let mut entries = vec![Vec::new(); self.comm.size()];
            links.iter().for_each(|link| entries[link.rank].extend(link.entries.iter().filter_map(|&old| number(old))));
            entries
        };
        Self::new(self.comm, by_rank(&self.owned), by_rank(&self.ghosts))
    }

    /// This exchange for a vector that has so many numbers in place of each entry.
    pub fn widened(&self, width: u32) -> Self {
        let by_rank = |links: &[Link]| {
            let mut entries = vec![Vec::new(); self.comm.size()];
            links.iter().for_each(|link| {
                entries[link.rank].extend(link.entries.iter().flat_map(|&old| width * old..width * (old + 1)))
            });
            entries
        };
        Self::new(self.comm, by_rank(&self.owned), by_rank(&self.ghosts))
    }

    /// The messages in which this many values go to one rank. A few short ones are better than a wait.
    pub fn parts(values: usize) -> usize {
        if values <= 8 * EAGER { values.div_ceil(EAGER).max(1) } else { 1 }
    }

    /// Collective. Copies owners' values to their ghosts.
    pub fn update(&self, x: &mut [f64]) {
        self.begin(x).end(x);
    }

    /// Collective. An update in any precision, which `round` gives.
    pub fn update_as<T: Into<f64> + Copy>(&self, x: &mut [T], round: impl Fn(f64) -> T) {
        self.post(&self.owned, &self.ghosts, x).finish(|entry, value| x[entry] = round(value));
    }

    /// Collective. Starts an update; work that needs no ghost can be done before its end.
    pub fn begin(&self, x: &[f64]) -> Pending<'_> {
        self.post(&self.owned, &self.ghosts, x)
    }

    /// Collective. The same, but it leaves out the ranks that own nothing.
    pub fn begin_among_owners(&self, x: &[f64]) -> Pending<'_> {
        let [departures, arrivals] = self.among_owners;
        self.post(&self.owned[..departures], &self.ghosts[..arrivals], x)
    }

    /// Collective. Starts sending the ghosts' values to their owners.
    pub fn begin_reverse(&self, x: &[f64]) -> Pending<'_> {
        self.post(&self.ghosts, &self.owned, x)
    }

    /// Collective. Adds the ghosts' values to their owners'.
    pub fn accumulate(&self, x: &mut [f64]) {
        self.begin_reverse(x).finish(|entry, value| x[entry] += value);
    }

    fn post<'a>(&'a self, departures: &[Link], arrivals: &'a [Link], x: &[impl Into<f64> + Copy]) -> Pending<'a> {
        let mut buffers = self.buffers.lock().unwrap_or_else(PoisonError::into_inner);
        let Some(world) = self.comm.raw() else { return Pending { arrivals, buffers } };
        let _timer = clock::enter(Phase::Halo);
        let Buffers { outgoing, incoming, requests } = &mut *buffers;
        outgoing.clear();
        outgoing.extend(departures.iter().flat_map(|link| &link.entries).map(|&entry| x[entry as usize].into()));
        incoming.resize(arrivals.iter().map(|link| link.entries.len()).sum(), 0.0);
        requests.clear();
        // SAFETY: each message is a distinct part of a buffer, and `Pending` keeps the buffers locked, unmoved and
        // alive until the requests have completed.
        unsafe {
            let (mut next, mut request) = (incoming.as_mut_ptr(), ffi::RSMPI_REQUEST_NULL);
            for (rank, len) in messages(arrivals) {
                ffi::MPI_Irecv(next.cast(), len as Count, ffi::RSMPI_DOUBLE, rank, 0, world, &mut request);
                requests.push(request);
                next = next.add(len);
            }
            let mut next = outgoing.as_ptr();
            for (rank, len) in messages(departures) {
                ffi::MPI_Isend(next.cast(), len as Count, ffi::RSMPI_DOUBLE, rank, 0, world, &mut request);
                requests.push(request);
                next = next.add(len);
            }
        }
        Traffic::record(|traffic| {
            traffic.halo_exchanges += 1;
            traffic.halo_messages += messages(departures).count() as u64;
            traffic.halo_bytes += size_of_val(&outgoing[..]) as u64;
        });
        Pending { arrivals, buffers }
    }
}

impl Pending<'_> {
    /// Waits for the values, and writes them into their entries of `x`, which need not be the vector that was sent from.
    pub fn end(self, x: &mut [f64]) {
        self.finish(|entry, value| x[entry] = value);
    }

    fn finish(mut self, mut store: impl FnMut(usize, f64)) {
        let Buffers { incoming, requests, .. } = &mut *self.buffers;
        if requests.is_empty() {
            return;
        }
        let _timer = clock::enter(Phase::Halo);
        // SAFETY: these are the live requests that `post` made.
        unsafe { ffi::MPI_Waitall(requests.len() as Count, requests.as_mut_ptr(), ffi::RSMPI_STATUSES_IGNORE) };
        requests.clear();
        for (&entry, &value) in self.arrivals.iter().flat_map(|link| &link.entries).zip(incoming.iter()) {
            store(entry as usize, value);
        }
    }
}

impl Drop for Pending<'_> {
    /// Only a panic leaves an exchange open. Waiting could hang, so MPI keeps the buffers for good.
    fn drop(&mut self) {
        if !self.buffers.requests.is_empty() {
            std::mem::forget(std::mem::take(&mut *self.buffers));
        }
    }
}
