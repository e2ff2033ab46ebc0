//! Turns batches into the bytes of text files.

use arrow::array::{Array, AsArray};

use super::charset::Charset;
use super::compression::Compression;
use super::formats::Printer;
use super::{check_types, csv, hive, json, plain, xml};
use crate::error::{Error, Result};
use crate::formats::write::BlockEncoder;
use crate::formats::{FileFormat, Options};
use crate::types::{Field, Semantics, Type};
use crate::vector::{Batch, arrays};

pub struct Encoder {
    /// The end of a file's name, before that of its compression.
    extension: String,
    writer: Writer,
    fields: Vec<Field>,
    line_end: String,
    charset: Charset,
    compression: Option<Compression>,
}

enum Writer {
    Csv(Box<csv::Writer>),
    Json(Box<json::Writer>),
    Xml(Box<xml::Writer>),
    Hive(hive::Writer),
    Plain,
}

impl Encoder {
    pub fn new(
        format: FileFormat,
        fields: &[Field],
        options: &Options,
        semantics: &Semantics,
    ) -> Result<Self> {
        check_types(format, fields)?;
        let writer = match format {
            FileFormat::Csv => {
                let mut writer = csv::Writer::new(options, semantics)?;
                writer.is_for_files = true;
                Writer::Csv(Box::new(writer))
            }
            FileFormat::Xml => Writer::Xml(Box::new(xml::Writer::for_files(options, semantics)?)),
            FileFormat::HiveText => Writer::Hive(hive::Writer::new(fields, options)?),
            FileFormat::Text => plain::check_one_column(fields).map(|()| Writer::Plain)?,
            _ => Writer::Json(Box::new(json::Writer::new(options, semantics)?)),
        };
        let letters = |text: &str| {
            (!text.is_empty() && text.chars().all(char::is_alphanumeric)).then(|| text.to_owned())
        };
        let extension = match format {
            FileFormat::Csv => options.parse_with("extension", "letters or digits", letters)?,
            FileFormat::Text | FileFormat::HiveText => Some("txt".to_owned()),
            _ => None,
        };
        Ok(Self {
            extension: extension.unwrap_or_else(|| format.to_string()),
            writer,
            fields: fields
                .iter()
                .map(|field| Field::new(field.name.clone(), field.ty.without_lengths()))
                .collect(),
            line_end: options.get("lineSep").unwrap_or("\n").to_owned(),
            charset: Charset::from_options(options)?.unwrap_or(Charset::Utf8),
            compression: Compression::from_options(options)?,
        })
    }

    fn finish(&self, text: String) -> Result<Vec<u8>> {
        let bytes = self.charset.encode(text)?;
        match self.compression {
            Some(compression) => {
                compression.compress(&bytes).map_err(|error| Error::internal(error.to_string()))
            }
            None => Ok(bytes),
        }
    }
}

impl BlockEncoder for Encoder {
    /// Such as `csv` or `json.gz`.
    fn extension(&self) -> String {
        match self.compression {
            Some(compression) => format!("{}.{}", self.extension, compression.extension()),
            None => self.extension.clone(),
        }
    }

    fn header(&self) -> Result<Vec<u8>> {
        let mut text = self.charset.mark().to_owned();
        match &self.writer {
            Writer::Csv(writer) if writer.has_header => {
                writer.write_names(&mut text, &self.fields);
                text.push_str(&self.line_end);
            }
            Writer::Xml(writer) => text.push_str(&writer.header),
            _ => {}
        }
        self.finish(text)
    }

    fn encode(&self, batch: &Batch) -> Result<Vec<u8>> {
        let ty = Type::Struct(self.fields.as_slice().into());
        let columns = batch.to_arrays()?;
        if matches!(self.writer, Writer::Csv(_)) {
            columns
                .iter()
                .zip(&self.fields)
                .try_for_each(|(column, field)| csv::check_is_text(column, field))?;
        }
        let rows = arrays::structure(columns, None, batch.rows, &ty.to_arrow())?;
        let mut text = String::with_capacity(batch.rows * (8 * self.fields.len() + 1));
        let print: Printer = match &self.writer {
            Writer::Csv(writer) => writer.printer(&rows, &self.fields),
            Writer::Json(writer) => writer.printer(&rows, &ty),
            Writer::Hive(writer) => Box::new(|out, row| writer.write(out, &rows, row, &ty, 0)),
            Writer::Plain => {
                let lines = rows.as_struct().column(0).as_string_view();
                Box::new(|out, row| out.extend(lines.is_valid(row).then(|| lines.value(row))))
            }
            Writer::Xml(writer) => {
                for row in 0..batch.rows {
                    writer.write(&mut text, &rows, row, &ty, 1)?;
                    text.push('\n');
                }
                return self.finish(text);
            }
        };
        for row in 0..batch.rows {
            print(&mut text, row);
            text.push_str(&self.line_end);
        }
        self.finish(text)
    }

    fn trailer(&self) -> Result<Vec<u8>> {
        if let Writer::Xml(writer) = &self.writer {
            self.finish(writer.trailer.clone())
        } else {
            Ok(Vec::new())
        }
    }
}
