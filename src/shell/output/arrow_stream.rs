//! A result as an Arrow IPC stream, a batch at a time.

use skiff::arrow::error::ArrowError;
use skiff::arrow::ipc::writer::StreamWriter;

use super::destination::Destination;
use super::{Running, Summary};
use crate::shell::failure::{Failure, Result};

/// Nothing is written for a query that fails before its first row.
pub fn write(result: &mut Running, out: &mut Destination) -> Result<Summary> {
    let failure = |error: ArrowError| Failure::writing("an Arrow stream", &std::io::Error::other(error));
    let mut writer = StreamWriter::try_new(Vec::new(), &result.rows.spark_arrow_schema()).map_err(failure)?;
    while let Some(batch) = result.next_batch()? {
        writer.write(&batch.to_spark_arrow()?).map_err(failure)?;
        out.write_bytes(writer.get_ref())?;
        writer.get_mut().clear();
    }
    out.write_bytes(&writer.into_inner().map_err(failure)?)?;
    Ok(result.summary())
}
