//! The shell's own commands, such as `.tables` and `\x`.

use std::path::{Path, PathBuf};

use clap::ValueEnum;

use super::failure::{Failure, Result};
use super::output::{self, Format, chart, pager};
use super::runner::{Flow, Shell, Stop};
use super::{connection, help, paths, tokens};

pub struct Command {
    /// The main name first.
    pub names: &'static [&'static str],
    pub argument: Argument,
    pub usage: &'static str,
    pub help: &'static str,
    run: fn(&mut Shell, &str) -> Result<Flow>,
}

/// What a command takes, for completion.
#[derive(Clone, Copy)]
pub enum Argument {
    Table,
    Path,
    Format,
    Topic,
    OneOf(&'static [&'static str]),
}

const NOTHING: Argument = Argument::OneOf(&[]);

pub const COMMANDS: &[Command] = &[
    Command {
        names: &[".tables", "\\dt"],
        argument: NOTHING,
        usage: "",
        help: "List the tables and views",
        run: |shell, _| shell.run_sql("SHOW TABLES"),
    },
    Command {
        names: &[".schema", "\\d"],
        argument: Argument::Table,
        usage: "[TABLE]",
        help: "Show the columns of one table, or of all",
        run: schema,
    },
    Command {
        names: &[".tree"],
        argument: Argument::Table,
        usage: "[TABLE]",
        help: "Show them as a tree, with the members of nested columns",
        run: tree,
    },
    Command {
        names: &[".read", "\\i"],
        argument: Argument::Path,
        usage: "FILE",
        help: "Run a script",
        run: |shell, argument| shell.source(&path(argument)?),
    },
    Command {
        names: &[".format"],
        argument: Argument::Format,
        usage: "[NAME]",
        help: "Choose how results are printed",
        run: format,
    },
    Command {
        names: &["\\x"],
        argument: NOTHING,
        usage: "",
        help: "Switch between the vertical format and tables",
        run: |shell, _| {
            format(shell, if shell.output.format == Format::Vertical { "table" } else { "vertical" })
        },
    },
    Command {
        names: &[".rows"],
        argument: Argument::OneOf(&["all"]),
        usage: "N|all",
        help: "Choose how many rows a table shows",
        run: |shell, argument| {
            shell.output.row_limit = Some(argument.parse().map_err(Failure::usage)?);
            Ok(Ok(()))
        },
    },
    Command {
        names: &[".pager"],
        argument: Argument::OneOf(&["on", "off"]),
        usage: "[on|off]",
        help: "Scroll through the last result, or each large one",
        run: page,
    },
    Command {
        names: &[".output", "\\o"],
        argument: Argument::Path,
        usage: "[FILE]",
        help: "Send results to a file, or back to the screen",
        run: redirect,
    },
    Command {
        names: &[".chart"],
        argument: Argument::OneOf(&["bar", "line"]),
        usage: "[bar|line]",
        help: "Draw the last result",
        run: |shell, argument| output::print(&chart::draw(&shell.chart_rows, argument)?).map(Ok),
    },
    Command {
        names: &[".timer", "\\timing"],
        argument: Argument::OneOf(&["on", "off"]),
        usage: "[on|off]",
        help: "Show or hide the time of each statement",
        run: timer,
    },
    Command {
        names: &[".connect"],
        argument: NOTHING,
        usage: "[URL]",
        help: "Run statements on Spark, at sc://HOST:PORT",
        run: connection::connect_command,
    },
    Command {
        names: &[".disconnect"],
        argument: NOTHING,
        usage: "",
        help: "Run statements on this machine again",
        run: connection::disconnect_command,
    },
    Command {
        names: &[".edit", "\\e"],
        argument: NOTHING,
        usage: "",
        help: "Change the last statement in $VISUAL or $EDITOR",
        // The prompt, which knows the last statement, takes this one before it gets here.
        run: |_, _| Err(Failure::usage(".edit works only on a line of its own at the prompt")),
    },
    Command {
        names: &[".help", "\\?", "help"],
        argument: Argument::Topic,
        usage: "[TOPIC]",
        help: "Show this list, or how to use a function or statement",
        run: |_, topic| output::print(&help::on(topic)?).map(Ok),
    },
    Command {
        names: &[".quit", "\\q", ".exit", "exit", "quit"],
        argument: NOTHING,
        usage: "",
        help: "Leave",
        run: |_, _| Ok(Err(Stop::Quit)),
    },
];

pub fn find(name: &str) -> Option<&'static Command> {
    COMMANDS.iter().find(|command| command.names.iter().any(|known| known.eq_ignore_ascii_case(name)))
}

/// A command line's name and its argument. A semicolon at its end, typed out of habit, is dropped.
pub fn split(line: &str) -> (&str, &str) {
    let line = line.trim().trim_end_matches(';');
    line.split_once(char::is_whitespace).map_or((line, ""), |(name, argument)| (name, argument.trim()))
}

/// The command line for `quit;`, `exit;`, `help;` or `SOURCE file;`.
pub fn spelt_as_sql(statement: &str) -> Option<String> {
    let mut tokens = tokens::code(statement);
    let (first, second) = (tokens.next()?, tokens.next());
    match second {
        None if first.is_any(&["quit", "exit", "help"]) => Some(first.text.to_owned()),
        _ if first.is("SOURCE") => Some(format!(".read {}", &statement[first.end()..])),
        _ => None,
    }
}

pub fn run(shell: &mut Shell, line: &str) -> Result<Flow> {
    let (name, argument) = split(line);
    let Some(command) = find(name) else {
        let names = COMMANDS.iter().flat_map(|command| command.names).copied();
        let hint = help::suggestion(name, names).unwrap_or_else(|| "`.help` lists the commands".to_owned());
        return Err(Failure::usage(format!("there is no command `{name}`")).with_hint(hint));
    };
    if command.usage.is_empty() && !argument.is_empty() {
        return Err(Failure::usage(format!("`{name}` takes no argument")));
    }
    (command.run)(shell, argument)
}

/// A file's name, which may be in quotes or start with `~`.
pub fn path(argument: &str) -> Result<PathBuf> {
    let unquoted = ['\'', '"'].iter().find_map(|&quote| argument.strip_prefix(quote)?.strip_suffix(quote));
    let path = Path::new(unquoted.unwrap_or(argument));
    if path.as_os_str().is_empty() {
        Err(Failure::usage("a file name is missing"))
    } else {
        Ok(paths::in_home(path))
    }
}

fn schema(shell: &mut Shell, table: &str) -> Result<Flow> {
    if table.is_empty() {
        return output::print(&help::schemas(&shell.session.tables())).map(Ok);
    }
    // The failure's place is in the statement made here, which the user has not seen.
    shell.run_sql(&format!("DESCRIBE TABLE {table}")).map_err(Failure::without_place)
}

/// `source` is a query, or whatever may follow FROM. Without one, every table is shown.
fn tree(shell: &mut Shell, source: &str) -> Result<Flow> {
    let tree_of = |title: &str, source: &str| -> Result<String> {
        let is_query =
            tokens::code(source).next().is_some_and(|first| first.is_any(&["SELECT", "WITH", "FROM"]));
        let sql = if is_query { source.to_owned() } else { format!("SELECT * FROM {source}") };
        let _loan = shell.last_result.lend(&sql, &shell.session)?;
        let schema =
            shell.session.query(&sql).schema().map_err(|error| Failure::from(error).without_place())?;
        Ok(help::tree(if is_query { "root" } else { title }, &schema))
    };
    let text = if source.is_empty() {
        let tables = shell.session.tables();
        tables.iter().map(|table| tree_of(&table.name, &tokens::quote(&table.name))).collect()
    } else {
        tree_of(source, source)
    };
    output::print(&text?).map(Ok)
}

fn page(shell: &mut Shell, argument: &str) -> Result<Flow> {
    match argument.to_ascii_lowercase().as_str() {
        "" => {
            let result = shell.last_result.kept.as_ref();
            pager::show(
                result.ok_or_else(|| Failure::usage("there is no result to show"))?,
                shell.output.format,
            )?;
        }
        "on" => {
            shell.pages = true;
            shell.note("A result that does not fit the screen opens in the pager.");
        }
        "off" => {
            shell.pages = false;
            shell.note("The pager opens only for `.pager`.");
        }
        _ => return Err(Failure::usage("`.pager` takes `on`, `off` or nothing")),
    }
    Ok(Ok(()))
}

fn format(shell: &mut Shell, name: &str) -> Result<Flow> {
    let choices = format!("the formats are {}", Format::names().join(", "));
    if name.is_empty() {
        shell.note(&format!("The format is {}; {choices}.", shell.output.format.name()));
    } else {
        let unknown = |_| Failure::usage(format!("there is no format `{name}`")).with_hint(choices);
        let format = Format::from_str(name, true).map_err(unknown)?;
        format.check_fits_standard_output()?;
        shell.output.format = format;
        shell.note(&format!("The format is {}.", shell.output.format.name()));
    }
    Ok(Ok(()))
}

fn redirect(shell: &mut Shell, argument: &str) -> Result<Flow> {
    if argument.is_empty() {
        shell.output.restore();
        shell.note("Results go to standard output.");
    } else {
        shell.output.redirect(&path(argument)?, None)?;
        shell.note(&format!("Results go to {argument}, until `.output` alone."));
    }
    Ok(Ok(()))
}

fn timer(shell: &mut Shell, argument: &str) -> Result<Flow> {
    shell.shows_times = match argument.to_ascii_lowercase().as_str() {
        "on" => true,
        "off" => false,
        "" => !shell.shows_times,
        _ => return Err(Failure::usage("`.timer` takes `on` or `off`")),
    };
    shell.note(if shell.shows_times { "The timer is on." } else { "The timer is off." });
    Ok(Ok(()))
}
