//! The last result, kept for `.pager` and `.chart`, and as the table `_`.

use skiff::{ColumnInfo, ResultKind, RowBatch, Rows, Session};

use super::failure::{Failure, Result};
use super::output::chart;
use super::tokens;

const NAME: &str = "_";

/// How much of a result is kept at the prompt.
pub const PROMPT_BYTES: usize = 256 << 20;
/// A script seldom looks back, and should not pay much for being able to.
pub const SCRIPT_BYTES: usize = 16 << 20;

/// The first rows of a result, or all of them.
#[derive(Clone)]
pub struct KeptResult {
    pub kind: ResultKind,
    pub columns: Vec<ColumnInfo>,
    pub batches: Vec<RowBatch>,
    pub rows: usize,
    pub is_whole: bool,
    /// How many more bytes may be kept.
    room: usize,
}

impl KeptResult {
    pub fn new(rows: &Rows, room: usize) -> Self {
        let columns = rows.columns().to_vec();
        Self { kind: rows.kind(), columns, batches: Vec::new(), rows: 0, is_whole: false, room }
    }

    /// Keeps the next batch if there is room. There always is for the rows of a chart.
    pub fn offer(&mut self, batch: &RowBatch) {
        if self.room > 0 || self.rows <= chart::MAX_POINTS {
            self.room = self.room.saturating_sub(batch.bytes());
            self.rows += batch.len();
            self.batches.push(batch.clone());
        }
    }

    /// Whether `.chart` is about this result, rather than one before it.
    pub fn is_for_chart(&self) -> bool {
        self.kind == ResultKind::Query || self.columns.iter().any(ColumnInfo::is_numeric)
    }
}

#[derive(Clone, Default)]
pub struct LastResult {
    pub kept: Option<KeptResult>,
    /// How many results views have been defined on.
    pinned: usize,
}

/// While this lives, `_` is a view.
pub struct Loan(Session);

impl Drop for Loan {
    fn drop(&mut self) {
        let _ = self.0.sql(&format!("DROP VIEW {NAME}"));
    }
}

impl LastResult {
    /// Makes the result the view `_`, if `sql` may read that and the user has nothing of that name.
    pub fn lend(&self, sql: &str, session: &Session) -> Result<Option<Loan>> {
        let Some(kept) = self.read_by(sql, session) else { return Ok(None) };
        session.register_rows(NAME, &kept.columns, &kept.batches)?;
        Ok(Some(Loan(session.clone())))
    }

    /// A view outlives the last result. So one that is defined on `_` is defined on `_1`, `_2` and so on, which stay.
    pub fn pin(&mut self, sql: &str, session: &Session) -> Result<Option<String>> {
        let Some(kept) = self.read_by(sql, session).filter(|_| defines_view(sql)) else { return Ok(None) };
        let is_free = |number: &usize| !exists(&format!("{NAME}{number}"), session);
        let number = (self.pinned + 1..).find(is_free).unwrap_or_default();
        let name = format!("{NAME}{number}");
        session.register_rows(&name, &kept.columns, &kept.batches)?;
        self.pinned = number;
        let mut pinned = sql.to_owned();
        let mentions: Vec<_> = tokens::code(sql).filter(|token| token.is(NAME)).collect();
        mentions.iter().rev().for_each(|token| pinned.replace_range(token.start..token.end(), &name));
        Ok(Some(pinned))
    }

    /// Says why there is no table `_`, if that is the failure.
    pub fn explain(&self, failure: Failure, session: &Session) -> Failure {
        if failure.class != "TABLE_OR_VIEW_NOT_FOUND" || !failure.message.contains(&format!("`{NAME}`")) {
            return failure;
        }
        failure.with_hint(match &self.kept {
            _ if session.remote_address().is_some() => "`_` is the last result, but not on Spark",
            Some(kept) if !kept.is_whole => "the last result was not kept whole; make a view of its query",
            _ => "`_` is the last result, once there is one",
        })
    }

    fn read_by(&self, sql: &str, session: &Session) -> Option<&KeptResult> {
        let is_wanted =
            || tokens::names_table(sql, NAME) && session.remote_address().is_none() && !exists(NAME, session);
        self.kept.as_ref().filter(|kept| kept.is_whole && is_wanted())
    }
}

fn exists(name: &str, session: &Session) -> bool {
    !session.table(name).columns().is_err_and(|error| error.class() == "TABLE_OR_VIEW_NOT_FOUND")
}

fn defines_view(sql: &str) -> bool {
    let head: Vec<_> = tokens::code(sql).take_while(|token| !token.is("AS")).collect();
    let is_definition =
        head.first().is_some_and(|first| first.is("CACHE")) || head.iter().any(|token| token.is("VIEW"));
    is_definition && head[0].is_any(&["CACHE", "CREATE", "ALTER"]) && !head.iter().any(|token| token.is(NAME))
}
