//! Delta tables in the catalog. A definition says only where the table is: all else is in its log.

use std::path::Path;
use std::sync::Arc;

use super::{Body, Catalog, ColumnDefinition, Contents, Stored, sources};
use crate::context::Context;
use crate::error::Result;
use crate::formats::Options;
use crate::formats::delta::{Declaration, DeltaTable, ReadOptions, Snapshot};
use crate::settings::{DATETIME_REBASE, INT96_REBASE, Settings};
use crate::storage::Location;
use crate::syntax::command::parse_type;
use crate::table::Moment;
use crate::types::Field;

const DECLARED_TYPE: &str = "__CHAR_VARCHAR_TYPE_STRING";
const DEFAULT: &str = "CURRENT_DEFAULT";

/// The version of the table at `path` that it had at `moment`, or else the latest.
pub fn open(
    path: &Path,
    moment: Option<Moment>,
    options: Options,
    settings: &Settings,
    context: &Arc<Context>,
) -> Result<DeltaTable> {
    let snapshot = Snapshot::open(&Location::parse(path, context)?, moment, context)?;
    let options = ReadOptions {
        tolerance: sources::tolerance(settings),
        is_pinned: moment.is_some(),
        ..exact(options, settings)
    };
    let types = columns_of(&snapshot.declaration().columns())?.into_iter().map(|column| column.ty);
    Ok(DeltaTable::new(&snapshot, options, context)?.with_declared_types(types))
}

/// For a statement that writes what it reads, and so may not pass over a file.
pub fn exact(mut options: Options, settings: &Settings) -> ReadOptions {
    options.set_default("datetimeRebaseMode", settings.text(&DATETIME_REBASE));
    options.set_default("int96RebaseMode", settings.text(&INT96_REBASE));
    ReadOptions { options, semantics: settings.semantics(), tolerance: Default::default(), is_pinned: false }
}

/// The columns that the log's `fields` stand for.
pub fn columns_of(fields: &[Field]) -> Result<Vec<ColumnDefinition>> {
    let column = |field: &Field| {
        let note = |key| field.metadata.entry(key).and_then(|note| note.as_str());
        let declared = note(DECLARED_TYPE).map(parse_type).transpose()?;
        Ok(ColumnDefinition {
            ty: declared
                .filter(|declared| declared.without_lengths() == field.ty)
                .unwrap_or_else(|| field.ty.clone()),
            default: note(DEFAULT).map(str::to_owned),
            not_null: !field.nullable,
            ..field.into()
        })
    };
    fields.iter().map(column).collect()
}

/// `field` as the log keeps it: a CHAR or a VARCHAR is a STRING with a note.
pub fn logged_field(field: &Field) -> Field {
    let ty = field.ty.without_lengths();
    let metadata = field.metadata.clone();
    let metadata = if ty == field.ty { metadata } else { metadata.with_declared_type(field.ty.clone()) };
    field.with_type(ty).with_metadata(metadata)
}

/// What a dry run would have made of the table in `folder`.
pub fn overlaid(catalog: Catalog, folder: &Path) -> Option<Declaration> {
    let Contents::Delta(declaration) = catalog.overlay()?.contents(folder)? else { return None };
    Some(*declaration)
}

/// Fills in the definition of a Delta table from its latest version.
pub(super) fn complete(stored: &mut Stored, catalog: Catalog) -> Result<()> {
    let declaration = match overlaid(catalog, &stored.folder) {
        Some(declaration) => declaration,
        None => Snapshot::latest(&Location::parse(&stored.folder, catalog.context)?, catalog.context)?
            .declaration()
            .clone(),
    };
    let definition = &mut stored.definition;
    definition.columns = columns_of(&declaration.columns())?;
    definition.properties = declaration.shown_properties();
    definition.comment = declaration.draft().comment;
    if let Body::Table(storage) = &mut definition.body {
        storage.partitioned_by = declaration.partition_by().to_vec();
    }
    Ok(())
}
