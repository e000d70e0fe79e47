//! Numbers sorted into buckets by counting, such as the cells at each vertex.

/// All buckets in one array, as in a compressed sparse row matrix.
pub struct Buckets {
    starts: Vec<u32>,
    items: Vec<u32>,
}

impl Buckets {
    /// `pairs` are a bucket below `count` and an item for it. Each bucket keeps its items in the order given.
    pub fn new(count: usize, pairs: impl Iterator<Item = (u32, u32)> + Clone) -> Self {
        let mut starts = vec![0_u32; count + 2];
        pairs.clone().for_each(|(bucket, _)| starts[bucket as usize + 2] += 1);
        (2..starts.len()).for_each(|i| starts[i] += starts[i - 1]);
        let mut items = vec![0; starts[count + 1] as usize];
        // Filling a bucket moves the entry after its own from its start to its end.
        pairs.for_each(|(bucket, item)| {
            let next = &mut starts[bucket as usize + 1];
            items[*next as usize] = item;
            *next += 1;
        });
        starts.pop();
        Self { starts, items }
    }

    fn range(&self, bucket: u32) -> std::ops::Range<usize> {
        self.starts[bucket as usize] as usize..self.starts[bucket as usize + 1] as usize
    }

    pub fn get(&self, bucket: u32) -> &[u32] {
        &self.items[self.range(bucket)]
    }

    pub fn get_mut(&mut self, bucket: u32) -> &mut [u32] {
        let range = self.range(bucket);
        &mut self.items[range]
    }

    /// The items of every bucket in turn.
    pub fn all(&self) -> &[u32] {
        &self.items
    }
}
