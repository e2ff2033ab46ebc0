//! A statement's result on its way from the server: the columns, the rows, and at the end the metrics.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use bytes::{Bytes, BytesMut};

use super::errors::malformed;
use super::metrics::Metrics;
use super::operation::Operation;
use super::{Connection, Parameters};
use crate::context::Context;
use crate::error::{Class, Error, Result};
use crate::protocol as proto;
use crate::protocol::data_type::{Kind, StructField};
use crate::protocol::execute_plan_response::{ArrowBatch, ResponseType};
use crate::types::Field;
use crate::vector::Batch;

/// An iterator over the batches of a result. Dropping it stops the statement.
pub struct Execution {
    pub fields: Vec<Field>,
    /// Empty until the last batch has been read.
    pub metrics: Metrics,
    operation: Operation,
    context: Arc<Context>,
    /// The pieces so far of a batch that comes in several.
    chunks: BytesMut,
    next_chunk: i64,
    rows: u64,
}

impl Execution {
    /// Sends a statement, and waits for its columns.
    pub fn start(
        connection: &Arc<Connection>,
        sql: &str,
        parameters: Parameters,
        context: &Arc<Context>,
    ) -> Result<Self> {
        let mut operation = Operation::new(connection, parameters.with_statement(sql), context)?;
        let fields = loop {
            let response = operation
                .receive()?
                .filter(|response| !matches!(response.response_type, Some(ResponseType::ArrowBatch(_))));
            let response = response.ok_or_else(|| malformed("it names no columns"))?;
            report_progress(&response, context);
            if let Some(schema) = &response.schema {
                break result_fields(schema)?;
            }
        };
        let (metrics, chunks) = (Metrics::default(), BytesMut::new());
        Ok(Self { fields, metrics, operation, context: context.clone(), chunks, next_chunk: 0, rows: 0 })
    }

    /// Reads to the end, and gives the number of rows.
    pub fn drain(&mut self) -> Result<u64> {
        while self.next_batch()?.is_some() {}
        Ok(self.rows)
    }

    fn next_batch(&mut self) -> Result<Option<Batch>> {
        while let Some(response) = self.operation.receive()? {
            report_progress(&response, &self.context);
            if let Some(metrics) = response.metrics {
                self.metrics = Metrics(metrics.metrics);
            }
            let Some(ResponseType::ArrowBatch(piece)) = response.response_type else { continue };
            if let Some(offset) = piece.start_offset.filter(|&offset| offset != self.rows as i64) {
                return Err(malformed(format!("row {offset} came in place of row {}", self.rows)));
            }
            if let Some(data) = self.assemble(piece)? {
                let batch = proto::batches::decode_result(data, &self.fields)
                    .map_err(|error| malformed(error.message()))?;
                self.rows += batch.rows as u64;
                return Ok(Some(batch));
            }
        }
        if self.chunks.is_empty() { Ok(None) } else { Err(malformed("it ends inside a batch")) }
    }

    /// The bytes of a whole batch, once this is its last piece.
    fn assemble(&mut self, piece: ArrowBatch) -> Result<Option<Bytes>> {
        let chunk_count = piece.num_chunks_in_batch.unwrap_or(1);
        if piece.chunk_index.unwrap_or(0) != self.next_chunk {
            return Err(malformed("the pieces of a batch are out of order"));
        }
        if chunk_count <= 1 {
            return Ok(Some(piece.data));
        }
        self.chunks.extend_from_slice(&piece.data);
        self.next_chunk = (self.next_chunk + 1) % chunk_count;
        Ok((self.next_chunk == 0).then(|| std::mem::take(&mut self.chunks).freeze()))
    }
}

impl Iterator for Execution {
    type Item = Result<Batch>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_batch().transpose()
    }
}

fn result_fields(schema: &proto::DataType) -> Result<Vec<Field>> {
    let Some(Kind::Struct(row)) = &schema.kind else { return Err(malformed("its schema is not a struct")) };
    let column = |column: &StructField| {
        proto::to_result_field(column).map_err(|_| {
            let message =
                format!("the column `{}` has a type that skiff lacks, such as GEOMETRY", column.name);
            Error::new(Class::UNSUPPORTED_DATATYPE, message).with_hint("cast it to STRING")
        })
    };
    row.fields.iter().map(column).collect()
}

fn report_progress(response: &proto::ExecutePlanResponse, context: &Context) {
    let Some(ResponseType::ExecutionProgress(reported)) = &response.response_type else { return };
    let stages = &reported.stages;
    let progress = &context.progress;
    progress.counts_tasks.store(true, Relaxed);
    progress.total.store(stages.iter().map(|stage| stage.num_tasks as u64).sum(), Relaxed);
    progress.done.store(stages.iter().map(|stage| stage.num_completed_tasks as u64).sum(), Relaxed);
}
