//! Spells the steps that SQL has no words for, given the names of their input's columns.
//!
//! Each step passes on the names that it leaves, so a chain of them looks up only the first.

use super::Printer;
use crate::error::Result;
use crate::name::Name;
use crate::tree::{Assignment, Expr, Identifier, Relation, Reshape, unmatched_column};

fn column(name: &Name) -> Expr {
    Expr::column(vec![Identifier::new(name.clone())])
}

fn named(value: Expr, name: &Name) -> Expr {
    value.alias(Identifier::new(name.clone()))
}

fn lists(identifiers: &[Identifier], name: &Name) -> bool {
    identifiers.iter().any(|identifier| identifier.name == *name)
}

impl Printer<'_> {
    /// Returns the names of the result's columns.
    pub(super) fn reshape(&mut self, input: &Relation, step: &Reshape) -> Result<Vec<Name>> {
        let mut names = self.query_with_columns(input)?;
        match step {
            Reshape::WithColumns(assignments) => self.with_columns(&mut names, assignments)?,
            Reshape::Drop(dropped) => {
                let dropped: Vec<_> = names.extract_if(.., |name| lists(dropped, name)).collect();
                self.clause("\n|> DROP ", &dropped, |printer, name| printer.expr(&column(name)))?;
            }
            Reshape::Rename { from, to } => {
                let item = |name: &mut Name| match *name == from.name {
                    true => named(column(&std::mem::replace(name, to.name.clone())), &to.name),
                    false => column(name),
                };
                let items: Vec<_> = names.iter_mut().map(item).collect();
                self.select_items(&items)?;
            }
            Reshape::UnionByName { other, allows_missing } => {
                self.union_by_name(&mut names, other, *allows_missing)?;
            }
            Reshape::Deduplicate(keys) => {
                let others = names.iter().filter(|name| !lists(keys, name));
                let firsts: Vec<_> =
                    others.map(|name| named(Expr::call("first", [column(name)]), name)).collect();
                self.write("\n|> AGGREGATE").clause(" ", &firsts, Self::expr)?;
                self.clause(" GROUP BY ", keys, Self::identifier)?;
                self.select_items(&names.iter().map(column).collect::<Vec<_>>())?;
            }
        }
        Ok(names)
    }

    fn query_with_columns(&mut self, query: &Relation) -> Result<Vec<Name>> {
        let start = self.sql.len();
        let known = self.without_with(query)?;
        known.map_or_else(|| (self.columns_of)(query, &self.sql[start..]), Ok)
    }

    fn select_items(&mut self, items: &[Expr]) -> Result<()> {
        self.clause("\n|> SELECT ", items, Self::expr)
    }

    fn with_columns(&mut self, names: &mut Vec<Name>, assignments: &[Assignment]) -> Result<()> {
        let assigned = |name: &Name| assignments.iter().find(|assignment| assignment.column.name == *name);
        let item = |assignment: &Assignment| assignment.value.clone().alias(assignment.column.clone());
        let added: Vec<_> =
            assignments.iter().filter(|assignment| !names.contains(&assignment.column.name)).collect();
        let added_items: Vec<_> = added.iter().copied().map(item).collect();
        match assignments {
            _ if added.len() == assignments.len() => self.clause("\n|> EXTEND ", &added_items, Self::expr)?,
            [only] => self.write("\n|> SET ").assignment(only)?,
            // SET would let each value see those before it.
            _ => {
                let kept = names.iter().map(|name| assigned(name).map_or_else(|| column(name), item));
                self.select_items(&kept.chain(added_items).collect::<Vec<_>>())?;
            }
        }
        for name in names.iter_mut() {
            if let Some(assignment) = assigned(name) {
                *name = assignment.column.name.clone();
            }
        }
        names.extend(added.iter().map(|assignment| assignment.column.name.clone()));
        Ok(())
    }

    fn union_by_name(&mut self, names: &mut Vec<Name>, other: &Relation, allows_missing: bool) -> Result<()> {
        let mut right = Printer { sql: String::new(), columns_of: self.columns_of };
        let theirs = right.query_with_columns(other)?;
        let null = |name: &Name| named(Expr::default(), name);
        let added: Vec<Name> = theirs.iter().filter(|name| !names.contains(name)).cloned().collect();
        let unmatched = names.iter().find(|name| !theirs.contains(name)).or(added.first());
        if let Some(name) = unmatched.filter(|_| !allows_missing) {
            return Err(unmatched_column(name, names.contains(name)));
        }
        self.clause("\n|> EXTEND ", &added.iter().map(null).collect::<Vec<_>>(), Self::expr)?;
        names.extend(added);
        let items: Vec<_> =
            names.iter().map(|name| if theirs.contains(name) { column(name) } else { null(name) }).collect();
        self.write("\n|> UNION ALL ").in_brackets(|printer| printer.write(&right.sql).select_items(&items))
    }
}
