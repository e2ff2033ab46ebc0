//! The pipe operators that no ordinary clause matches.

use super::Relation;
use crate::bind::Binder;
use crate::bind::scope::unresolved;
use crate::bind::select::Aggregates;
use crate::error::{Class, Error, Result};
use crate::tree::{self, Assignment, Expr, GroupBy, Identifier, Select};

impl Binder<'_> {
    pub(super) fn extend(&mut self, input: &tree::Relation, items: &[Expr]) -> Result<Relation> {
        let input = self.relation(input)?;
        self.extended(input, items.iter().cloned(), Aggregates::Forbidden)
    }

    /// The columns of `input`, and then `items`.
    pub(in crate::bind) fn extended(
        &mut self,
        input: Relation,
        items: impl IntoIterator<Item = Expr>,
        aggregates: Aggregates,
    ) -> Result<Relation> {
        self.select(input, &Select::of([Expr::star()].into_iter().chain(items).collect()), aggregates)
    }

    /// Adds the new value as a last column, and then moves it to the place of the old one.
    pub(super) fn set(&mut self, input: &tree::Relation, assignment: &Assignment) -> Result<Relation> {
        let input = self.relation(input)?;
        let name = std::slice::from_ref(&assignment.column);
        let found = input
            .scope
            .resolve(name)
            .and_then(|found| found.ok_or_else(|| unresolved(name, input.scope.visible())));
        let old = found.map_err(|error| error.with_span(self.span_of(name)))?.0.column.clone();
        let item = assignment.value.clone().alias(assignment.column.clone());
        let rows = self.extended(input, [item], Aggregates::Forbidden)?;
        let mut attributes = rows.scope.into_attributes();
        let new = attributes.pop();
        let scope = attributes
            .into_iter()
            .filter_map(|attribute| if attribute.column == old { new.clone() } else { Some(attribute) });
        Ok(Relation { scope: scope.collect(), plan: rows.plan })
    }

    /// The keys come first in the result. A number among them is a position in the input.
    pub(super) fn aggregate(
        &mut self,
        input: &tree::Relation,
        keys: &[Expr],
        aggregates: &[Expr],
    ) -> Result<Relation> {
        let input = self.relation(input)?;
        let mut items = Vec::new();
        for key in keys {
            let (value, aliases) = key.split_aliases();
            items.push(match value.as_position() {
                Some(position) => aliases.iter().cloned().fold(column_at(&input, position)?, Expr::alias),
                None => key.clone(),
            });
        }
        items.extend_from_slice(aggregates);
        let group_by = GroupBy::keys((1..).take(keys.len()).map(Expr::int));
        self.select(input, &Select { group_by, ..Select::of(items) }, Aggregates::Required)
    }
}

fn column_at(input: &Relation, position: i64) -> Result<Expr> {
    let found = input.scope.at_position(position).ok_or_else(|| {
        Error::new(Class::GROUP_BY_POS_OUT_OF_RANGE, format!("the input has no column {position}"))
    })?;
    Ok(Expr::column(vec![Identifier::new(found.column.name.clone())]))
}
