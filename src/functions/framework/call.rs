//! A call while it is being bound: the function checks its arguments and asks for casts.

use std::ops::{Bound, RangeBounds};
use std::sync::Arc;

use super::Nulls;
use crate::error::{Class, Error, Result};
use crate::types::{Element, Field, Metadata, Semantics, Type, coerce};
use crate::vector::Value;
use crate::vector::order::Direction;

/// The argument expressions, as far as a function may see and change them.
pub trait Arguments {
    fn count(&self) -> usize;
    /// A lambda has the type of its result once it is bound.
    fn ty(&self, index: usize) -> Type;
    /// Whether the argument, or a bound lambda's result, may be NULL.
    fn is_nullable(&self, index: usize) -> bool;
    /// That of the column or member that the argument is.
    fn metadata(&self, index: usize) -> Metadata;
    /// The argument's value, after the casts asked for so far, if it is the same for all rows.
    fn constant(&self, index: usize) -> Result<Option<Value>>;
    /// Whether the argument is written as a literal.
    fn is_literal(&self, index: usize) -> bool;
    /// Whether two arguments are the same expression.
    fn are_same(&self, a: usize, b: usize) -> bool;
    /// The name of the column, member or alias that the argument is, if it is one.
    fn field_name(&self, index: usize) -> Option<Arc<str>>;
    /// Casts the argument, or a bound lambda's result, as an explicit `CAST` would.
    fn cast(&mut self, index: usize, to: &Type) -> Result<()>;
    /// Undoes a cast of the argument from BINARY to STRING, which would replace bytes that are not UTF-8.
    fn keep_bytes(&mut self, index: usize);
    /// The type, or the struct of columns, that a text such as `id INT, name STRING` spells.
    fn parse_type(&self, text: &str) -> Result<Type>;
    /// Adds a constant as the last argument.
    fn push(&mut self, value: Value, ty: Type);
    /// How many parameters the argument has, if it is a lambda.
    fn lambda_parameters(&self, index: usize) -> Option<usize>;
    /// Gives a lambda's parameters their types, and returns the type of its result.
    fn bind_lambda(&mut self, index: usize, parameters: &[Element]) -> Result<Type>;
}

/// The clauses that go with a call to an aggregate or window function.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Modifiers {
    /// The executor removes the duplicates; a function needs this only to refuse it.
    pub distinct: bool,
    /// `IGNORE NULLS` is true and `RESPECT NULLS` false.
    pub ignore_nulls: Option<bool>,
    /// The directions of `WITHIN GROUP (ORDER BY …)`. Its keys are the call's last arguments.
    pub within_group: Vec<Direction>,
}

/// Makes a call's column name from the function's name as written and its arguments' names.
pub type Label = fn(&str, &[String]) -> String;

pub struct Call<'a> {
    /// As written, in lower case. For messages only.
    pub name: &'a str,
    pub args: &'a mut dyn Arguments,
    pub semantics: &'a Arc<Semantics>,
    /// A function takes the clauses that it supports out of here. Any that are left are refused.
    pub modifiers: Modifiers,
    /// Set where Spark names the column otherwise than `name(a, b)`.
    pub label: Option<Label>,
    /// The declared rule, until the function finds that these arguments call for another.
    pub nulls: Nulls,
    /// As declared, unless these arguments make the function draw random values.
    pub is_deterministic: bool,
    /// Whether the strings have the collation UTF8_LCASE.
    pub ignores_case: bool,
}

impl Call<'_> {
    pub fn count(&self) -> usize {
        self.args.count()
    }

    pub fn ty(&self, index: usize) -> Type {
        self.args.ty(index)
    }

    /// The argument as an element of an array or the value of a map.
    pub fn element(&self, index: usize) -> Element {
        Element::new(self.ty(index), self.args.is_nullable(index))
    }

    /// The argument as a member of a struct.
    pub fn field(&self, index: usize, name: &str) -> Field {
        let field = Field::new(name, self.ty(index));
        field.with_nullable(self.args.is_nullable(index)).with_metadata(self.args.metadata(index))
    }

    /// Whether any of the given arguments may be NULL.
    pub fn any_nullable(&self, indexes: impl IntoIterator<Item = usize>) -> bool {
        indexes.into_iter().any(|index| self.args.is_nullable(index))
    }

    /// Notes that the result may be NULL whatever the arguments, if `condition` holds.
    pub fn may_give_null_if(&mut self, condition: bool) {
        if condition {
            self.nulls = Nulls::Possible;
        }
    }

    pub fn types(&self) -> Vec<Type> {
        (0..self.count()).map(|index| self.ty(index)).collect()
    }

    pub fn ansi(&self) -> bool {
        self.semantics.ansi
    }

    pub fn expect_count(&self, allowed: impl RangeBounds<usize>) -> Result<()> {
        if allowed.contains(&self.count()) {
            return Ok(());
        }
        let wanted = match (allowed.start_bound(), allowed.end_bound()) {
            (Bound::Included(least), Bound::Included(most)) if least == most => least.to_string(),
            (Bound::Included(least), Bound::Included(most)) => format!("{least} to {most}"),
            (Bound::Included(least), Bound::Unbounded) => format!("at least {least}"),
            _ => "another number of".to_owned(),
        };
        Err(self.wrong_count(&wanted))
    }

    pub fn wrong_count(&self, wanted: &str) -> Error {
        let noun = if wanted.ends_with(" 1") || wanted == "1" { "argument" } else { "arguments" };
        Error::new(
            Class::WRONG_NUM_ARGS,
            format!("`{}` takes {wanted} {noun}, not {}", self.name, self.count()),
        )
        .with_subclass("WITHOUT_SUGGESTION")
    }

    /// Checks for `required` or more of `takes`, and coerces each argument that is there.
    pub fn expect(&mut self, takes: &[Type], required: usize) -> Result<()> {
        self.expect_count(required..=takes.len())?;
        (0..self.count()).try_for_each(|index| self.coerce(index, &takes[index]))
    }

    /// Supplies argument `index` if the call stops just short of it. It shows in the column's name.
    pub fn default(&mut self, index: usize, value: Value, ty: Type) {
        if self.count() == index {
            self.args.push(value, ty);
        }
    }

    /// Casts an argument to `to` if Spark would do so unasked.
    pub fn coerce(&mut self, index: usize, to: &Type) -> Result<()> {
        if !coerce::casts_implicitly(&self.ty(index), to, self.ansi()) {
            return Err(self.wrong_type(index, &to.to_string()));
        }
        self.args.cast(index, to)
    }

    /// Casts the given arguments to their common type, and returns it.
    pub fn unify(&mut self, indexes: impl IntoIterator<Item = usize> + Clone) -> Result<Type> {
        let types: Vec<Type> = indexes.clone().into_iter().map(|index| self.ty(index)).collect();
        let Some(common) = coerce::common_type(&types, self.ansi()) else {
            let types: Vec<_> = types.iter().map(Type::to_string).collect();
            return Err(self.mismatch("DATA_DIFF_TYPES", format!("needs one type, not {}", types.join(", "))));
        };
        indexes.into_iter().try_for_each(|index| self.args.cast(index, &common))?;
        Ok(common)
    }

    /// The value of an argument that has to be a constant.
    pub fn require_constant(&self, index: usize) -> Result<Value> {
        self.args.constant(index)?.ok_or_else(|| {
            self.mismatch("NON_FOLDABLE_INPUT", format!("needs a constant as argument {}", index + 1))
        })
    }

    /// The value of an argument, if it is a constant that can be prepared for. One that fails to
    /// evaluate is left for run time, where a guard may keep rows from reaching it.
    pub fn known(&self, index: usize) -> Option<Value> {
        self.args.constant(index).ok().flatten()
    }

    pub fn wrong_type(&self, index: usize, wanted: &str) -> Error {
        self.mismatch(
            "UNEXPECTED_INPUT_TYPE",
            format!("needs {wanted} as argument {}, not {}", index + 1, self.ty(index)),
        )
    }

    /// A `DATATYPE_MISMATCH` whose message is the function's name followed by `problem`.
    pub fn mismatch(&self, subclass: &'static str, problem: impl std::fmt::Display) -> Error {
        Error::new(Class::DATATYPE_MISMATCH, format!("`{}` {problem}", self.name)).with_subclass(subclass)
    }
}
