//! Prints results: chooses the format and the destination of each.

mod arrow_stream;
pub mod chart;
mod compression;
mod destination;
mod grid;
mod lines;
pub mod pager;
mod profile;
mod report;
mod running;
mod table;
mod upload;

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use skiff::{ResultKind, Session};

use super::arguments::Arguments;
use super::failure::{Failure, Result, Source};
use super::terminal::{self, Palette};
use super::{tokens, variables};
use compression::Compression;
pub use destination::print;
use destination::{Destination, OutputFile};
use grid::Grid;
pub use profile::ProfileFile;
pub use running::{Running, Summary};
use upload::Upload;

/// How many rows a table shows on a terminal.
const SCREEN_ROWS: usize = 40;
/// How many rows Spark's `show()` shows.
const SHOW_ROWS: usize = 20;

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Table,
    Show,
    Vertical,
    Tsv,
    Csv,
    Json,
    Jsonl,
    Markdown,
    Report,
    Arrow,
}

impl Format {
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    pub fn names() -> Vec<String> {
        Self::value_variants().iter().map(|format| format.name()).collect()
    }

    pub fn check_fits_standard_output(self) -> Result {
        if self == Self::Arrow && std::io::stdout().is_terminal() {
            let problem = Failure::usage("an Arrow stream is not for a terminal");
            return Err(problem.with_hint("pipe it to a program, or write it to a file that ends in .arrow"));
        }
        Ok(())
    }

    /// Whether a program would take anything else in the output for data.
    fn is_only_data(self) -> bool {
        matches!(self, Self::Csv | Self::Json | Self::Jsonl | Self::Arrow)
    }
}

#[derive(Debug, Clone, Copy)]
pub struct RowLimit(usize);

impl std::str::FromStr for RowLimit {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        let count = if text.eq_ignore_ascii_case("all") { Some(usize::MAX) } else { text.parse().ok() };
        count.filter(|&count| count > 0).map(Self).ok_or("expected a number of rows, or `all`")
    }
}

/// Where results go instead of standard output.
enum Redirection {
    Text {
        file: Box<OutputFile>,
        upload: Option<Upload>,
        format: Format,
    },
    /// The library writes this one, and each query replaces it.
    Parquet(PathBuf),
}

pub struct Output {
    /// The format on standard output.
    pub format: Format,
    pub row_limit: Option<RowLimit>,
    guards_formulas: bool,
    redirection: Option<Redirection>,
    /// Whether results are read and thrown away.
    pub discards: bool,
}

impl Output {
    pub fn new(arguments: &Arguments) -> Self {
        let usual = if std::io::stdout().is_terminal() { Format::Table } else { Format::Tsv };
        // With --output, --format describes the file. A report, though, must cover every statement.
        let chosen =
            arguments.format.filter(|&format| arguments.output.is_none() || format == Format::Report);
        let (row_limit, guards_formulas) = (arguments.max_rows, !arguments.raw_csv);
        Self {
            format: chosen.unwrap_or(usual),
            row_limit,
            guards_formulas,
            redirection: None,
            discards: false,
        }
    }

    /// Sends results to `path`, in `format` or else the one that its extension names.
    pub fn redirect(&mut self, path: &Path, format: Option<Format>) -> Result {
        let compression = Compression::from_extension(&extension(path));
        let extension =
            extension(&if compression.is_some() { path.with_extension("") } else { path.to_owned() });
        let format = match (extension.as_str(), format) {
            ("parquet", _) if compression.is_some() => {
                let problem = Failure::usage("a .parquet file is compressed within, not as a whole");
                return Err(problem.with_hint("SET spark.sql.parquet.compression.codec"));
            }
            ("parquet", None | Some(Format::Report)) => {
                self.redirection = Some(Redirection::Parquet(path.to_owned()));
                return Ok(());
            }
            ("parquet", Some(format)) => {
                return Err(Failure::usage(format!(
                    "a .parquet file cannot hold the {} format",
                    format.name()
                )));
            }
            (_, Some(format)) => format,
            ("csv", _) => Format::Csv,
            ("tsv", _) => Format::Tsv,
            ("json", _) => Format::Json,
            ("jsonl" | "ndjson", _) => Format::Jsonl,
            ("md" | "markdown", _) => Format::Markdown,
            ("arrow" | "arrows", _) => Format::Arrow,
            ("txt" | "out" | "log" | "", _) => self.format,
            _ => {
                let problem = Failure::usage(format!("no format goes by the extension .{extension}"));
                return Err(problem.with_hint("use .csv, .tsv, .json, .jsonl, .md, .txt, .arrow or .parquet"));
            }
        };
        let upload = Upload::to(path)?;
        let file = OutputFile::new(
            &upload.as_ref().map_or_else(|| path.to_owned(), Upload::local_file),
            compression,
        )?;
        self.redirection = Some(Redirection::Text { file: Box::new(file), upload, format });
        Ok(())
    }

    /// Brings a file of results in a remote store up to date.
    pub fn upload(&mut self, session: &Session, control: &skiff::Control) -> Result {
        match &mut self.redirection {
            Some(Redirection::Text { upload: Some(upload), .. }) => upload.catch_up(session, control),
            _ => Ok(()),
        }
    }

    pub fn restore(&mut self) {
        self.redirection = None;
    }

    pub fn parquet_path(&self) -> Option<&Path> {
        if let Some(Redirection::Parquet(path)) = &self.redirection { Some(path) } else { None }
    }

    pub fn present(&mut self, sql: &str, result: &mut Running, session: &Session) -> Result<Summary> {
        if self.discards {
            return result.drain();
        }
        let (row_limit, guards_formulas) = (self.row_limit, self.guards_formulas);
        let (kind, has_columns) = (result.rows.kind(), !result.rows.columns().is_empty());
        // What SET prints is an acknowledgement, which would spoil a file of data.
        let is_data = has_columns && !tokens::code(sql).next().is_some_and(|first| first.is("SET"));
        if is_data && self.parquet_path().is_some() {
            terminal::warn("only the rows of a query can go to a Parquet file");
        }
        let (mut format, mut out) = self.destination(is_data);
        if format.is_only_data() && changes_a_setting(sql) {
            result.progress.stop();
            (format, out) = (Format::Tsv, Destination::StandardError);
        }
        if let Some(plans) = plans_side_by_side(result, format, &out) {
            result.progress.stop();
            out.write_data(&format!("{}\n\n", plans.trim_end()))?;
            if kind == ResultKind::Text {
                return result.drain().map(|_| Summary::default());
            }
        }
        let summary = match format {
            Format::Report => report::write_result(result, session.threads(), &mut out),
            Format::Tsv => {
                let has_header = variables::is_set_to(session, "spark.sql.cli.print.header", "true");
                lines::write(&lines::SparkSql { has_header }, result, &mut out)
            }
            _ if !has_columns => result.drain(),
            Format::Csv => lines::Csv::write(guards_formulas, result, &mut out),
            Format::Arrow => arrow_stream::write(result, &mut out),
            Format::Json => lines::write(&lines::JsonArray, result, &mut out),
            Format::Jsonl => lines::write(&lines::JsonLines, result, &mut out),
            Format::Markdown => lines::write(&lines::Markdown, result, &mut out),
            Format::Table | Format::Vertical | Format::Show if kind == ResultKind::Text => {
                lines::write(&lines::SparkSql { has_header: false }, result, &mut out)
                    .map(|_| Summary::default())
            }
            Format::Show => {
                let text = result.show(row_limit.map_or(SHOW_ROWS, |limit| limit.0))?;
                result.progress.stop();
                let blank_line = if text.ends_with("+\n") { "\n" } else { "" };
                out.write_data(&(text + blank_line)).map(|()| Summary::default())
            }
            Format::Table | Format::Vertical => write_grid(format, row_limit, result, &mut out),
        }?;
        out.commit()?;
        Ok(summary)
    }

    /// Adds a failure to the report, if one is being written.
    pub fn report_failure(&mut self, failure: &Failure, source: Option<Source>) -> Result {
        let (Format::Report, mut out) = self.destination(false) else { return Ok(()) };
        out.write(&report::failure_line(failure, source))?;
        out.commit()
    }

    fn destination(&mut self, is_data: bool) -> (Format, Destination<'_>) {
        match &mut self.redirection {
            Some(Redirection::Text { file, format, .. }) if is_data || *format == Format::Report => {
                (*format, Destination::File(file))
            }
            _ => (self.format, Destination::standard_output()),
        }
    }
}

/// Whether `sql` is a SET that gives a value, rather than one that asks for it.
pub fn changes_a_setting(sql: &str) -> bool {
    let mut tokens = tokens::code(sql);
    tokens.next().is_some_and(|first| first.is("SET")) && tokens.any(|token| token.is_any(&["=", "ZONE"]))
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The plans of a comparison, for the formats that people read on a terminal.
fn plans_side_by_side(result: &Running, format: Format, out: &Destination) -> Option<String> {
    let is_wanted = out.is_terminal() && matches!(format, Format::Table | Format::Vertical);
    result.rows.plans_side_by_side(terminal::screen_width()).filter(|_| is_wanted)
}

fn write_grid(
    format: Format,
    row_limit: Option<RowLimit>,
    result: &mut Running,
    out: &mut Destination,
) -> Result<Summary> {
    let on_screen = out.is_terminal();
    let is_cut_short = on_screen && result.rows.kind() == ResultKind::Query;
    let usual_limit = if is_cut_short { SCREEN_ROWS } else { usize::MAX };
    let (mut grid, mut summary) = Grid::read(result, row_limit.map_or(usual_limit, |limit| limit.0))?;
    let palette = Palette::new(on_screen);
    let text = if format == Format::Vertical {
        grid.vertical(palette)
    } else {
        let is_command = result.rows.kind() == ResultKind::Command;
        let statements = if on_screen && is_command { grid.take_statements(palette) } else { String::new() };
        let table =
            table::draw(&grid, if on_screen { terminal::screen_width() } else { usize::MAX }, palette);
        summary.hidden_columns = table.hidden_columns;
        summary.overflows = !table.fits;
        table.text + &statements
    };
    summary.overflows |= summary.shown_rows.is_some() || text.lines().count() >= terminal::screen_height();
    summary.overflows &= on_screen;
    result.progress.stop();
    out.write(&text)?;
    Ok(summary)
}
