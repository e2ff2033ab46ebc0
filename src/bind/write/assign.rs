//! Fits the columns of a query to those of the table that it is inserted into.

use arrow::array::{ArrayRef, AsArray};

use crate::bind::{Environment, bind_expr, bind_query};
use crate::catalog::{ColumnDefinition, check_distinct};
use crate::error::{Class, Error, Result};
use crate::functions::{Args, Bound, Properties, Scalar};
use crate::logical::{Expr, Named, Query, projected};
use crate::name::Name;
use crate::settings::{STORE_ASSIGNMENT, Settings};
use crate::syntax::parse_expr;
use crate::tree::command::{Insert, InsertColumns};
use crate::tree::{self, RelationKind};
use crate::types::cast::{self, CastMode};
use crate::types::{Field, Type, assign};

/// Binds the query of an INSERT so that it gives `columns`. Those in `fixed` have that value.
pub fn bind_inserted(
    insert: &Insert,
    columns: &[ColumnDefinition],
    mut fixed: Vec<Option<Expr>>,
    store: fn(Expr, Field, &Settings) -> Result<Expr>,
    environment: &Environment,
) -> Result<Query> {
    let settings = environment.settings;
    let open: Vec<usize> = (0..columns.len()).filter(|&column| fixed[column].is_none()).collect();
    let mut targets = match &insert.columns {
        InsertColumns::Listed(names) => positions(names.iter().map(String::as_str), columns, &open, false)?,
        InsertColumns::ByPosition => open.clone(),
        InsertColumns::ByName => Vec::new(),
    };
    let mut query = insert.query.clone();
    fill_defaults(&mut query, &targets.iter().map(|&target| &columns[target]).collect::<Vec<_>>())?;
    let query = bind_query(&query, environment)?;
    let by_name = matches!(insert.columns, InsertColumns::ByName);
    if by_name {
        targets = positions(query.columns.iter().map(|column| &*column.name), columns, &open, true)?;
    }
    check_arity(query.columns.len(), targets.len())?;
    for (column, target) in query.columns.iter().zip(targets) {
        fixed[target] = Some(if by_name {
            members_by_name(column.expr(), &columns[target].ty, settings)?
        } else {
            column.expr()
        });
    }
    let output = |(value, column): (Option<Expr>, &ColumnDefinition)| {
        let value = value.map_or_else(|| bind_expr(&default_of(column)?, environment), Ok)?;
        Ok(Named::new(column.name.as_str(), store(value, column.field(), settings)?))
    };
    Ok(projected(query.plan, fixed.into_iter().zip(columns).map(output).collect::<Result<_>>()?))
}

/// `value` as `column` stores it.
pub fn stored_in(mut value: Expr, column: Field, settings: &Settings) -> Result<Expr> {
    let returns = column.ty.without_lengths();
    if value.ty == column.ty {
        return Ok(value);
    }
    if settings.is(&STORE_ASSIGNMENT, "LEGACY") {
        cast::check_cast(&value.ty, &returns, CastMode::Legacy)?;
        value = value.cast(&returns, CastMode::Legacy, &settings.semantics(), None);
    }
    assign::check_assignment(&value.ty, &column)?;
    let name = format!("store_as<{}>", column.ty);
    let kernel = move |args: &Args| assign::assign(&args.array(0)?, &args.types[0], &column, args.semantics);
    Ok(call(&name, Scalar::new(returns, kernel), value, settings))
}

/// `value` with the members of its structs in the order that `to` has them.
fn members_by_name(value: Expr, to: &Type, settings: &Settings) -> Result<Expr> {
    let reordered = reordered_type(&value.ty, to)?;
    if reordered == value.ty {
        return Ok(value);
    }
    let kernel = |args: &Args| reorder(&args.array(0)?, &args.types[0], args.returns);
    Ok(call("reorder_members", Scalar::new(reordered, kernel), value, settings))
}

fn call(name: &str, function: Scalar, argument: Expr, settings: &Settings) -> Expr {
    Expr::call(
        Bound::custom(name, Properties::MAYBE_NULL, &settings.semantics(), function),
        vec![argument],
        None,
    )
}

/// Where each of `names` is among `columns`. It must be one of those that are `open` to a value.
fn positions<'a>(
    names: impl Iterator<Item = &'a str> + Clone,
    columns: &[ColumnDefinition],
    open: &[usize],
    by_name: bool,
) -> Result<Vec<usize>> {
    check_distinct(names.clone())?;
    let extra =
        |message| Error::new(Class::INCOMPATIBLE_DATA_FOR_TABLE, message).with_subclass("EXTRA_COLUMNS");
    let find = |name: Name| columns.iter().position(|column| name == *column.name);
    let position = |name: &str| match find(name.into()) {
        Some(position) if open.contains(&position) => Ok(position),
        Some(_) => Err(extra(format!("`{name}` already has its value from the PARTITION clause"))),
        None => {
            let message = format!("the table has no column `{name}`");
            let unknown = Error::new(Class::UNRESOLVED_COLUMN, &message).with_subclass("WITH_SUGGESTION");
            Err(if by_name { extra(message) } else { unknown }
                .suggesting(name, columns.iter().map(|column| &column.name)))
        }
    };
    names.map(position).collect()
}

fn check_arity(given: usize, wanted: usize) -> Result<()> {
    if given == wanted {
        return Ok(());
    }
    let subclass = if given < wanted { "NOT_ENOUGH_DATA_COLUMNS" } else { "TOO_MANY_DATA_COLUMNS" };
    let message = format!("the number of columns to insert is {wanted}, and the query has {given}");
    Err(Error::new(Class::INSERT_COLUMN_ARITY_MISMATCH, message).with_subclass(subclass))
}

pub fn default_of(column: &ColumnDefinition) -> Result<tree::Expr> {
    parse_expr(column.default.as_deref().unwrap_or("NULL")).map_err(Error::without_span)
}

/// Puts each column's default where the word `DEFAULT` stands for its value.
fn fill_defaults(query: &mut tree::Relation, columns: &[&ColumnDefinition]) -> Result<()> {
    let fill = |row: &mut [tree::Expr]| {
        for (value, column) in row.iter_mut().zip(columns) {
            if value.as_identifier().is_some_and(|word| word.is_word("DEFAULT")) {
                *value = default_of(column)?;
            }
        }
        Ok(())
    };
    match query.kind_mut() {
        RelationKind::With { body: input, .. } | RelationKind::Alias { input, .. } => {
            fill_defaults(input, columns)
        }
        RelationKind::Values(rows) => rows.iter_mut().try_for_each(|row| fill(row)),
        RelationKind::Select { from, select } => match &mut select.items {
            Some(items) if items.len() == columns.len() => fill(items),
            Some(_) => Ok(()),
            None => fill_defaults(from, columns),
        },
        _ => Ok(()),
    }
}

fn reordered_type(from: &Type, to: &Type) -> Result<Type> {
    let (Type::Struct(given), Type::Struct(wanted)) = (from, to) else {
        if !from.all_parts(to, |_, _| true) {
            return Ok(from.clone());
        }
        let parts = from.parts().into_iter().zip(to.parts()).map(|(from, to)| reordered_type(from, to));
        return Ok(from.with_parts(parts.collect::<Result<_>>()?));
    };
    let member = |wanted_member: &Field| {
        let found = given
            .iter()
            .find(|member| member.name == wanted_member.name)
            .filter(|_| given.len() == wanted.len());
        let found = found.ok_or_else(|| {
            Error::new(
                Class::INCOMPATIBLE_DATA_FOR_TABLE,
                format!("the members of {from} are not those of {to}"),
            )
            .with_subclass("CANNOT_FIND_DATA")
        })?;
        Ok(Field::new(found.name.clone(), reordered_type(&found.ty, &wanted_member.ty)?))
    };
    Ok(Type::Struct(wanted.iter().map(member).collect::<Result<_>>()?))
}

fn reorder(array: &ArrayRef, from: &Type, to: &Type) -> Result<ArrayRef> {
    if from == to {
        return Ok(array.clone());
    }
    cast::map_parts(array, to, &mut |index, part| match (from, to) {
        (Type::Struct(given), Type::Struct(wanted)) => {
            let source = given.iter().position(|member| *member.name == *wanted[index].name).unwrap_or(index);
            reorder(array.as_struct().column(source), &given[source].ty, &wanted[index].ty)
        }
        _ => reorder(part, from.parts()[index], to.parts()[index]),
    })
}
