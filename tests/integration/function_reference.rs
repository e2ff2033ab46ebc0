//! Runs every function's example, and keeps docs/functions.md current.
