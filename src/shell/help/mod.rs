//! What `.help`, `.schema` and `.tree` print.

mod topics;

use std::fmt::Write;

use skiff::{FunctionInfo, Schema, TableInfo};
use unicode_width::UnicodeWidthStr;

use super::commands::{self, COMMANDS, Command};
use super::failure::{Failure, Result};
use super::terminal::{self, Ink, Palette};
use topics::{TOPICS, Topic};

const KEYS: &str = "
End a statement with a semicolon. Tab completes, Right takes the grey suggestion,
Ctrl-R searches the history, Ctrl-C cancels and Ctrl-D leaves.
Try:  SELECT * FROM csv.`some/file.csv`;   SUMMARIZE a_table;   SHOW FUNCTIONS;
The table `_` is the last result.
";

/// Help on a statement, a function or a command, or the list of commands.
pub fn on(topic: &str) -> Result<String> {
    let palette = Palette::for_results();
    if topic.is_empty() {
        let commands: String = COMMANDS.iter().map(|command| command_line(command, palette)).collect();
        let topics = TOPICS.map(|topic| topic.name).join(", ");
        return Ok(format!("{commands}{KEYS}More help: {topics}.\n"));
    }
    let first_word = topic.split([' ', '(']).next().unwrap_or_default();
    if let Some(topic) = TOPICS.iter().find(|topic| topic.name.eq_ignore_ascii_case(first_word)) {
        return Ok(topic_page(topic, palette));
    }
    let name = topic.trim_end_matches(['(', ')']).to_lowercase();
    if let Some(function) = skiff::functions().find(|function| function.names.contains(&name.as_str())) {
        return Ok(function_page(&function, palette));
    }
    if let Some(command) = commands::find(topic).or_else(|| commands::find(&format!(".{topic}"))) {
        return Ok(command_line(command, palette));
    }
    let topics: Vec<_> = topic_names().map(str::to_lowercase).collect();
    let names = skiff::functions().flat_map(|function| function.names).copied();
    let hint = suggestion(&name, names.map(|name| -> &str { name }).chain(topics.iter().map(String::as_str)))
        .unwrap_or_else(|| "SHOW FUNCTIONS lists them".to_owned());
    Err(Failure::new("UNRESOLVED_ROUTINE", format!("there is no function `{name}`")).with_hint(hint))
}

/// What `.help` explains beside functions and commands.
pub fn topic_names() -> impl Iterator<Item = &'static str> {
    TOPICS.iter().map(|topic| topic.name)
}

pub fn suggestion<'a>(name: &str, candidates: impl Iterator<Item = &'a str>) -> Option<String> {
    let (distance, closest) = candidates.map(|known| (strsim::osa_distance(name, known), known)).min()?;
    (distance <= name.len() / 3).then(|| format!("did you mean `{closest}`?"))
}

fn command_line(command: &Command, palette: Palette) -> String {
    let usage = format!("{:<18}", format!("{} {}", command.names[0], command.usage));
    let alias = format!("{:<8}", command.names.get(1).unwrap_or(&""));
    format!("{} {}{}\n", palette.paint(Ink::Strong, &usage), palette.paint(Ink::Faint, &alias), command.help)
}

fn topic_page(topic: &Topic, palette: Palette) -> String {
    let mut page = String::new();
    for (usage, help) in topic.forms {
        let _ = writeln!(page, "{}", palette.paint(Ink::Strong, usage));
        help.lines().for_each(|line| page.extend(["  ", line, "\n"]));
    }
    page + &format!("\n  {} {};\n", palette.paint(Ink::Faint, ">"), topic.example)
}

fn function_page(function: &FunctionInfo, palette: Palette) -> String {
    let mut page = format!("{}\n  {}\n", palette.paint(Ink::Strong, function.usage), function.help);
    if function.names.len() > 1 {
        let _ = writeln!(page, "  Its names are {}.", function.names.join(", "));
    }
    let _ = writeln!(page, "\n  {} {};", palette.paint(Ink::Faint, ">"), function.example);
    for line in function.example_result.lines() {
        let _ = writeln!(page, "  {}", palette.paint(Ink::Accent, line));
    }
    page
}

/// Every table with its columns and their types.
pub fn schemas(tables: &[TableInfo]) -> String {
    let palette = Palette::for_results();
    let mut text = String::new();
    for table in tables {
        let _ = writeln!(text, "{}", palette.paint(Ink::Strong, &terminal::escape(&table.name)));
        let names: Vec<_> = table.columns.iter().map(|column| terminal::escape(column.name())).collect();
        let width = names.iter().map(|name| name.width()).max().unwrap_or(0);
        for (name, column) in names.iter().zip(&table.columns) {
            let ty = palette.paint(Ink::Faint, &terminal::escape(&column.type_name()));
            let _ = writeln!(text, "  {name}{}  {ty}", terminal::padding(name, width));
        }
    }
    text
}

/// What `printSchema()` prints, with `title` for its root.
pub fn tree(title: &str, schema: &Schema) -> String {
    let tree = schema.to_string();
    let title = Palette::for_results().paint(Ink::Strong, &terminal::escape(title));
    title + &terminal::escape_lines(tree.strip_prefix("root").unwrap_or(&tree))
}
