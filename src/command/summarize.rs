//! SUMMARIZE: a row of statistics for each column of a query, from one pass over its rows.

use super::query::fields_of;
use super::{Driver, Listing};
use crate::error::Result;
use crate::tree::*;
use crate::types::{Field, Type};
use crate::vector::Value;

const COUNTS: [&str; 3] = ["count", "nulls", "distinct"];
const VALUES: [&str; 6] = ["min", "q25", "median", "q75", "max", "mean"];

pub(super) fn summarize(driver: &Driver, query: &Relation) -> Result<Listing> {
    let fields = fields_of(&driver.bind(query)?);
    let summary = driver.bind(&query_for(query.clone(), &fields))?;
    Ok(listing(&fields, &driver.first_rows(summary, 1)?.concat()))
}

/// The query whose one row holds all the statistics of `query`, which has these columns.
pub fn query_for(query: Relation, fields: &[Field]) -> Relation {
    // The columns' own names may be repeated.
    let columns: Vec<_> = (0..fields.len()).map(|position| Identifier::new(format!("c{position}"))).collect();
    let measured = fields.iter().zip(&columns);
    let items =
        measured.flat_map(|(field, name)| measures(&Expr::column(vec![name.clone()]), &field.ty)).collect();
    let alias = TableAlias { name: Identifier::new("summarized"), columns };
    Relation::from(RelationKind::Alias { input: query, alias }).select(Select::of(items))
}

/// Folds that row into one for each column.
pub fn listing(fields: &[Field], row: &[Value]) -> Listing {
    let mut columns = vec![("column_name", Type::String), ("column_type", Type::String)];
    columns.extend(COUNTS.map(|name| (name, Type::BigInt)));
    columns.extend(VALUES.map(|name| (name, Type::String)));
    let mut listing = Listing::new(&columns);
    for (field, measured) in fields.iter().zip(row.chunks(COUNTS.len() + VALUES.len())) {
        listing.push(
            [&[Value::String(field.name.clone().into()), field.ty.to_string().as_str().into()], measured]
                .concat(),
        );
    }
    listing
}

/// Each of `COUNTS` and `VALUES`, which is NULL where the type has no such thing.
fn measures(column: &Expr, ty: &Type) -> Vec<Expr> {
    let aggregate = |function| Expr::call(function, [column.clone()]);
    let cast = |value, ty| Expr::from(ExprKind::Cast { value, ty, is_try: false });
    let text = |applies, value| if applies { cast(value, Type::String) } else { Expr::default() };
    let quartile = |index| {
        let fractions = [0.25, 0.5, 0.75].map(|fraction| Expr::literal(Value::Float(fraction), Type::Double));
        let value = Expr::call("percentile_approx", [column.clone(), Expr::call("array", fractions)]);
        text(
            ty.is_numeric() || ty.is_datetime(),
            ExprKind::Subscript { value, index: Expr::int(index) }.into(),
        )
    };
    let distinct =
        Call { is_distinct: true, ..Call::new(ObjectName::bare("count"), vec![column.clone().into()]) };
    let subtract = BinaryOperator::Arithmetic(Arithmetic::Subtract);
    let has_range = ty.is_orderable() && !ty.is_nested() && *ty != Type::Void;
    vec![
        aggregate("count"),
        Expr::call("count", [Expr::star()]).binary(subtract, aggregate("count")),
        if ty.is_orderable() { ExprKind::Call(Box::new(distinct)).into() } else { Expr::default() },
        text(has_range, aggregate("min")),
        quartile(0),
        quartile(1),
        quartile(2),
        text(has_range, aggregate("max")),
        text(ty.is_numeric(), Expr::call("avg", [cast(column.clone(), Type::Double)])),
    ]
}
