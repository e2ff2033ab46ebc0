//! What `.help` and `.schema` print.

use std::fmt::Write;

use skiff::{FunctionInfo, TableInfo};
use unicode_width::UnicodeWidthStr;

use super::commands::{self, COMMANDS, Command};
use super::failure::{Failure, Result};
use super::terminal::{self, Ink, Palette};

const KEYS: &str = "
End a statement with a semicolon. Tab completes, Right takes the grey suggestion,
Ctrl-R searches the history, Ctrl-C cancels and Ctrl-D leaves.
Try:  SELECT * FROM csv.`some/file.csv`;   SUMMARIZE a_table;   SHOW FUNCTIONS;
";

/// Help on a function or a command, or the list of commands.
pub fn on(topic: &str) -> Result<String> {
    let palette = Palette::for_results();
    if topic.is_empty() {
        return Ok(COMMANDS.iter().map(|command| command_line(command, palette)).collect::<String>() + KEYS);
    }
    let name = topic.trim_end_matches(['(', ')']).to_lowercase();
    if let Some(function) = skiff::functions().find(|function| function.names.contains(&name.as_str())) {
        return Ok(function_page(&function, palette));
    }
    if let Some(command) = commands::find(topic).or_else(|| commands::find(&format!(".{topic}"))) {
        return Ok(command_line(command, palette));
    }
    let names = skiff::functions().flat_map(|function| function.names).copied();
    let hint = suggestion(&name, names).unwrap_or_else(|| "SHOW FUNCTIONS lists them".to_owned());
    Err(Failure::new("UNRESOLVED_ROUTINE", format!("there is no function `{name}`")).with_hint(hint))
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
