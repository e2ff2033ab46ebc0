//! Checks the rows of a write against what its table declares NOT NULL.

use arrow::array::{Array, AsArray};
use arrow::buffer::NullBuffer;

use crate::context::Context;
use crate::error::{Class, Error, Result};
use crate::settings::ENFORCE_NOT_NULL;
use crate::types::Field;
use crate::vector::{Batch, Vector};

/// A column, or a member of a struct, that is declared NOT NULL.
#[derive(Debug, Clone)]
pub struct NotNull {
    pub column: usize,
    /// The names that lead from the column to the member. A struct that is NULL has no members to check.
    pub members: Vec<String>,
    /// If not, a NULL is written, with a warning.
    pub is_enforced: bool,
}

impl NotNull {
    pub fn name(&self, fields: &[Field]) -> String {
        [&[fields[self.column].name.to_string()], &self.members[..]].concat().join(".")
    }

    pub(super) fn check(&self, batch: &Batch, fields: &[Field], context: &Context) -> Result<()> {
        if !self.is_broken_by(&batch.columns[self.column])? {
            return Ok(());
        }
        let message = format!("`{}` is NOT NULL, and a row has NULL there", self.name(fields));
        if self.is_enforced {
            return Err(Error::new(Class::NOT_NULL_ASSERT_VIOLATION, message));
        }
        context.warn(format!("{message}; as in Spark, that is an error only with {}", ENFORCE_NOT_NULL.key));
        Ok(())
    }

    fn is_broken_by(&self, column: &Vector) -> Result<bool> {
        if self.members.is_empty() {
            return Ok(column.null_bits().count_set_bits() > 0);
        }
        let mut values = column.to_array()?;
        let mut outer_nulls = None;
        for name in &self.members {
            outer_nulls = NullBuffer::union(outer_nulls.as_ref(), values.nulls());
            let member = values.as_struct_opt().and_then(|structs| structs.column_by_name(name));
            values =
                member.ok_or_else(|| Error::internal(format!("a struct lacks the member `{name}`")))?.clone();
        }
        let all_nulls = NullBuffer::union(outer_nulls.as_ref(), values.logical_nulls().as_ref());
        let count = |nulls: Option<NullBuffer>| nulls.map_or(0, |nulls| nulls.null_count());
        Ok(count(all_nulls) > count(outer_nulls))
    }
}
