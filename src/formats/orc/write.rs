//! Writes ORC files that Spark reads back with the same types.
//!
//! The crate encodes each stripe as a small file of its own. Their bodies are laid end to end under one tail.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray};
use orc_arrow::array::{self as encoded, RecordBatch};
use orc_arrow::datatypes::{self as encoded_types, ArrowPrimitiveType};
use orc_rust::ArrowWriterBuilder;
use orc_rust::compression::CompressionType;
use orc_rust::proto::{CalendarKind, StringPair, StripeInformation};

use super::tail::Tail;
use crate::error::{Class, Error, Result};
use crate::formats::Options;
use crate::formats::catalyst::CATALYST_TYPE;
use crate::formats::write::Appender;
use crate::types::time::Zone;
use crate::types::{Field, Type};
use crate::vector::{Batch, arrays};

const MAGIC: &[u8] = b"ORC";
/// How much memory the rows of one stripe may take.
const STRIPE_BYTES: usize = 32 << 20;

pub struct OrcEncoding {
    fields: Vec<Field>,
    compression: Option<CompressionType>,
    extension: &'static str,
    zone: Zone,
}

impl OrcEncoding {
    pub fn new(fields: &[Field], options: &Options) -> Result<Self> {
        let is_refused = |field: &&Field| field.ty.is_nested() || matches!(field.ty, Type::Decimal(_));
        if let Some(Field { name, ty, .. }) = fields.iter().find(is_refused) {
            let message = format!("skiff reads {ty} from ORC files but does not write it, as `{name}` needs");
            return Err(Error::new(Class::UNSUPPORTED_DATA_TYPE_FOR_DATASOURCE, message)
                .with_hint("write Parquet or Avro, or cast the column"));
        }
        if options.get("orc.encrypt").or(options.get("orc.mask")).is_some() {
            return Err(Error::unsupported("encrypting ORC files"));
        }
        let name = options.get("compression").or(options.get("orc.compress")).unwrap_or("zstd");
        let (compression, extension) = match name.to_ascii_lowercase().as_str() {
            "none" | "uncompressed" => (None, "orc"),
            "zstd" => (Some(CompressionType::Zstd), "zstd.orc"),
            "snappy" => (Some(CompressionType::Snappy), "snappy.orc"),
            "zlib" => (Some(CompressionType::Zlib), "zlib.orc"),
            "lz4" => (Some(CompressionType::Lz4), "lz4.orc"),
            _ => {
                return Err(Error::new(
                    Class::CODEC_NOT_AVAILABLE,
                    format!("ORC cannot be compressed with '{name}'"),
                )
                .with_hint("use zstd, snappy, zlib, lz4 or none"));
            }
        };
        Ok(Self { fields: fields.to_vec(), compression, extension, zone: options.machine_zone() })
    }

    pub fn extension(&self) -> &'static str {
        self.extension
    }

    pub fn start(self: &Arc<Self>, mut file: Appender) -> Result<OrcFile> {
        file.append(MAGIC)?;
        let (_, mut tail) = self.encode(&[])?;
        tail.footer.calendar = Some(CalendarKind::ProlepticGregorian.into());
        for (stored, field) in tail.footer.types[1..].iter_mut().zip(&self.fields) {
            if field.ty.is_ansi_interval() || field.ty == Type::TimestampNtz {
                let (key, value) = (Some(CATALYST_TYPE.to_owned()), Some(field.ty.to_string()));
                stored.attributes.push(StringPair { key, value });
            }
        }
        Ok(OrcFile { encoding: self.clone(), file, tail, pending: Vec::new(), pending_bytes: 0 })
    }

    /// The stripes and the tail of a file that holds just these batches.
    fn encode(&self, batches: &[RecordBatch]) -> Result<(Vec<u8>, Tail)> {
        let no_rows = self.fields.iter().map(|field| arrow::array::new_empty_array(&field.ty.to_arrow()));
        let schema = self.convert(&no_rows.collect::<Vec<_>>())?.schema();
        let mut bytes = Vec::new();
        let builder = ArrowWriterBuilder::new(&mut bytes, schema);
        let builder = self.compression.into_iter().fold(builder, ArrowWriterBuilder::with_compression);
        let mut writer = builder.try_build().map_err(unwritable)?;
        batches.iter().try_for_each(|batch| writer.write(batch)).map_err(unwritable)?;
        writer.close().map_err(unwritable)?;
        let tail =
            Tail::read(bytes.len() as u64, &|count| Ok(bytes[bytes.len() - count as usize..].to_vec()))?;
        bytes.truncate(tail.footer.content_length() as usize);
        Ok((bytes.split_off(MAGIC.len()), tail))
    }

    fn convert(&self, columns: &[ArrayRef]) -> Result<RecordBatch> {
        let column = |(field, array): (&Field, &ArrayRef)| {
            (field.name.to_string(), self.column(array, &field.ty), true)
        };
        RecordBatch::try_from_iter_with_nullable(self.fields.iter().zip(columns).map(column))
            .map_err(unwritable)
    }

    fn column(&self, array: &ArrayRef, ty: &Type) -> encoded::ArrayRef {
        fn fixed<T: ArrowPrimitiveType>(array: &ArrayRef, values: &[T::Native]) -> encoded::ArrayRef {
            let nulls = arrays::nulls(array).map(|nulls| nulls.iter().collect());
            Arc::new(encoded::PrimitiveArray::<T>::new(values.to_vec().into(), nulls))
        }
        match ty {
            Type::Boolean => Arc::new(array.as_boolean().iter().collect::<encoded::BooleanArray>()),
            Type::TinyInt => fixed::<encoded_types::Int8Type>(array, arrays::native(array)),
            Type::SmallInt => fixed::<encoded_types::Int16Type>(array, arrays::native(array)),
            Type::Int | Type::YearMonth(_) => fixed::<encoded_types::Int32Type>(array, arrays::native(array)),
            Type::Float => fixed::<encoded_types::Float32Type>(array, arrays::native(array)),
            Type::Double => fixed::<encoded_types::Float64Type>(array, arrays::native(array)),
            Type::Date => fixed::<encoded_types::Date32Type>(array, arrays::native(array)),
            Type::Timestamp => {
                let wall_clock = self.zone.map_local(arrays::native(array), |local| local);
                fixed::<encoded_types::TimestampMicrosecondType>(array, &wall_clock)
            }
            Type::String => Arc::new(array.as_string_view().iter().collect::<encoded::LargeStringArray>()),
            Type::Binary => Arc::new(array.as_binary_view().iter().collect::<encoded::LargeBinaryArray>()),
            _ => fixed::<encoded_types::Int64Type>(array, arrays::native(array)),
        }
    }
}

fn unwritable(cause: impl std::fmt::Display) -> Error {
    Error::new(Class::TASK_WRITE_FAILED, format!("cannot write the rows as ORC: {cause}"))
}

pub struct OrcFile {
    encoding: Arc<OrcEncoding>,
    file: Appender,
    /// With the stripes so far.
    tail: Tail,
    pending: Vec<RecordBatch>,
    pending_bytes: usize,
}

impl OrcFile {
    pub fn write(&mut self, batch: &Batch) -> Result<()> {
        let batch = self.encoding.convert(&batch.to_arrays()?)?;
        self.pending_bytes += batch.get_array_memory_size();
        self.pending.push(batch);
        if self.pending_bytes >= STRIPE_BYTES { self.end_stripe() } else { Ok(()) }
    }

    pub fn end_stripe(&mut self) -> Result<()> {
        self.pending_bytes = 0;
        let (stripes, tail) = self.encoding.encode(&std::mem::take(&mut self.pending))?;
        let footer = &mut self.tail.footer;
        let shift = footer.content_length() - MAGIC.len() as u64;
        let shifted = |stripe: &StripeInformation| StripeInformation {
            offset: Some(stripe.offset() + shift),
            ..stripe.clone()
        };
        footer.stripes.extend(tail.footer.stripes.iter().map(shifted));
        footer.content_length = Some(footer.content_length() + stripes.len() as u64);
        footer.number_of_rows = Some(footer.number_of_rows() + tail.footer.number_of_rows());
        self.file.append(&stripes)
    }

    pub fn finish(mut self) -> Result<()> {
        self.end_stripe()?;
        self.file.append(&self.tail.encode())
    }
}
