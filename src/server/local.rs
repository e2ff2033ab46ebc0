//! A client's own rows, from `createDataFrame`: inside the plan if they are few, and else as artifacts.
//!
//! Every call brings them again. The same bytes give the same table, so they are seldom decoded twice and
//! a cache of the frame is found again.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, Weak};

use arrow::datatypes::{self as arrow_types, DataType};
use bytes::Bytes;
use xxhash_rust::xxh3::Xxh3;

use super::{Call, schema};
use crate::api::spark_fields;
use crate::command::hold;
use crate::context::lock;
use crate::error::Result;
use crate::hash::HashMap;
use crate::memory::Reservation;
use crate::protocol::{self as proto, batches, invalid};
use crate::table::{MemoryTable, Morsels, ScanRequest, Statistics, Table};
use crate::tree::{self, RelationKind, Source};
use crate::types::{Field, Type};
use crate::vector::Batch;

/// The latest tables stay decoded: this many at least, and more while they are small.
const MIN_TABLES_KEPT: usize = 4;
const MAX_TABLES_KEPT: usize = 256;
const BYTES_KEPT: usize = 64 << 20;

pub fn local_relation(call: &Call, relation: &proto::LocalRelation) -> Result<tree::Relation> {
    let (data, schema) = (relation.data.as_ref(), relation.schema.as_deref());
    let key = Key::of("inline", [data.map_or(&[][..], |data| data), schema.unwrap_or_default().as_bytes()]);
    call.session.local_tables.find_or(key, || decode(call, schema, data.cloned().map(Ok)))
}

/// As PySpark 4.0 sends it: one artifact that holds a whole `LocalRelation`.
pub fn cached_local_relation(call: &Call, cached: &proto::CachedLocalRelation) -> Result<tree::Relation> {
    call.session.local_tables.find_or(Key::of("cached", [cached.hash.as_bytes()]), || {
        let relation: proto::LocalRelation = proto::decode(call.session.artifacts.cached(&cached.hash)?)?;
        decode(call, relation.schema.as_deref(), relation.data.map(Ok))
    })
}

pub fn chunked_local_relation(
    call: &Call,
    chunked: &proto::ChunkedCachedLocalRelation,
) -> Result<tree::Relation> {
    let artifacts = &call.session.artifacts;
    let hashes = chunked.data_hashes.iter().map(String::as_bytes).chain([chunked.schema_hash().as_bytes()]);
    call.session.local_tables.find_or(Key::of("chunked", hashes), || {
        let schema = chunked.schema_hash.as_ref().map(|hash| artifacts.cached(hash)).transpose()?;
        let schema = schema
            .as_deref()
            .map(str::from_utf8)
            .transpose()
            .map_err(|_| invalid("a schema is not UTF-8"))?;
        decode(call, schema, chunked.data_hashes.iter().map(|hash| artifacts.cached(hash)))
    })
}

/// A few rows that the server has computed.
pub fn relation_of(fields: Vec<Field>, batches: &[Batch]) -> tree::Relation {
    scan_of(Arc::new(LocalTable { rows: Arc::new(MemoryTable::new(fields, batches)), memory: None }))
}

fn scan_of(table: Arc<LocalTable>) -> tree::Relation {
    RelationKind::Source(Source::fixed("", table)).into()
}

/// Each of `streams` is a whole Arrow stream. Without `schema`, the first one's gives the columns.
fn decode(
    call: &Call,
    schema: Option<&str>,
    streams: impl IntoIterator<Item = Result<Bytes>>,
) -> Result<LocalTable> {
    let mut streams = streams.into_iter().peekable();
    let fields = match (schema, streams.peek().cloned()) {
        (Some(schema), _) => schema::parse_fields(schema)?,
        (None, Some(first)) => fields_of(batches::schema(first?)?.fields())?,
        (None, None) => return Err(invalid("a local relation has neither rows nor a schema")),
    };
    let fields: Vec<_> = fields.iter().map(|field| field.with_type(field.ty.without_lengths())).collect();
    call.driver(|driver| {
        let mut batches = streams.map(|stream| batches::decode_upload(stream?, &fields));
        let (stored, memory) = hold(&driver.context, &mut batches)?;
        Ok(LocalTable { rows: Arc::new(MemoryTable::stored(fields.clone(), stored)), memory: Some(memory) })
    })
}

fn fields_of(sent: &arrow_types::Fields) -> Result<Vec<Field>> {
    Ok(with_nullability(&spark_fields(sent)?, sent))
}

fn with_nullability(fields: &[Field], sent: &arrow_types::Fields) -> Vec<Field> {
    let describe = |(field, sent): (&Field, &arrow_types::FieldRef)| {
        field.with_type(type_with_nullability(&field.ty, sent.data_type())).with_nullable(sent.is_nullable())
    };
    fields.iter().zip(sent).map(describe).collect()
}

fn type_with_nullability(ty: &Type, sent: &DataType) -> Type {
    match (ty, sent) {
        (Type::Array(element), DataType::List(sent)) => {
            Type::array_of(type_with_nullability(element, sent.data_type()), sent.is_nullable())
        }
        (Type::Map(key, value), DataType::Map(entry, _)) => match entry.data_type() {
            DataType::Struct(sent) => Type::map_of(
                type_with_nullability(key, sent[0].data_type()),
                type_with_nullability(value, sent[1].data_type()),
                sent[1].is_nullable(),
            ),
            _ => ty.clone(),
        },
        (Type::Struct(members), DataType::Struct(sent)) => {
            Type::Struct(with_nullability(members, sent).into())
        }
        _ => ty.clone(),
    }
}

/// A hash of what a table is decoded from.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key(u128);

impl Key {
    fn of<'a>(kind: &'a str, parts: impl IntoIterator<Item = &'a [u8]>) -> Self {
        let mut hasher = Xxh3::new();
        for part in parts.into_iter().chain([kind.as_bytes()]) {
            hasher.update(&part.len().to_le_bytes());
            hasher.update(part);
        }
        Self(hasher.digest128())
    }
}

#[derive(Default)]
pub struct LocalTables(Mutex<Decoded>);

#[derive(Default)]
struct Decoded {
    /// A view or a cache may hold a table long after it was last sent.
    alive: HashMap<Key, Weak<LocalTable>>,
    /// The latest first.
    recent: VecDeque<Arc<LocalTable>>,
}

impl LocalTables {
    fn find_or(&self, key: Key, decode: impl FnOnce() -> Result<LocalTable>) -> Result<tree::Relation> {
        let found = lock(&self.0).alive.get(&key).and_then(Weak::upgrade);
        let table = match found {
            Some(table) => table,
            None => Arc::new(decode()?),
        };
        lock(&self.0).note_use(key, &table);
        Ok(scan_of(table))
    }
}

impl Decoded {
    fn note_use(&mut self, key: Key, table: &Arc<LocalTable>) {
        self.recent.retain(|other| !Arc::ptr_eq(other, table));
        self.recent.push_front(table.clone());
        let mut bytes = 0;
        let fitting = self.recent.iter().take(MAX_TABLES_KEPT).take_while(|table| {
            bytes += table.memory.as_ref().map_or(0, Reservation::bytes);
            bytes <= BYTES_KEPT
        });
        let count = fitting.count().max(MIN_TABLES_KEPT);
        self.recent.truncate(count);
        self.alive.retain(|_, table| table.strong_count() > 0);
        self.alive.insert(key, Arc::downgrade(table));
    }
}

#[derive(Debug)]
struct LocalTable {
    rows: Arc<MemoryTable>,
    /// What the rows count towards the memory limit.
    memory: Option<Reservation>,
}

impl Table for LocalTable {
    fn fields(&self) -> &[Field] {
        self.rows.fields()
    }

    fn operator_name(&self) -> String {
        "LocalTableScan".to_owned()
    }

    fn statistics(&self) -> Statistics {
        self.rows.statistics()
    }

    fn scan(self: Arc<Self>, request: ScanRequest) -> Result<Box<dyn Morsels>> {
        self.rows.clone().scan(request)
    }
}
