//! The command's allocator on Linux with glibc: mimalloc for small blocks, and glibc for large ones.
//!
//! mimalloc keeps freed memory for blocks of the same size class, and a query's large blocks are of
//! every size. glibc merges neighbours and unmaps the largest, which halves the peak on TPC-H at the
//! same speed, and keeps a process that spills close to its limit. The last few huge blocks to be freed
//! are kept for reuse, since a scan of large pages would otherwise spend a fifth of its time on page faults.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::{Mutex, MutexGuard, PoisonError};

use mimalloc::MiMalloc;

/// Just over a batch's column of 64-bit values, so that the commonest blocks take no lock.
const LARGE_BYTES: usize = 80 << 10;
/// Just over a huge page. From here on a block is mapped by itself, and asks for such pages.
const HUGE_BYTES: usize = (2 << 20) + (128 << 10);
/// How much free memory a heap may keep at its end.
const KEPT_BYTES: usize = 32 << 20;
/// Fewer heaps waste less, and more make threads wait less.
const THREADS_PER_HEAP: usize = 4;
const PAGE_BYTES: usize = 4096;
/// How much the spare huge blocks may hold together.
const SPARE_BYTES: usize = 40 << 20;
/// Resizing a block that is aligned to more would copy it.
const SPARE_ALIGNMENT: usize = 16;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

struct Allocator;

/// Sets up glibc's part. Call it before any thread starts.
pub fn tune() {
    let heaps = std::thread::available_parallelism().map_or(1, usize::from).div_ceil(THREADS_PER_HEAP);
    let options = [
        (libc::M_ARENA_MAX, heaps),
        (libc::M_MMAP_THRESHOLD, HUGE_BYTES),
        (libc::M_TRIM_THRESHOLD, KEPT_BYTES),
    ];
    for (option, value) in options {
        // SAFETY: `mallopt` takes no pointers, and ignores a value that it cannot use.
        unsafe { libc::mallopt(option, value as libc::c_int) };
    }
}

fn is_large(size: usize) -> bool {
    size >= LARGE_BYTES
}

fn with_huge_pages(block: *mut u8, size: usize) -> *mut u8 {
    if size >= HUGE_BYTES && !block.is_null() {
        let lead = block.addr() % PAGE_BYTES;
        // SAFETY: this advice changes no contents, and the kernel refuses a range that it cannot apply to.
        unsafe { libc::madvise(block.wrapping_sub(lead).cast(), lead + size, libc::MADV_HUGEPAGE) };
    }
    block
}

/// A huge block of the system's that nothing refers to.
struct Spare {
    block: *mut u8,
    layout: Layout,
}

// SAFETY: a spare block belongs to no thread.
unsafe impl Send for Spare {}

/// The oldest first, with no gaps.
type Spares = [Option<Spare>; SPARE_BYTES / HUGE_BYTES + 1];

fn spares() -> MutexGuard<'static, Spares> {
    static SPARES: Mutex<Spares> = Mutex::new([const { None }; _]);
    SPARES.lock().unwrap_or_else(PoisonError::into_inner)
}

fn may_be_spare(layout: Layout) -> bool {
    (HUGE_BYTES..=SPARE_BYTES).contains(&layout.size()) && layout.align() <= SPARE_ALIGNMENT
}

fn bytes_of(spares: &Spares) -> usize {
    spares.iter().flatten().map(|spare| spare.layout.size()).sum()
}

fn remove(spares: &mut Spares, position: usize) -> Option<Spare> {
    spares[position..].rotate_left(1);
    spares[spares.len() - 1].take()
}

impl Spare {
    /// Keeps this block, and frees the oldest ones to make room.
    fn keep(self) {
        let mut spares = spares();
        while bytes_of(&spares) + self.layout.size() > SPARE_BYTES
            && let Some(oldest) = remove(&mut spares, 0)
        {
            // SAFETY: the system made the block with this layout, and it is no longer listed.
            unsafe { System.dealloc(oldest.block, oldest.layout) };
        }
        let count = spares.iter().flatten().count();
        spares[count] = Some(self);
    }

    /// A block for `layout`, made from the spare that is nearest in size if that is within a factor of two.
    fn reuse(layout: Layout) -> Option<*mut u8> {
        let spare = {
            let mut spares = may_be_spare(layout).then(spares)?;
            let sizes = spares.iter().flatten().map(|spare| spare.layout).enumerate();
            let near = sizes.filter(|(_, own)| {
                own.align() == layout.align() && (layout.size() / 2..=2 * layout.size()).contains(&own.size())
            });
            let (position, _) = near.min_by_key(|(_, own)| own.size().abs_diff(layout.size()))?;
            remove(&mut spares, position)?
        };
        // SAFETY: the system made the block with this layout, whose alignment is the one wanted.
        let block = unsafe { System.realloc(spare.block, spare.layout, layout.size()) };
        if block.is_null() {
            spare.keep();
            return None;
        }
        Some(with_huge_pages(block, layout.size()))
    }
}

// SAFETY: a block's size alone says which allocator owns it, and callers give the size with every call.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        unsafe {
            match is_large(layout.size()) {
                true if let Some(block) = Spare::reuse(layout) => block,
                true => with_huge_pages(System.alloc(layout), layout.size()),
                false => MiMalloc.alloc(layout),
            }
        }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        unsafe {
            match is_large(layout.size()) {
                true if let Some(block) = Spare::reuse(layout) => {
                    block.write_bytes(0, layout.size());
                    block
                }
                true => with_huge_pages(System.alloc_zeroed(layout), layout.size()),
                false => MiMalloc.alloc_zeroed(layout),
            }
        }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the block goes back to the allocator that made it.
        unsafe {
            match is_large(layout.size()) {
                true if may_be_spare(layout) => Spare { block, layout }.keep(),
                true => System.dealloc(block, layout),
                false => MiMalloc.dealloc(block, layout),
            }
        }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises that `size` makes a valid layout. A block that changes owners is
        // copied to a new one, as far as both reach, and is freed only if that one exists.
        unsafe {
            match (is_large(layout.size()), is_large(size)) {
                (false, false) => MiMalloc.realloc(block, layout, size),
                (true, true) => with_huge_pages(System.realloc(block, layout, size), size),
                _ => {
                    let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
                    if !moved.is_null() {
                        moved.copy_from_nonoverlapping(block, size.min(layout.size()));
                        self.dealloc(block, layout);
                    }
                    moved
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spare_blocks_come_back_zeroed_and_are_never_shared() {
        let mut random = fastrand::Rng::with_seed(2);
        let mut live: Vec<Vec<u8>> = Vec::new();
        for mark in 1..=60 {
            let mut block = vec![0u8; random.usize(HUGE_BYTES..6 * HUGE_BYTES)];
            assert_eq!(memchr::memchr_iter(0, &block).count(), block.len());
            block.fill(mark);
            live.push(block);
            while live.len() > random.usize(..12) {
                let block = live.swap_remove(random.usize(..live.len()));
                assert_eq!(memchr::memchr_iter(block[0], &block).count(), block.len());
            }
            let held = bytes_of(&spares());
            assert!(held <= SPARE_BYTES);
        }
    }

    /// This is the test binary's allocator too, so vectors exercise it.
    #[test]
    fn a_block_keeps_its_contents_between_any_two_sizes() {
        let sizes = [1, 1000, LARGE_BYTES - 1, LARGE_BYTES, HUGE_BYTES - 1, HUGE_BYTES, 2 * HUGE_BYTES];
        let mut pattern = vec![0; 2 * HUGE_BYTES];
        fastrand::Rng::with_seed(1).fill(&mut pattern);
        for (from, to) in sizes.into_iter().flat_map(|from| sizes.map(|to| (from, to))) {
            let mut block = vec![0u8; from];
            assert_eq!(memchr::memchr_iter(0, &block).count(), from);
            block.copy_from_slice(&pattern[..from]);
            block.truncate(to);
            block.shrink_to_fit();
            block.reserve_exact(to - block.len());
            block.extend_from_slice(&pattern[block.len()..to]);
            assert_eq!(block.capacity(), to);
            assert!(block == pattern[..to], "from {from} to {to}");
        }
    }
}
