//! Window functions that number the rows.

use std::ops::Range;

use arrow::datatypes::ArrowNativeType;

use super::over_partition;
use crate::error::Result;
use crate::functions::collection::checks::constant_within;
use crate::functions::{Body, Call, FixedFrame, Function, Properties, Reach, Window};
use crate::types::Type;
use crate::vector::{Value, arrays};

pub const FUNCTIONS: &[Function] = &[
    ROW_NUMBER,
    Function {
        names: &["rank"],
        usage: "rank() OVER (...)",
        doc: "One more than the number of rows that sort before this one.",
        example: ("SELECT rank() OVER (ORDER BY v) FROM VALUES (5), (5), (8) AS t(v)", "1\n1\n3"),
        properties: Properties::NEVER_NULL,
        body: Body::Window(|call| {
            ranking(
                call,
                Window { is_rank: true, ..numbering(Type::Int, |place| place.peers.start as i32 + 1) },
            )
        }),
    },
    Function {
        names: &["dense_rank"],
        usage: "dense_rank() OVER (...)",
        doc: "Like `rank`, but ties leave no gap.",
        example: ("SELECT dense_rank() OVER (ORDER BY v) FROM VALUES (5), (5), (8) AS t(v)", "1\n1\n2"),
        properties: Properties::NEVER_NULL,
        body: Body::Window(|call| ranking(call, numbering(Type::Int, |place| place.dense_rank as i32))),
    },
    Function {
        names: &["percent_rank"],
        usage: "percent_rank() OVER (...)",
        doc: "The share of the other rows that sort before this one.",
        example: ("SELECT percent_rank() OVER (ORDER BY id) FROM range(3)", "0.0\n0.5\n1.0"),
        properties: Properties::NEVER_NULL,
        body: Body::Window(|call| {
            let share = |place: Place| f64::from(place.peers.start) / f64::from((place.rows - 1).max(1));
            ranking(call, numbering(Type::Double, share))
        }),
    },
    Function {
        names: &["cume_dist"],
        usage: "cume_dist() OVER (...)",
        doc: "The share of the rows that do not sort after this one.",
        example: ("SELECT cume_dist() OVER (ORDER BY id) FROM range(2)", "0.5\n1.0"),
        properties: Properties::NEVER_NULL,
        body: Body::Window(|call| {
            call.expect_count(0..=0)?;
            let window = numbering(Type::Double, |place| f64::from(place.peers.end) / f64::from(place.rows));
            Ok(Window { fixed_frame: Some(FixedFrame::PeersSoFar), ..window })
        }),
    },
    Function {
        names: &["ntile"],
        usage: "ntile(n) OVER (...)",
        doc: "Which of `n` buckets the row falls in, from 1. The first ones get the rows left over.",
        example: ("SELECT ntile(2) OVER (ORDER BY id) FROM range(3)", "1\n1\n2"),
        properties: Properties::NEVER_NULL,
        body: Body::Window(ntile),
    },
];

pub const ROW_NUMBER: Function = Function {
    names: &["row_number"],
    usage: "row_number() OVER (...)",
    doc: "The row's place in its partition, from 1.",
    example: ("SELECT row_number() OVER (ORDER BY v) FROM VALUES (5), (5), (8) AS t(v)", "1\n2\n3"),
    properties: Properties::NEVER_NULL,
    body: Body::Window(|call| {
        call.expect_count(0..=0)?;
        Ok(Window { is_rank: true, ..numbering(Type::Int, |place| place.row as i32 + 1) })
    }),
};

/// Where a row stands within its partition.
struct Place {
    row: u32,
    rows: u32,
    peers: Range<u32>,
    dense_rank: u32,
}

fn numbering<T: ArrowNativeType>(
    returns: Type,
    number: impl Fn(Place) -> T + Send + Sync + 'static,
) -> Window {
    let data_type = returns.to_arrow();
    over_partition(returns, Reach::Place, move |window| {
        let mut numbers = Vec::with_capacity(window.peers.len());
        for &Range { start, end } in window.partitions {
            let (first, mut dense_rank) = (window.first_row.saturating_sub(start), window.earlier_ties);
            numbers.extend((first..end - start).zip(&window.peers[start as usize..]).map(|(row, peers)| {
                let peers = peers.start - start..peers.end - start;
                dense_rank += u32::from(peers.start == row || row == first);
                number(Place { row, rows: end - start, peers, dense_rank })
            }));
        }
        Ok(arrays::from_native(numbers, None, &data_type))
    })
}

/// Spark lets these functions take any arguments, and ranks by the window's order regardless.
fn ranking(call: &mut Call, window: Window) -> Result<Window> {
    call.label = Some(|name, _| format!("{}()", name.to_uppercase()));
    Ok(window)
}

fn ntile(call: &mut Call) -> Result<Window> {
    call.expect_count(0..=1)?;
    call.default(0, Value::Integer(1), Type::Int);
    if call.ty(0) != Type::Int {
        return Err(call.wrong_type(0, "int"));
    }
    let buckets = constant_within(call, 0, 1..=i32::MAX.into())? as u32;
    Ok(numbering(Type::Int, move |Place { row, rows, .. }| {
        let (size, larger) = (rows / buckets, rows % buckets);
        let bucket = if row < larger * (size + 1) { row / (size + 1) } else { (row - larger) / size };
        bucket as i32 + 1
    }))
}
