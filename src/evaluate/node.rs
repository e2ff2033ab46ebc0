//! The tree that runs, and the forms that evaluate an operand for only some of the rows.

use std::hint::select_unpredictable;

use arrow::array::{Array, ArrayRef, AsArray, BooleanBufferBuilder};
use arrow::buffer::{BooleanBuffer, NullBuffer};

use super::operation::Apply;
use crate::context::deep;
use crate::error::Result;
use crate::vector::{Vector, arrays};

pub enum Node {
    Column(usize),
    /// An array of one value.
    Literal(ArrayRef),
    Apply(Box<Apply>),
    /// AND, which one false decides, or OR, which one true does.
    Logic {
        decisive: bool,
        parts: Vec<Part>,
    },
    Case {
        branches: Vec<(Node, Node)>,
        otherwise: Box<Node>,
    },
    Coalesce(Vec<Node>),
}

/// An operand of AND or OR.
pub struct Part {
    pub node: Node,
    /// It can fail or is costly, so it never sees rows that are already decided.
    pub is_guarded: bool,
}

/// Some or all rows of a batch. A column is only narrowed down when it is read.
pub struct Rows<'a> {
    columns: &'a [Vector],
    selection: Option<Vec<u32>>,
    pub count: usize,
    pub partition: usize,
}

impl<'a> Rows<'a> {
    pub fn all(columns: &'a [Vector], count: usize, partition: usize) -> Self {
        Self { columns, selection: None, count, partition }
    }

    /// The given rows of these, which are distinct and ascending.
    fn only(&self, rows: &[u32]) -> Self {
        let selection = match &self.selection {
            Some(selection) => Some(arrays::gather(selection, rows)),
            None => (rows.len() < self.count).then(|| rows.to_vec()),
        };
        Self { selection, count: rows.len(), ..*self }
    }
}

impl Node {
    pub fn evaluate(&self, rows: &Rows) -> Result<Vector> {
        match self {
            Self::Column(position) => match &rows.selection {
                Some(selection) => rows.columns[*position].take(selection),
                None => Ok(rows.columns[*position].clone()),
            },
            Self::Literal(value) => Ok(Vector::Constant { value: value.clone(), rows: rows.count }),
            Self::Apply(apply) => deep(|| apply.evaluate(rows)),
            Self::Logic { decisive, parts } => deep(|| three_valued(*decisive, parts, rows)),
            Self::Case { branches, otherwise } => deep(|| case(branches, otherwise, rows)),
            Self::Coalesce(parts) => deep(|| coalesce(parts, rows)),
        }
    }

    /// The rows for which a condition is true.
    pub fn truth(&self, rows: &Rows) -> Result<BooleanBuffer> {
        let Self::Logic { decisive, parts } = self else { return Ok(self.evaluate(rows)?.true_bits()) };
        let mut open = BooleanBuffer::new_set(rows.count);
        for part in parts {
            let truth = match part.rows_to_evaluate(&open) {
                Some(subset) if subset.is_empty() => break,
                Some(subset) => spread(&deep(|| part.node.truth(&rows.only(&subset)))?, &subset, rows.count),
                None => deep(|| part.node.truth(rows))?,
            };
            open = if *decisive { &open & &!&truth } else { &open & &truth };
        }
        Ok(if *decisive { !&open } else { open })
    }
}

impl Part {
    /// The undecided rows, or `None` if it is as well to evaluate all.
    fn rows_to_evaluate(&self, open: &BooleanBuffer) -> Option<Vec<u32>> {
        let count = open.count_set_bits();
        (count < open.len() && (self.is_guarded || count * 8 < open.len())).then(|| arrays::set_rows(open))
    }
}

/// Moves the bits computed for `subset` to their places among `rows` rows.
fn spread(bits: &BooleanBuffer, subset: &[u32], rows: usize) -> BooleanBuffer {
    let mut spread = BooleanBufferBuilder::new(rows);
    spread.append_n(rows, false);
    bits.set_indices().for_each(|index| spread.set_bit(subset[index] as usize, true));
    spread.finish()
}

fn three_valued(decisive: bool, parts: &[Part], rows: &Rows) -> Result<Vector> {
    let mut open = BooleanBuffer::new_set(rows.count);
    let mut met_null = BooleanBuffer::new_unset(rows.count);
    for part in parts {
        let subset = part.rows_to_evaluate(&open);
        let array = match &subset {
            Some(subset) if subset.is_empty() => break,
            Some(subset) => part.node.evaluate(&rows.only(subset))?.to_array()?,
            None => part.node.evaluate(rows)?.to_array()?,
        };
        let place = |bits: BooleanBuffer| {
            subset.as_ref().map_or(bits.clone(), |subset| spread(&bits, subset, rows.count))
        };
        let values = array.as_boolean().values();
        let mut decides = if decisive { values.clone() } else { !values };
        if let Some(nulls) = array.nulls() {
            decides = &decides & nulls.inner();
            met_null = &met_null | &place(!nulls.inner());
        }
        open = &open & &!&place(decides);
    }
    let nulls = Some(NullBuffer::new(!&(&open & &met_null))).filter(|nulls| nulls.null_count() > 0);
    Ok(Vector::Flat(arrays::from_bits(if decisive { !&open } else { open }, nulls)))
}

fn case(branches: &[(Node, Node)], otherwise: &Node, rows: &Rows) -> Result<Vector> {
    let is_at_hand = |node: &Node| match node {
        Node::Column(position) => rows.columns[*position].values().data_type().is_primitive(),
        other => matches!(other, Node::Literal(_)),
    };
    if let [(when, then)] = branches
        && is_at_hand(then)
        && is_at_hand(otherwise)
    {
        return choose(when.truth(rows)?, then.evaluate(rows)?, otherwise.evaluate(rows)?);
    }
    let mut open: Vec<u32> = (0..rows.count as u32).collect();
    let mut pieces = Vec::new();
    for (when, then) in branches {
        let truth = when.truth(&rows.only(&open))?;
        if truth.count_set_bits() > 0 {
            let taken = arrays::gather(&open, &arrays::set_rows(&truth));
            open = arrays::gather(&open, &arrays::set_rows(&!&truth));
            pieces.push((then.evaluate(&rows.only(&taken))?, taken));
        }
        if open.is_empty() {
            break;
        }
    }
    if !open.is_empty() || pieces.is_empty() {
        pieces.push((otherwise.evaluate(&rows.only(&open))?, open));
    }
    assemble(pieces, rows.count)
}

/// `then` in the rows that are `chosen` and `otherwise` in the rest, with no lists of rows.
fn choose(chosen: BooleanBuffer, then: Vector, otherwise: Vector) -> Result<Vector> {
    let is_constant = |vector: &Vector| matches!(vector, Vector::Constant { .. });
    match chosen.count_set_bits() {
        0 => return Ok(otherwise),
        count if count == chosen.len() => return Ok(then),
        _ => {}
    }
    if !is_constant(&then) && is_constant(&otherwise) && arrays::is_null(otherwise.values(), 0) {
        return arrays::with_nulls(&then.to_array()?, Some(&NullBuffer::new(chosen))).map(Vector::Flat);
    }
    let ((then, then_step), (otherwise, otherwise_step)) = (stepped(&then)?, stepped(&otherwise)?);
    let key = |(is_chosen, row): (bool, u32)| {
        select_unpredictable(is_chosen, row * then_step, then.len() as u32 + row * otherwise_step)
    };
    let keys = chosen.iter().zip(0..).map(key).collect();
    picked(&[then, otherwise], keys)
}

fn coalesce(parts: &[Node], rows: &Rows) -> Result<Vector> {
    let mut open: Vec<u32> = (0..rows.count as u32).collect();
    let mut pieces = Vec::new();
    for part in parts {
        let vector = part.evaluate(&rows.only(&open))?;
        let still_null = arrays::gather(&open, &arrays::set_rows(&vector.null_bits()));
        pieces.push((vector, std::mem::replace(&mut open, still_null)));
        if open.is_empty() {
            break;
        }
    }
    assemble(pieces, rows.count)
}

/// Puts each piece's values at its rows. Where pieces overlap, the later one counts.
fn assemble(mut pieces: Vec<(Vector, Vec<u32>)>, rows: usize) -> Result<Vector> {
    if pieces.last().is_some_and(|(_, places)| places.len() == rows) {
        return Ok(pieces.swap_remove(pieces.len() - 1).0);
    }
    let (mut keys, mut values, mut first) = (vec![0u32; rows], Vec::new(), 0);
    for (vector, places) in &pieces {
        let (array, step) = stepped(vector)?;
        places.iter().zip(0..).for_each(|(&row, index)| keys[row as usize] = first + index * step);
        first += array.len() as u32;
        values.push(array);
    }
    picked(&values, keys)
}

/// A vector's values, and how far apart those of neighbouring rows are.
fn stepped(vector: &Vector) -> Result<(ArrayRef, u32)> {
    match vector {
        Vector::Constant { value, .. } => Ok((value.clone(), 0)),
        other => Ok((other.to_array()?, 1)),
    }
}

/// The values at `keys`, counting through all pieces.
fn picked(pieces: &[ArrayRef], keys: Vec<u32>) -> Result<Vector> {
    let values = arrays::concat(pieces)?;
    if values.len() == pieces.len() {
        return Ok(Vector::Dictionary { keys: keys.into(), values });
    }
    arrays::take(&values, &keys).map(Vector::Flat)
}
