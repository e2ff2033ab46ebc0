//! How a row of a table is told from all others, and sets of a file's rows.

/// Where a row lies. It means something only within one version of the table.
#[derive(Debug, Clone, Copy)]
pub struct RowId {
    /// The position in the version's list of files.
    pub file: usize,
    pub row: u32,
}

impl RowId {
    /// The form that it has in a column. The rows of a file have consecutive numbers.
    pub fn pack(self) -> i64 {
        (self.file as i64) << u32::BITS | i64::from(self.row)
    }

    pub fn unpack(packed: i64) -> Self {
        Self { file: (packed >> u32::BITS) as usize, row: packed as u32 }
    }
}

/// Some rows of one file, as a bit for each.
#[derive(Debug, Clone, Default)]
pub struct RowSet(Vec<u64>);

impl RowSet {
    /// Returns whether the row is new to the set.
    pub fn insert(&mut self, row: u32) -> bool {
        let word = (row / u64::BITS) as usize;
        if word >= self.0.len() {
            self.0.resize(word + 1, 0);
        }
        let is_new = !self.contains(row);
        self.0[word] |= 1 << (row % u64::BITS);
        is_new
    }

    pub fn contains(&self, row: u32) -> bool {
        self.0.get((row / u64::BITS) as usize).is_some_and(|word| word >> (row % u64::BITS) & 1 == 1)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}
