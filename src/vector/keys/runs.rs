//! Rows, listed key by key.

/// A *run* is the rows of one key, in their order.
pub struct Runs {
    /// Where each run starts in `rows`, and where the last ends.
    pub starts: Vec<u32>,
    pub rows: Vec<u32>,
}

impl Runs {
    /// Sorts by counting. `ids[n]` is the key, below `key_count`, of the row `row_at(n)`.
    pub fn new(ids: &[u32], key_count: usize, row_at: impl Fn(usize) -> u32) -> Self {
        let mut starts = vec![0u32; key_count + 1];
        ids.iter().for_each(|&id| starts[id as usize] += 1);
        (1..starts.len()).for_each(|run| starts[run] += starts[run - 1]);
        let mut rows = vec![0; ids.len()];
        for (position, &id) in ids.iter().enumerate().rev() {
            starts[id as usize] -= 1;
            rows[starts[id as usize] as usize] = row_at(position);
        }
        Self { starts, rows }
    }

    /// The runs of each part in turn.
    pub fn concat(parts: &[Self]) -> Self {
        let mut starts = Vec::with_capacity(parts.iter().map(|part| part.starts.len()).sum());
        let mut rows = Vec::with_capacity(parts.iter().map(|part| part.rows.len()).sum());
        starts.push(0);
        for part in parts {
            let earlier_rows = rows.len() as u32;
            starts.extend(part.starts[1..].iter().map(|start| earlier_rows + start));
            rows.extend_from_slice(&part.rows);
        }
        Self { starts, rows }
    }
}
