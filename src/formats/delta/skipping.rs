//! Reads the statistics in the log as bounds, leaving out whatever cannot be trusted.

use std::sync::{Arc, OnceLock};

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::{DataType, Field as ArrowField, Fields, Schema};
use delta_kernel::arrow::json::ReaderBuilder;

use super::files::LoggedFile;
use crate::formats::stored_names::stored_name;
use crate::table::Bounds;
use crate::types::cast::{CastMode, cast};
use crate::types::{Field, Semantics, Type};
use crate::vector::Value;

/// Writers may keep only so many characters of a string.
const STRING_PREFIX: usize = 32;
/// Some writers pass a decimal through a double, which is exact to this many digits.
const EXACT_DIGITS: u8 = 15;
/// 1900-01-01 00:00:00 UTC. Before it, writers disagree on calendars and on the offsets of zones.
const FIRST_CERTAIN_INSTANT: i64 = -2_208_988_800_000_000;

#[derive(Debug)]
pub struct LogStatistics {
    /// For each file, with its deleted rows.
    pub rows: Vec<Option<u64>>,
    /// A row for each file, with every value as the text that the log has. `None` if the log's cannot be read.
    parsed: Option<RecordBatch>,
    fields: Vec<Field>,
    bounds: Vec<OnceLock<Vec<Bounds>>>,
}

impl LogStatistics {
    pub fn parse(files: &[LoggedFile], fields: &[Field]) -> Self {
        let parsed = parse(files, fields);
        let counts = parsed.as_ref().map(|parsed| parsed.column(0).as_string_view());
        let count = |file: usize| counts.filter(|counts| counts.is_valid(file))?.value(file).parse().ok();
        let rows = (0..files.len()).map(count).collect();
        Self { rows, parsed, fields: fields.to_vec(), bounds: vec![OnceLock::new(); fields.len()] }
    }

    /// What is certain of a column in each file. Of a column that the version lacks, nothing is.
    pub fn bounds(&self, column: usize) -> Option<&[Bounds]> {
        Some(self.bounds.get(column)?.get_or_init(|| self.read_bounds(&self.fields[column])))
    }

    fn read_bounds(&self, field: &Field) -> Vec<Bounds> {
        let mins = self.values("minValues", field, &field.ty);
        let maxes = self.values("maxValues", field, &field.ty);
        let nulls = self.values("nullCount", field, &Type::BigInt);
        let bounds = |file: usize| {
            let value = |values: &Option<ArrayRef>| {
                values.as_ref().map(|values| Value::read(values, file)).filter(|value| !value.is_null())
            };
            let nulls = value(&nulls).and_then(|count| u64::try_from(count.as_i64()?).ok());
            Bounds {
                min: value(&mins).filter(|min| is_trusted(min, field)),
                max: value(&maxes)
                    .filter(|max| is_trusted(max, field))
                    .and_then(|max| raised(max, &field.ty)),
                no_nulls: nulls == Some(0),
                only_nulls: nulls.is_some() && nulls == self.rows[file],
            }
        };
        (0..self.rows.len()).map(bounds).collect()
    }

    fn values(&self, kind: &str, field: &Field, ty: &Type) -> Option<ArrayRef> {
        let texts =
            self.parsed.as_ref()?.column_by_name(kind)?.as_struct().column_by_name(stored_name(field)?)?;
        cast(texts, &Type::String, ty, CastMode::Try, &Semantics::default()).ok()
    }
}

fn parse(files: &[LoggedFile], fields: &[Field]) -> Option<RecordBatch> {
    let text = |name: &str| ArrowField::new(name, DataType::Utf8View, true);
    let has_bounds = |field: &&Field| !field.ty.is_nested() && field.ty != Type::Variant;
    let columns: Fields = fields.iter().filter(has_bounds).filter_map(stored_name).map(text).collect();
    let mut schema = vec![text("numRecords")];
    if !columns.is_empty() {
        schema.extend(
            ["minValues", "maxValues", "nullCount"]
                .map(|kind| ArrowField::new_struct(kind, columns.clone(), true)),
        );
    }
    let reader = ReaderBuilder::new(Arc::new(Schema::new(schema))).with_batch_size(files.len() + 1);
    let mut decoder = reader.with_coerce_primitive(true).build_decoder().ok()?;
    for (position, file) in files.iter().enumerate() {
        decoder
            .decode(file.statistics.as_deref().filter(|json| !json.is_empty()).unwrap_or("{}").as_bytes())
            .ok()?;
        if decoder.has_partial_record() || decoder.len() != position + 1 {
            return None;
        }
    }
    decoder.flush().ok()?
}

fn is_trusted(bound: &Value, field: &Field) -> bool {
    match (&field.ty, bound) {
        (Type::Binary, _) => false,
        (Type::Decimal(_), Value::Decimal(digits)) => {
            digits.unsigned_abs() < 10_u128.pow(EXACT_DIGITS.into())
        }
        (Type::Timestamp, Value::Integer(micros)) => *micros >= FIRST_CERTAIN_INSTANT,
        // The text of a FLOAT is another number when it is read as a DOUBLE.
        (_, Value::Float(number)) => !number.is_nan() && field.metadata.entry("delta.typeChanges").is_none(),
        _ => true,
    }
}

/// A value that is at least the true maximum, given the one in the log.
fn raised(max: Value, ty: &Type) -> Option<Value> {
    match (ty, max) {
        // Writers may leave out NaN, which is above every number.
        (_, Value::Float(_)) => None,
        // Times are cut to milliseconds.
        (Type::Timestamp | Type::TimestampNtz, Value::Integer(micros)) => {
            micros.checked_add(999).map(Value::Integer)
        }
        (_, Value::String(text)) if text.len() >= STRING_PREFIX || text.ends_with(['\u{7f}', '\u{fffd}']) => {
            let kept = text.chars().count().saturating_sub(1).min(STRING_PREFIX);
            let mut prefix: String = text.chars().take(kept).collect();
            // The last character that is left goes up by one, so the bound is above all that start so.
            let next = char::from_u32(u32::from(prefix.pop()?) + 1)?;
            prefix.push(next);
            Some(prefix.as_str().into())
        }
        (_, max) => Some(max),
    }
}
