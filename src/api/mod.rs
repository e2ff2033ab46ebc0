//! Sessions, results and the statements that are not queries.
