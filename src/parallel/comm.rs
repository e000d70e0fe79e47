//! The communicator: either all ranks of the job, or this process alone, which needs no MPI.

use std::cell::{Cell, RefCell};
use std::sync::OnceLock;

use mpi::collective::SystemOperation;
use mpi::datatype::{Partition, PartitionMut};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{CommunicatorCollectives, Destination, Equivalence, Root, Source};
use mpi::{Count, ffi, traits::Communicator};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::clock::{self, Phase};
use super::launcher::node_name;
use crate::error::{Error, Result};

/// MPI counts a message's bytes in 31 bits, so a longer one goes in pieces of this size.
const PIECE: usize = 1 << 30;

fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("only plain data is sent")
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> T {
    postcard::from_bytes(bytes).expect("all ranks run the same program")
}

/// Where each part starts, if parts of these lengths follow one another.
fn starts(counts: &[Count]) -> Vec<Count> {
    counts.iter().scan(0, |sum, &count| Some(std::mem::replace(sum, *sum + count))).collect()
}

/// The ranks that share one node's memory.
#[derive(Clone, Copy)]
pub struct Node {
    pub size: usize,
    /// Whether this rank is the first of them.
    pub is_led_here: bool,
}

/// What this rank has sent so far. A lone rank counts the reductions that it would take part in.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Traffic {
    pub reductions: u64,
    pub reduction_bytes: u64,
    pub halo_exchanges: u64,
    pub halo_messages: u64,
    pub halo_bytes: u64,
}

thread_local! {
    static TRAFFIC: Cell<Traffic> = Cell::default();
    static OPERANDS: RefCell<Vec<f64>> = RefCell::default();
}

impl Traffic {
    /// The counts since the last call.
    pub fn take() -> Self {
        TRAFFIC.take()
    }

    pub(super) fn record(change: impl FnOnce(&mut Self)) {
        let mut traffic = TRAFFIC.get();
        change(&mut traffic);
        TRAFFIC.set(traffic);
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Comm {
    rank: usize,
    size: usize,
    /// False for work that every rank repeats on its own.
    spans_job: bool,
}

impl Comm {
    /// For work that is not shared between ranks.
    pub const SOLO: Comm = Comm { rank: 0, size: 1, spans_job: false };

    pub(super) fn job(rank: usize, size: usize) -> Self {
        Self { rank, size, spans_job: true }
    }

    pub fn rank(self) -> usize {
        self.rank
    }

    pub fn size(self) -> usize {
        self.size
    }

    pub fn is_root(self) -> bool {
        self.rank == 0
    }

    /// The handle for other libraries, if there is anyone to talk to.
    pub fn raw(self) -> Option<ffi::MPI_Comm> {
        (self.size > 1).then(|| mpi::raw::AsRaw::as_raw(&SimpleCommunicator::world()))
    }

    /// Collective. Replaces each value by its sum over the ranks.
    pub fn sum(self, values: &mut [f64]) {
        self.reduce(values, SystemOperation::sum);
    }

    /// Collective.
    pub fn sum_of(self, value: f64) -> f64 {
        let mut values = [value];
        self.sum(&mut values);
        values[0]
    }

    /// Collective. Replaces each value by its maximum over the ranks.
    pub fn max(self, values: &mut [f64]) {
        self.reduce(values, SystemOperation::max);
    }

    /// Collective.
    pub fn max_of(self, value: f64) -> f64 {
        let mut values = [value];
        self.max(&mut values);
        values[0]
    }

    /// Collective.
    pub fn any(self, flag: bool) -> bool {
        self.max_of(f64::from(flag)) > 0.0
    }

    fn reduce(self, values: &mut [f64], operation: fn() -> SystemOperation) {
        if self.spans_job {
            Traffic::record(|traffic| {
                traffic.reductions += 1;
                traffic.reduction_bytes += size_of_val(values) as u64;
            });
        }
        if self.size > 1 {
            let _timer = clock::enter(Phase::Reductions);
            OPERANDS.with_borrow_mut(|operands| {
                operands.clear();
                operands.extend_from_slice(values);
                SimpleCommunicator::world().all_reduce_into(&operands[..], values, operation());
            });
        }
    }

    /// Collective.
    pub fn wait_for_all(self) {
        self.sum_of(0.0);
    }

    /// Collective. Gives every rank the bytes of rank `from`.
    pub fn broadcast(self, from: usize, bytes: &mut Vec<u8>) {
        if self.size > 1 {
            let world = SimpleCommunicator::world();
            let root = world.process_at_rank(from as Count);
            let mut len = bytes.len() as u64;
            root.broadcast_into(&mut len);
            bytes.resize(len as usize, 0);
            bytes.chunks_mut(PIECE).for_each(|piece| root.broadcast_into(piece));
        }
    }

    /// Collective. Gives every rank the value that the root has, and the others lack.
    pub fn broadcast_value<T: Serialize + DeserializeOwned>(self, value: Option<T>) -> T {
        let mut bytes = value.as_ref().filter(|_| self.size > 1).map_or_else(Vec::new, encode);
        self.broadcast(0, &mut bytes);
        value.unwrap_or_else(|| decode(&bytes))
    }

    /// Collective. The lists of all ranks, one after the other.
    pub fn concatenate<T: Serialize + DeserializeOwned>(self, own: Vec<T>) -> Vec<T> {
        if self.size == 1 {
            return own;
        }
        let (world, bytes, mut lengths) = (SimpleCommunicator::world(), encode(&own), vec![0u64; self.size]);
        world.all_gather_into(&(bytes.len() as u64), &mut lengths[..]);
        if lengths.iter().sum::<u64>() > PIECE as u64 {
            let list_of = |rank: usize| {
                let mut bytes = if rank == self.rank { bytes.clone() } else { Vec::new() };
                self.broadcast(rank, &mut bytes);
                decode::<Vec<T>>(&bytes)
            };
            return (0..self.size).flat_map(list_of).collect();
        }
        let counts: Vec<Count> = lengths.iter().map(|&length| length as Count).collect();
        let mut all = vec![0u8; counts.iter().sum::<Count>() as usize];
        world.all_gather_varcount_into(&bytes[..], &mut PartitionMut::new(&mut all[..], &counts[..], starts(&counts)));
        starts(&counts).into_iter().flat_map(|start| decode::<Vec<T>>(&all[start as usize..])).collect()
    }

    /// Collective. Gives each rank the value that `make` returns for it on the root, which holds one at a time. On the
    /// other ranks it is not called.
    pub fn scatter<T: Serialize + DeserializeOwned>(self, mut make: impl FnMut(usize) -> Option<T>) -> T {
        if !self.is_root() {
            let world = SimpleCommunicator::world();
            let mut bytes = vec![0; world.process_at_rank(0).receive::<u64>().0 as usize];
            bytes.chunks_mut(PIECE).for_each(|piece| _ = world.process_at_rank(0).receive_into(piece));
            return decode(&bytes);
        }
        let mut make = |rank| make(rank).expect("the root has what it scatters");
        for rank in 1..self.size {
            let (bytes, world) = (encode(&make(rank)), SimpleCommunicator::world());
            world.process_at_rank(rank as Count).send(&(bytes.len() as u64));
            bytes.chunks(PIECE).for_each(|piece| world.process_at_rank(rank as Count).send(piece));
        }
        make(0)
    }

    /// Collective. If any rank has an error, every rank returns that of the lowest such rank.
    pub fn agree<T>(self, result: Result<T>) -> Result<T> {
        let from_last = self.max_of(if result.is_err() { (self.size - self.rank) as f64 } else { 0.0 });
        if from_last == 0.0 {
            return result;
        }
        let mut bytes = result.err().map_or_else(Vec::new, |error| {
            [&[u8::from(error.kind() == crate::ErrorKind::Input)], error.to_string().as_bytes()].concat()
        });
        self.broadcast(self.size - from_last as usize, &mut bytes);
        let message = String::from_utf8_lossy(&bytes[1..]);
        Err(if bytes[0] == 1 { Error::input(message) } else { Error::run(message) })
    }

    /// Collective. The same for a file that every rank has tried to use. If only some have failed, the error names a node.
    pub fn agree_on_file<T>(self, result: Result<T>) -> Result<T> {
        let failures = self.sum_of(f64::from(result.is_err())) as usize;
        self.agree(result.map_err(|error| match failures < self.size {
            true => Error::input(format!(
                "on node {} (rank {}), {error}. That failed on {failures} of {} ranks, so use a file system that every node sees",
                node_name(), self.rank, self.size
            )),
            false => error,
        }))
    }

    /// Collective. Runs `work` on the root alone, and tells every rank whether it failed.
    pub fn on_root<T>(self, work: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
        self.agree(self.is_root().then(work).transpose())
    }

    /// Collective. Sends `outgoing[r]` to rank r, and returns what each rank sent here.
    pub fn exchange<T: Equivalence + Copy + Default>(self, outgoing: Vec<Vec<T>>) -> Vec<Vec<T>> {
        if self.size == 1 {
            return outgoing;
        }
        let world = SimpleCommunicator::world();
        let sent: Vec<Count> = outgoing.iter().map(|part| part.len() as Count).collect();
        let mut received = vec![0; self.size];
        world.all_to_all_into(&sent[..], &mut received[..]);
        let flat = outgoing.concat();
        drop(outgoing);
        let mut incoming = vec![T::default(); received.iter().sum::<Count>() as usize];
        world.all_to_all_varcount_into(
            &Partition::new(&flat[..], &sent[..], starts(&sent)),
            &mut PartitionMut::new(&mut incoming[..], &received[..], starts(&received)),
        );
        let parts = starts(&received).into_iter().zip(received);
        parts.map(|(start, count)| incoming[start as usize..][..count as usize].to_vec()).collect()
    }

    /// Collective. The sums of some counts over the ranks of this node.
    pub(super) fn sum_on_node(self, counts: &[u32]) -> Vec<u32> {
        let mut sums = counts.to_vec();
        if self.size > 1 {
            SimpleCommunicator::world().split_shared(0).all_reduce_into(counts, &mut sums[..], SystemOperation::sum());
        }
        sums
    }

    /// Collective. This rank's node.
    pub fn on_node(self) -> Node {
        static NODE: OnceLock<Node> = OnceLock::new();
        if self.size == 1 {
            return Node { size: 1, is_led_here: true };
        }
        *NODE.get_or_init(|| {
            let shared = SimpleCommunicator::world().split_shared(0);
            Node { size: shared.size() as usize, is_led_here: shared.rank() == 0 }
        })
    }
}
