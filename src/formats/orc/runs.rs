//! ORC's first run-length encodings, which every reader knows.

use arrow::buffer::BooleanBuffer;

use crate::formats::varint;

const LEAST_RUN: usize = 3;
const MOST_RUN: usize = 127 + LEAST_RUN;
const MOST_LITERALS: usize = 128;

#[derive(Clone, Copy)]
pub enum Sign {
    Signed,
    Unsigned,
}

/// A run is of values that go up or down in equal steps, each of which fits a byte.
pub fn integers(values: &[i64], sign: Sign, out: &mut Vec<u8>) {
    let step = |a: i64, b: i64| i8::try_from(b.checked_sub(a)?).ok();
    let push_value = |value: i64, out: &mut Vec<u8>| match sign {
        Sign::Signed => varint::push_signed(value, out),
        Sign::Unsigned => varint::push_unsigned(value as u64, out),
    };
    encode(values, step, |step, out| out.push(step as u8), push_value, out);
}

pub fn bytes(values: &[u8], out: &mut Vec<u8>) {
    encode(values, |a, b| (a == b).then_some(()), |(), _| {}, |value, out| out.push(value), out);
}

/// ORC fills a byte from its highest bit, and Arrow from its lowest.
pub fn bits(values: &BooleanBuffer, out: &mut Vec<u8>) {
    let packed = values.sliced();
    let reversed: Vec<u8> =
        packed[..values.len().div_ceil(8)].iter().map(|byte| byte.reverse_bits()).collect();
    bytes(&reversed, out);
}

fn encode<T: Copy, Step: Copy + PartialEq>(
    values: &[T],
    step_between: impl Fn(T, T) -> Option<Step>,
    push_step: impl Fn(Step, &mut Vec<u8>),
    push_value: impl Fn(T, &mut Vec<u8>),
    out: &mut Vec<u8>,
) {
    let run_from = |start: usize| {
        let mut steps =
            values[start..].windows(2).take(MOST_RUN - 1).map(|pair| step_between(pair[0], pair[1]));
        let step = steps.next()??;
        let length = 2 + steps.take_while(|&next| next == Some(step)).count();
        (length >= LEAST_RUN).then_some((step, length))
    };
    let mut start = 0;
    while start < values.len() {
        if let Some((step, length)) = run_from(start) {
            out.push((length - LEAST_RUN) as u8);
            push_step(step, out);
            push_value(values[start], out);
            start += length;
        } else {
            let limit = values.len().min(start + MOST_LITERALS);
            let end = (start + 1..limit).find(|&next| run_from(next).is_some()).unwrap_or(limit);
            out.push(((end - start) as u8).wrapping_neg());
            values[start..end].iter().for_each(|&value| push_value(value, out));
            start = end;
        }
    }
}
