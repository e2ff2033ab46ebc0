//! Shows a result whole in the user's pager, where it can be scrolled both ways and searched.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::process::Stdio;

use skiff::ResultKind;

use super::grid::Grid;
use super::{Format, table};
use crate::shell::failure::{Failure, Result};
use crate::shell::last_result::KeptResult;
use crate::shell::terminal::{self, Palette};

const MAX_ROWS: usize = 100_000;
/// One long value should not push every row's later columns far out of sight.
const MAX_PADDED_WIDTH: usize = 200;

pub fn show(result: &KeptResult, format: Format) -> Result {
    if !io::stdout().is_terminal() {
        let written = write(result, format, Palette::new(false), &mut io::stdout());
        return written.map_err(|error| Failure::writing("standard output", &error));
    }
    run_pager(result, format).map_err(|error| {
        Failure::usage(format!("the pager failed: {error}"))
            .with_hint("install less, or set SKIFF_PAGER or PAGER")
    })
}

fn run_pager(result: &KeptResult, format: Format) -> io::Result<()> {
    let chosen = terminal::first_variable(&["SKIFF_PAGER", "PAGER"]);
    let command_line = chosen.as_deref().unwrap_or(if cfg!(windows) { "more.com" } else { "less" });
    let is_less =
        command_line.split(' ').next().is_some_and(|program| program.rsplit('/').next() == Some("less"));
    let mut command = terminal::user_command(command_line);
    if is_less {
        // Colours pass, and a table's long lines scroll sideways.
        command.arg(if format == Format::Vertical { "-R" } else { "-RS" });
    }
    let mut pager = command.stdin(Stdio::piped()).spawn()?;
    // A write fails when the user leaves before the end.
    let _ = pager.stdin.take().map(|mut input| write(result, format, Palette::new(is_less), &mut input));
    let status = pager.wait()?;
    // One that Ctrl-C has ended has no code.
    if status.code().is_some_and(|code| code != 0) {
        Err(io::Error::other(status.to_string()))
    } else {
        Ok(())
    }
}

fn write(result: &KeptResult, format: Format, palette: Palette, out: &mut dyn Write) -> io::Result<()> {
    let mut grid = Grid::new(&result.columns);
    result.batches.iter().for_each(|batch| grid.extend(batch, MAX_ROWS));
    let mut out = BufWriter::new(out);
    if result.kind == ResultKind::Text {
        let mut texts = grid.columns.iter().flat_map(|column| column.cells.iter().flatten());
        texts.try_for_each(|text| writeln!(out, "{}", terminal::escape_lines(text)))?;
    } else if format == Format::Vertical {
        out.write_all(grid.vertical(palette).as_bytes())?;
    } else {
        table::lines(&grid, MAX_PADDED_WIDTH, palette).try_for_each(|line| out.write_all(line.as_bytes()))?;
    }
    if !result.is_whole || grid.rows < result.rows {
        writeln!(out, "Only the first {} of the result.", terminal::counted(grid.rows, "row"))?;
    }
    out.flush()
}
