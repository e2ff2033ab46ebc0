//! The command line of `skiff submit`, which is that of `spark-submit`.

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use clap::{Arg, ArgAction, CommandFactory, FromArgMatches, Parser, ValueHint};

use crate::shell::arguments::{Assignment, CLUSTER_FLAGS};

const NAME: &str = "submit";

const EXAMPLES: &str = "\
Examples:
  skiff submit job.py input/ output/                 Run a PySpark script here
  skiff submit --profile page.html job.py            See where each action's time went
  skiff submit --remote sc://host:15002 job.py       Run it on a Spark cluster

The script runs in $PYSPARK_PYTHON, or else python3, which needs pyspark or pyspark-client 4.
spark-submit's cluster flags, such as --executor-memory, are accepted and have no effect.";

/// Runs a PySpark script, in place of spark-submit.
#[derive(Debug, Parser)]
#[command(name = "skiff submit", bin_name = "skiff submit", version, after_help = EXAMPLES)]
#[command(args_override_self = true)]
pub struct Arguments {
    /// The Python script, and the arguments that it gets
    #[arg(value_names = ["SCRIPT", "ARGS"], required = true, num_args = 1.., trailing_var_arg = true)]
    #[arg(value_hint = ValueHint::CommandWithArguments)]
    pub command: Vec<OsString>,

    /// Change a setting, unless the script sets it too
    #[arg(short, long, value_name = "KEY=VALUE")]
    pub conf: Vec<Assignment>,
    /// Read settings from a file like spark-defaults.conf
    #[arg(long, value_name = "FILE")]
    pub properties_file: Option<PathBuf>,
    /// Of these, -Duser.timezone sets the default time zone
    #[arg(long, value_name = "OPTIONS", allow_hyphen_values = true)]
    pub driver_java_options: Option<String>,
    /// The application's name
    #[arg(long)]
    pub name: Option<String>,
    /// Modules and .zip files that the script can import, between commas
    #[arg(long, value_name = "FILES", value_delimiter = ',')]
    pub py_files: Vec<String>,
    /// Files that SparkFiles.get finds by name, between commas
    #[arg(long, value_name = "FILES", value_delimiter = ',')]
    pub files: Vec<String>,

    /// local[N] sets the threads
    #[arg(long, value_name = "URL")]
    pub master: Option<String>,
    /// Threads for each action [default: all cores]
    #[arg(long, value_name = "N")]
    pub threads: Option<NonZeroUsize>,
    /// Memory to use before spilling to disk, such as 256MB [default: 75% of the machine's]
    #[arg(long, value_name = "SIZE")]
    pub memory_limit: Option<String>,
    /// Write where each action's time went to FILE: .html or .json
    #[arg(long, value_name = "FILE")]
    pub profile: Option<String>,
    /// Run on Spark, at sc://HOST:PORT, or `local` [default: $SPARK_REMOTE]
    #[arg(long, value_name = "URL")]
    pub remote: Option<String>,

    #[arg(skip)]
    pub cluster_flags: Vec<&'static str>,
}

impl Arguments {
    /// `None` if the command line is not for `skiff submit`. Exits if it is wrong or asks for help.
    pub fn from_environment() -> Option<Self> {
        let words: Vec<OsString> = std::env::args_os().skip(1).collect();
        if words.first()? != NAME || names_a_table(&words) {
            return None;
        }
        let own = Self::command();
        let is_own = |name: &&str| own.get_arguments().any(|argument| argument.get_long() == Some(name));
        let unused: Vec<&str> = CLUSTER_FLAGS.into_iter().filter(|name| !is_own(name)).collect();
        let with_value = |name| Arg::new(name).long(name).hide(true).allow_hyphen_values(true);
        let switch = |name| Arg::new(name).long(name).hide(true).action(ArgAction::SetTrue);
        let matches = own
            .args(unused.iter().copied().map(with_value))
            .args([switch("supervise"), switch("load-spark-defaults"), switch("verbose").short('v')])
            .get_matches_from(words);
        let mut arguments = Self::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
        arguments.cluster_flags = unused.into_iter().filter(|name| matches.contains_id(name)).collect();
        Some(arguments)
    }
}

/// Whether `submit` is a file or folder to query: there is one, and no script comes before -e or -f.
fn names_a_table(words: &[OsString]) -> bool {
    let words = words.iter().map(|word| word.to_string_lossy());
    let mut before_sql = words.take_while(|word| !word.starts_with("-e") && !word.starts_with("-f"));
    Path::new(NAME).exists() && !before_sql.any(|word| word.ends_with(".py"))
}
