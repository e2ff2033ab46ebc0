//! The one integration-test binary.

#[cfg(feature = "delta")]
mod delta;
mod engine;
mod fast_paths;
mod frames;
mod function_reference;
mod grammar;
mod large_queries;
mod layers;
mod library;
mod parquet_files;
mod printer;
mod random_queries;
#[cfg(feature = "remote")]
mod remote;
mod schemas;
#[cfg(all(feature = "remote", feature = "server"))]
mod server;
#[cfg(feature = "shell")]
mod shell;
mod shuffles;
mod spilling;
mod tables;
mod text_files;
