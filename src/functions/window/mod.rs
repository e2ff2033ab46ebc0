//! Functions that only exist over a window.

mod counter;
mod offset;
mod ranking;

use arrow::array::ArrayRef;

use super::{Family, Reach, Window, WindowRows};
use crate::error::Result;
use crate::types::Type;

pub const FAMILIES: &[Family] =
    &[Family { title: "Windows", functions: &[ranking::FUNCTIONS, offset::FUNCTIONS, counter::FUNCTIONS] }];

/// A function that looks at whole partitions, and so takes no frame.
fn over_partition(
    returns: Type,
    reach: Reach,
    kernel: impl Fn(&WindowRows) -> Result<ArrayRef> + Send + Sync + 'static,
) -> Window {
    Window { returns, uses_frame: false, reach, kernel: Box::new(kernel) }
}
