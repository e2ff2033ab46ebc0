//! The shapes of column name that several numeric functions share.

use crate::functions::{Call, Label};

/// `(a + b)`.
pub const INFIX: Label = |name, args| format!("({} {} {})", args[0], name.to_lowercase(), args[1]);

/// `SQRT(a)`.
pub const UPPER_CASE: Label = |name, args| format!("{}({})", name.to_uppercase(), args.join(", "));

/// Uses `label` if the call is written as an operator, and not under a function's name.
pub fn as_operator(call: &mut Call, label: Label) {
    if call.name == "div" || !call.name.starts_with(char::is_alphabetic) {
        call.label = Some(label);
    }
}
