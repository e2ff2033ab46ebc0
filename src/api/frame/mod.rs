//! Queries built by chaining methods. A frame is SQL in the pipe syntax, one stage for each method.

mod expr;
mod writer;

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use expr::joined;
pub use expr::{Expr, call, col, expr, lit};
pub use writer::{DataFrameWriter, SaveMode};

use super::{ColumnInfo, Rows, Session, statement};
use crate::command::Request;
use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::formats::same_name;
use crate::syntax::command::{parse_name, parse_query, quote_identifier, quote_string};

/// A query that has not run yet. Each method gives a new frame; a mistake is reported when one runs.
///
/// ```
/// use skiff::{Session, col, expr};
///
/// let numbers = Session::new().query("SELECT id FROM range(10)");
/// let sums = numbers.group_by([(col("id") % 2).alias("odd")]).agg([expr("sum(id)")]);
/// assert_eq!(sums.filter(col("odd").eq(1)).run()?.collect_values()?[0][1].as_i64(), Some(25));
/// # Ok::<(), skiff::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use = "a frame does nothing until it is run"]
pub struct DataFrame {
    session: Session,
    sql: Result<String>,
    /// What qualifies all of its columns, quoted.
    alias: Option<String>,
    /// The view that holds its cache, quoted.
    cache: Option<String>,
}

/// A [`DataFrame`] with keys to aggregate by.
#[derive(Debug, Clone)]
#[must_use]
pub struct GroupedData {
    frame: DataFrame,
    keys: Result<String>,
}

/// Which rows a join keeps.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum JoinType {
    /// The pairs that match.
    Inner,
    /// Those, and the left rows that match nothing.
    Left,
    /// Those, and the right rows that match nothing.
    Right,
    /// Those, and the rows of either side that match nothing.
    Full,
    /// The left rows that have a match.
    Semi,
    /// The left rows that have none.
    Anti,
}

impl Session {
    /// The rows of a table or view, named as in SQL.
    pub fn table(&self, name: &str) -> DataFrame {
        let name = parse_name(name);
        let alias = name.as_ref().ok().map(|name| quote_identifier(name.base()));
        DataFrame {
            alias,
            ..DataFrame::new(self, name.map(|name| format!("SELECT * FROM {}", name.to_sql())))
        }
        .realiased()
    }

    /// The rows of a file, a table's folder or a glob, whose format and options are worked out.
    pub fn read(&self, path: impl AsRef<Path>) -> DataFrame {
        DataFrame::new(
            self,
            path_text(path.as_ref()).map(|path| format!("SELECT * FROM {}", quote_string(path))),
        )
    }

    /// The rows of a query, which does not run yet.
    pub fn query(&self, sql: &str) -> DataFrame {
        let sql = sql.trim_end().trim_end_matches(';');
        DataFrame::new(self, deep(|| parse_query(sql).map(drop)).map(|()| format!("SELECT * FROM ({sql}\n)")))
    }
}

impl DataFrame {
    fn new(session: &Session, sql: Result<String>) -> Self {
        Self { session: session.clone(), sql, alias: None, cache: None }
    }

    /// Adds a stage that gives new columns.
    fn then(&self, stage: Result<String>) -> Self {
        Self::new(&self.session, self.to_sql().and_then(|sql| Ok(format!("{sql}\n|> {}", stage?))))
    }

    /// Adds a stage that leaves the columns as they are.
    fn then_same(&self, stage: Result<String>) -> Self {
        Self { alias: self.alias.clone(), ..self.then(stage) }
    }

    fn realiased(self) -> Self {
        self.alias.as_ref().map(|alias| self.then_same(Ok(format!("AS {alias}")))).unwrap_or(self)
    }

    /// Lets `name.column` refer to its columns, as a join's condition may need to.
    pub fn alias(&self, name: &str) -> Self {
        Self { alias: Some(quote_identifier(name)), ..self.clone() }.realiased()
    }

    /// The rows for which `condition` is true.
    pub fn filter(&self, condition: Expr) -> Self {
        self.then_same(condition.bare().map(|condition| format!("WHERE {condition}")))
    }

    /// Just these columns.
    pub fn select(&self, columns: impl IntoIterator<Item = Expr>) -> Self {
        self.then(joined(columns, Expr::named).map(|columns| format!("SELECT {columns}")))
    }

    /// Adds a column, or replaces the one of that name. This looks up the columns at once.
    pub fn with_column(&self, name: &str, value: Expr) -> Self {
        self.then(self.columns().and_then(|columns| {
            let exists = columns.iter().any(|column| same_name(column.name(), name));
            let (name, value) = (quote_identifier(name), value.bare()?);
            Ok(if exists { format!("SET {name} = {value}") } else { format!("EXTEND {value} AS {name}") })
        }))
    }

    /// All columns but this one.
    pub fn drop(&self, column: &str) -> Self {
        self.then(Ok(format!("DROP {}", quote_identifier(column))))
    }

    /// One of each row.
    pub fn distinct(&self) -> Self {
        self.then_same(Ok("SELECT DISTINCT *".to_owned())).realiased()
    }

    /// Groups the rows, for [`GroupedData::agg`].
    pub fn group_by(&self, keys: impl IntoIterator<Item = Expr>) -> GroupedData {
        GroupedData { frame: self.clone(), keys: joined(keys, Expr::named) }
    }

    /// One row of aggregates over all rows.
    pub fn agg(&self, aggregates: impl IntoIterator<Item = Expr>) -> Self {
        self.group_by([]).agg(aggregates)
    }

    /// Pairs its rows with those of `right` for which `condition` is true.
    pub fn join(&self, right: &Self, condition: Expr, kind: JoinType) -> Self {
        self.joined_to(right, kind, condition.bare().map(|condition| format!("ON {condition}")))
    }

    /// Pairs its rows with those of `right` that agree on `columns`, which come once in the result.
    pub fn join_using(&self, right: &Self, columns: &[&str], kind: JoinType) -> Self {
        let columns: Vec<_> = columns.iter().map(|column| quote_identifier(column)).collect();
        self.joined_to(right, kind, Ok(format!("USING ({})", columns.join(", "))))
    }

    fn joined_to(&self, right: &Self, kind: JoinType, clause: Result<String>) -> Self {
        let kind = match kind {
            JoinType::Inner => "INNER",
            JoinType::Left => "LEFT",
            JoinType::Right => "RIGHT",
            JoinType::Full => "FULL",
            JoinType::Semi => "LEFT SEMI",
            JoinType::Anti => "LEFT ANTI",
        };
        let alias = right.alias.as_ref().map_or(String::new(), |alias| format!(" AS {alias}"));
        self.then(self.operand(right).and_then(|right| Ok(format!("{kind} JOIN {right}{alias} {}", clause?))))
    }

    /// Its rows and then those of `other`, with columns matched by position and duplicates kept.
    pub fn union(&self, other: &Self) -> Self {
        self.then(self.operand(other).map(|other| format!("UNION ALL {other}")))
    }

    fn operand(&self, other: &Self) -> Result<String> {
        if !self.session.is(&other.session) {
            return Err(Error::unsupported("combining the frames of two sessions"));
        }
        Ok(format!("({})", other.to_sql()?))
    }

    /// The rows in the order of `keys`. See [`Expr::desc`].
    pub fn order_by(&self, keys: impl IntoIterator<Item = Expr>) -> Self {
        self.then_same(joined(keys, Expr::ordered).map(|keys| format!("ORDER BY {keys}")))
    }

    /// The first `count` rows.
    pub fn limit(&self, count: usize) -> Self {
        self.then_same(Ok(format!("LIMIT {}", count.min(i32::MAX as usize))))
    }

    /// Asks a join with this frame to use a strategy: `broadcast`, `merge`, `shuffle_hash` or
    /// `shuffle_replicate_nl`.
    pub fn hint(&self, strategy: &str) -> Self {
        self.hinted(&format!("{}(hinted)", quote_identifier(strategy)))
    }

    /// Divides the rows among `count` partitions, by the hash of `columns` or else evenly. A write
    /// makes a file of each.
    pub fn repartition(&self, count: usize, columns: &[&str]) -> Self {
        let columns: String =
            columns.iter().map(|column| format!(", {}", quote_identifier(column))).collect();
        self.hinted(&format!("REPARTITION({count}{columns})"))
    }

    fn hinted(&self, hint: &str) -> Self {
        let sql = self.to_sql().and_then(|sql| match hint {
            hint if hint.contains("*/") || hint.contains("/*") => {
                Err(Error::unsupported("a name with `/*` or `*/` in a hint"))
            }
            hint => Ok(format!("SELECT /*+ {hint} */ * FROM ({sql}) AS hinted")),
        });
        Self { alias: self.alias.clone(), ..Self::new(&self.session, sql) }.realiased()
    }

    /// The same rows, kept in memory from their first use until [`DataFrame::unpersist`].
    ///
    /// Only the frame that is returned, and those made from it, read the cache.
    pub fn cache(&self) -> Self {
        static NEXT: AtomicUsize = AtomicUsize::new(1);
        let view = quote_identifier(&format!("cached_frame_{}", NEXT.fetch_add(1, Relaxed)));
        let sql =
            self.run_as(&format!("CACHE LAZY TABLE {view} AS ")).map(|_| format!("SELECT * FROM {view}"));
        Self {
            cache: Some(view),
            ..Self { alias: self.alias.clone(), ..Self::new(&self.session, sql) }.realiased()
        }
    }

    /// Frees the rows of a frame that [`DataFrame::cache`] returned. It can still be used.
    pub fn unpersist(&self) -> Result<()> {
        self.cache
            .iter()
            .try_for_each(|view| self.session.sql(&format!("UNCACHE TABLE IF EXISTS {view}")).map(drop))
    }

    /// Gives the frame a name that SQL can use.
    pub fn create_or_replace_temp_view(&self, name: &str) -> Result<()> {
        self.run_as(&format!("CREATE OR REPLACE TEMPORARY VIEW {} AS ", quote_identifier(name))).map(drop)
    }

    /// The query that the frame stands for. Run it as a [`Statement`](crate::Statement) to cancel it.
    pub fn to_sql(&self) -> Result<String> {
        self.sql.clone()
    }

    /// Its columns. This reads no rows, beyond any sample that a text file's types are told from.
    pub fn columns(&self) -> Result<Vec<ColumnInfo>> {
        let sql = self.to_sql()?;
        let rows = statement::start(&self.session, Default::default(), Request::ColumnsOf(sql.into()));
        Ok(rows.map_err(Error::without_span)?.columns().to_vec())
    }

    /// Starts the query.
    pub fn run(&self) -> Result<Rows> {
        self.run_as("")
    }

    /// The number of rows.
    pub fn count(&self) -> Result<u64> {
        let rows = self.agg([expr("count(*)")]).run()?.collect_values()?;
        Ok(rows.iter().flatten().filter_map(super::Value::as_i64).sum::<i64>() as u64)
    }

    /// The first `max_rows` rows as the table that Spark's `show()` prints.
    pub fn show(&self, max_rows: usize) -> Result<String> {
        self.limit(max_rows.saturating_add(1)).run()?.show(max_rows)
    }

    /// The physical plan, as `EXPLAIN` gives it.
    pub fn explain(&self) -> Result<String> {
        let rows = self.run_as("EXPLAIN ")?.collect_values()?;
        Ok(rows.iter().flatten().filter_map(super::Value::as_str).collect())
    }

    /// Starts to describe a write of its rows.
    pub fn write(&self) -> DataFrameWriter {
        DataFrameWriter::new(self)
    }

    /// Runs a statement that ends with the frame's query.
    fn run_as(&self, start: &str) -> Result<Rows> {
        self.session.sql(&format!("{start}{}", self.to_sql()?)).map_err(Error::without_span)
    }
}

impl GroupedData {
    /// A row for each group: its keys, and then `aggregates`.
    pub fn agg(&self, aggregates: impl IntoIterator<Item = Expr>) -> DataFrame {
        self.frame.then(self.keys.clone().and_then(|keys| {
            let group_by = if keys.is_empty() { keys } else { format!(" GROUP BY {keys}") };
            Ok(format!("AGGREGATE {}{group_by}", joined(aggregates, Expr::named)?))
        }))
    }

    /// A row for each group: its keys, and how many rows it has, as `count`.
    pub fn count(&self) -> DataFrame {
        self.agg([expr("count(*)").alias("count")])
    }
}

fn path_text(path: &Path) -> Result<&str> {
    path.to_str().ok_or_else(|| {
        Error::new(Class::PATH_NOT_FOUND, format!("the path {} is not valid UTF-8", path.display()))
    })
}
