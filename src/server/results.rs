//! Sends a query's rows as Arrow streams, in responses of a size that suits the client.

use std::time::{Duration, Instant};

use arrow::array::ArrayRef;
use bytes::Bytes;

use super::operation::Operation;
use crate::api::export::{self, Exporter};
use crate::error::Result;
use crate::protocol::execute_plan_response::{ArrowBatch, ResponseType};
use crate::protocol::{self as proto, ExecutePlanResponse};
use crate::settings::Settings;
use crate::types::Field;
use crate::vector::Batch;

/// Each response costs the client a call to release it, so batches are joined up to this size.
const RESPONSE_BYTES: usize = 4 << 20;
/// Rows that trickle in go out after this long, with the next batch.
const MAX_DELAY: Duration = Duration::from_millis(200);
/// Only a single row can be larger. Clients take 128 MB unless they are told otherwise.
const MAX_CHUNK_BYTES: usize = 16 << 20;
const MIN_CHUNK_BYTES: usize = 1 << 10;

/// What the client can take.
#[derive(Clone, Copy)]
pub struct Delivery {
    /// It takes the schema in one response with the first rows.
    pub is_pyspark: bool,
    /// If it can join a batch that comes in pieces, their size.
    pub chunk_bytes: Option<usize>,
}

impl Delivery {
    pub fn allow_chunks(&mut self, options: &proto::ResultChunkingOptions) {
        let preferred = options.preferred_arrow_chunk_size.and_then(|bytes| usize::try_from(bytes).ok());
        let bytes = preferred.filter(|&bytes| bytes > 0).unwrap_or(MAX_CHUNK_BYTES);
        self.chunk_bytes =
            options.allow_arrow_batch_chunking.then(|| bytes.clamp(MIN_CHUNK_BYTES, MAX_CHUNK_BYTES));
    }
}

pub struct ResultWriter<'a> {
    operation: &'a Operation,
    chunk_bytes: Option<usize>,
    exporter: Exporter,
    /// Until it has been sent.
    schema: Option<proto::DataType>,
    pending: Vec<Vec<ArrayRef>>,
    pending_rows: usize,
    pending_bytes: usize,
    sent_rows: usize,
    last_sent_at: Instant,
}

impl<'a> ResultWriter<'a> {
    pub fn new(
        operation: &'a Operation,
        delivery: Delivery,
        fields: &[Field],
        settings: &Settings,
    ) -> Result<Self> {
        let mut schema = Some(proto::from_fields(fields));
        if !delivery.is_pyspark {
            operation.send(ExecutePlanResponse { schema: schema.take(), ..Default::default() })?;
        }
        Ok(Self {
            operation,
            chunk_bytes: delivery.chunk_bytes,
            exporter: Exporter::new(fields, settings),
            schema,
            pending: Vec::new(),
            pending_rows: 0,
            pending_bytes: 0,
            sent_rows: 0,
            last_sent_at: Instant::now(),
        })
    }

    pub fn write(&mut self, batch: &Batch) -> Result<()> {
        if batch.rows == 0 {
            return Ok(());
        }
        let arrays = batch.to_arrays()?;
        // A client may make an object of each row, so even a row of nothing has a cost.
        let bytes = arrays.iter().map(export::size).sum::<usize>().max(4 * batch.rows);
        if bytes > RESPONSE_BYTES && batch.rows > 1 {
            let half = batch.rows / 2;
            self.write(&batch.slice(0, half))?;
            return self.write(&batch.slice(half, batch.rows - half));
        }
        if self.pending_bytes + bytes > RESPONSE_BYTES && self.pending_rows > 0 {
            self.flush()?;
        }
        self.pending.push(self.exporter.convert(&arrays)?);
        self.pending_rows += batch.rows;
        self.pending_bytes += bytes;
        if self.last_sent_at.elapsed() > MAX_DELAY { self.flush() } else { Ok(()) }
    }

    /// A result with no rows still has one batch.
    pub fn finish(mut self) -> Result<()> {
        if self.pending_rows > 0 || self.sent_rows == 0 { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        let rows = std::mem::take(&mut self.pending_rows);
        let data = Bytes::from(self.exporter.stream(&std::mem::take(&mut self.pending), rows)?);
        let chunks = data.chunks(self.chunk_bytes.unwrap_or(data.len()));
        let count = chunks.len();
        for (index, chunk) in chunks.enumerate() {
            let batch = ArrowBatch {
                row_count: rows as i64,
                data: data.slice_ref(chunk),
                start_offset: Some(self.sent_rows as i64),
                chunk_index: self.chunk_bytes.map(|_| index as i64),
                num_chunks_in_batch: self.chunk_bytes.map(|_| count as i64),
            };
            self.operation.send(ExecutePlanResponse {
                schema: self.schema.take(),
                response_type: Some(ResponseType::ArrowBatch(batch)),
                ..Default::default()
            })?;
        }
        self.sent_rows += rows;
        self.pending_bytes = 0;
        self.last_sent_at = Instant::now();
        Ok(())
    }
}
