//! Encodes one column of a stripe as its streams.

use arrow::array::{ArrayRef, AsArray, BooleanBufferBuilder};
use orc_rust::proto::stream::Kind as StreamKind;
use orc_rust::proto::r#type::Kind;

use super::runs::{self, Sign};
use crate::error::{Class, Error, Result};
use crate::types::Type;
use crate::types::time::{MICROS_PER_SECOND, Zone};
use crate::vector::arrays;
use crate::vector::keys::integers;

/// Timestamps count seconds from the start of 2015.
const EPOCH_SECONDS: i64 = 1_420_070_400;

/// How a column is stored. Spark takes a TIMESTAMP_NTZ and an interval as plain integers.
pub fn stored_kind(ty: &Type) -> Kind {
    match ty {
        Type::Boolean => Kind::Boolean,
        Type::TinyInt => Kind::Byte,
        Type::SmallInt => Kind::Short,
        Type::Int | Type::YearMonth(_) => Kind::Int,
        Type::Float => Kind::Float,
        Type::Double => Kind::Double,
        Type::Date => Kind::Date,
        Type::Timestamp => Kind::Timestamp,
        Type::String => Kind::String,
        Type::Binary => Kind::Binary,
        _ => Kind::Long,
    }
}

pub struct ColumnStreams {
    kind: Kind,
    present: BooleanBufferBuilder,
    /// The values of a BOOLEAN, which are encoded only once all are there.
    flags: BooleanBufferBuilder,
    data: Vec<u8>,
    /// The lengths of strings, or the nanoseconds of timestamps.
    second: Vec<u8>,
}

impl ColumnStreams {
    pub fn new(ty: &Type) -> Self {
        let no_bits = || BooleanBufferBuilder::new(0);
        Self {
            kind: stored_kind(ty),
            present: no_bits(),
            flags: no_bits(),
            data: Vec::new(),
            second: Vec::new(),
        }
    }

    pub fn bytes(&self) -> usize {
        self.data.len() + self.second.len()
    }

    /// Timestamps are stored as what a clock in `zone` reads.
    pub fn write(&mut self, column: &ArrayRef, zone: &Zone) -> Result<()> {
        let values = match arrays::nulls(column) {
            None => {
                self.present.append_n(column.len(), true);
                column.clone()
            }
            Some(nulls) => {
                self.present.append_buffer(nulls.inner());
                arrays::take(column, &arrays::set_rows(nulls.inner()))?
            }
        };
        match self.kind {
            Kind::Boolean => self.flags.append_buffer(values.as_boolean().values()),
            Kind::Byte => runs::bytes(arrays::native(&values), &mut self.data),
            Kind::Float => self
                .data
                .extend(arrays::native::<f32>(&values).iter().flat_map(|number| number.to_le_bytes())),
            Kind::Double => self
                .data
                .extend(arrays::native::<f64>(&values).iter().flat_map(|number| number.to_le_bytes())),
            Kind::String => self.write_bytes(values.as_string_view().bytes_iter()),
            Kind::Binary => self.write_bytes(values.as_binary_view().bytes_iter()),
            Kind::Timestamp => {
                let parts = zone.map_local(arrays::native(&values), split_time);
                let (seconds, nanos): (Vec<i64>, Vec<i64>) = parts.into_iter().collect::<Result<_>>()?;
                runs::integers(&seconds, Sign::Signed, &mut self.data);
                runs::integers(&nanos, Sign::Unsigned, &mut self.second);
            }
            _ => runs::integers(&integers(&values), Sign::Signed, &mut self.data),
        }
        Ok(())
    }

    fn write_bytes<'a>(&mut self, values: impl Iterator<Item = &'a [u8]>) {
        let mut lengths = Vec::new();
        for value in values {
            self.data.extend_from_slice(value);
            lengths.push(value.len() as i64);
        }
        runs::integers(&lengths, Sign::Unsigned, &mut self.second);
    }

    pub fn finish(mut self) -> Vec<(StreamKind, Vec<u8>)> {
        let mut streams = Vec::new();
        let present = self.present.finish();
        if present.count_set_bits() < present.len() {
            let mut encoded = Vec::new();
            runs::bits(&present, &mut encoded);
            streams.push((StreamKind::Present, encoded));
        }
        runs::bits(&self.flags.finish(), &mut self.data);
        streams.push((StreamKind::Data, self.data));
        match self.kind {
            Kind::String | Kind::Binary => streams.push((StreamKind::Length, self.second)),
            Kind::Timestamp => streams.push((StreamKind::Secondary, self.second)),
            _ => {}
        }
        streams
    }
}

/// The stored seconds and nanoseconds. The lowest three bits of the second tell how many zeros were cut off.
fn split_time(micros: i64) -> Result<(i64, i64)> {
    let (mut seconds, fraction) =
        (micros.div_euclid(MICROS_PER_SECOND), micros.rem_euclid(MICROS_PER_SECOND));
    // Readers take a second off a negative time that has milliseconds.
    if seconds < 0 && fraction >= 1000 {
        seconds += 1;
        if seconds == 0 {
            let message = "ORC cannot hold a timestamp in the last second before 1970";
            return Err(Error::new(Class::TASK_WRITE_FAILED, message).with_hint("write Parquet or Avro"));
        }
    }
    let (mut digits, mut zeros) = (fraction, 3);
    while digits != 0 && digits % 10 == 0 {
        (digits, zeros) = (digits / 10, zeros + 1);
    }
    Ok((seconds - EPOCH_SECONDS, if digits == 0 { 0 } else { (digits << 3) | (zeros - 1) }))
}
