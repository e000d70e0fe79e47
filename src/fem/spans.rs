//! Which of the chunks' private sums add to which part of an assembled vector.

/// The entries of the result that one task sums from the chunks.
pub const SPAN: usize = 4096;
/// From this many neighbouring targets on, they are summed without their indices.
const LONG_RUN: usize = 24;

/// Part of the result, and the sums that add to it.
pub struct Span {
    pub start: usize,
    pub sources: Vec<Source>,
}

/// A range of a chunk's targets, and whether they follow each other in the result.
pub struct Source {
    pub chunk: usize,
    pub range: std::ops::Range<usize>,
    pub is_run: bool,
}

impl Span {
    /// Those that cover a vector of `len` entries, for chunks with these targets.
    pub fn all<'a>(len: usize, chunks: impl Iterator<Item = &'a [u32]>) -> Vec<Self> {
        let mut spans: Vec<Span> = (0..len).step_by(SPAN).map(|start| Span { start, sources: vec![] }).collect();
        for (chunk, targets) in chunks.enumerate() {
            let mut first = 0;
            for run in targets.chunk_by(|&a, &b| a + 1 == b && !(b as usize).is_multiple_of(SPAN)) {
                let (sources, is_run) = (&mut spans[run[0] as usize / SPAN].sources, run.len() >= LONG_RUN);
                let range = first..first + run.len();
                first = range.end;
                match sources.last_mut() {
                    Some(last) if last.chunk == chunk && !last.is_run && !is_run => last.range.end = range.end,
                    _ => sources.push(Source { chunk, range, is_run }),
                }
            }
        }
        spans
    }

    /// The bytes of indices that it reads.
    pub fn bytes(&self) -> usize {
        self.sources.iter().filter(|source| !source.is_run).map(|source| 4 * source.range.len()).sum()
    }
}
