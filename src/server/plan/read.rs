//! `spark.read` and `spark.table`.

use std::collections::BTreeMap;

use super::Translator;
use crate::command::frames::{self, FileRequest};
use crate::error::{Class, Error, Result};
use crate::protocol::parse::ParseFormat;
use crate::protocol::read::{DataSource, NamedTable, ReadType};
use crate::protocol::{self as proto, required};
use crate::server::schema;
use crate::syntax::parse_name_parts;
use crate::tree::{ObjectName, Relation, RelationKind};
use crate::types::{Field, Type};

pub fn struct_fields(schema: Type) -> Result<Vec<Field>> {
    match schema {
        Type::Struct(fields) => Ok(fields.to_vec()),
        other => Err(Error::new(
            Class::INVALID_SCHEMA,
            format!("a frame's schema lists columns, and {other} does not"),
        )),
    }
}

fn options(options: &BTreeMap<String, String>) -> crate::formats::Options {
    options.clone().into_iter().collect()
}

impl<'a> Translator<'a> {
    pub(super) fn read(&mut self, frame: &proto::Relation, read: &proto::Read) -> Result<Relation> {
        if read.is_streaming {
            return Err(Error::unsupported("streaming"));
        }
        match required(read.read_type.as_ref(), "a source")? {
            ReadType::NamedTable(table) => {
                self.with_first_views(frame, &table.unparsed_identifier, |_| named_table(table))
            }
            ReadType::DataSource(files) => self.memoized(frame, |this| this.files(files)),
        }
    }

    fn files(&self, files: &DataSource) -> Result<Relation> {
        let fields =
            files.schema.as_deref().filter(|text| !text.is_empty()).map(schema::parse_fields).transpose()?;
        let request = FileRequest {
            format: files.format.clone(),
            paths: files.paths.clone(),
            options: options(&files.options),
            fields,
        };
        Ok(RelationKind::Source(self.call.driver(|driver| frames::open_files(driver, request))?).into())
    }

    pub(super) fn parse(&mut self, parse: &'a proto::Parse) -> Result<Relation> {
        let format = match parse.format() {
            ParseFormat::Csv => "csv",
            ParseFormat::Json => "json",
            ParseFormat::Xml => "xml",
            ParseFormat::Unspecified => return Err(proto::invalid("the message names no format")),
        };
        let fields =
            parse.schema.as_ref().map(|schema| struct_fields(self.call.data_type(schema)?)).transpose()?;
        let request = FileRequest {
            format: Some(format.to_owned()),
            paths: Vec::new(),
            options: options(&parse.options),
            fields,
        };
        let lines = self.input(&parse.input)?;
        Ok(RelationKind::Source(self.call.driver(|driver| frames::parse_lines(driver, &lines, request))?)
            .into())
    }
}

fn named_table(table: &NamedTable) -> Result<Relation> {
    let name = ObjectName::Written(parse_name_parts(&table.unparsed_identifier)?);
    Ok(match crate::server::delta::as_of(&table.options)? {
        Some(as_of) => RelationKind::PastTable { name, as_of }.into(),
        None => RelationKind::Table(name).into(),
    })
}
