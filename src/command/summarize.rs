//! SUMMARIZE: a row of statistics for each column of a query, from one pass over its rows.

use super::query::fields_of;
use super::{Driver, Listing};
use crate::error::{Error, Result};
use crate::syntax::command::{QueryText, parse_query};
use crate::types::{Field, Type};
use crate::vector::Value;

const COUNTS: [&str; 3] = ["count", "nulls", "distinct"];
const VALUES: [&str; 6] = ["min", "q25", "median", "q75", "max", "mean"];

pub(super) fn summarize(driver: &Driver, query: &QueryText) -> Result<Listing> {
    let fields = fields_of(&driver.bind(&query.ast)?);
    let summary = parse_query(&query_for(&query.text, &fields));
    let rows = summary.and_then(|summary| driver.first_rows(driver.bind(&summary)?, 1));
    Ok(listing(&fields, &rows.map_err(Error::without_span)?.concat()))
}

/// The query whose one row holds all the statistics of `query`, which has these columns.
pub fn query_for(query: &str, fields: &[Field]) -> String {
    let aliases: Vec<_> = (0..fields.len()).map(|position| format!("c{position}")).collect();
    let measures: Vec<_> =
        fields.iter().zip(&aliases).flat_map(|(field, alias)| measures(alias, &field.ty)).collect();
    format!("SELECT {} FROM ({query}\n) AS summarized({})", measures.join(", "), aliases.join(", "))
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

/// The SQL for each of `COUNTS` and `VALUES`, which is NULL where the type has no such thing.
fn measures(column: &str, ty: &Type) -> Vec<String> {
    let text = |applies: bool, aggregate: String| {
        if applies { format!("CAST({aggregate} AS STRING)") } else { "NULL".to_owned() }
    };
    let has_range = ty.is_orderable() && !ty.is_nested() && *ty != Type::Void;
    let quartile = |index| {
        text(
            ty.is_numeric() || ty.is_datetime(),
            format!("percentile_approx({column}, array(0.25, 0.5, 0.75))[{index}]"),
        )
    };
    vec![
        format!("count({column})"),
        format!("count(*) - count({column})"),
        if ty.is_orderable() { format!("count(DISTINCT {column})") } else { "NULL".to_owned() },
        text(has_range, format!("min({column})")),
        quartile(0),
        quartile(1),
        quartile(2),
        text(has_range, format!("max({column})")),
        text(ty.is_numeric(), format!("avg(CAST({column} AS DOUBLE))")),
    ]
}
