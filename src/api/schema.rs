//! What a result or a frame says about its columns beyond their types: where NULL may be, and metadata.

use std::fmt;

use super::{ColumnInfo, DataFrame, Rows};
use crate::error::Result;
use crate::types::{Type, schema_text};

/// The columns of a result or a frame, as Spark would describe them.
///
/// It prints as `printSchema()` does:
///
/// ```
/// let rows = skiff::Session::new().sql("SELECT id, array(id / 2) AS halves FROM range(3)")?;
/// assert_eq!(
///     rows.schema().to_string(),
///     "root
///  |-- id: long (nullable = false)
///  |-- halves: array (nullable = false)
///  |    |-- element: double (containsNull = true)
/// "
/// );
/// # Ok::<(), skiff::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Schema {
    columns: Vec<ColumnInfo>,
}

impl Schema {
    /// The columns, in order.
    pub fn columns(&self) -> &[ColumnInfo] {
        &self.columns
    }

    /// The JSON of PySpark's `df.schema.json()`, which `StructType.fromJson` reads.
    pub fn to_json(&self) -> String {
        schema_text::to_json(&self.row_type()).to_string()
    }

    fn row_type(&self) -> Type {
        Type::Struct(self.columns.iter().map(|column| column.0.clone()).collect())
    }
}

impl fmt::Display for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&schema_text::to_tree(&self.row_type()))
    }
}

impl ColumnInfo {
    /// Whether the column may hold NULL. Like Spark, skiff says so of many a column that never does.
    pub fn is_nullable(&self) -> bool {
        self.0.nullable
    }

    /// The comment of the table's column or struct member that this one comes from.
    pub fn comment(&self) -> Option<&str> {
        self.0.metadata.comment()
    }
}

impl Rows {
    /// The columns with their nullability and metadata, at every depth.
    pub fn schema(&self) -> Schema {
        Schema { columns: self.columns().to_vec() }
    }
}

impl DataFrame {
    /// Its [columns](DataFrame::columns) with their nullability and metadata, at every depth.
    pub fn schema(&self) -> Result<Schema> {
        Ok(Schema { columns: self.columns()? })
    }
}
