//! Finds the filters that test a cast or a function of a column, and spells them on the bare column.
//!
//! Statistics describe a column's own values. So `CAST(id AS STRING) = '77'` skips nothing however the files
//! are sorted, while `id = 77` does. The rewrites are advice for people, so they know functions by name.

use std::any::Any;
use std::fmt;

use jiff::ToSpan;
use jiff::civil::{Date, date};

use super::explain::Sql;
use crate::formats::FileTable;
use crate::logical::{Column, Expr, ExprKind, Scan};
use crate::syntax::command::quote_string;
use crate::syntax::query::quoted;
use crate::types::Type;
use crate::vector::order::Comparison;

/// Up to here a DOUBLE holds every integer.
const EXACT_DOUBLES: f64 = (1u64 << 53) as f64;

#[derive(Debug, PartialEq)]
pub struct WrappedColumn {
    pub column: String,
    /// The test, as a plan shows it.
    pub filter: String,
    /// Such as `the cast to string`.
    wrapper: String,
    /// The test on the bare column, in SQL.
    pub rewrite: Option<String>,
    /// The rewrite gives the same rows only if the column spells each value in one way.
    needs_plain_spelling: bool,
}

impl fmt::Display for WrappedColumn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { column, filter, wrapper, .. } = self;
        write!(f, "{wrapper} around {column} keeps {filter} from skipping files or row groups")?;
        match &self.rewrite {
            Some(rewrite) if self.needs_plain_spelling => {
                write!(f, "; write {rewrite}, if the column spells that value in no other way")
            }
            Some(rewrite) => write!(f, "; write {rewrite}"),
            None => write!(f, "; test the bare column, or store the computed value in a column of its own"),
        }
    }
}

pub fn wrapped_columns(scan: &Scan) -> Vec<WrappedColumn> {
    let mut found = Vec::new();
    let mut pending: Vec<&Expr> = scan.filters.iter().rev().collect();
    while let Some(filter) = pending.pop() {
        match &filter.kind {
            ExprKind::And(parts) | ExprKind::Or(parts) => pending.extend(parts.iter().rev()),
            _ => found.extend(wrapped_column(scan, filter)),
        }
    }
    found
}

fn wrapped_column(scan: &Scan, filter: &Expr) -> Option<WrappedColumn> {
    let (operand, op, constants) = match &filter.kind {
        ExprKind::Compare { op, left, right } => (&**left, Some(*op), std::slice::from_ref(&**right)),
        ExprKind::InList { value, list } => (&**value, Some(Comparison::Eq), &list[..]),
        ExprKind::Call { function, args, .. } if function.properties.required_prefix.is_some() => {
            (args.first()?, None, &args[1..])
        }
        _ => return None,
    };
    let wrapper = match &operand.kind {
        ExprKind::Cast { .. } => format!("the cast to {}", operand.ty),
        ExprKind::Call { function, .. } => format!("the function `{}`", function.id),
        ExprKind::Coalesce(_) => "the function `coalesce`".to_owned(),
        _ => return None,
    };
    let [column] = &Vec::from_iter(operand.columns())[..] else { return None };
    if !constants.iter().all(Expr::is_constant) || !has_statistics(scan, column) {
        return None;
    }
    let tests =
        op.and_then(|op| constants.iter().map(|constant| bare_test(column, operand, op, constant)).collect());
    let sql = Sql::default();
    Some(WrappedColumn {
        column: sql.column(column),
        filter: sql.expr(filter),
        wrapper,
        rewrite: tests.map(|tests| any_of(&quoted(&column.name), tests)),
        needs_plain_spelling: column.ty == Type::String && cast_input(operand).is_some(),
    })
}

/// A partition is chosen by its one value, whatever is computed of that. The binder itself wraps a collated or
/// padded string.
fn has_statistics(scan: &Scan, column: &Column) -> bool {
    let position = scan.columns.iter().find(|scanned| scanned.column == *column).map(|scanned| scanned.index);
    let Some(field) = position.and_then(|position| scan.table.fields().get(position)) else { return false };
    if field.ty.is_nested() || field.ty.has_collation() || matches!(field.ty, Type::Char(_)) {
        return false;
    }
    let table = &*scan.table as &dyn Any;
    #[cfg(feature = "delta")]
    if let Some(table) = table.downcast_ref::<crate::formats::delta::DeltaTable>() {
        return !table.snapshot.declaration().partition_by().iter().any(|name| field.name == name.as_str());
    }
    table.downcast_ref::<FileTable>().is_some_and(|files| !files.partition_fields().contains(field))
}

/// A test of the bare column. The strings are SQL literals.
enum Test {
    Compare(Comparison, String),
    /// From the first up to, but not including, the second.
    Within(String, String),
    Like(String),
}

fn any_of(column: &str, tests: Vec<Test>) -> String {
    let equalled = tests.iter().map(|test| match test {
        Test::Compare(Comparison::Eq, value) => Some(value.as_str()),
        _ => None,
    });
    if let Some(values) = equalled.collect::<Option<Vec<_>>>().filter(|values| values.len() > 1) {
        return format!("{column} IN ({})", values.join(", "));
    }
    let spelt = tests.iter().map(|test| match test {
        Test::Compare(op, value) => format!("{column} {} {value}", op.symbol()),
        Test::Within(start, end) => format!("{column} >= {start} AND {column} < {end}"),
        Test::Like(pattern) => format!("{column} LIKE {pattern}"),
    });
    let any = spelt.collect::<Vec<_>>().join(" OR ");
    if tests.len() > 1 { format!("({any})") } else { any }
}

/// What says the same of `column` as `operand op constant` does.
fn bare_test(column: &Column, operand: &Expr, op: Comparison, constant: &Expr) -> Option<Test> {
    match &column.ty {
        ty if ty.is_integer() => integer_test(operand, op, constant),
        ty if ty.is_datetime() => period_test(ty, op, period(operand, constant)?),
        Type::String if op == Comparison::Eq => text_test(operand, constant),
        _ => None,
    }
}

fn integer_test(operand: &Expr, op: Comparison, constant: &Expr) -> Option<Test> {
    let value = constant.as_literal()?;
    let is_bare_cast = cast_input(operand).is_some_and(is_column);
    let bound = match (&operand.ty, call_of(operand)) {
        // Text has another order than numbers, and `'077'` equals no number's text.
        (Type::String, _) if is_bare_cast && op == Comparison::Eq => {
            let text = value.as_str()?;
            text.parse::<i64>().ok().filter(|number| number.to_string() == text)?
        }
        (Type::Double, _) if is_bare_cast => {
            value.as_f64().filter(|number| number.fract() == 0.0 && number.abs() < EXACT_DOUBLES)? as i64
        }
        (ty, _) if is_bare_cast && ty.is_integer() => value.as_i64()?,
        (ty, Some((name, [left, right]))) if ty.is_integer() => match name.as_str() {
            "+" if is_column(left) => value.as_i64()?.checked_sub(integer(right)?)?,
            "+" if is_column(right) => value.as_i64()?.checked_sub(integer(left)?)?,
            "-" if is_column(left) => value.as_i64()?.checked_add(integer(right)?)?,
            _ => return None,
        },
        _ => return None,
    };
    Some(Test::Compare(op, bound.to_string()))
}

fn text_test(operand: &Expr, constant: &Expr) -> Option<Test> {
    if cast_input(operand).is_some_and(is_column) {
        let text = match &operand.ty {
            Type::Date => day(constant)?.to_string(),
            _ => integer(constant)?.to_string(),
        };
        return Some(Test::Compare(Comparison::Eq, quote_string(&text)));
    }
    let (input, length) = prefix_of(operand)?;
    let prefix = constant.as_literal()?.as_str()?;
    let is_plain = is_column(input) && prefix.chars().count() == length && !prefix.contains(['%', '_', '\\']);
    is_plain.then(|| Test::Like(quote_string(&format!("{prefix}%"))))
}

/// The days on which `operand`, a function of a date or a time that keeps their order, equals `constant`.
fn period(operand: &Expr, constant: &Expr) -> Option<[Date; 2]> {
    let is_time =
        |expr: &Expr| is_column(expr) || expr.ty.is_datetime() && cast_input(expr).is_some_and(is_column);
    let is_its_text = |expr: &Expr| expr.ty == Type::String && cast_input(expr).is_some_and(is_column);
    let one_day = || day(constant).and_then(|day| Some([day, day.tomorrow().ok()?]));
    let spelt =
        |length| constant.as_literal()?.as_str().filter(|text| text.len() == length).and_then(spelt_period);
    if let Some(input) = cast_input(operand).filter(|input| is_column(input)) {
        return match (&input.ty, &operand.ty) {
            (_, Type::Date) => one_day(),
            (Type::Date, Type::String) => spelt("yyyy-MM-dd".len()),
            _ => None,
        };
    }
    if let Some((input, length)) = prefix_of(operand) {
        return spelt(length).filter(|_| is_its_text(input));
    }
    let (name, args) = call_of(operand)?;
    match (name.as_str(), args) {
        ("to_date", [time]) if is_time(time) => one_day(),
        ("year", [time]) if is_time(time) => spelt_period(&integer(constant)?.to_string()),
        ("date_format", [time, pattern]) if is_time(time) => {
            let pattern = pattern.as_literal()?.as_str()?;
            spelt(pattern.len()).filter(|_| "yyyy-MM-dd".starts_with(pattern))
        }
        _ => None,
    }
}

/// The first day of `2024`, `2024-05` or `2024-05-31`, and the first day after it.
fn spelt_period(text: &str) -> Option<[Date; 2]> {
    let (first, length) = match text.len() {
        4 => (format!("{text}-01-01"), 1.year()),
        7 => (format!("{text}-01"), 1.month()),
        10 => (text.to_owned(), 1.day()),
        _ => return None,
    };
    let start = first.parse::<Date>().ok().filter(|start| start.to_string() == first)?;
    Some([start, start.checked_add(length).ok()?])
}

fn period_test(ty: &Type, op: Comparison, period: [Date; 2]) -> Option<Test> {
    let keyword = ty.to_string().to_uppercase();
    let [start, end] = period.map(|day| format!("{keyword} '{day}'"));
    Some(match op {
        Comparison::Eq if *ty == Type::Date && period[0].tomorrow().ok()? == period[1] => {
            Test::Compare(op, start)
        }
        Comparison::Eq => Test::Within(start, end),
        Comparison::Lt | Comparison::GtEq => Test::Compare(op, start),
        Comparison::LtEq => Test::Compare(Comparison::Lt, end),
        Comparison::Gt => Test::Compare(Comparison::GtEq, end),
        Comparison::NotEq => return None,
    })
}

/// The input and the length of `substring(input, 1, length)` and its kin.
fn prefix_of(expr: &Expr) -> Option<(&Expr, usize)> {
    let (name, args) = call_of(expr)?;
    let (input, length) = match (name.as_str(), args) {
        ("substring" | "substr", [input, start, length]) if matches!(integer(start), Some(0 | 1)) => {
            (input, length)
        }
        ("left", [input, length]) => (input, length),
        _ => return None,
    };
    Some((input, integer(length)?.try_into().ok()?))
}

fn call_of(expr: &Expr) -> Option<(String, &[Expr])> {
    let ExprKind::Call { function, args, .. } = &expr.kind else { return None };
    Some((function.id.to_string(), args))
}

fn cast_input(expr: &Expr) -> Option<&Expr> {
    if let ExprKind::Cast { input, .. } = &expr.kind { Some(input) } else { None }
}

fn is_column(expr: &Expr) -> bool {
    expr.as_column().is_some()
}

fn integer(expr: &Expr) -> Option<i64> {
    expr.as_literal().filter(|_| expr.ty.is_integer())?.as_i64()
}

fn day(expr: &Expr) -> Option<Date> {
    let days = expr.as_literal().filter(|_| expr.ty == Type::Date)?.as_i64()?;
    date(1970, 1, 1).checked_add(jiff::Span::new().try_days(days).ok()?).ok()
}
