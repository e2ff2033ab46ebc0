//! Converts the fields of indexed CSV records, a column at a time.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::AsArray;
use arrow::datatypes::ArrowNativeType;

use super::Csv;
use super::index::{FieldIndex, Record};
use super::options::CsvOptions;
use super::spelling::{Spelling, iso_date};
use crate::error::Result;
use crate::formats::text::faults::{Cause, counted, excerpt};
use crate::formats::text::formats;
use crate::formats::text::numbers::{self, Short};
use crate::formats::text::records::{Converted, FixedWidthBuilder, Records};
use crate::formats::text::strings::{SharedText, StringViewsBuilder};
use crate::types::Type;
use crate::vector::arrays;

pub struct CsvRecords<'a> {
    csv: &'a Csv,
    /// The reader's, adapted to the file.
    options: &'a CsvOptions,
    text: SharedText<'a>,
    index: &'a FieldIndex,
    /// Those with too few or too many fields.
    broken: Vec<u32>,
}

impl<'a> CsvRecords<'a> {
    pub fn new(csv: &'a Csv, options: &'a CsvOptions, text: SharedText<'a>, index: &'a FieldIndex) -> Self {
        let width = csv.spellings.len();
        // Only `from_csv` has empty records, and Spark lets them pass.
        let is_excused = |record: Record| {
            index.line(record).is_empty()
                || (options.reading.detect
                    && record.fields as usize > width
                    && index.is_empty_from(&options.dialect, &text, record, width))
        };
        let broken = (0..)
            .zip(&index.records)
            .filter(|&(_, &record)| record.fields as usize != width && !is_excused(record));
        let are_regular =
            index.records.iter().fold(true, |so_far, record| so_far & (record.fields as usize == width));
        Self {
            csv,
            options,
            text,
            index,
            broken: if are_regular { Vec::new() } else { broken.map(|(row, _)| row).collect() },
        }
    }

    /// Stops counting as broken the rows whose number of fields `is_spared`, and returns them.
    pub fn spare(&mut self, is_spared: impl Fn(usize) -> bool) -> Vec<u32> {
        self.broken
            .extract_if(.., |row| is_spared(self.index.records[*row as usize].fields as usize))
            .collect()
    }

    /// The position in a record of a column's field.
    fn field(&self, column: usize) -> usize {
        column - usize::from(self.csv.columns.corrupt.is_some_and(|corrupt| corrupt < column))
    }

    fn explain_count(&self, record: Record) -> Cause {
        let line = self.index.line(record);
        let width = self.csv.spellings.len();
        let fields = counted(record.fields as usize, "field");
        let cause = Cause::new(
            line.start,
            format!("the row has {fields} and the table {}", counted(width, "column")),
        );
        let other_separator = [(';', ";"), ('\t', r"\t"), ('|', "|"), (',', ",")]
            .into_iter()
            .find(|(separator, _)| self.text[line.clone()].split(*separator).count() == width);
        match other_separator {
            Some((_, name)) if record.fields == 1 => {
                cause.with_hint(format!("the file may need sep '{name}'"))
            }
            _ => cause,
        }
    }

    fn explain_value(&self, record: Record, column: usize) -> Cause {
        let field = &self.csv.columns.fields[column];
        let span = self.index.field(record, self.field(column)).unwrap_or_default();
        let mut scratch = Vec::new();
        let value = self.options.value(&self.text[span.clone()], &mut scratch).unwrap_or_default();
        let message = format!("{} in column `{}` is not a valid {}", excerpt(value), field.name, field.ty);
        let hint = match field.ty {
            _ if self.csv.spellings[self.field(column)].detected.is_some() => {
                "the type was chosen from the first rows; to choose it from all, set inferSchema 'true'"
                    .to_owned()
            }
            _ if field.name == value => "if that line is a header, set header 'true'".to_owned(),
            _ if value.trim() != value => {
                "set ignoreLeadingWhiteSpace 'true' and ignoreTrailingWhiteSpace 'true'".to_owned()
            }
            _ if !value.contains(|character: char| character.is_ascii_digit()) => {
                format!("if it marks a missing value, set nullValue {}", excerpt(value))
            }
            Type::Decimal(_) if value.contains([',', '.']) && !self.options.formats.locale.is_default => {
                "set locale to one that writes numbers as the file does".to_owned()
            }
            Type::Date => "set dateFormat to the way that the file writes dates".to_owned(),
            Type::Timestamp => "set timestampFormat to the way that the file writes times".to_owned(),
            _ => "declare the column with a type that holds it".to_owned(),
        };
        Cause::new(span.start, message).with_hint(hint)
    }
}

impl Records for CsvRecords<'_> {
    fn count(&self) -> usize {
        self.index.records.len()
    }

    fn text(&self) -> SharedText<'_> {
        self.text
    }

    fn source(&self, row: usize) -> Range<usize> {
        self.index.line(self.index.records[row])
    }

    fn broken(&self) -> &[u32] {
        &self.broken
    }

    fn lacks(&self, row: usize, column: usize) -> bool {
        self.index.records[row].fields as usize <= self.field(column)
    }

    fn column(&self, column: usize, rows: Option<&[u32]>) -> Result<Converted> {
        let chosen = rows.map(|rows| arrays::gather(&self.index.records, rows));
        let records = chosen.as_ref().unwrap_or(&self.index.records);
        let field = self.field(column);
        Ok(Cells { rows: self, records, field, spelling: &self.csv.spellings[field] }.convert())
    }

    fn explain(&self, row: usize, column: Option<usize>) -> Cause {
        let record = self.index.records[row];
        column.map_or_else(|| self.explain_count(record), |column| self.explain_value(record, column))
    }
}

/// One field of some records.
struct Cells<'a> {
    rows: &'a CsvRecords<'a>,
    records: &'a [Record],
    field: usize,
    spelling: &'a Spelling,
}

impl Cells<'_> {
    fn convert(&self) -> Converted {
        let text = self.rows.text.as_str();
        let spelling = self.spelling;
        let options = self.rows.options;

        let quick = self.quick();
        match spelling.ty {
            Type::Boolean => self
                .fixed(move |span| numbers::boolean(quick.text, span).map(u8::from), &|text| {
                    spelling.boolean(text).map(u8::from)
                }),
            Type::TinyInt => self.integers::<i8>(),
            Type::SmallInt => self.integers::<i16>(),
            Type::Int => self.integers::<i32>(),
            Type::BigInt => self.integers::<i64>(),
            Type::Float => {
                self.fixed(move |span| quick.short(span)?.to_f32(), &|text| spelling.float(text, options))
            }
            Type::Double => self
                .fixed(move |span| Some(quick.short(span)?.to_f64()), &|text| spelling.double(text, options)),
            Type::Decimal(to) if to.is_narrow() => self.fixed(
                move |span| Some(to.checked(quick.short(span)?.to_unscaled(to.scale)?)? as i64),
                &|text| Some(spelling.decimal(text, to)? as i64),
            ),
            Type::Decimal(to) => self.general(&|text| spelling.decimal(text, to)),
            Type::Date if spelling.formats.date.is_none() => {
                self.fixed(|span| iso_date(&text[span]), &|text| spelling.date(text))
            }
            Type::Date => self.general(&|text| spelling.date(text)),
            Type::Timestamp => self.general(&|text| spelling.timestamp(text)),
            Type::TimestampNtz => self.general(&|text| spelling.formats.timestamp_ntz(text)),
            Type::YearMonth(range) => self.general(&|text| formats::months(text, range)),
            Type::DayTime(range) => self.general(&|text| formats::microseconds(text, range)),
            Type::CalendarInterval => self.general(&formats::calendar_interval),
            Type::Void | Type::Variant => self.general(&|_| None::<u8>),
            Type::Binary => {
                let array = Arc::new(self.strings().array.as_string_view().clone().to_binary_view());
                Converted { array, bad: Vec::new() }
            }
            _ => self.strings(),
        }
    }

    fn integers<T: ArrowNativeType + TryFrom<i64>>(&self) -> Converted {
        let quick = self.quick();
        self.fixed(move |span| T::try_from(quick.integer(span)?).ok(), &|text| {
            T::try_from(self.spelling.integer(text)?).ok()
        })
    }

    fn quick(&self) -> Quick<'_> {
        let spelling = self.spelling;
        Quick {
            text: self.rows.text.as_bytes(),
            point: spelling.point(),
            refuses_codes: spelling.detected.is_some(),
        }
    }

    fn general<T: ArrowNativeType>(&self, read: &dyn Fn(&str) -> Option<T>) -> Converted {
        let all: Vec<u32> = (0..self.records.len() as u32).collect();
        self.fill_in(FixedWidthBuilder::new(vec![T::default(); all.len()]), &all, read)
    }

    /// Tries `quickly` on each field as it stands, and then `read` on the values of those that are left.
    #[inline(never)]
    fn fixed<T: ArrowNativeType>(
        &self,
        quickly: impl Fn(Range<usize>) -> Option<T>,
        read: &dyn Fn(&str) -> Option<T>,
    ) -> Converted {
        if self.may_mistake_markers() {
            return self.general(read);
        }
        let locate = self.rows.index.locator(self.field);
        let mut left = Vec::new();
        let mut values = vec![T::default(); self.records.len()];
        for (position, (value, &record)) in values.iter_mut().zip(self.records).enumerate() {
            match locate(record).and_then(&quickly) {
                Some(found) => *value = found,
                None => {
                    std::hint::cold_path();
                    left.push(position as u32);
                }
            }
        }
        self.fill_in(FixedWidthBuilder::new(values), &left, read)
    }

    fn fill_in<T: ArrowNativeType>(
        &self,
        mut values: FixedWidthBuilder<T>,
        positions: &[u32],
        read: &dyn Fn(&str) -> Option<T>,
    ) -> Converted {
        let locate = self.rows.index.locator(self.field);
        let mut scratch = Vec::new();
        for &position in positions {
            let field = &self.rows.text[locate(self.records[position as usize]).unwrap_or_default()];
            match self.rows.options.value(field, &mut scratch).map(|text| (text, read(text))) {
                Some((text, value)) if value.is_some() || !self.spelling.is_missing(text) => {
                    values.set(position, value)
                }
                _ => values.set_null(position),
            }
        }
        values.finish(&self.spelling.ty)
    }

    /// Whether NULL or NaN is spelt in a way that a short cut could take for a value, such as `-999`.
    fn may_mistake_markers(&self) -> bool {
        let options = self.rows.options;
        let mut markers = options.non_numbers.iter().map(|(name, _)| name).chain([&options.null]);
        markers.any(|marker| {
            marker.contains(|character: char| character.is_ascii_digit())
                || self.spelling.boolean(marker).is_some()
        })
    }

    fn strings(&self) -> Converted {
        let text = self.rows.text;
        let locate = self.rows.index.locator(self.field);
        let options = self.rows.options;
        let dialect = &options.dialect;
        let null = options.null.as_bytes();
        let mut strings = StringViewsBuilder::new(text, self.records.len());
        let mut scratch = Vec::new();

        let trims = dialect.trim_start || dialect.trim_end;
        let quote = dialect.quote;
        for &record in self.records {
            let span = locate(record).unwrap_or_default();
            let bytes = &text.as_bytes()[span.clone()];
            if let (Some(&first), Some(&last)) = (bytes.first(), bytes.last())
                && (!trims || first.min(last) > b' ')
                && Some(first) != quote
                && (null.is_empty() || bytes != null)
            {
                strings.push_span(span);
            } else if let Some(value) = options.value(&text[span], &mut scratch) {
                strings.push(value);
            } else {
                strings.push_null();
            }
        }
        Converted { array: strings.finish(), bad: Vec::new() }
    }
}

/// Reads the plainest numbers of a column straight from the text.
#[derive(Clone, Copy)]
struct Quick<'a> {
    text: &'a [u8],
    point: u8,
    /// Whether a leading zero makes a code of a number.
    refuses_codes: bool,
}

impl Quick<'_> {
    #[inline(always)]
    fn integer(self, span: Range<usize>) -> Option<i64> {
        if self.is_code(span.start) { None } else { numbers::integer(self.text, span) }
    }

    #[inline(always)]
    fn short(self, span: Range<usize>) -> Option<Short> {
        if self.is_code(span.start) { None } else { Short::read(self.text, span, self.point) }
    }

    #[inline(always)]
    fn is_code(self, start: usize) -> bool {
        let has_leading_zero = |&pair: &[u8; 2]| {
            (u16::from_be_bytes(*b"00")..=u16::from_be_bytes(*b"09")).contains(&u16::from_be_bytes(pair))
        };
        self.refuses_codes && self.text[start..].first_chunk().is_some_and(has_leading_zero)
    }
}
