//! Writes tables as files, all or nothing.
