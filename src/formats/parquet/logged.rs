//! Parquet files that a log names: how they are read, and what the log should say of a new one.

use std::sync::Arc;

use arrow::datatypes::{DataType, Fields};

use super::ParquetReader;
use super::bounds::Domain;
use super::calendar::CalendarOptions;
use super::estimate::Estimates;
use super::footer::Footer;
use super::footer_cache::FooterCache;
use super::scan::{ParquetScan, Supplement};
use super::schema::leaf_count;
use crate::context::Context;
use crate::error::Result;
use crate::formats::defaults::Defaults;
use crate::formats::{FileMorsels, FileScan, Options};
use crate::storage::DataFile;
use crate::table::ColumnStatistics;
use crate::types::time::Zone;
use crate::types::{Field, Type};
use crate::vector::Value;

#[derive(Debug)]
pub struct LoggedReader(Arc<ParquetReader>);

/// What a file's footer says of its rows.
pub struct FileSummary {
    pub rows: u64,
    /// One for each field that was asked about.
    pub columns: Vec<ColumnSummary>,
}

#[derive(Default)]
pub struct ColumnSummary {
    /// No value lies outside these two.
    pub range: Option<(Value, Value)>,
    pub nulls: Option<u64>,
    /// Those of a struct.
    pub members: Vec<ColumnSummary>,
}

impl LoggedReader {
    pub fn new(fields: Vec<Field>, options: &Options, zone: &Zone, context: &Context) -> Result<Self> {
        let calendars = CalendarOptions::new(options, zone)?;
        let footers = FooterCache::of(context);
        Ok(Self(Arc::new(ParquetReader { fields, defaults: Defaults::default(), calendars, footers })))
    }

    pub fn estimate_rows(&self, files: &[Arc<DataFile>]) -> u64 {
        Estimates::sample(files, &self.0.footers).rows()
    }

    pub fn estimate_column(&self, files: &[Arc<DataFile>], column: usize) -> ColumnStatistics {
        Estimates::sample(files, &self.0.footers).column(&self.0.fields[column], &self.0.calendars)
    }

    /// There is a supplement for each file of the scan.
    pub fn scan(&self, scan: FileScan, supplements: &[Supplement]) -> Result<Box<dyn FileMorsels>> {
        Ok(Box::new(ParquetScan::supplemented(self.0.clone(), scan, supplements)?))
    }
}

/// `fields` are those that the file was written with.
pub fn summarize(file: &Arc<DataFile>, fields: &[Field]) -> Result<FileSummary> {
    let footer = Footer::of(file)?;
    Ok(FileSummary { rows: footer.rows(), columns: summarize_members(&footer, &footer.columns, fields, 0) })
}

fn summarize_members(
    footer: &Footer,
    stored: &Fields,
    fields: &[Field],
    mut leaf: usize,
) -> Vec<ColumnSummary> {
    let mut summaries = Vec::new();
    for (stored, field) in stored.iter().map(|stored| stored.data_type()).zip(fields) {
        summaries.push(match (stored, &field.ty) {
            (DataType::Struct(stored), Type::Struct(members)) => ColumnSummary {
                members: summarize_members(footer, stored, members, leaf),
                ..ColumnSummary::default()
            },
            (_, ty) if ty.is_nested() || *ty == Type::Variant => ColumnSummary::default(),
            (_, ty) => summarize_leaf(footer, Domain::new(footer, leaf, stored, ty, false)),
        });
        leaf += leaf_count(stored);
    }
    summaries
}

fn summarize_leaf(footer: &Footer, domain: Domain) -> ColumnSummary {
    let groups = footer.metadata.row_groups();
    let bounds = groups.iter().map(|group| domain.of_row_group(group)).filter(|bounds| !bounds.only_nulls);
    let ends: Option<(Vec<Value>, Vec<Value>)> = bounds.map(|bounds| bounds.min.zip(bounds.max)).collect();
    let range = ends.and_then(|(mins, maxes)| {
        mins.into_iter().min_by(Value::compare).zip(maxes.into_iter().max_by(Value::compare))
    });
    let nulls = groups.iter().map(|group| group.column(domain.leaf).statistics()?.null_count_opt()).sum();
    ColumnSummary { range, nulls, members: Vec::new() }
}
