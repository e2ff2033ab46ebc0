//! What a statement produces: the columns of its result, and a way to get the rows.

use std::ops::ControlFlow;
use std::sync::Arc;

use crate::error::Result;
use crate::tune::TitledPlan;
use crate::types::Field;
use crate::types::time::Zone;
use crate::vector::Batch;

/// What sort of statement a result came from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ResultKind {
    /// A query.
    Query,
    /// A command, which has finished. One that has nothing to report has no columns.
    Command,
    /// A command whose one column is text to print as it stands, such as a plan.
    Text,
}

/// How `spark-sql` makes a line of a row.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LineLayout {
    Tabbed,
    /// Cells filled out to a fixed width, and NULL left blank: DESCRIBE.
    Padded,
    /// Just this column: SHOW TABLES.
    Only(usize),
}

/// How a result is to be shown.
#[derive(Debug, Clone)]
pub struct Presentation {
    pub kind: ResultKind,
    pub layout: LineLayout,
    /// Those that a COMPARE is about.
    pub plans: Arc<[TitledPlan]>,
}

impl Presentation {
    pub fn of(kind: ResultKind) -> Self {
        Self { kind, layout: LineLayout::Tabbed, plans: Arc::default() }
    }
}

/// Takes a result's batches in order. `Break` says that no more are wanted.
pub type Take<'a> = dyn FnMut(Batch) -> Result<ControlFlow<()>> + Send + 'a;

type Deliver = dyn FnMut(&mut Take) -> Result<()>;

pub struct Outcome {
    pub fields: Vec<Field>,
    pub presentation: Presentation,
    /// In which its timestamps are shown.
    pub zone: Zone,
    /// Called once. A query runs for as long as this does.
    pub deliver: Box<Deliver>,
}
