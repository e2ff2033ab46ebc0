//! What completion and help need to know: tables, functions and settings.

use super::ColumnInfo;

/// A table or view that a session can name.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct TableInfo {
    /// Its name, without a database.
    pub name: String,
    /// Whether it lasts only as long as the session.
    pub is_temporary: bool,
    /// Its columns, in order.
    pub columns: Vec<ColumnInfo>,
}

/// A built-in function or operator.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct FunctionInfo {
    /// Its names in lower case, the main one first.
    pub names: &'static [&'static str],
    /// The heading that it has in the reference.
    pub family: &'static str,
    /// How to call it, such as `lpad(str, len[, pad])`.
    pub usage: &'static str,
    /// One line of help.
    pub help: &'static str,
    /// A query that uses it.
    pub example: &'static str,
    /// The lines that `spark-sql` prints for the example, in UTC.
    pub example_result: &'static str,
}

/// A setting that skiff acts on.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SettingInfo {
    /// Its name, as `SET` takes it.
    pub key: &'static str,
    /// Its value now.
    pub value: String,
    /// One line of help.
    pub help: &'static str,
}

/// Every built-in function, family by family.
pub fn functions() -> impl Iterator<Item = FunctionInfo> {
    crate::functions::families().flat_map(|family| {
        family.functions.iter().copied().flatten().map(|function| FunctionInfo {
            names: function.names,
            family: family.title,
            usage: function.usage,
            help: function.doc,
            example: function.example.0,
            example_result: function.example.1,
        })
    })
}
