//! `skiff serve`: a Spark Connect server whose sessions start as the command line says.

use std::io::Write;
use std::net::{IpAddr, Ipv4Addr};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use clap::{Args, Command, FromArgMatches};
use skiff::{Server, ServerBuilder};

use super::arguments::Arguments;
use super::failure::{Failure, Result};
use super::runner::Shell;
use super::{startup, terminal};

/// Spark's server and its clients read the token from this.
const TOKEN_VARIABLE: &str = "SPARK_CONNECT_AUTHENTICATE_TOKEN";

/// The shell's flags that mean nothing to a server, by their ids.
const SHELL_ONLY: [&str; 11] = [
    "execute",
    "file",
    "continue_on_error",
    "format",
    "output",
    "max_rows",
    "raw_csv",
    "verbose",
    "remote",
    "check_with",
    "completions",
];

#[derive(Args)]
#[command(next_help_heading = "Server")]
struct Options {
    /// The port to listen on; 0 picks a free one
    #[arg(long, value_name = "N", default_value_t = Server::DEFAULT_PORT)]
    port: u16,
    /// The address to listen on; any but loopback needs TLS or --allow-plaintext
    #[arg(long, value_name = "ADDRESS", default_value_t = Ipv4Addr::LOCALHOST.into(), value_parser = parse_host)]
    host: IpAddr,
    /// Read the token from FILE [default: $SPARK_CONNECT_AUTHENTICATE_TOKEN, or else a fresh one]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Demand no token: whoever can reach the port can read and write your files
    #[arg(long, conflicts_with = "token_file")]
    no_token: bool,
    /// Serve over TLS, with this chain of certificates in PEM
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's private key, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Let the token and all data cross the network unencrypted
    #[arg(long, conflicts_with = "tls_cert")]
    allow_plaintext: bool,
    /// How many sessions may be open at once [default: 1000]
    #[arg(long, value_name = "N")]
    max_sessions: Option<usize>,
    /// Close a session that makes no call for this long; 0 for never [default: 3600]
    #[arg(long, value_name = "SECONDS")]
    session_timeout: Option<u64>,
    /// Stop a statement whose client has been gone for this long [default: 10]
    #[arg(long, value_name = "SECONDS")]
    reattach_timeout: Option<u64>,
    /// End when standard input does, as when the parent process dies; sessions then never expire
    #[arg(long)]
    until_stdin_closes: bool,
}

fn parse_host(text: &str) -> std::result::Result<IpAddr, std::net::AddrParseError> {
    if text == "localhost" { Ok(Ipv4Addr::LOCALHOST.into()) } else { text.parse() }
}

/// Whether the first argument is `serve`. With `-e` or `-f` it is the name of a table.
pub fn is_asked_for() -> bool {
    let mut arguments = std::env::args_os().skip(1);
    arguments.next().is_some_and(|first| first == "serve")
        && !arguments.any(|argument| matches!(argument.as_encoded_bytes(), [b'-', b'e' | b'f', ..]))
}

pub fn main() -> ExitCode {
    let (arguments, options) = parse_command_line();
    let mut shell = Shell::new(&arguments);
    // Standard output starts with the address, whatever the first scripts print.
    shell.output.discards = true;
    if let Err(failure) = startup::prepare(&mut shell, &arguments) {
        failure.print(None);
        return ExitCode::FAILURE;
    }
    if arguments.init.iter().try_for_each(|path| shell.run_file(path)).is_err() {
        return ExitCode::FAILURE;
    }
    if let Err(failure) = serve(&shell, &options) {
        failure.print(None);
        return ExitCode::FAILURE;
    }
    shell.save_profile();
    ExitCode::from(u8::from(shell.has_failed))
}

fn parse_command_line() -> (Arguments, Options) {
    let command = Options::augment_args(Arguments::full_command())
        .bin_name("skiff serve")
        .about("Serves PySpark and other Spark Connect clients, and prints the address to give them.")
        .long_about(None)
        .after_help("Each session starts with these files, settings and first scripts.");
    let mut command: Command =
        SHELL_ONLY.iter().fold(command, |command, id| command.mut_arg(id, |flag| flag.hide(true)));
    let matches = command.clone().get_matches_from(std::env::args_os().skip(1));
    let is_given = |id: &str| matches.value_source(id) == Some(clap::parser::ValueSource::CommandLine);
    if let Some(id) = SHELL_ONLY.into_iter().find(|id| is_given(id)) {
        let problem = format!("--{} is for the shell, and does not apply to a server", id.replace('_', "-"));
        command.error(clap::error::ErrorKind::ArgumentConflict, problem).exit();
    }
    let mut arguments = Arguments::from_matches(&matches);
    // $SPARK_REMOTE may well name this very server.
    arguments.remote = Some("local".to_owned());
    (arguments, Options::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()))
}

fn serve(shell: &Shell, options: &Options) -> Result {
    // While a sender lives, only a request ends the wait.
    let (_sender, stop_requests) = stop_requests(options.until_stdin_closes);
    let server = configure(Server::builder(&shell.session), options)?.start()?;
    let mut out = std::io::stdout();
    writeln!(out, "{}", server.url())
        .and_then(|()| out.flush())
        .map_err(|error| Failure::writing("standard output", &error))?;
    if !options.until_stdin_closes {
        shell.note("Serving Spark Connect. Ctrl-C stops it.");
    }
    let _ = stop_requests.recv();
    server.stop();
    Ok(())
}

fn configure(builder: ServerBuilder, options: &Options) -> Result<ServerBuilder> {
    let mut builder = builder
        .host(options.host)
        .port(options.port)
        .allow_plaintext(options.allow_plaintext)
        .on_warning(terminal::warn);
    if options.no_token {
        builder = builder.token(None);
    } else if let Some(token) = given_token(options)? {
        builder = builder.token(Some(token.trim()));
    }
    if let (Some(certificates), Some(key)) = (&options.tls_cert, &options.tls_key) {
        builder = builder.tls(read(certificates)?.as_bytes(), read(key)?.as_bytes());
    } else if !options.host.is_loopback() && !options.allow_plaintext {
        return Err(Failure::usage(format!("{} can be reached from other machines", options.host))
            .with_hint("give --tls-cert and --tls-key, or else --allow-plaintext"));
    }
    if let Some(sessions) = options.max_sessions {
        builder = builder.max_sessions(sessions);
    }
    if let Some(seconds) = options.session_timeout.or(options.until_stdin_closes.then_some(0)) {
        builder = builder.session_timeout((seconds > 0).then(|| Duration::from_secs(seconds)));
    }
    if let Some(seconds) = options.reattach_timeout {
        builder = builder.reattach_timeout(Duration::from_secs(seconds));
    }
    Ok(builder)
}

fn given_token(options: &Options) -> Result<Option<String>> {
    match &options.token_file {
        Some(path) => read(path).map(Some),
        None => Ok(std::env::var(TOKEN_VARIABLE).ok().filter(|token| !token.is_empty())),
    }
}

fn read(path: &Path) -> Result<String> {
    std::fs::read_to_string(path).map_err(|error| Failure::reading(path.display(), &error))
}

/// A server that follows its parent ignores Ctrl-C, which at a Python prompt only interrupts a query.
fn stop_requests(follows_parent: bool) -> (Sender<()>, Receiver<()>) {
    let (sender, requests) = channel();
    let on_interrupt = sender.clone();
    // Should this fail, Ctrl-C still ends the process.
    let _ = ctrlc::set_handler(move || {
        if !follows_parent {
            let _ = on_interrupt.send(());
        }
    });
    if follows_parent {
        let on_end = sender.clone();
        std::thread::spawn(move || {
            let _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
            let _ = on_end.send(());
        });
    }
    (sender, requests)
}
