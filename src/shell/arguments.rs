//! The command line: skiff's own flags, and those of `spark-sql`.

use std::ffi::OsString;
use std::io::{IsTerminal, Write};
use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{Arg, ArgAction, ArgMatches, Command, CommandFactory, FromArgMatches, Parser, ValueHint};

use super::output::{Format, RowLimit};
use super::paths;

const EXAMPLES: &str = "\
Examples:
  skiff --tables sample-data                    Open the prompt on every table in a folder
  skiff t=logs/ -e 'SELECT count(*) FROM t'     Name a folder of files and query it
  skiff -f job.sql -d day=2025-01-31            Run a script, with a value for ${day}
  skiff a.csv -e 'TABLE a' -o a.parquet         Convert a file
  cat a.csv | skiff -e 'SUMMARIZE stdin'        Query what is piped in
  skiff --remote sc://host:15002 -f job.sql     Run a script on a Spark cluster
  skiff submit job.py                           Run a PySpark script; see skiff submit --help
  skiff serve                                   Serve Spark Connect clients; see skiff serve --help

spark-sql's cluster flags, such as --name and --executor-memory, are accepted and have no effect.";

/// Flags that describe a cluster or a JVM. Each takes a value.
pub const CLUSTER_FLAGS: [&str; 20] = [
    "archives",
    "deploy-mode",
    "driver-class-path",
    "driver-cores",
    "driver-library-path",
    "driver-memory",
    "exclude-packages",
    "executor-cores",
    "executor-memory",
    "files",
    "jars",
    "keytab",
    "name",
    "num-executors",
    "packages",
    "principal",
    "proxy-user",
    "queue",
    "repositories",
    "total-executor-cores",
];

/// Hive's flags, which `spark-sql` also takes with one dash.
const HIVE_FLAGS: [&str; 4] = ["-database", "-define", "-hiveconf", "-hivevar"];

/// Runs Spark SQL and PySpark on one machine.
#[derive(Debug, Parser)]
#[command(name = "skiff", version, after_help = EXAMPLES, args_override_self = true)]
pub struct Arguments {
    /// Files or table folders, each a view under its own name or NAME
    #[arg(value_name = "[NAME=]PATH", value_hint = ValueHint::AnyPath)]
    pub paths: Vec<String>,
    /// Make a view of every file and table folder in DIR
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub tables: Vec<PathBuf>,
    /// Read those files with this option, such as sep=';' or mode=DROPMALFORMED
    #[arg(long = "option", value_name = "KEY=VALUE")]
    pub options: Vec<Assignment>,

    /// Run these statements and exit
    #[arg(short = 'e', value_name = "SQL", allow_hyphen_values = true, help_heading = "Scripts")]
    execute: Vec<String>,
    /// Run this script and exit
    #[arg(short = 'f', value_name = "FILE", help_heading = "Scripts")]
    file: Vec<PathBuf>,
    /// Run this script first
    #[arg(short = 'i', value_name = "FILE", help_heading = "Scripts")]
    pub init: Vec<PathBuf>,
    /// Give ${KEY} a value
    #[arg(short, long, visible_alias = "hivevar", value_name = "KEY=VALUE", help_heading = "Scripts")]
    pub define: Vec<Assignment>,
    /// Go on after a statement fails; the exit status is still 1
    #[arg(long, help_heading = "Scripts")]
    pub continue_on_error: bool,
    /// Bind every statement and report all errors, but run no query and write nothing
    #[arg(long, help_heading = "Scripts", conflicts_with_all = ["check_with", "output", "profile"])]
    pub dry_run: bool,

    /// How to print results [default: table on a terminal, else tsv]
    #[arg(long, ignore_case = true, help_heading = "Output")]
    pub format: Option<Format>,
    /// Write results to FILE: .csv, .tsv, .json, .jsonl, .md, .txt, .arrow or .parquet; .gz, .bz2 or .zst may follow
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    pub output: Option<PathBuf>,
    /// Rows that table, vertical and show print: a number, or `all`
    #[arg(long, value_name = "N", help_heading = "Output")]
    pub max_rows: Option<RowLimit>,
    /// Leave CSV text as it is, even if a spreadsheet would run it as a formula
    #[arg(long, help_heading = "Output")]
    pub raw_csv: bool,
    /// Write where each query's time went to FILE: .html or .json
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub profile: Option<PathBuf>,
    /// Print no times or notes
    #[arg(short = 'S', long, help_heading = "Output")]
    pub silent: bool,
    /// Print each statement before its result, and say if it runs on Spark
    #[arg(short, long, help_heading = "Output")]
    pub verbose: bool,

    /// Change a setting, as SET does
    #[arg(short, long, value_name = "KEY=VALUE", help_heading = "Settings")]
    pub conf: Vec<Assignment>,
    /// Like --conf, which overrides it
    #[arg(long, value_name = "KEY=VALUE", help_heading = "Settings")]
    pub hiveconf: Vec<Assignment>,
    /// Read settings from a file like spark-defaults.conf
    #[arg(long, value_name = "FILE", help_heading = "Settings")]
    pub properties_file: Option<PathBuf>,
    /// Of these, -Duser.timezone sets the default time zone
    #[arg(long, value_name = "OPTIONS", allow_hyphen_values = true, help_heading = "Settings")]
    pub driver_java_options: Option<String>,
    /// Start in this database
    #[arg(long, value_name = "NAME", help_heading = "Settings")]
    pub database: Option<String>,
    /// Threads for each statement [default: all cores]
    #[arg(long, value_name = "N", help_heading = "Settings")]
    pub threads: Option<NonZeroUsize>,
    /// Memory to use before spilling to disk, such as 256MB [default: 75% of the machine's]
    #[arg(long, value_name = "SIZE", help_heading = "Settings")]
    pub memory_limit: Option<String>,
    /// local[N] sets the threads
    #[arg(long, value_name = "URL", help_heading = "Settings")]
    pub master: Option<String>,

    /// Run statements on Spark, at sc://HOST:PORT, or `local` [default: $SPARK_REMOTE]
    #[arg(long, value_name = "URL", help_heading = "Spark Connect")]
    pub remote: Option<String>,
    /// Run a script both here and on Spark, with its writes in scratch folders, and report any difference
    #[arg(long, value_name = "URL", help_heading = "Spark Connect")]
    #[arg(conflicts_with_all = ["remote", "output", "format", "profile"])]
    pub check_with: Option<String>,

    /// Print a completion script for this shell
    #[arg(long, value_name = "SHELL")]
    pub completions: Option<clap_complete::Shell>,

    /// Every `-e` and `-f`, in the order given.
    #[arg(skip)]
    pub inputs: Vec<Input>,
    #[arg(skip)]
    pub cluster_flags: Vec<&'static str>,
}

#[derive(Debug)]
pub enum Input {
    Text(String),
    File(PathBuf),
}

#[derive(Debug, Clone)]
pub struct Assignment {
    pub key: String,
    pub value: String,
}

impl Assignment {
    pub fn as_pair(&self) -> (&str, &str) {
        (&self.key, &self.value)
    }
}

impl std::str::FromStr for Assignment {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (key, value) = text.split_once('=').ok_or("expected KEY=VALUE")?;
        Ok(Self { key: key.trim().to_owned(), value: value.to_owned() })
    }
}

impl Arguments {
    /// Exits with a message if the command line is wrong or asks for help.
    pub fn from_environment() -> Self {
        Self::from_matches(&Self::full_command().get_matches_from(std::env::args_os().map(with_two_dashes)))
    }

    /// With the flags that the help leaves out.
    pub fn full_command() -> Command {
        let cluster_flag = |name| Arg::new(name).long(name).hide(true).allow_hyphen_values(true);
        Self::command()
            .args(CLUSTER_FLAGS.map(cluster_flag))
            .arg(Arg::new("spark-help").short('H').hide(true).action(ArgAction::Help))
    }

    pub fn from_matches(matches: &ArgMatches) -> Self {
        let mut arguments = Self::from_arg_matches(matches).unwrap_or_else(|error| error.exit());
        arguments.cluster_flags =
            CLUSTER_FLAGS.into_iter().filter(|name| matches.contains_id(name)).collect();
        arguments.expand_home();
        arguments.order_inputs(matches);
        arguments
    }

    /// The user's shell leaves `~` alone in quotes, and in `--output=~/a.csv`.
    fn expand_home(&mut self) {
        let lists = [&mut self.tables, &mut self.file, &mut self.init];
        let single = [&mut self.output, &mut self.profile, &mut self.properties_file];
        for path in lists.into_iter().flatten().chain(single.into_iter().flatten()) {
            *path = paths::in_home(path);
        }
    }

    /// Whether statements will come from a person at the prompt.
    pub fn opens_prompt(&self) -> bool {
        self.inputs.is_empty() && self.check_with.is_none() && std::io::stdin().is_terminal()
    }

    fn order_inputs(&mut self, matches: &ArgMatches) {
        let places = |id| matches.indices_of(id).into_iter().flatten();
        let texts = places("execute").zip(self.execute.drain(..).map(Input::Text));
        let files = places("file").zip(self.file.drain(..).map(Input::File));
        let mut inputs: Vec<_> = texts.chain(files).collect();
        inputs.sort_by_key(|(place, _)| *place);
        self.inputs = inputs.into_iter().map(|(_, input)| input).collect();
    }
}

fn with_two_dashes(argument: OsString) -> OsString {
    match HIVE_FLAGS.iter().find(|&&flag| argument == flag) {
        Some(flag) => format!("-{flag}").into(),
        None => argument,
    }
}

pub fn print_completions(shell: clap_complete::Shell) {
    let mut command: Command = Arguments::command();
    // The generator panics if it cannot write, as when its reader is `head`.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "skiff", &mut script);
    let _ = std::io::stdout().write_all(&script);
}
