//! Finds `_metadata`, which a scan yields only once a query has named it.

use super::names::column_term;
use super::term::Term;
use crate::bind::Binder;
use crate::bind::scope::Attribute;
use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::logical::{Column, JoinKind, Named, Plan};
use crate::table::METADATA_COLUMN;
use crate::tree::Identifier;

impl Binder<'_> {
    /// `name`, if it is `_metadata` or a member of that, of the block's one table of files or of a table that it names.
    pub(in crate::bind) fn metadata_column(&mut self, name: &[Identifier]) -> Result<Option<Term>> {
        let Some(position) = name.iter().position(|part| part.name == METADATA_COLUMN) else {
            return Ok(None);
        };
        let block = self.block();
        let of_table = block
            .input
            .attributes()
            .iter()
            .filter(|attribute| attribute.qualifier.ends_with(&name[..position]));
        let of_table: Vec<Column> = of_table.map(|attribute| attribute.column.clone()).collect();
        let is_meant =
            |side: &Plan| position == 0 || side.columns().iter().any(|column| of_table.contains(column));
        if !is_meant(&block.plan) {
            return Ok(None);
        }
        let Some(column) = supply(&mut block.plan, &is_meant)? else { return Ok(None) };
        let attribute = Attribute::from(column).hidden();
        if !block.input.contains(&attribute.column) {
            block.input.push(attribute.clone());
        }
        self.members(column_term(&attribute, &name[position], false), &name[position + 1..]).map(Some)
    }
}

/// Asks the scan under `plan` for the column, and passes that up. Of a join's sides, only those that are meant count.
fn supply(plan: &mut Plan, is_meant: &dyn Fn(&Plan) -> bool) -> Result<Option<Column>> {
    deep(|| match plan {
        Plan::Scan(scan) => {
            let table = scan.table.clone();
            Ok(table.metadata_column().map(|(index, field)| scan.hidden_column(index, field)))
        }
        Plan::Project { input, outputs } => {
            // Below a projection that made all the table's columns anew, nothing tells a join's sides apart.
            let found = if is_meant(input) { supply(input, is_meant)? } else { supply(input, &|_| true)? };
            let missing = found.iter().find(|found| outputs.iter().all(|output| output.column != **found));
            outputs.extend(missing.map(Named::keep));
            Ok(found)
        }
        Plan::Filter { input, .. }
        | Plan::Generate { input, .. }
        | Plan::Window { input, .. }
        | Plan::Sort { input, .. }
        | Plan::Limit { input, .. }
        | Plan::Repartition { input, .. }
        | Plan::Hint { input, .. }
        | Plan::With { body: input, .. } => supply(input, is_meant),
        Plan::Join(join) | Plan::Lateral(join) => {
            let mut found = Vec::new();
            let shows_right =
                matches!(join.kind, JoinKind::Inner | JoinKind::Left | JoinKind::Right | JoinKind::Full);
            for side in [&mut join.left, &mut join.right].into_iter().take(1 + usize::from(shows_right)) {
                if is_meant(side) {
                    found.extend(supply(side, is_meant)?);
                }
            }
            if found.len() > 1 {
                let message = format!("`{METADATA_COLUMN}` is ambiguous: both sides of a join read files");
                return Err(Error::new(Class::AMBIGUOUS_REFERENCE, message)
                    .with_hint("put the table's name before it"));
            }
            Ok(found.pop().map(|column| Column {
                nullable: column.nullable || !matches!(join.kind, JoinKind::Inner),
                ..column
            }))
        }
        _ => Ok(None),
    })
}
