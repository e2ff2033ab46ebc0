//! Queries built by chaining methods. A frame is a tree, to which each method adds a node.

mod actions;
mod expr;
mod writer;

use std::path::Path;

use expr::all;
pub use expr::{Expr, call, col, expr, lit};
pub use writer::{DataFrameWriter, SaveMode};

use super::Session;
use crate::error::{Class, Error, Result};
use crate::syntax::{Dialect, parse_frame_query, parse_name};
use crate::tree::{
    self, Assignment, ExprKind, Hint, Identifier, Join, JoinConstraint, JoinKind, Order, Relation,
    RelationKind, Reshape, Select, SetOperation, SetOperator, Star,
};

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
    tree: Result<Relation>,
    /// What qualifies all of its columns. A cache takes it over.
    alias: Option<Identifier>,
    /// The view that holds its cache.
    cache: Option<String>,
}

/// A [`DataFrame`] with keys to aggregate by.
#[derive(Debug, Clone)]
#[must_use]
pub struct GroupedData {
    frame: DataFrame,
    keys: Result<Vec<tree::Expr>>,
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
        let alias = name.as_ref().ok().map(|name| Identifier::new(name.base()));
        DataFrame { alias, ..DataFrame::new(self, name.map(|name| Relation::table(name.parts))) }
    }

    /// The rows of a file, a table's folder or a glob, whose format and options are worked out.
    pub fn read(&self, path: impl AsRef<Path>) -> DataFrame {
        DataFrame::new(self, path_text(path.as_ref()).map(|path| RelationKind::Files(path.to_owned()).into()))
    }

    /// The rows of a query, which does not run yet.
    pub fn query(&self, sql: &str) -> DataFrame {
        let dialect = Dialect::of(&self.backend().local_settings());
        let query = parse_frame_query(sql.trim_end().trim_end_matches(';'), dialect);
        DataFrame::new(self, query.map(|query| RelationKind::Subquery(query).into()))
    }
}

impl DataFrame {
    fn new(session: &Session, tree: Result<Relation>) -> Self {
        Self { session: session.clone(), tree, alias: None, cache: None }
    }

    /// Adds a step that gives new columns.
    fn then(&self, step: impl FnOnce(Relation) -> Result<Relation>) -> Self {
        Self::new(&self.session, self.tree.clone().and_then(step))
    }

    /// Adds a block that leaves the columns as they are.
    fn then_same(&self, select: Result<Select>) -> Self {
        Self { alias: self.alias.clone(), ..self.then(|input| Ok(input.select(select?))) }
    }

    fn reshaped(&self, step: Result<Reshape>) -> Self {
        self.then(|input| Ok(input.reshape(step?)))
    }

    /// Lets `name.column` refer to its columns, as a join's condition may need to.
    pub fn alias(&self, name: &str) -> Self {
        let name = Identifier::new(name);
        Self { alias: Some(name.clone()), ..self.then(|input| Ok(input.alias(name))) }
    }

    /// The rows for which `condition` is true.
    pub fn filter(&self, condition: Expr) -> Self {
        self.then_same(
            condition.bare().map(|condition| Select { filter: Some(condition), ..Select::default() }),
        )
    }

    /// Just these columns.
    pub fn select(&self, columns: impl IntoIterator<Item = Expr>) -> Self {
        self.then(|input| Ok(input.select(Select::of(some(all(columns, Expr::named)?, "select")?))))
    }

    /// Adds a column, or replaces the one of that name.
    pub fn with_column(&self, name: &str, value: Expr) -> Self {
        let column = Identifier::new(name);
        self.reshaped(value.bare().map(|value| Reshape::WithColumns(vec![Assignment { column, value }])))
    }

    /// Gives the column called `from`, if there is one, another name.
    pub fn with_column_renamed(&self, from: &str, to: &str) -> Self {
        self.reshaped(Ok(Reshape::Rename { from: Identifier::new(from), to: Identifier::new(to) }))
    }

    /// All columns but this one, which has to exist.
    pub fn drop(&self, column: &str) -> Self {
        let others = Star { except: vec![vec![Identifier::new(column)]], ..Star::default() };
        self.then(|input| Ok(input.select(Select::of(vec![ExprKind::Star(others).into()]))))
    }

    /// All columns but those of these names, whether it has any or not.
    pub fn drop_columns(&self, columns: &[&str]) -> Self {
        self.reshaped(Ok(Reshape::Drop(identifiers(columns))))
    }

    /// One of each row.
    pub fn distinct(&self) -> Self {
        self.then_same(Ok(Select { is_distinct: true, ..Select::of(vec![tree::Expr::star()]) }))
    }

    /// Any one row for each distinct value of `columns`.
    pub fn drop_duplicates(&self, columns: &[&str]) -> Self {
        self.reshaped(some(identifiers(columns), "drop_duplicates").map(Reshape::Deduplicate))
    }

    /// Groups the rows, for [`GroupedData::agg`].
    pub fn group_by(&self, keys: impl IntoIterator<Item = Expr>) -> GroupedData {
        GroupedData { frame: self.clone(), keys: all(keys, Expr::named) }
    }

    /// One row of aggregates over all rows.
    pub fn agg(&self, aggregates: impl IntoIterator<Item = Expr>) -> Self {
        self.group_by([]).agg(aggregates)
    }

    /// Pairs its rows with those of `right` for which `condition` is true.
    pub fn join(&self, right: &Self, condition: Expr, kind: JoinType) -> Self {
        self.joined_to(right, kind, condition.bare().map(JoinConstraint::On))
    }

    /// Pairs its rows with those of `right` that agree on `columns`, which come once in the result.
    pub fn join_using(&self, right: &Self, columns: &[&str], kind: JoinType) -> Self {
        self.joined_to(right, kind, some(identifiers(columns), "join_using").map(JoinConstraint::Using))
    }

    fn joined_to(&self, right: &Self, kind: JoinType, constraint: Result<JoinConstraint>) -> Self {
        let kind = match kind {
            JoinType::Inner => JoinKind::Inner,
            JoinType::Left => JoinKind::Left,
            JoinType::Right => JoinKind::Right,
            JoinType::Full => JoinKind::Full,
            JoinType::Semi => JoinKind::Semi,
            JoinType::Anti => JoinKind::Anti,
        };
        self.then(|left| {
            let join =
                Join { left, right: self.operand(right)?, kind, constraint: constraint?, is_lateral: false };
            Ok(RelationKind::Join(join).into())
        })
    }

    /// Its rows and then those of `other`, with columns matched by position and duplicates kept.
    pub fn union(&self, other: &Self) -> Self {
        self.then(|left| {
            let right = self.operand(other)?;
            let union = SetOperation { left, operator: SetOperator::Union, keeps_copies: true, right };
            Ok(RelationKind::SetOperation(union).into())
        })
    }

    /// Like [`DataFrame::union`], with columns matched by name. With `allow_missing_columns`, one that
    /// a side lacks is NULL there.
    pub fn union_by_name(&self, other: &Self, allow_missing_columns: bool) -> Self {
        let other = self.operand(other);
        self.reshaped(
            other.map(|other| Reshape::UnionByName { other, allows_missing: allow_missing_columns }),
        )
    }

    fn operand(&self, other: &Self) -> Result<Relation> {
        if !self.session.is(&other.session) {
            return Err(Error::unsupported("combining the frames of two sessions"));
        }
        other.tree.clone()
    }

    /// The rows in the order of `keys`. See [`Expr::desc`].
    pub fn order_by(&self, keys: impl IntoIterator<Item = Expr>) -> Self {
        let keys = all(keys, Expr::ordered).and_then(|keys| some(keys, "order_by"));
        self.then_same(keys.map(|keys| Select { order: Order::Total(keys), ..Select::default() }))
    }

    /// The first `count` rows.
    pub fn limit(&self, count: usize) -> Self {
        self.then_same(Ok(Select { limit: Some(int(count)), ..Select::default() }))
    }

    /// Asks a join with this frame to use a strategy: `broadcast`, `merge`, `shuffle_hash` or
    /// `shuffle_replicate_nl`.
    pub fn hint(&self, strategy: &str) -> Self {
        self.hinted(Hint { name: Identifier::new(strategy), args: Vec::new() })
    }

    /// Divides the rows among `count` partitions, by the hash of `columns` or else evenly. A write
    /// makes a file of each.
    pub fn repartition(&self, count: usize, columns: &[&str]) -> Self {
        let keys = identifiers(columns).into_iter().map(|column| tree::Expr::column(vec![column]));
        let args = [int(count)].into_iter().chain(keys).collect();
        self.hinted(Hint { name: Identifier::new("REPARTITION"), args })
    }

    fn hinted(&self, hint: Hint) -> Self {
        self.then_same(Ok(Select { hints: vec![hint], ..Select::of(vec![tree::Expr::star()]) }))
    }
}

impl GroupedData {
    /// A row for each group: its keys, and then `aggregates`.
    pub fn agg(&self, aggregates: impl IntoIterator<Item = Expr>) -> DataFrame {
        self.frame.then(|input| {
            let keys = self.keys.clone()?;
            let aggregates = all(aggregates, Expr::named)?;
            let aggregates = if keys.is_empty() { some(aggregates, "agg")? } else { aggregates };
            Ok(RelationKind::Aggregate { input, keys, aggregates }.into())
        })
    }

    /// A row for each group: its keys, and how many rows it has, as `count`.
    pub fn count(&self) -> DataFrame {
        self.agg([call("count", [col("*")]).alias("count")])
    }
}

/// `items`, of which `method` needs at least one.
fn some<T>(items: Vec<T>, method: &str) -> Result<Vec<T>> {
    if items.is_empty() {
        return Err(Error::new(Class::PARSE_SYNTAX_ERROR, format!("`{method}` needs at least one column")));
    }
    Ok(items)
}

fn identifiers(names: &[&str]) -> Vec<Identifier> {
    names.iter().map(|&name| Identifier::new(name)).collect()
}

fn int(count: usize) -> tree::Expr {
    tree::Expr::int(i32::try_from(count).unwrap_or(i32::MAX))
}

fn path_text(path: &Path) -> Result<&str> {
    path.to_str().ok_or_else(|| {
        Error::new(Class::PATH_NOT_FOUND, format!("the path {} is not valid UTF-8", path.display()))
    })
}
