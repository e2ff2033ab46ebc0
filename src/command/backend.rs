//! What a session needs from whatever runs its statements: this process, or a Spark cluster.

use std::path::PathBuf;
use std::sync::Arc;

use super::Outcome;
use crate::catalog::{Constant, NativeFunction};
use crate::context::Context;
use crate::error::Result;
use crate::formats::Options;
use crate::settings::Settings;
use crate::syntax::command::{Command, CreateTable};
use crate::table::Table;
use crate::tree;
use crate::tune::Recorder;
use crate::types::Field;

/// Holds one session's settings and names, and runs its statements. Many threads may call it at once.
pub trait Backend: Send + Sync {
    /// Runs a command to its end, or readies a query to deliver its rows.
    fn run(&self, request: Request, invocation: &Invocation) -> Result<Outcome>;

    /// Changes a setting. Returns a note if that has no effect.
    fn set(&self, key: &str, value: &str) -> Result<Option<String>>;

    fn get(&self, key: &str) -> Option<String>;

    /// The settings for the work that is done in this process.
    fn local_settings(&self) -> Settings;

    fn current_database(&self, invocation: &Invocation) -> String;

    /// The temporary views, and the tables and views of the current database that can be read.
    fn relations(&self, invocation: &Invocation) -> Vec<RelationSummary>;

    /// The server's address, if there is one.
    fn address(&self) -> Option<&str> {
        None
    }

    /// The settings and names, if they are kept in this process.
    #[cfg(feature = "server")]
    fn state(&self) -> Option<&Arc<super::SessionState>> {
        None
    }

    /// Frees what a server holds for the session.
    fn disconnect(&self) {}
}

pub enum Request {
    /// Text is not parsed on the way, since a server may know more syntax than skiff does.
    Sql(Arc<str>),
    /// As `Sql`, but a query's rows replace a Parquet file on this machine.
    SqlToParquet(Arc<str>, PathBuf),
    Command(Box<Command>),
    Frame(tree::Relation, FrameAction),
    /// Adds the query's rows to the table by column name, or creates the table if there is none.
    AppendOrCreate(Box<CreateTable>, tree::Relation),
    /// Makes a temporary view of files, whose format is detected.
    RegisterPath {
        name: String,
        path: PathBuf,
        options: Options,
    },
    RegisterTable {
        name: String,
        table: Arc<dyn Table>,
    },
    RegisterFunction {
        name: String,
        function: NativeFunction,
    },
}

/// What is done with a frame's query.
pub enum FrameAction {
    Run,
    Explain,
    /// Gives a result with its columns, and no rows.
    Columns,
    /// Makes or replaces the temporary view of this name.
    CreateView(String),
    /// Makes a temporary view of this name, whose rows are cached when they are first read.
    CacheAs(String),
    /// Frees the cache of the view that `CacheAs` made.
    Uncache(String),
}

/// What is fixed when a statement starts.
pub struct Invocation {
    pub settings: Settings,
    pub context: Arc<Context>,
    pub recorder: Recorder,
    pub parameters: Arc<Parameters>,
}

/// The values of a statement's `?` and `:name`.
#[derive(Default)]
pub struct Parameters {
    pub positional: Vec<Constant>,
    pub named: Vec<(String, Constant)>,
}

pub struct RelationSummary {
    pub name: String,
    pub is_temporary: bool,
    pub fields: Vec<Field>,
}
