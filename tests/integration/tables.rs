//! Tables that outlive the process.
