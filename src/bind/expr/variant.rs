//! `value:path`, which is short for `variant_get`.

use super::term::{Naming, Term};
use crate::bind::Binder;
use crate::error::{Class, Result};
use crate::functions::builtin;
use crate::tree::{self, PathStep};
use crate::types::Type;

impl Binder<'_> {
    pub(super) fn extract(&mut self, value: &tree::Expr, steps: &[PathStep]) -> Result<Term> {
        let value = self.expr(value)?;
        if *value.ty() != Type::Variant {
            let message = format!("`:` reaches into a variant, and `{}` is {}", value.text, value.ty());
            return Err(value.error(Class::COLUMN_IS_NOT_VARIANT_TYPE, message));
        }
        let (mut path, mut name) = ("$".to_owned(), None);
        for step in steps {
            path += &match step {
                PathStep::Index(index) => format!("[{index}]"),
                PathStep::Key(key) if !key.is_empty() && !key.contains(['.', '[']) => format!(".{key}"),
                PathStep::Key(key) if key.contains('\'') => format!("[\"{key}\"]"),
                PathStep::Key(key) => format!("['{key}']"),
            };
            name = if let PathStep::Key(key) = step { Some(key.as_str()) } else { name };
        }
        let constant = self.constant(path.as_str().into(), Type::String, value.span);
        let found = self.builtin(&builtin::VARIANT_GET, vec![value, constant])?;
        let Some(name) = name else { return Ok(found) };
        Ok(Term {
            text: format!("{} AS {name}", found.text),
            naming: Naming::Reference(name.into()),
            ..found
        })
    }
}
