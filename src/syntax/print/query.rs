//! Prints queries: blocks, set operations, WITH, and the stages of a pipe.

use super::Printer;
use super::table::{fits_from, has_source};
use crate::context::deep;
use crate::error::{Error, Result};
use crate::name::Name;
use crate::tree::*;

/// The names of the columns that have just been printed, where those are known without a look-up.
pub(super) type KnownColumns = Option<Vec<Name>>;

impl Printer<'_> {
    pub(super) fn query(&mut self, query: &Relation) -> Result<KnownColumns> {
        deep(|| self.query_kind(query))
    }

    pub(super) fn subquery(&mut self, query: &Relation) -> Result<()> {
        self.in_brackets(|printer| printer.query(query).map(drop))
    }

    fn query_kind(&mut self, query: &Relation) -> Result<KnownColumns> {
        match query.kind() {
            RelationKind::Select { from, select } => return self.select(from, select),
            RelationKind::Reshape { input, step } => return self.reshape(input, step).map(Some),
            RelationKind::Alias { input, alias } if !fits_from(query) => {
                let known = self.stage(input, "AS ")?;
                return self.identifier(&alias.name).map(|()| known);
            }
            RelationKind::Sample { input, size, seed } if !fits_from(query) => {
                self.stage(input, "")?;
                self.sample(size, seed.as_ref())?;
            }
            RelationKind::Join(join) if !fits_from(query) => {
                self.stage(&join.left, "")?;
                self.join(join)?;
            }
            RelationKind::Pivot { input, pivot } if !fits_from(query) => {
                self.stage(input, "")?;
                self.pivot(pivot)?;
            }
            RelationKind::Unpivot { input, unpivot } if !fits_from(query) => {
                self.stage(input, "")?;
                self.unpivot(unpivot)?;
            }
            RelationKind::SetOperation(operation) => self.set_operation(operation)?,
            RelationKind::With { is_recursive, ctes, body } => {
                self.write(if *is_recursive { "WITH RECURSIVE " } else { "WITH " }).list(ctes, Self::cte)?;
                self.write("\n").without_with(body)?;
            }
            RelationKind::Extend { input, items } => {
                self.stage(input, "EXTEND ")?;
                self.list(items, Self::expr)?;
            }
            RelationKind::Set { input, assignment } => {
                self.stage(input, "SET ")?;
                self.assignment(assignment)?;
            }
            RelationKind::Aggregate { input, keys, aggregates } => {
                self.stage(input, "AGGREGATE")?;
                self.clause(" ", aggregates, Self::expr)?;
                self.clause(" GROUP BY ", keys, Self::expr)?;
            }
            RelationKind::Source(_)
            | RelationKind::Python(_)
            | RelationKind::Frame { .. }
            | RelationKind::Step { .. }
            | RelationKind::WithViews { .. }
            | RelationKind::Parameterized { .. } => {
                return Err(Error::unsupported("SQL for a frame of PySpark's"));
            }
            _ => self.write("FROM ").table_expression(query)?,
        }
        Ok(None)
    }

    /// Prints `input`, and starts the next stage of its pipe with `words`.
    pub(super) fn stage(&mut self, input: &Relation, words: &str) -> Result<KnownColumns> {
        let known = self.without_with(input)?;
        self.write("\n|> ").write(words);
        Ok(known)
    }

    /// Prints a query so that a WITH clause of its own reaches nothing that follows.
    pub(super) fn without_with(&mut self, query: &Relation) -> Result<KnownColumns> {
        match query.kind() {
            RelationKind::With { .. } => self.in_brackets(|printer| printer.query(query)),
            _ => self.query(query),
        }
    }

    pub(super) fn assignment(&mut self, Assignment { column, value }: &Assignment) -> Result<()> {
        self.identifier(column)?;
        self.write(" = ").expr(value)
    }

    fn cte(&mut self, cte: &Cte) -> Result<()> {
        self.table_alias(&cte.alias)?;
        if let Some(rounds) = cte.max_rounds {
            self.sql += &format!(" MAX RECURSION LEVEL {rounds}");
        }
        self.write(" AS ").subquery(&cte.query)
    }

    fn set_operation(&mut self, operation: &SetOperation) -> Result<()> {
        let is_intersect = |operation: &SetOperation| operation.operator == SetOperator::Intersect;
        match operation.left.kind() {
            RelationKind::SetOperation(left) if is_intersect(left) || !is_intersect(operation) => {
                deep(|| self.set_operation(left))?;
            }
            _ => self.subquery(&operation.left)?,
        }
        self.sql += &format!("\n{}{} ", operation.operator, if operation.keeps_copies { " ALL" } else { "" });
        self.subquery(&operation.right)
    }

    fn select(&mut self, from: &Relation, select: &Select) -> Result<KnownColumns> {
        let is_grouped = select.group_by != GroupBy::default() || select.having.is_some();
        let has_two_stages = select.items.is_some() && select.filter.is_some();
        let fits_one_stage = !is_grouped && !has_two_stages && select.qualify.is_none();
        if !fits_one_stage || (select.items.is_some() && fits_from(from)) {
            return self.block(from, select).map(|()| None);
        }
        if select.items.is_none() && select.filter.is_none() {
            let known = self.without_with(from)?;
            self.write("\n|>").organization(select, &select.windows)?;
            if select.is_unorganized() {
                self.write(" LIMIT ALL");
            }
            return Ok(known);
        }
        if select.is_unorganized() {
            return self.select_stage(from, select);
        }
        let known = self.in_brackets(|printer| printer.select_stage(from, select))?;
        self.organization(select, &[]).map(|()| known)
    }

    /// `|> WHERE` or `|> SELECT`.
    fn select_stage(&mut self, input: &Relation, select: &Select) -> Result<KnownColumns> {
        let known = self.stage(input, "")?;
        if let Some(condition) = &select.filter {
            return self.write("WHERE ").expr(condition).map(|()| known);
        }
        self.select_clause(select)?;
        self.window_clause(&select.windows).map(|()| None)
    }

    fn block(&mut self, from: &Relation, select: &Select) -> Result<()> {
        self.select_clause(select)?;
        self.write(if has_source(from) { " FROM " } else { "" }).table_expression(from)?;
        self.clause(" WHERE ", select.filter.as_slice(), Self::expr)?;
        self.clause(" GROUP BY ", &select.group_by.elements, Self::grouping_element)?;
        self.clause(" ", select.group_by.trailing_sets.as_slice(), Self::grouping_element)?;
        self.clause(" HAVING ", select.having.as_slice(), Self::expr)?;
        self.window_clause(&select.windows)?;
        self.clause(" QUALIFY ", select.qualify.as_slice(), Self::expr)?;
        self.organization(select, &[])
    }

    fn select_clause(&mut self, select: &Select) -> Result<()> {
        self.write("SELECT ").hints(&select.hints)?;
        self.write(if select.is_distinct { "DISTINCT " } else { "" });
        match &select.items {
            Some(items) => self.list(items, Self::expr),
            None => self.expr(&Expr::star()),
        }
    }

    fn hints(&mut self, hints: &[Hint]) -> Result<()> {
        if hints.is_empty() {
            return Ok(());
        }
        let start = self.write("/*+ ").sql.len();
        self.list(hints, |printer, hint| {
            printer.identifier(&hint.name)?;
            if hint.args.is_empty() { Ok(()) } else { printer.bracketed(&hint.args, Self::expr) }
        })?;
        // No quotes protect a name inside a comment.
        if self.sql[start..].contains("*/") || self.sql[start..].contains("/*") {
            return Err(Error::unsupported("a name with `/*` or `*/` in a hint"));
        }
        self.write(" */ ");
        Ok(())
    }

    fn grouping_element(&mut self, element: &GroupingElement) -> Result<()> {
        let (kind, parts) = match element {
            GroupingElement::Key(key) => return self.expr(key),
            GroupingElement::Sets { kind, parts } => (kind, parts),
        };
        self.write(match kind {
            SetsKind::Rollup => "ROLLUP ",
            SetsKind::Cube => "CUBE ",
            SetsKind::Listed => "GROUPING SETS ",
        });
        self.bracketed(parts, |printer, part| match part.as_slice() {
            [only] => deep(|| printer.grouping_element(only)),
            keys => printer.bracketed(keys, Self::grouping_element),
        })
    }

    fn window_clause(&mut self, windows: &[WindowDefinition]) -> Result<()> {
        self.clause(" WINDOW ", windows, |printer, definition| {
            printer.identifier(&definition.name)?;
            printer.write(" AS ").window(&definition.window)
        })
    }

    /// The order and the limit of `select`, with `windows` between them.
    fn organization(&mut self, select: &Select, windows: &[WindowDefinition]) -> Result<()> {
        match &select.order {
            Order::Any => {}
            Order::Total(keys) => self.clause(" ORDER BY ", keys, Self::sort_key)?,
            Order::Clustered(keys) => self.clause(" CLUSTER BY ", keys, Self::expr)?,
            Order::Partitioned { distribute_by, sort_by } => {
                self.clause(" DISTRIBUTE BY ", distribute_by, Self::expr)?;
                self.clause(" SORT BY ", sort_by, Self::sort_key)?;
            }
        }
        self.window_clause(windows)?;
        self.clause(" LIMIT ", select.limit.as_slice(), Self::expr)?;
        self.clause(" OFFSET ", select.offset.as_slice(), Self::expr)
    }
}
