//! Reads ORC files, a stripe to a morsel.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use orc_arrow::array::RecordBatch;
use orc_arrow::datatypes::{Field as DecodedField, Schema};
use orc_rust::array_decoder::NaiveStripeDecoder;
use orc_rust::projection::ProjectionMask;
use orc_rust::stripe::StripeMetadata;

use super::convert::{Converter, decoded_type, is_readable_as};
use super::schema::{find, spark_type};
use super::stripe::fetch;
use super::tail::{OrcFooter, fault, guard};
use super::{OrcReader, prune};
use crate::error::Result;
use crate::formats::scan::condition_of;
use crate::formats::{FileMorsels, FileScan};
use crate::storage::{DataFile, Prefetcher, Want};
use crate::table::{Bounds, Condition, Emit, ScanMetrics};
use crate::types::Type;
use crate::vector::{BATCH_ROWS, Vector};

const LIKELY_TAIL_BYTES: u64 = 256 << 10;
/// A remote stripe comes whole if it is no longer than this for each column that is read. Otherwise its footer is read first.
const WHOLE_STRIPE_BYTES_PER_COLUMN: u64 = 8 << 20;

pub struct OrcScan {
    reader: Arc<OrcReader>,
    scan: FileScan,
    condition: Condition,
    morsels: Vec<Morsel>,
    prefetcher: Prefetcher,
}

struct Morsel {
    file: usize,
    plan: Arc<FilePlan>,
    stripe: usize,
}

struct FilePlan {
    footer: OrcFooter,
    /// The columns of the table that the scan reads and the file has.
    columns: BTreeMap<usize, StoredColumn>,
}

struct StoredColumn {
    id: usize,
    /// The table's type for it.
    ty: Type,
}

impl FilePlan {
    fn new(file: &Arc<DataFile>, reader: &OrcReader, needed: &BTreeSet<usize>) -> Result<Self> {
        let footer = OrcFooter::read(file)?;
        let root = &footer.types[0];
        // Older Hive wrote no names, but `_col0`, `_col1` and so on.
        let is_positional =
            reader.is_positional || root.field_names.iter().all(|name| name.starts_with("_col"));
        let mut columns = BTreeMap::new();
        for &column in needed {
            let field = &reader.fields[column];
            let position = if is_positional { Some(column) } else { find(root, &field.name) };
            let Some(&id) = position.and_then(|position| root.subtypes.get(position)) else { continue };
            let (id, ty) = (id as usize, field.ty.without_lengths());
            if !is_readable_as(&footer.types, id, &ty) {
                let stored = spark_type(&footer.types, id).map_or("a union".to_owned(), |ty| ty.to_string());
                return Err(file.mistyped(format!(
                    "it stores `{}` as {stored}, which cannot be read as {ty}",
                    field.name
                )));
            }
            columns.insert(column, StoredColumn { id, ty });
        }
        Ok(Self { footer, columns })
    }

    fn may_match(&self, stripe: &StripeMetadata, condition: &Condition) -> bool {
        let bounds = |stored: &StoredColumn| prune::bounds(&self.footer, stripe, stored.id, &stored.ty);
        condition.may_match(&|column| self.columns.get(&column).map_or_else(Bounds::default, bounds))
    }

    /// The ids of the columns to decode, in the order in which the crate gives them.
    fn ids(&self) -> BTreeSet<usize> {
        self.columns.values().map(|column| column.id).collect()
    }

    fn decoder(
        &self,
        file: &Arc<DataFile>,
        stripe: &StripeMetadata,
        metrics: &ScanMetrics,
    ) -> Result<NaiveStripeDecoder> {
        let metadata = &self.footer.metadata;
        let root = metadata.root_data_type();
        let projected = root.project(&ProjectionMask::roots(root, self.ids()));
        let fields = projected.children().iter().map(|column| {
            DecodedField::new(column.name(), decoded_type(&column.data_type().to_arrow_data_type()), true)
        });
        let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
        let stripe = fetch(file, metadata, stripe, &projected, metrics)?;
        NaiveStripeDecoder::new(stripe, schema, BATCH_ROWS).map_err(fault)
    }
}

impl OrcScan {
    pub fn new(reader: Arc<OrcReader>, scan: FileScan) -> Result<Self> {
        let needed = scan.request.used_columns();
        let plans = scan.plan_files(
            |file| Want::tail(file, LIKELY_TAIL_BYTES),
            |file| FilePlan::new(file, &reader, &needed),
        )?;
        let mut morsels = Vec::new();
        for (file, plan) in plans {
            let stripes = 0..plan.footer.metadata.stripe_metadatas().len();
            morsels.extend(stripes.map(|stripe| Morsel { file, plan: plan.clone(), stripe }));
        }
        let prefetcher = Prefetcher::new(morsels.len(), &scan.files);
        Ok(Self { reader, condition: condition_of(&scan.request.filters), scan, morsels, prefetcher })
    }

    fn want(&self, morsel: usize) -> Want<'_> {
        let Morsel { file, plan, stripe } = &self.morsels[morsel];
        let stripe = &plan.footer.metadata.stripe_metadatas()[*stripe];
        let length =
            stripe.index_length().saturating_add(stripe.data_length()).saturating_add(stripe.footer_length());
        let is_wanted = length <= plan.columns.len() as u64 * WHOLE_STRIPE_BYTES_PER_COLUMN
            && plan.may_match(stripe, &self.condition);
        let end = stripe.offset().saturating_add(if is_wanted { length } else { 0 });
        Want::range(&self.scan.files[*file], stripe.offset()..end)
    }
}

impl FileMorsels for OrcScan {
    fn count(&self) -> usize {
        self.morsels.len()
    }

    fn file(&self, morsel: usize) -> usize {
        self.morsels[morsel].file
    }

    fn read(&self, morsel: usize, emit: &mut Emit<'_>) -> Result<()> {
        let _fetched = self.prefetcher.begin(morsel, |morsel| self.want(morsel));
        let Morsel { file, plan, stripe } = &self.morsels[morsel];
        let (file, request) = (&self.scan.files[*file], &self.scan.request);
        let stripe = &plan.footer.metadata.stripe_metadatas()[*stripe];
        if !plan.may_match(stripe, &self.condition) {
            request.metrics.row_groups_skipped.fetch_add(1, Relaxed);
            return Ok(());
        }
        request.metrics.row_groups_read.fetch_add(1, Relaxed);
        let ids = plan.ids();
        let mut decoder = match ids.is_empty() {
            true => None,
            false => Some(guard(file, || plan.decoder(file, stripe, &request.metrics))?),
        };
        let converter = Converter { footer: &plan.footer, stripe, zone: &self.reader.zone };
        let total = stripe.number_of_rows() as usize;
        for start in (0..total).step_by(BATCH_ROWS) {
            request.context.check_cancelled()?;
            let rows = BATCH_ROWS.min(total - start);
            let decoded =
                decoder.as_mut().map(|decoder| guard(file, || next_batch(decoder, rows))).transpose()?;
            let batch = request.select(rows, &mut |column, kept| {
                let vector = match plan.columns.get(&column).zip(decoded.as_ref()) {
                    Some((stored, decoded)) => Vector::Flat(guard(file, || {
                        converter.convert(
                            decoded.column(ids.range(..stored.id).count()),
                            stored.id,
                            &stored.ty,
                        )
                    })?),
                    None => self.reader.defaults.constant(column, &self.reader.fields[column], rows),
                };
                kept.map_or_else(|| Ok(vector.clone()), |kept| vector.take(kept))
            })?;
            if let Some(batch) = batch
                && emit(batch)?.is_break()
            {
                break;
            }
        }
        Ok(())
    }
}

fn next_batch(decoder: &mut NaiveStripeDecoder, rows: usize) -> Result<RecordBatch> {
    let batch = decoder.next().transpose().map_err(fault)?;
    batch.filter(|batch| batch.num_rows() == rows).ok_or_else(|| fault("a stripe lacks some of its rows"))
}
