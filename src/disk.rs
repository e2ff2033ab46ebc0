//! Positioned reads, which the standard library spells differently on each system.

use std::fs::File;
use std::io;

/// Fills `buffer` from `offset` on. Threads may share the handle.
#[cfg(unix)]
pub fn read_exact_at(handle: &File, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(handle, buffer, offset)
}

#[cfg(windows)]
pub fn read_exact_at(handle: &File, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
    let mut filled = 0;
    while filled < buffer.len() {
        match std::os::windows::fs::FileExt::seek_read(handle, &mut buffer[filled..], offset + filled as u64)?
        {
            0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            count => filled += count,
        }
    }
    Ok(())
}
