//! The methods of a frame that hand its query to the session.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::{DataFrame, DataFrameWriter, call, col};
use crate::api::statement::{self, Options};
use crate::api::{ColumnInfo, Rows, Value};
use crate::command::{FrameAction, Request};
use crate::error::{Error, Result};
use crate::name::Name;
use crate::syntax::print::query_sql;
use crate::tree::Relation;

impl DataFrame {
    /// The same rows, kept in memory from their first use until [`DataFrame::unpersist`].
    ///
    /// Only the frame that is returned, and those made from it, read the cache.
    pub fn cache(&self) -> Self {
        static NEXT: AtomicUsize = AtomicUsize::new(1);
        let view = format!("cached_frame_{}", NEXT.fetch_add(1, Relaxed));
        let rows = self.act(FrameAction::CacheAs(view.clone())).map(|_| Relation::table([&view]));
        let tree = rows.map(|rows| self.alias.iter().cloned().fold(rows, Relation::alias));
        Self { session: self.session.clone(), tree, alias: self.alias.clone(), cache: Some(view) }
    }

    /// Frees the rows of a frame that [`DataFrame::cache`] returned. It can still be used.
    pub fn unpersist(&self) -> Result<()> {
        let view = self.cache.clone().filter(|_| self.tree.is_ok());
        view.map_or(Ok(()), |view| self.act(FrameAction::Uncache(view)).map(drop))
    }

    /// Gives the frame a name that SQL can use.
    pub fn create_or_replace_temp_view(&self, name: &str) -> Result<()> {
        self.act(FrameAction::CreateView(name.to_owned())).map(drop)
    }

    /// The query that the frame stands for. Run it as a [`Statement`](crate::Statement) to cancel it.
    ///
    /// A step such as `with_column` is spelt for the columns that its input has now. Strings are spelt with
    /// escapes, whatever `spark.sql.parser.escapedStringLiterals` is.
    pub fn to_sql(&self) -> Result<String> {
        query_sql(&self.tree.clone()?, &|input, _| {
            let columns = Self::new(&self.session, Ok(input.clone())).columns()?;
            Ok(columns.iter().map(|column| Name::from(column.name())).collect())
        })
    }

    /// Its columns. This reads no rows, beyond any sample that a text file's types are told from.
    pub fn columns(&self) -> Result<Vec<ColumnInfo>> {
        Ok(self.act(FrameAction::Columns)?.columns().to_vec())
    }

    /// Starts the query.
    pub fn run(&self) -> Result<Rows> {
        self.start(|query| Request::Frame(query, FrameAction::Run))
    }

    /// The number of rows.
    pub fn count(&self) -> Result<u64> {
        let rows = self.agg([call("count", [col("*")])]).run()?.collect_values()?;
        Ok(rows.iter().flatten().filter_map(Value::as_i64).sum::<i64>() as u64)
    }

    /// The first `max_rows` rows as the table that Spark's `show()` prints.
    pub fn show(&self, max_rows: usize) -> Result<String> {
        self.limit(max_rows.saturating_add(1)).run()?.show(max_rows)
    }

    /// The physical plan, as `EXPLAIN` gives it.
    pub fn explain(&self) -> Result<String> {
        let rows = self.act(FrameAction::Explain)?.collect_values()?;
        Ok(rows.iter().flatten().filter_map(Value::as_str).collect())
    }

    /// Starts to describe a write of its rows.
    pub fn write(&self) -> DataFrameWriter {
        DataFrameWriter::new(self)
    }

    /// Does something that reads no rows.
    fn act(&self, action: FrameAction) -> Result<Rows> {
        let request = Request::Frame(self.tree.clone()?, action);
        statement::start(&self.session, Options::default(), request).map_err(Error::without_span)
    }

    /// Starts a statement that reads the frame's rows. Its SQL is only needed as a profile's title.
    pub(super) fn start(&self, request: impl FnOnce(Relation) -> Request) -> Result<Rows> {
        let request = request(self.tree.clone()?);
        let title = self.session.is_profiling().then(|| self.to_sql().ok()).flatten();
        let options = Options { sql: title.unwrap_or_default().into(), ..Options::default() };
        statement::start(&self.session, options, request).map_err(Error::without_span)
    }
}
