//! Functions that only exist over a window.

mod counter;
mod offset;
pub(super) mod ranking;

use arrow::array::ArrayRef;

use super::{Family, FixedFrame, Reach, Window, WindowRows};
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
    Window {
        returns,
        fixed_frame: Some(FixedFrame::RowsSoFar),
        reach,
        is_rank: false,
        kernel: Box::new(kernel),
    }
}
