//! Numbers the distinct values of a column that is too wide for a lane.

use std::hash::BuildHasher;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BinaryViewArray, make_view, new_empty_array};
use arrow::buffer::{Buffer, NullBuffer};
use arrow::datatypes::DataType;
use hashbrown::HashTable;

use super::translation::Translation;
use super::{NOT_FOUND, mix};
use crate::error::Result;
use crate::vector::order::{RowEncoder, normalize};
use crate::vector::{BATCH_ROWS, Vector, arrays};

/// A view holds a string of up to this many bytes in itself.
const INLINE_BYTES: u32 = 12;
const BLOCK_BYTES: usize = 1 << 20;
/// Stands for NULL among the views. No real view has this length.
const NULL_VIEW: u128 = u32::MAX as u128;

pub fn hash_bytes(bytes: &[u8]) -> u64 {
    foldhash::fast::FixedState::default().hash_one(bytes)
}

pub struct Interner {
    data_type: DataType,
    /// For values other than strings and binaries: how they become bytes, and the values themselves.
    encoded: Option<(RowEncoder, Vec<ArrayRef>)>,
    /// Ids, each with part of its hash so that growing need not read the strings.
    ids: HashTable<(u32, u32)>,
    views: Vec<u128>,
    blocks: Vec<Vec<u8>>,
    translation: Translation,
}

/// One value about to be looked up. `bytes` is only filled in if the view does not hold them.
struct Probe<'a> {
    view: u128,
    bytes: &'a [u8],
    hash: u32,
}

impl<'a> Probe<'a> {
    /// Hashing all values first lets the lookups that follow overlap their cache misses.
    fn all(values: &'a BinaryViewArray) -> Vec<Self> {
        (0..values.len()).map(|row| Self::new(values, row)).collect()
    }

    #[inline]
    fn new(values: &'a BinaryViewArray, row: usize) -> Self {
        let view = if values.is_null(row) { NULL_VIEW } else { values.views()[row] };
        if is_whole(view) {
            return Self { view, bytes: &[], hash: mix(mix(0, view as u64), (view >> 64) as u64) as u32 };
        }
        let bytes = values.value(row);
        Self { view, bytes, hash: hash_bytes(bytes) as u32 }
    }
}

/// Whether a view alone tells its value.
#[inline]
fn is_whole(view: u128) -> bool {
    view as u32 <= INLINE_BYTES || view == NULL_VIEW
}

#[inline]
fn table_hash(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl Interner {
    pub fn new(data_type: DataType) -> Result<Self> {
        let encoded = match data_type {
            DataType::Utf8View | DataType::BinaryView => None,
            _ => {
                let none = vec![new_empty_array(&data_type)];
                Some((RowEncoder::ascending(&none)?, none))
            }
        };
        Ok(Self {
            data_type,
            encoded,
            ids: HashTable::new(),
            views: Vec::new(),
            blocks: Vec::new(),
            translation: Translation::default(),
        })
    }

    pub fn len(&self) -> usize {
        self.views.len()
    }

    pub fn insert(&mut self, key: &Vector) -> Result<Vec<u32>> {
        match key {
            Vector::Flat(array) => self.insert_all(array),
            Vector::Constant { value, rows } => Ok(vec![self.insert_all(value)?[0]; *rows]),
            Vector::Dictionary { keys, values } => {
                let mut translation = std::mem::take(&mut self.translation);
                let ids = translation.ids(keys, values, &mut |entries| self.insert_all(&entries));
                self.translation = translation;
                ids
            }
        }
    }

    pub fn find(&self, key: &Vector) -> Result<Vec<u32>> {
        let find_all = |array: &ArrayRef| -> Result<Vec<u32>> {
            Ok(Probe::all(&self.as_bytes(array)?)
                .iter()
                .map(|probe| self.id(probe).unwrap_or(NOT_FOUND))
                .collect())
        };
        if key.values().len() >= key.len() {
            return find_all(&key.to_array()?);
        }
        let ids = find_all(key.values())?;
        Ok((0..key.len()).map(|row| ids[key.index(row)]).collect())
    }

    fn insert_all(&mut self, array: &ArrayRef) -> Result<Vec<u32>> {
        let (values, mut new_rows, mut ids) =
            (self.as_bytes(array)?, Vec::new(), Vec::with_capacity(array.len()));
        for start in (0..values.len()).step_by(BATCH_ROWS) {
            for probe in Probe::all(&values.slice(start, BATCH_ROWS.min(values.len() - start))) {
                let id = self.id(&probe).unwrap_or_else(|| {
                    new_rows.push(ids.len() as u32);
                    self.add(&probe)
                });
                ids.push(id);
            }
        }
        if let Some((_, kept)) = &mut self.encoded
            && !new_rows.is_empty()
        {
            kept.push(normalize(&arrays::take(array, &new_rows)?)?);
        }
        Ok(ids)
    }

    fn as_bytes(&self, array: &ArrayRef) -> Result<BinaryViewArray> {
        Ok(match (&self.encoded, array.as_string_view_opt()) {
            (Some((encoder, _)), _) => BinaryViewArray::from_iter_values(
                encoder.encode(std::slice::from_ref(array))?.iter().map(|row| row.data()),
            ),
            (None, Some(strings)) => strings.clone().to_binary_view(),
            (None, None) => array.as_binary_view().clone(),
        })
    }

    #[inline]
    fn id(&self, probe: &Probe) -> Option<u32> {
        let is_it = |&(id, hash): &(u32, u32)| {
            hash == probe.hash && {
                let view = self.views[id as usize];
                if is_whole(probe.view) {
                    return view == probe.view;
                }
                let (block, offset) = ((view >> 64) as u32 as usize, (view >> 96) as usize);
                view as u64 == probe.view as u64
                    && self.blocks[block][offset..][..probe.bytes.len()] == *probe.bytes
            }
        };
        self.ids.find(table_hash(probe.hash), is_it).map(|&(id, _)| id)
    }

    fn add(&mut self, probe: &Probe) -> u32 {
        let id = self.views.len() as u32;
        if is_whole(probe.view) {
            self.views.push(probe.view);
        } else {
            if self.blocks.last().is_none_or(|block| block.len() + probe.bytes.len() > BLOCK_BYTES) {
                self.blocks.push(Vec::with_capacity(if self.blocks.is_empty() { 0 } else { BLOCK_BYTES }));
            }
            let last = self.blocks.len() - 1;
            self.views.push(make_view(probe.bytes, last as u32, self.blocks[last].len() as u32));
            self.blocks[last].extend_from_slice(probe.bytes);
        }
        self.ids.insert_unique(table_hash(probe.hash), (id, probe.hash), |&(_, hash)| table_hash(hash));
        id
    }

    /// The values, in the order of their ids.
    pub fn into_array(mut self) -> Result<ArrayRef> {
        if let Some((_, kept)) = &self.encoded {
            return arrays::concat(kept);
        }
        let null = self.views.iter().position(|&view| view == NULL_VIEW);
        let nulls = null.map(|null| {
            self.views[null] = 0;
            (0..self.views.len()).map(|id| id != null).collect::<NullBuffer>()
        });
        let blocks: Vec<Buffer> = self.blocks.into_iter().map(Buffer::from_vec).collect();
        let values = BinaryViewArray::try_new(self.views.into(), blocks, nulls)?;
        Ok(if self.data_type == DataType::Utf8View {
            Arc::new(values.to_string_view()?)
        } else {
            Arc::new(values)
        })
    }

    pub fn bytes(&self) -> usize {
        let blocks = self.blocks.last().map_or(0, |last| (self.blocks.len() - 1) * BLOCK_BYTES + last.len());
        16 * self.views.capacity() + 9 * self.ids.capacity() + blocks
    }
}
