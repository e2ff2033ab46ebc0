//! Prints what a FROM clause holds.

use super::{Printer, quote_string};
use crate::context::deep;
use crate::error::Result;
use crate::tree::*;

/// Whether a FROM clause can spell `relation`, with all the table aliases that it offers.
pub(super) fn fits_from(mut relation: &Relation) -> bool {
    if matches!(relation.kind(), RelationKind::LateralView { .. } | RelationKind::OneRow) {
        return true;
    }
    loop {
        relation = match relation.kind() {
            RelationKind::Alias { alias, .. } if !alias.columns.is_empty() => return true,
            RelationKind::Alias { input, .. }
            | RelationKind::Sample { input, .. }
            | RelationKind::Pivot { input, .. }
            | RelationKind::Unpivot { input, .. }
            | RelationKind::Join(Join { left: input, .. }) => input,
            _ => return is_primary(relation),
        };
    }
}

/// Whether `relation` can take a sample or an alias without brackets around it.
fn is_primary(relation: &Relation) -> bool {
    use RelationKind::*;
    matches!(
        relation.kind(),
        Table(_) | PastTable { .. } | Files(_) | Values(_) | Function { .. } | Subquery(_) | Foreign(_)
    )
}

/// Whether a block over `from` has the word FROM.
pub(super) fn has_source(mut from: &Relation) -> bool {
    while let RelationKind::LateralView { input, .. } = from.kind() {
        from = input;
    }
    !matches!(from.kind(), RelationKind::OneRow)
}

/// The one table name that qualifies the columns of `relation`, if there is one.
fn sole_alias(mut relation: &Relation) -> Option<&Identifier> {
    loop {
        relation = match relation.kind() {
            RelationKind::Alias { alias, .. } => return Some(&alias.name),
            RelationKind::Table(ObjectName::Written(name)) => return name.last(),
            RelationKind::Select { from: input, .. }
            | RelationKind::Sample { input, .. }
            | RelationKind::Extend { input, .. }
            | RelationKind::Set { input, .. }
            | RelationKind::Reshape { input, .. }
            | RelationKind::Aggregate { input, .. }
            | RelationKind::SetOperation(SetOperation { left: input, .. })
            | RelationKind::Join(Join { left: input, kind: JoinKind::Semi | JoinKind::Anti, .. }) => input,
            _ => return None,
        };
    }
}

impl Printer<'_> {
    pub(super) fn table_expression(&mut self, relation: &Relation) -> Result<()> {
        deep(|| match relation.kind() {
            RelationKind::OneRow => Ok(()),
            RelationKind::LateralView { input, view } => {
                self.table_expression(input)?;
                self.lateral_view(view)
            }
            RelationKind::Join(join) if fits_from(relation) => {
                self.table_expression(&join.left)?;
                self.write(" ").join(join)
            }
            RelationKind::Pivot { input, pivot } if fits_from(relation) => {
                self.table_expression(input)?;
                self.write(" ").pivot(pivot)
            }
            RelationKind::Unpivot { input, unpivot } if fits_from(relation) => {
                self.table_expression(input)?;
                self.write(" ").unpivot(unpivot)
            }
            _ => self.factor(relation),
        })
    }

    /// One table of a FROM clause. SQL gives a subquery there a single alias, so of several it keeps none.
    fn factor(&mut self, relation: &Relation) -> Result<()> {
        match relation.kind() {
            RelationKind::Alias { input, alias } => {
                self.sampled(input)?;
                self.write(" AS ").table_alias(alias)
            }
            _ if fits_from(relation) => self.sampled(relation),
            _ => {
                self.subquery(relation)?;
                sole_alias(relation).map_or(Ok(()), |alias| self.write(" AS ").identifier(alias))
            }
        }
    }

    fn sampled(&mut self, relation: &Relation) -> Result<()> {
        let RelationKind::Sample { input, size, seed } = relation.kind() else {
            return self.primary(relation);
        };
        self.primary(input)?;
        self.write(" ").sample(size, seed.as_ref())
    }

    fn primary(&mut self, relation: &Relation) -> Result<()> {
        match relation.kind() {
            RelationKind::Table(name) => self.object_name(name)?,
            RelationKind::PastTable { name, as_of } => {
                self.object_name(name)?;
                match as_of {
                    crate::tree::AsOf::Version(version) => self.write(" VERSION AS OF ").expr(version)?,
                    crate::tree::AsOf::Timestamp(time) => self.write(" TIMESTAMP AS OF ").expr(time)?,
                }
            }
            RelationKind::Files(path) => self.sql += &quote_string(path),
            RelationKind::Values(rows) => {
                self.write("VALUES ").list(rows, |printer, row| printer.row(row))?
            }
            RelationKind::Function { name, args } => {
                self.object_name(name)?;
                self.bracketed(args, Self::argument)?;
            }
            RelationKind::Subquery(query) => self.subquery(query)?,
            RelationKind::Foreign(foreign) => self.foreign(foreign),
            RelationKind::LateralView { .. } => self.subquery(relation)?,
            _ if fits_from(relation) => self.in_brackets(|printer| printer.table_expression(relation))?,
            _ => self.subquery(relation)?,
        }
        Ok(())
    }

    fn row(&mut self, values: &[Expr]) -> Result<()> {
        // Brackets around one struct would make a value of each of its members.
        if matches!(values, [only] if only.row_values() != values) {
            self.write("struct");
        }
        self.bracketed(values, Self::expr)
    }

    pub(super) fn table_alias(&mut self, TableAlias { name, columns }: &TableAlias) -> Result<()> {
        self.identifier(name)?;
        if columns.is_empty() { Ok(()) } else { self.bracketed(columns, Self::identifier) }
    }

    pub(super) fn sample(&mut self, size: &SampleSize, seed: Option<&Expr>) -> Result<()> {
        self.write("TABLESAMPLE (");
        match size {
            SampleSize::Rows(count) => {
                self.expr(count)?;
                self.write(" ROWS)");
            }
            SampleSize::Percent(percent) => self.sql += &format!("{percent} PERCENT)"),
            SampleSize::Buckets { chosen, total } => self.sql += &format!("BUCKET {chosen} OUT OF {total})"),
        }
        seed.map_or(Ok(()), |seed| self.write(" REPEATABLE ").in_brackets(|printer| printer.expr(seed)))
    }

    /// All of a join but its left side.
    pub(super) fn join(&mut self, join: &Join) -> Result<()> {
        self.write(if join.constraint == JoinConstraint::Natural { "NATURAL " } else { "" });
        self.write(match join.kind {
            JoinKind::Cross => "CROSS JOIN ",
            JoinKind::Inner => "JOIN ",
            JoinKind::Left => "LEFT JOIN ",
            JoinKind::Right => "RIGHT JOIN ",
            JoinKind::Full => "FULL JOIN ",
            JoinKind::Semi => "LEFT SEMI JOIN ",
            JoinKind::Anti => "LEFT ANTI JOIN ",
        });
        self.write(if join.is_lateral { "LATERAL " } else { "" }).factor(&join.right)?;
        match &join.constraint {
            JoinConstraint::None | JoinConstraint::Natural => Ok(()),
            JoinConstraint::On(condition) => self.write(" ON ").expr(condition),
            JoinConstraint::Using(names) => self.write(" USING ").bracketed(names, Self::identifier),
        }
    }

    fn lateral_view(&mut self, view: &LateralView) -> Result<()> {
        self.write(if view.is_outer { " LATERAL VIEW OUTER " } else { " LATERAL VIEW " })
            .call(&view.generator)?;
        self.write(" ").identifier(&view.alias.name)?;
        self.clause(" AS ", &view.alias.columns, Self::identifier)
    }

    pub(super) fn pivot(&mut self, pivot: &Pivot) -> Result<()> {
        self.write("PIVOT ").in_brackets(|printer| {
            printer.list(&pivot.aggregates, Self::expr)?;
            printer.write(" FOR ").one_or_bracketed(&pivot.columns, Self::expr)?;
            printer.write(" IN ").bracketed(&pivot.values, Self::expr)
        })
    }

    pub(super) fn unpivot(&mut self, unpivot: &Unpivot) -> Result<()> {
        self.write(if unpivot.keeps_nulls { "UNPIVOT INCLUDE NULLS " } else { "UNPIVOT " });
        self.in_brackets(|printer| {
            printer.one_or_bracketed(&unpivot.values, Self::identifier)?;
            printer.write(" FOR ").identifier(&unpivot.label)?;
            printer.write(" IN ").bracketed(&unpivot.groups, Self::expr)
        })
    }

    fn one_or_bracketed<T>(&mut self, items: &[T], print: fn(&mut Self, &T) -> Result<()>) -> Result<()> {
        if let [only] = items { print(self, only) } else { self.bracketed(items, print) }
    }
}
