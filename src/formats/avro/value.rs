//! Single Avro values held in BINARY columns.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, BinaryViewArray, BinaryViewBuilder, new_empty_array};

use super::builder::{Builder, Values};
use super::decode::Decoder;
use super::encode::encoder;
use super::input::Input;
use super::resolve::Matching;
use super::spark_types::schema_of;
use super::{Schema, given_schema};
use crate::error::Result;
use crate::formats::Options;
use crate::formats::text::{Mode, malformed_record};
use crate::types::Type;
use crate::vector::arrays;

pub struct ValueReader {
    pub ty: Type,
    pub mode: Mode,
    decoder: Decoder,
}

impl ValueReader {
    pub fn new(written: &Schema, options: &Options) -> Result<Self> {
        let expected = given_schema(options)?;
        let mode = Mode::from_options(options)?.unwrap_or(Mode::FailFast);
        let ty = expected.as_ref().unwrap_or(written).spark_type();
        let ty = if mode == Mode::Permissive { ty.into_nullable() } else { ty };
        let decoder = Matching::from_options(options)?.decoder(written, expected.as_ref(), &ty)?;
        Ok(Self { ty, mode, decoder })
    }

    pub fn read(&self, values: &BinaryViewArray) -> Result<ArrayRef> {
        let mut builder = Builder::new(&self.ty);
        // A value that fails leaves a builder in disorder, so each is first tried on a spare one.
        let mut spare = (self.mode == Mode::Permissive).then(|| Builder::new(&self.ty));
        for value in values {
            let mut is_malformed = |bytes| {
                spare.as_mut().is_some_and(|spare| self.decoder.decode(&mut Input(bytes), spare).is_err())
            };
            match value {
                None => builder.push_null(),
                Some(bytes) if is_malformed(bytes) => push_nothing(&mut builder),
                Some(bytes) => {
                    self.decoder.decode(&mut Input(bytes), &mut builder).map_err(malformed_record)?
                }
            }
        }
        builder.finish(&self.ty)
    }
}

/// What a malformed value comes to: a struct of NULLs, or else NULL.
fn push_nothing(builder: &mut Builder) {
    let Values::Structs(members) = &mut builder.values else { return builder.push_null() };
    members.iter_mut().for_each(Builder::push_null);
    builder.nulls.append_non_null();
}

pub struct ValueWriter {
    ty: Type,
    schema: Schema,
}

impl ValueWriter {
    /// Without a schema, it uses the one that Spark gives `ty`.
    pub fn new(ty: Type, nullable: bool, schema: Option<Schema>) -> Result<Self> {
        let schema = match schema {
            Some(schema) => schema,
            None => Schema::from_json(&schema_of(&ty, nullable, "topLevelRecord", "")?)?,
        };
        let writer = Self { ty, schema };
        writer.write(&new_empty_array(&writer.ty.to_arrow()))?;
        Ok(writer)
    }

    pub fn write(&self, values: &dyn Array) -> Result<ArrayRef> {
        let write = encoder(values, &self.ty, &self.schema, Matching::ByName)?;
        let (mut encoded, mut bytes) = (BinaryViewBuilder::with_capacity(values.len()), Vec::new());
        for row in 0..values.len() {
            if arrays::is_null(values, row) {
                encoded.append_null();
            } else {
                bytes.clear();
                write(&mut bytes, row)?;
                encoded.append_value(&bytes);
            }
        }
        Ok(Arc::new(encoded.finish()))
    }
}
