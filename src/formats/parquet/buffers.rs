//! Buffers that each thread uses again, since a new one has to be zeroed before a file is read into it.

use std::cell::RefCell;

const MAX_SPARES: usize = 8;
const MAX_SPARE_BYTES: usize = 1 << 20;

thread_local! {
    static SPARES: RefCell<Vec<Vec<u8>>> = const { RefCell::new(Vec::new()) };
}

/// Bytes of any content. Once dropped, they serve a later read on that thread.
pub struct ReadBuffer {
    bytes: Vec<u8>,
    length: usize,
}

impl ReadBuffer {
    pub fn new(length: usize) -> Self {
        // A page can live on in a query's rows, so it must not pin much more than its own size.
        let fits = |spare: &Vec<u8>| (length..=2 * length).contains(&spare.len());
        let spare =
            SPARES.with_borrow_mut(|spares| spares.iter().rposition(fits).map(|last| spares.remove(last)));
        // The margin lets it serve the next page too, which is about as long.
        Self { bytes: spare.unwrap_or_else(|| vec![0; length + length.min(MAX_SPARE_BYTES) / 16]), length }
    }
}

impl AsRef<[u8]> for ReadBuffer {
    fn as_ref(&self) -> &[u8] {
        &self.bytes[..self.length]
    }
}

impl AsMut<[u8]> for ReadBuffer {
    fn as_mut(&mut self) -> &mut [u8] {
        &mut self.bytes[..self.length]
    }
}

impl Drop for ReadBuffer {
    fn drop(&mut self) {
        if self.bytes.len() <= MAX_SPARE_BYTES {
            // A thread that is ending has no spares any more.
            let _ = SPARES.try_with(|spares| {
                let mut spares = spares.borrow_mut();
                if spares.len() == MAX_SPARES {
                    spares.remove(0);
                }
                spares.push(std::mem::take(&mut self.bytes));
            });
        }
    }
}
