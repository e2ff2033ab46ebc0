//! The root of a write's plan, in words. It leaves out the options, which may hold secrets.

use super::outline::{Inline, Outline};
use super::sql::one_line;
use crate::formats::NULL_PARTITION;
use crate::formats::write::Destination;
use crate::logical::WriteMode;
use crate::tune::{WRITE_FILES, units};

pub fn outline(destination: &Destination, mode: WriteMode) -> Outline {
    let Destination { table, folder, partitions, layout, format, .. } = destination;
    let names = |positions: &[usize]| positions.iter().map(|&at| one_line(&layout.fields[at].name)).collect();
    let partition_fields = destination.partitioner().fields.iter().enumerate();
    let partition_by = partition_fields.map(|(column, field)| match partitions.0.get(column) {
        Some(Some(value)) => {
            one_line(&format!("{}={}", field.name, value.as_deref().unwrap_or(NULL_PARTITION)))
        }
        _ => one_line(&field.name),
    });
    let mode = match mode {
        WriteMode::Create => "ErrorIfExists",
        WriteMode::CreateIfAbsent => "Ignore",
        WriteMode::Append => "Append",
        WriteMode::Overwrite { is_dynamic: false, .. } => "Overwrite",
        WriteMode::Overwrite { is_dynamic: true, .. } => "DynamicOverwrite",
    };
    let mut outline = Outline::new(format!("{WRITE_FILES} {format}"));
    if let Some(table) = table {
        outline = outline.bare("Table", one_line(table));
    }
    outline = outline
        .with(Inline::Labelled, "Mode", mode.to_owned())
        .listing("PartitionBy", partition_by.collect());
    if let Some((columns, count)) = &layout.buckets {
        outline = outline
            .listing("BucketBy", names(columns))
            .bare("Buckets", units::counted(*count as u64, "bucket"));
    }
    let enforced = layout.not_null.iter().filter(|rule| rule.is_enforced);
    let not_null = enforced.map(|rule| one_line(&rule.name(&layout.fields))).collect();
    let location = one_line(&folder.to_string_lossy());
    outline.listing("NotNull", not_null).with(Inline::Labelled, "Location", location)
}
