//! The SQL functions that outlive a session. Each is a file among its database's definitions.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::definition::{self, ColumnDefinition, Content, PropertyMap};
use super::name::{check_valid, is_valid};
use super::{CATALOG, Parameter, SqlBody, SqlFunction, TableName, Warehouse};
use crate::error::{Class, Error, Result};
use crate::settings::Settings;
use crate::syntax::Dialect;
use crate::tree::command::IfExists;

#[derive(Debug, Serialize, Deserialize)]
pub struct FunctionDefinition {
    pub parameters: Vec<ColumnDefinition>,
    #[serde(flatten)]
    pub result: FunctionResult,
    /// What follows RETURN.
    pub sql: String,
    /// The database in which its bare names lie.
    pub database: String,
    /// The settings that decide what it means.
    pub settings: PropertyMap,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub comment: Option<String>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FunctionResult {
    Returns(ColumnDefinition),
    ReturnsTable(Vec<ColumnDefinition>),
}

/// The release that knew only version 1 never looks where these lie.
impl Content for FunctionDefinition {}

impl FunctionDefinition {
    pub fn parse(&self, name: &TableName) -> Result<SqlFunction> {
        let settings = Settings::with_meaning(&self.settings)?;
        let dialect = Dialect::of(&settings);
        let parameter = |declared: &ColumnDefinition| {
            let default = declared.default.as_deref().map(|sql| dialect.parse_returned(sql)).transpose()?;
            Ok(Parameter { field: declared.field(), default })
        };
        let body = match &self.result {
            FunctionResult::Returns(value) => {
                SqlBody::Scalar { returns: Some(value.ty.clone()), expr: dialect.parse_returned(&self.sql)? }
            }
            FunctionResult::ReturnsTable(columns) => SqlBody::Table {
                returns: Some(columns.iter().map(ColumnDefinition::field).collect()),
                query: dialect.parse_query(&self.sql)?,
            },
        };
        Ok(SqlFunction {
            name: name.name.clone(),
            database: Some(self.database.clone()),
            title: format!("{CATALOG}.{name}"),
            parameters: self.parameters.iter().map(parameter).collect::<Result<_>>()?,
            body,
            settings,
        })
    }
}

impl Warehouse<'_> {
    pub(super) fn functions_folder(&self, database: &str) -> PathBuf {
        self.definitions().join(database).join("functions")
    }

    fn function_file(&self, name: &TableName) -> Option<PathBuf> {
        (is_valid(&name.database) && is_valid(&name.name))
            .then(|| self.functions_folder(&name.database).join(format!("{}.json", name.name)))
    }

    /// The functions of a database, in order of name.
    pub fn functions(&self, database: &str) -> Vec<TableName> {
        let names = self.names_in(&self.functions_folder(database), ".json");
        names.into_iter().map(|name| TableName { database: database.to_owned(), name }).collect()
    }

    pub fn find_function(&self, name: &TableName) -> Result<Option<FunctionDefinition>> {
        self.function_file(name).map_or(Ok(None), |file| self.read(&file))
    }

    pub fn create_function(
        &self,
        name: &TableName,
        function: &FunctionDefinition,
        if_exists: IfExists,
    ) -> Result<()> {
        self.database(&name.database)?;
        check_valid(&name.name)?;
        let file = self.function_file(name).ok_or_else(|| Error::internal("a valid name has no file"))?;
        let turn = self.take_turn(&file)?;
        match if_exists {
            IfExists::Keep if self.holds(&file) => Ok(()),
            IfExists::Fail if self.holds(&file) => Err(function_exists(&name.to_string())),
            _ => turn.store(definition::encode(function, &file)?),
        }
    }

    /// Tells whether there was such a function.
    pub fn drop_function(&self, name: &TableName) -> Result<bool> {
        let Some(file) = self.function_file(name).filter(|file| self.holds(file)) else { return Ok(false) };
        self.take_turn(&file)?.remove()?;
        self.tidy(&self.functions_folder(&name.database));
        Ok(true)
    }
}

pub fn function_exists(name: &str) -> Error {
    Error::new(Class::ROUTINE_ALREADY_EXISTS, format!("the function `{name}` already exists"))
        .with_hint("use CREATE OR REPLACE")
}
