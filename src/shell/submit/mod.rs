//! `skiff submit`: runs a PySpark script.
//!
//! This process becomes Python, so signals and the exit status need no forwarding. Python then starts
//! `skiff serve` as its child, as `skiff.session()` does.

mod arguments;
#[path = "../../server/python/package.rs"]
mod package;

use std::io;
use std::path::Path;
use std::process::{Command, ExitCode};

pub use arguments::Arguments;

use super::arguments::Assignment;
use super::failure::{Failure, Result};
use super::{connection, startup, terminal};

/// What Python is told. `Job` in python/skiff/_submit.py reads it.
#[derive(serde::Serialize)]
struct Job<'a> {
    settings: Vec<(String, String)>,
    remote: Option<String>,
    server_flags: Vec<String>,
    profiling: bool,
    py_files: &'a [String],
    files: &'a [String],
}

pub fn main(arguments: &Arguments) -> ExitCode {
    run(arguments).unwrap_or_else(|failure| {
        failure.print(None);
        ExitCode::FAILURE
    })
}

fn run(arguments: &Arguments) -> Result<ExitCode> {
    check_script(Path::new(&arguments.command[0]))?;
    let job = Job::new(arguments)?;
    for flag in &arguments.cluster_flags {
        terminal::tell(format!("--{flag} has no effect, as skiff starts no JVM and no cluster"));
    }
    let from_environment = || std::env::var_os("PYSPARK_PYTHON").filter(|path| !path.is_empty());
    let interpreter = job.setting("spark.pyspark.python").map(Into::into).or_else(from_environment);
    let interpreter = interpreter.unwrap_or_else(|| "python3".into());

    let binary = std::env::current_exe().map_err(|error| Failure::reading("skiff's own path", &error))?;
    let mut python = Command::new(&interpreter);
    package::load_into(&mut python, include_str!("bootstrap.py"));
    python.args(&arguments.command);
    python.env("SKIFF_BINARY", binary).env("SKIFF_JOB", serde_json::json!(job).to_string());
    hand_over(python).map_err(|error| {
        Failure::usage(format!("cannot run {}: {error}", interpreter.display()))
            .with_hint("set PYSPARK_PYTHON to a Python that has PySpark")
    })
}

fn check_script(script: &Path) -> Result {
    if script.extension().is_some_and(|extension| extension == "jar" || extension.eq_ignore_ascii_case("r")) {
        let problem = format!("skiff submit runs Python scripts, and {} is not one", script.display());
        return Err(Failure::new("UNSUPPORTED_FEATURE", problem));
    }
    if script.extension().is_some_and(|extension| extension == "sql") {
        let problem = Failure::usage(format!("{} is SQL, not Python", script.display()));
        return Err(problem.with_hint(format!("to run it, use `skiff -f {}`", script.display())));
    }
    script.metadata().map(drop).map_err(|error| Failure::reading(script.display(), &error))
}

impl<'a> Job<'a> {
    fn new(arguments: &'a Arguments) -> Result<Self> {
        let mut job = Self {
            settings: settings(arguments)?,
            remote: None,
            server_flags: server_flags(arguments),
            profiling: arguments.profile.is_some(),
            py_files: &arguments.py_files,
            files: &arguments.files,
        };
        job.remote =
            connection::remote_or_default(arguments.remote.as_deref().or(job.setting("spark.remote")));
        if job.remote.is_some() && job.profiling {
            return Err(connection::profile_is_local());
        }
        Ok(job)
    }

    fn setting(&self, key: &str) -> Option<&str> {
        self.settings.iter().rfind(|(name, _)| name == key).map(|(_, value)| value.as_str())
    }
}

/// What the script's `SparkConf` starts with. A later setting overrides an earlier one.
fn settings(arguments: &Arguments) -> Result<Vec<(String, String)>> {
    let script_name = Path::new(&arguments.command[0]).file_name().unwrap_or_default().to_string_lossy();
    let mut settings = vec![("spark.app.name".to_owned(), script_name.into_owned())];
    let from_file = arguments.properties_file.as_deref().map(startup::read_properties).transpose()?;
    let assignments = from_file.iter().flatten().chain(&arguments.conf);
    settings.extend(assignments.map(|Assignment { key, value }| (key.clone(), value.clone())));
    let from_flags = [
        ("spark.app.name", &arguments.name),
        ("spark.master", &arguments.master),
        ("spark.driver.extraJavaOptions", &arguments.driver_java_options),
    ];
    for (key, value) in from_flags {
        settings.extend(value.clone().map(|value| (key.to_owned(), value)));
    }
    Ok(settings)
}

/// The flags to pass on to `skiff serve`.
fn server_flags(arguments: &Arguments) -> Vec<String> {
    let single = [
        ("properties-file", arguments.properties_file.as_ref().map(|path| path.display().to_string())),
        ("driver-java-options", arguments.driver_java_options.clone()),
        ("master", arguments.master.clone()),
        ("threads", arguments.threads.map(|threads| threads.to_string())),
        ("memory-limit", arguments.memory_limit.clone()),
        ("profile", arguments.profile.clone()),
    ];
    let single = single.into_iter().filter_map(|(flag, value)| Some(format!("--{flag}={}", value?)));
    let settings = arguments.conf.iter().map(|Assignment { key, value }| format!("--conf={key}={value}"));
    single.chain(settings).collect()
}

#[cfg(unix)]
fn hand_over(mut python: Command) -> io::Result<ExitCode> {
    Err(std::os::unix::process::CommandExt::exec(&mut python))
}

#[cfg(not(unix))]
fn hand_over(mut python: Command) -> io::Result<ExitCode> {
    // The console sends Ctrl-C to Python too.
    let _ = ctrlc::set_handler(|| {});
    let code = python.status()?.code().and_then(|code| u8::try_from(code).ok());
    Ok(code.map_or(ExitCode::FAILURE, ExitCode::from))
}
