//! A column's default: what it must be, and the value that it gives the rows of files that lack the column.
//!
//! That value is fixed when the column is declared, so `DEFAULT current_date()` does not move for old rows.

use super::assign::stored_in;
use crate::bind::{Environment, bind_expr};
use crate::catalog::ColumnDefinition;
use crate::error::{Class, Error, Result};
use crate::evaluate;
use crate::name::Name;
use crate::settings::{Settings, TIME_ZONE};
use crate::syntax::parse_expr;
use crate::syntax::print::quote_string;
use crate::tree::command::ExprText;
use crate::types::cast::CastMode;
use crate::types::{Field, Semantics, Type, assign};
use crate::vector::Value;

/// Checks the default of `column`, and returns its [`ColumnDefinition::if_missing`].
pub fn bind_default(default: &ExprText, column: &Field, environment: &Environment) -> Result<Option<String>> {
    let value = bind_expr(&default.tree, environment)?;
    if !value.is_constant() || assign::check_assignment(&value.ty, column).is_err() {
        let message = format!("the default of `{}` must be a constant that fits {}", column.name, column.ty);
        return Err(Error::new(Class::INVALID_DEFAULT_VALUE, message));
    }
    let stored = stored_in(value, column.clone(), environment.settings)?;
    if evaluate::constant(&stored)?.is_null() {
        return Ok(None);
    }
    // These do not come back from their text.
    if column.ty.is_nested() || matches!(column.ty, Type::Binary | Type::Variant) {
        return Ok(Some(default.text.clone()));
    }
    let in_utc = Semantics::default().into();
    let text = evaluate::constant(&stored.cast(&Type::String, CastMode::Ansi, &in_utc, None))?;
    Ok(text.as_str().map(quote_string))
}

/// The values of those `columns` that have one for a file which lacks them.
pub fn missing_values(columns: &[ColumnDefinition], environment: &Environment) -> Result<Vec<(Name, Value)>> {
    let mut values = Vec::new();
    for column in columns {
        let Some(sql) = &column.if_missing else { continue };
        let mut settings = Settings::default();
        settings.set(TIME_ZONE.key, "UTC")?;
        let environment = Environment { settings: &settings, ..*environment };
        let value =
            parse_expr(sql).and_then(|tree| bind_expr(&tree, &environment)).map_err(Error::without_span)?;
        let value = value.cast(&column.ty.without_lengths(), CastMode::Ansi, &settings.semantics(), None);
        values.push((column.name.as_str().into(), evaluate::constant(&value)?));
    }
    Ok(values)
}
