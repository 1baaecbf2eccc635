//! The binary's allocator: mimalloc, but for the sizes on which it wastes memory.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ops::RangeInclusive;

use mimalloc::MiMalloc;

/// mimalloc gives each size in this range a page of 4 MiB for each thread. After some edits those pages are cut from
/// used memory, so one block keeps all of its page resident.
const WASTEFUL: RangeInclusive<usize> = 64 << 10..=512 << 10;

pub struct Allocator;

fn is_wasteful(size: usize) -> bool {
    WASTEFUL.contains(&size)
}

// SAFETY: the size of a block alone says which allocator owns it, and callers always give the size that they asked for.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        unsafe { if is_wasteful(layout.size()) { System.alloc(layout) } else { MiMalloc.alloc(layout) } }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        unsafe { if is_wasteful(layout.size()) { System.alloc_zeroed(layout) } else { MiMalloc.alloc_zeroed(layout) } }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe {
            if is_wasteful(layout.size()) { System.dealloc(block, layout) } else { MiMalloc.dealloc(block, layout) }
        }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        unsafe {
            match (is_wasteful(layout.size()), is_wasteful(size)) {
                (false, false) => MiMalloc.realloc(block, layout, size),
                (true, true) => System.realloc(block, layout, size),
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
    use super::WASTEFUL;

    #[test]
    fn a_block_keeps_its_bytes_as_it_moves_between_the_allocators() {
        let (low, high) = (*WASTEFUL.start(), *WASTEFUL.end());
        let sizes = [1, low - 1, low, high, high + 1];
        for (from, to) in sizes.into_iter().flat_map(|from| sizes.map(|to| (from, to))) {
            let pattern = || (0..=250u8).cycle();
            let mut block: Vec<u8> = pattern().take(from).collect();
            block.reserve_exact(to.saturating_sub(from));
            block.resize(to, 0);
            block.shrink_to_fit();
            assert!(block.iter().copied().take(from).eq(pattern().take(from.min(to))), "from {from} to {to}");
        }
    }
}
