//! Estimates for the planner, from the footers of a few of a table's files.

use std::ops::Range;
use std::sync::Arc;

use parquet::column::page::{Page, PageReader};
use parquet::file::metadata::{ColumnChunkMetaData, RowGroupMetaData};

use super::binding::Binding;
use super::bounds::Domain;
use super::calendar::CalendarOptions;
use super::decode::is_all_dictionary;
use super::footer::Footer;
use super::footer_cache::FooterCache;
use super::pages::{Pages, byte_range};
use super::source::{MAX_READ_PAST, ParquetFile};
use crate::context::catch_panic;
use crate::storage::DataFile;
use crate::table::{ColumnStatistics, Usage};
use crate::types::{Field, Type};
use crate::vector::Value;

const SAMPLED_FILES: usize = 16;
const MAX_DICTIONARIES: usize = 32;
const MAX_SMALL_DICTIONARY: u64 = 512 << 10;

pub struct Estimates {
    footers: Vec<Arc<Footer>>,
    /// The size of the table over that of the sample.
    scale: f64,
}

impl Estimates {
    /// Samples files evenly, the first and the last among them.
    pub fn sample(files: &[Arc<DataFile>], cache: &FooterCache) -> Self {
        let count = files.len().min(SAMPLED_FILES);
        let sampled = (0..count).map(|pick| &files[pick * (files.len() - 1) / (count - 1).max(1)]);
        let sampled: Vec<_> = sampled.cloned().collect();
        let footers: Vec<_> = (0..count).map(cache.loader(&sampled)).filter_map(Result::ok).collect();
        let bytes: u64 = files.iter().map(|file| file.size()).sum();
        let sampled_bytes: u64 = footers.iter().map(|footer| footer.file.size()).sum();
        Self { footers, scale: bytes as f64 / sampled_bytes.max(1) as f64 }
    }

    pub fn rows(&self) -> u64 {
        (self.footers.iter().map(|footer| footer.rows() as f64).sum::<f64>() * self.scale).round() as u64
    }

    pub fn column(&self, field: &Field, calendars: &CalendarOptions) -> ColumnStatistics {
        let domain = |footer: &Footer| Binding::new(footer, field, &Usage::Whole, calendars).ok()??.domain;
        let files: Vec<(&Footer, Domain)> =
            self.footers.iter().filter_map(|footer| Some((&**footer, domain(footer)?))).collect();
        let chunks = || {
            let chunks = |&(footer, domain): &(_, Domain)| {
                groups(footer).map(move |group| (group.column(domain.leaf), domain))
            };
            files.iter().flat_map(chunks)
        };
        let (mins, maxes): (Vec<_>, Vec<_>) =
            chunks().filter_map(|(chunk, domain)| domain.rough_ends(chunk)).unzip();
        let min = mins.into_iter().min_by(Value::compare);
        let max = maxes.into_iter().max_by(Value::compare);
        let nulls: Option<f64> =
            chunks().map(|(chunk, _)| Some(chunk.statistics()?.null_count_opt()? as f64)).sum();
        let nulls = nulls.filter(|_| !files.is_empty()).map(|nulls| (nulls * self.scale) as u64);

        let range = min.as_ref().zip(max.as_ref()).and_then(|(min, max)| span(min, max));
        let values = self.rows().saturating_sub(nulls.unwrap_or(0)) as f64;
        let sampled = files
            .iter()
            .find_map(|&(footer, domain)| Some(distinct(footer, domain, groups(footer).next()?, range)));
        // With no dictionary to go by, the writer found the values mostly distinct, or did not look.
        let distinct = sampled
            .map(|distinct| distinct.unwrap_or(values).min(range.unwrap_or(values)).min(values) as u64);
        let distinct = if field.ty == Type::Boolean { Some(2) } else { distinct };
        ColumnStatistics { min, max, nulls, distinct }
    }
}

fn groups(footer: &Footer) -> impl Iterator<Item = &RowGroupMetaData> {
    footer.metadata.row_groups().iter().filter(|group| group.num_rows() > 0)
}

/// How many whole numbers lie from `min` to `max`.
fn span(min: &Value, max: &Value) -> Option<f64> {
    let number = |value: &Value| value.as_decimal().or(value.as_i64().map(i128::from));
    Some(number(max)?.abs_diff(number(min)?) as f64 + 1.0)
}

/// Extrapolates from the first row group of a file to a table whose values span `range`.
fn distinct(footer: &Footer, domain: Domain, group: &RowGroupMetaData, range: Option<f64>) -> Option<f64> {
    let chunk = group.column(domain.leaf);
    if footer.file.location.is_remote() && footer.distinct[domain.leaf].get().is_none() {
        count_together(footer, group, domain.leaf);
    }
    let seen = (*footer.distinct[domain.leaf].get_or_init(|| distinct_in_chunk(footer, chunk)))? as f64;
    let own_range = domain.rough_ends(chunk).and_then(|(min, max)| span(&min, &max));
    // In a sorted table each row group has a small part of the range, and values of its own.
    let spread = range.zip(own_range).map_or(1.0, |(range, own_range)| range / own_range);
    Some(if spread > 1.5 { seen * spread } else { population(seen, group.num_rows() as f64) })
}

/// Counts the distinct values of `leaf`, and in the same round trip those of other leaves with small dictionaries.
fn count_together(footer: &Footer, group: &RowGroupMetaData, leaf: usize) {
    let dictionary_of = |leaf: usize| {
        let chunk = group.column(leaf);
        let pages = byte_range(chunk);
        // The page reader looks a little past the page that it reads.
        let end = pages.end.min((chunk.data_page_offset() as u64).saturating_add(MAX_READ_PAST));
        pages.start..if is_all_dictionary(chunk) { end.max(pages.start) } else { pages.start }
    };
    let is_cheap = |&other: &usize| {
        let Range { start, end } = dictionary_of(other);
        footer.distinct[other].get().is_none() && end - start <= MAX_SMALL_DICTIONARY
    };
    let leaves: Vec<usize> =
        (0..group.num_columns()).filter(is_cheap).take(MAX_DICTIONARIES).chain([leaf]).collect();
    let _dictionaries: Vec<_> =
        leaves.iter().map(|&leaf| footer.file.prefetch(vec![dictionary_of(leaf)])).collect();
    for leaf in leaves {
        footer.distinct[leaf].get_or_init(|| distinct_in_chunk(footer, group.column(leaf)));
    }
}

fn distinct_in_chunk(footer: &Footer, chunk: &ColumnChunkMetaData) -> Option<u64> {
    let dictionary_size = || {
        let pages = Pages::new(&ParquetFile::open(&footer.file, None)?, chunk);
        Ok(match pages.and_then(|mut pages| pages.get_next_page()) {
            Ok(Some(Page::DictionaryPage { num_values, .. })) => Some(num_values.into()),
            _ => None,
        })
    };
    let recorded = chunk.statistics().and_then(|statistics| statistics.distinct_count_opt());
    recorded
        .or_else(|| is_all_dictionary(chunk).then(|| catch_panic(dictionary_size).ok()?)?)
        .filter(|&count| count > 0)
}

/// How many equally likely values there are, if `draws` of them showed `seen` different ones.
fn population(seen: f64, draws: f64) -> f64 {
    let mut low = seen;
    let mut high = seen * draws;
    for _ in 0..32 {
        let middle = (low * high).sqrt();
        let expected = -middle * (-draws / middle).exp_m1();
        if expected < seen { low = middle } else { high = middle }
    }
    low.round()
}
