//! The older forms of Parquet that Hive, Impala and Spark 2 expect, as Spark's settings ask for them.

use std::io::Write;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, FixedSizeBinaryArray, RecordBatch, StructArray, make_array};
use arrow::datatypes::{DataType, FieldRef, TimestampMicrosecondType, TimestampMillisecondType};
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type as Physical};
use parquet::errors::Result as ParquetResult;
use parquet::file::metadata::{
    ColumnChunkMetaData, FileMetaData, KeyValue, ParquetMetaData, ParquetMetaDataWriter, RowGroupMetaData,
};
use parquet::schema::types::{ColumnDescPtr, SchemaDescriptor, Type as Node, TypePtr};

use crate::error::Result;
use crate::formats::Options;
use crate::formats::parquet::calendar::{self, Rebase};
use crate::types::time::{MICROS_PER_DAY, Zone};

const INT96_BYTES: i32 = 12;
const JULIAN_DAY_OF_1970: i64 = 2_440_588;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Timestamps {
    Micros,
    Millis,
    Int96,
}

#[derive(Debug, Clone)]
pub struct ParquetDialect {
    timestamps: Timestamps,
    /// Decimals are always bytes, and the parts of lists and maps have the names and marks of Parquet's first years.
    is_legacy: bool,
    datetime: Option<Rebase>,
    int96: Option<Rebase>,
}

impl ParquetDialect {
    /// `None` for the form of today. The options go by the keys of the settings.
    pub fn new(options: &Options, zone: &Zone) -> Result<Option<Self>> {
        let unit = |name: &str| match name.to_uppercase().as_str() {
            "TIMESTAMP_MICROS" => Some(Timestamps::Micros),
            "TIMESTAMP_MILLIS" => Some(Timestamps::Millis),
            "INT96" => Some(Timestamps::Int96),
            _ => None,
        };
        let timestamps = options
            .parse_with(
                "spark.sql.parquet.outputTimestampType",
                "TIMESTAMP_MICROS, TIMESTAMP_MILLIS or INT96",
                unit,
            )?
            .unwrap_or(Timestamps::Micros);
        let is_legacy = options.flag("spark.sql.parquet.writeLegacyFormat")?.unwrap_or(false);
        let datetime = Rebase::from_option(options, "spark.sql.parquet.datetimeRebaseModeInWrite", zone)?;
        let int96 = Rebase::from_option(options, "spark.sql.parquet.int96RebaseModeInWrite", zone)?;
        let differs = timestamps != Timestamps::Micros || is_legacy || datetime.is_some();
        Ok(differs.then_some(Self { timestamps, is_legacy, datetime, int96 }))
    }

    /// What the footer has to say for a reader to know the calendar.
    pub fn notes(&self) -> Vec<KeyValue> {
        let mut notes = Vec::new();
        let mut zone_id = None;
        for (rebase, key) in
            [(&self.datetime, calendar::LEGACY_DATETIME_NOTE), (&self.int96, calendar::LEGACY_INT96_NOTE)]
        {
            if let Some(Rebase::From(zone)) = rebase {
                notes.push(KeyValue::new(key.to_owned(), String::new()));
                zone_id = Some(zone.id());
            }
        }
        if let Some(zone_id) = zone_id {
            notes.push(KeyValue::new(calendar::ZONE_NOTE.to_owned(), zone_id));
            // Spark heeds the other notes only in a file that names a version.
            notes.push(KeyValue::new(calendar::VERSION_NOTE.to_owned(), "4.3.0".to_owned()));
        }
        notes
    }

    /// The values as the file holds them.
    pub fn batch(&self, batch: RecordBatch) -> Result<RecordBatch> {
        let rows: ArrayRef = Arc::new(StructArray::from(batch));
        Ok(self.values(rows)?.as_struct().into())
    }

    fn values(&self, array: ArrayRef) -> Result<ArrayRef> {
        let rebased = |rebase: &Option<Rebase>| match rebase {
            Some(rebase) => rebase.undo(array.clone()),
            None => Ok(array.clone()),
        };
        match (array.data_type(), self.timestamps) {
            (DataType::Date32, _) | (DataType::Timestamp(_, Some(_)), Timestamps::Micros) => {
                rebased(&self.datetime)
            }
            (DataType::Timestamp(_, Some(zone)), Timestamps::Millis) => {
                let micros = rebased(&self.datetime)?;
                let micros = micros.as_primitive::<TimestampMicrosecondType>();
                let millis = micros.unary::<_, TimestampMillisecondType>(|micros| micros.div_euclid(1000));
                Ok(Arc::new(millis.with_timezone(zone.clone())))
            }
            (DataType::Timestamp(_, Some(_)), Timestamps::Int96) => {
                let micros = rebased(&self.int96)?;
                let bytes =
                    micros.as_primitive::<TimestampMicrosecondType>().iter().map(|micros| micros.map(int96));
                Ok(Arc::new(FixedSizeBinaryArray::try_from_sparse_iter_with_size(bytes, INT96_BYTES)?))
            }
            (nested, _) if nested.is_nested() => self.nested_values(&array),
            _ => Ok(array.clone()),
        }
    }

    fn nested_values(&self, array: &ArrayRef) -> Result<ArrayRef> {
        let data = array.to_data();
        let parts = data.child_data().iter().map(|part| Ok(self.values(make_array(part.clone()))?.to_data()));
        let parts = parts.collect::<Result<Vec<_>>>()?;
        let retyped = |(index, field): (usize, &FieldRef)| {
            Arc::new(field.as_ref().clone().with_data_type(parts[index].data_type().clone()))
        };
        let data_type = match array.data_type() {
            DataType::Struct(members) => DataType::Struct(members.iter().enumerate().map(retyped).collect()),
            DataType::List(element) => DataType::List(retyped((0, element))),
            DataType::Map(entries, is_sorted) => DataType::Map(retyped((0, entries)), *is_sorted),
            _ => return Ok(array.clone()),
        };
        Ok(make_array(data.into_builder().data_type(data_type).child_data(parts).build()?))
    }

    /// The schema to write by. The parquet crate cannot write INT96 from Arrow, so such a column
    /// is written as the same twelve bytes under another type, until [`Self::amend_footer`].
    pub fn working_schema(&self, usual: &SchemaDescriptor) -> ParquetResult<SchemaDescriptor> {
        Ok(SchemaDescriptor::new(self.node(&usual.root_schema_ptr(), Physical::FIXED_LEN_BYTE_ARRAY)?))
    }

    /// Adds to a finished file a second footer, in which INT96 columns have their type. Readers see only the last.
    pub fn amend_footer(
        &self,
        usual: &SchemaDescriptor,
        written: &ParquetMetaData,
        file: &mut impl Write,
    ) -> ParquetResult<()> {
        let schema = Arc::new(SchemaDescriptor::new(self.node(&usual.root_schema_ptr(), Physical::INT96)?));
        if schema.columns().iter().all(|column| column.physical_type() != Physical::INT96) {
            return Ok(());
        }
        let row_group = |group: &RowGroupMetaData| {
            let chunks =
                group.columns().iter().zip(schema.columns()).map(|(chunk, column)| relabelled(chunk, column));
            RowGroupMetaData::builder(schema.clone())
                .set_num_rows(group.num_rows())
                .set_total_byte_size(group.total_byte_size())
                .set_column_metadata(chunks.collect::<ParquetResult<_>>()?)
                .build()
        };
        let row_groups = written.row_groups().iter().map(row_group).collect::<ParquetResult<_>>()?;
        let old = written.file_metadata();
        let (created_by, notes) = (old.created_by().map(str::to_owned), old.key_value_metadata().cloned());
        let footer = FileMetaData::new(old.version(), old.num_rows(), created_by, notes, schema, None);
        let mut bytes = Vec::new();
        ParquetMetaDataWriter::new(&mut bytes, &ParquetMetaData::new(footer, row_groups)).finish()?;
        Ok(file.write_all(&bytes)?)
    }

    fn node(&self, node: &TypePtr, int96: Physical) -> ParquetResult<TypePtr> {
        if node.is_primitive() {
            return self.leaf(node, int96);
        }
        let parts = node.get_fields().iter().map(|part| self.node(part, int96));
        let mut parts = parts.collect::<ParquetResult<Vec<_>>>()?;
        let mark = node.get_basic_info().converted_type();
        if let (true, [repeated]) = (self.is_legacy, &mut parts[..]) {
            if mark == ConvertedType::LIST {
                let element = renamed(&repeated.get_fields()[0], "array")?;
                *repeated = group(repeated, "bag", ConvertedType::NONE, vec![element])?;
            } else if mark == ConvertedType::MAP {
                let entry = repeated.get_fields().to_vec();
                *repeated = group(repeated, "key_value", ConvertedType::MAP_KEY_VALUE, entry)?;
            }
        }
        group(node, node.name(), mark, parts)
    }

    fn leaf(&self, leaf: &TypePtr, int96: Physical) -> ParquetResult<TypePtr> {
        let info = leaf.get_basic_info();
        let of_type = |physical| {
            Node::primitive_type_builder(leaf.name(), physical)
                .with_repetition(info.repetition())
                .with_id(info.has_id().then(|| info.id()))
        };
        let is_instant = info.logical_type_ref() == Some(&LogicalType::timestamp(true, TimeUnit::MICROS));
        let changed = match self.timestamps {
            Timestamps::Millis if is_instant => of_type(Physical::INT64)
                .with_logical_type(Some(LogicalType::timestamp(true, TimeUnit::MILLIS))),
            Timestamps::Int96 if is_instant && int96 == Physical::INT96 => of_type(int96),
            Timestamps::Int96 if is_instant => of_type(int96).with_length(INT96_BYTES),
            _ if self.is_legacy && info.converted_type() == ConvertedType::DECIMAL => {
                of_type(Physical::FIXED_LEN_BYTE_ARRAY)
                    .with_length(decimal_bytes(leaf.get_precision()))
                    .with_logical_type(info.logical_type_ref().cloned())
                    .with_precision(leaf.get_precision())
                    .with_scale(leaf.get_scale())
            }
            _ => return Ok(leaf.clone()),
        };
        changed.build().map(Arc::new)
    }
}

/// The nanoseconds of the day, and then the Julian day.
fn int96(micros: i64) -> [u8; INT96_BYTES as usize] {
    let day = (micros.div_euclid(MICROS_PER_DAY) + JULIAN_DAY_OF_1970) as i32;
    let mut bytes = [0; INT96_BYTES as usize];
    bytes[..8].copy_from_slice(&(micros.rem_euclid(MICROS_PER_DAY) * 1000).to_le_bytes());
    bytes[8..].copy_from_slice(&day.to_le_bytes());
    bytes
}

/// The fewest bytes that hold so many digits and a sign.
fn decimal_bytes(precision: i32) -> i32 {
    let bits = (10_u128.pow(precision as u32) - 1).ilog2() + 2;
    bits.div_ceil(8) as i32
}

/// A group like `model` in all else.
fn group(model: &Node, name: &str, mark: ConvertedType, parts: Vec<TypePtr>) -> ParquetResult<TypePtr> {
    let info = model.get_basic_info();
    let mut group = Node::group_type_builder(name)
        .with_logical_type(info.logical_type_ref().cloned())
        .with_converted_type(mark)
        .with_id(info.has_id().then(|| info.id()))
        .with_fields(parts);
    if info.has_repetition() {
        group = group.with_repetition(info.repetition());
    }
    group.build().map(Arc::new)
}

fn renamed(node: &Node, name: &str) -> ParquetResult<TypePtr> {
    let info = node.get_basic_info();
    match node {
        Node::GroupType { fields, .. } => group(node, name, info.converted_type(), fields.clone()),
        Node::PrimitiveType { physical_type, type_length, scale, precision, .. } => {
            Node::primitive_type_builder(name, *physical_type)
                .with_repetition(info.repetition())
                .with_logical_type(info.logical_type_ref().cloned())
                .with_converted_type(info.converted_type())
                .with_length(*type_length)
                .with_precision(*precision)
                .with_scale(*scale)
                .with_id(info.has_id().then(|| info.id()))
                .build()
                .map(Arc::new)
        }
    }
}

/// The chunk as one of `column`. The bounds of an INT96 column were those of its bytes, and are left out.
fn relabelled(chunk: &ColumnChunkMetaData, column: &ColumnDescPtr) -> ParquetResult<ColumnChunkMetaData> {
    if column.physical_type() != Physical::INT96 {
        return Ok(chunk.clone());
    }
    ColumnChunkMetaData::builder(column.clone())
        .set_encodings_mask(*chunk.encodings_mask())
        .set_compression_codec(chunk.compression_codec())
        .set_num_values(chunk.num_values())
        .set_total_compressed_size(chunk.compressed_size())
        .set_total_uncompressed_size(chunk.uncompressed_size())
        .set_data_page_offset(chunk.data_page_offset())
        .set_dictionary_page_offset(chunk.dictionary_page_offset())
        .build()
}
