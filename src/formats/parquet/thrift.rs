//! Looks over the Thrift encoding of footers and page headers, for what the crate's parser trips on.

use std::ops::Range;

/// Deeper than any footer's own structure, and than any real schema.
const MAX_DEPTH: usize = 200;

// The types of the compact protocol.
const TRUE: u8 = 1;
const FALSE: u8 = 2;
const BYTE: u8 = 3;
const I16: u8 = 4;
const I32: u8 = 5;
const I64: u8 = 6;
const DOUBLE: u8 = 7;
const BINARY: u8 = 8;
const LIST: u8 = 9;
const SET: u8 = 10;
const STRUCT: u8 = 12;

/// Whether the schema nests too deep to recurse over, or claims more columns than there is room for.
pub fn has_absurd_schema(footer: &[u8]) -> bool {
    const SCHEMA: u64 = 2;
    const NUM_CHILDREN: u64 = 5;
    // The schema is a tree listed from its root. This has the children still due to each open group.
    let mut due: Vec<u64> = Vec::new();
    let mut is_absurd = false;
    ThriftCursor { bytes: footer, position: 0 }.fields(&mut |cursor, field| {
        if field.id != SCHEMA {
            return cursor.skip(field.kind, 0);
        }
        cursor.structs(&mut |cursor, field| {
            if field.is_first {
                while due.pop_if(|children| *children == 0).is_some() {}
                due.last_mut().into_iter().for_each(|children| *children -= 1);
            }
            if field.id != NUM_CHILDREN {
                return cursor.skip(field.kind, 0);
            }
            let children = cursor.varint()? / 2;
            due.push(children);
            is_absurd |= due.len() > MAX_DEPTH || children > footer.len() as u64;
            Some(())
        });
        // The rest of the footer is of no interest.
        None
    });
    is_absurd
}

/// The footer less the fields that some writers added to column chunks, under numbers that the
/// format has since given to optional fields of other types. `None` if it has none.
pub fn without_foreign_fields(footer: &[u8]) -> Option<Vec<u8>> {
    /// The numbers of `row_groups` and of `columns`, and then that of `meta_data`.
    const LISTS: [u64; 2] = [4, 1];
    const META_DATA: u64 = 3;
    let mut foreign: Vec<Range<usize>> = Vec::new();
    let mut visit_chunk = |cursor: &mut ThriftCursor<'_>, field: Field| {
        if field.id != META_DATA {
            return cursor.skip(field.kind, 0);
        }
        let mut first = None;
        cursor.fields(&mut |cursor, field| {
            if field.id == 14 && field.kind != I64 || field.id == 15 && field.kind != I32 {
                first.get_or_insert(field.start);
            }
            cursor.skip(field.kind, 0)
        })?;
        // Each field's number builds on the one before, so the later ones go too.
        foreign.extend(first.map(|first| first..cursor.position - 1));
        Some(())
    };
    ThriftCursor { bytes: footer, position: 0 }.fields(&mut |cursor, field| {
        cursor.structs_if(LISTS[0], field, &mut |cursor, field| {
            cursor.structs_if(LISTS[1], field, &mut visit_chunk)
        })
    })?;
    let mut kept = Vec::new();
    let mut from = 0;
    for range in &foreign {
        kept.extend(&footer[from..range.start]);
        from = range.end;
    }
    (!foreign.is_empty()).then(|| [&kept, &footer[from..]].concat())
}

/// What a page's header says of its length.
#[derive(Clone, Copy, Default)]
pub struct PageSizes {
    pub uncompressed: u64,
    pub compressed: u64,
}

/// `None` unless `bytes` start with a whole header.
pub fn page_sizes(bytes: &[u8]) -> Option<PageSizes> {
    let mut sizes = PageSizes::default();
    ThriftCursor { bytes, position: 0 }.fields(&mut |cursor, field| {
        let size = match field.id {
            2 => &mut sizes.uncompressed,
            3 => &mut sizes.compressed,
            _ => return cursor.skip(field.kind, 0),
        };
        *size = cursor.varint().filter(|_| field.kind == I32)? / 2;
        Some(())
    })?;
    Some(sizes)
}

/// Every method gives `None` where the bytes make no sense.
struct ThriftCursor<'a> {
    bytes: &'a [u8],
    position: usize,
}

#[derive(Clone, Copy)]
struct Field {
    id: u64,
    kind: u8,
    /// The position of its header.
    start: usize,
    is_first: bool,
}

/// Must read or skip the field's value.
type Visit<'v> = dyn FnMut(&mut ThriftCursor<'_>, Field) -> Option<()> + 'v;

impl ThriftCursor<'_> {
    fn byte(&mut self) -> Option<u8> {
        let byte = *self.bytes.get(self.position)?;
        self.position += 1;
        Some(byte)
    }

    fn varint(&mut self) -> Option<u64> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(value);
            }
        }
        None
    }

    /// Visits the fields of a struct.
    fn fields(&mut self, visit: &mut Visit<'_>) -> Option<()> {
        let first = self.position;
        let mut id = 0_u64;
        loop {
            let start = self.position;
            let header = self.byte()?;
            id = match header >> 4 {
                _ if header == 0 => return Some(()),
                0 => self.varint()? / 2,
                step => id.saturating_add(step.into()),
            };
            visit(self, Field { id, kind: header & 15, start, is_first: start == first })?;
        }
    }

    /// The length of a list, and the type of its items.
    fn list(&mut self) -> Option<(u64, u8)> {
        let header = self.byte()?;
        Some((if header >> 4 == 15 { self.varint()? } else { u64::from(header >> 4) }, header & 15))
    }

    /// Visits the fields of each struct of a list.
    fn structs(&mut self, visit: &mut Visit<'_>) -> Option<()> {
        (0..self.list()?.0).try_for_each(|_| self.fields(visit))
    }

    /// Like [`ThriftCursor::structs`] if `field` is numbered `id`. Any other is skipped.
    fn structs_if(&mut self, id: u64, field: Field, visit: &mut Visit<'_>) -> Option<()> {
        if field.id == id { self.structs(visit) } else { self.skip(field.kind, 0) }
    }

    fn skip(&mut self, kind: u8, depth: usize) -> Option<()> {
        let bytes = match kind {
            _ if depth > MAX_DEPTH => return None,
            TRUE | FALSE => 0,
            BYTE => 1,
            DOUBLE => 8,
            BINARY => usize::try_from(self.varint()?).ok()?,
            I16 | I32 | I64 => return self.varint().map(drop),
            STRUCT => return self.fields(&mut |cursor, field| cursor.skip(field.kind, depth + 1)),
            LIST | SET => {
                // In a list, a boolean takes a byte.
                let (length, kind) = self.list()?;
                return (0..length).try_for_each(|_| self.skip(kind.max(BYTE), depth + 1));
            }
            _ => return None,
        };
        self.position = self.position.checked_add(bytes).filter(|&end| end <= self.bytes.len())?;
        Some(())
    }
}
