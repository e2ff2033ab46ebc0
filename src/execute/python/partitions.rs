//! Runs a function once for each partition.
//!
//! Unless the query asked for partitions, one is a run of neighbouring morsels. A function may take long
//! to start, as one that loads a model does, so there are only a few for each thread.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use super::{add_time, prepare};
use crate::error::Result;
use crate::execute::Executor;
use crate::execute::flow::{Flow, emit_pieces};
use crate::functions::python::{Give, Mode, Shape};
use crate::logical::{Column, MapCall};
use crate::physical::Node;
use crate::table::{Emit, Morsels};

const PARTITIONS_PER_THREAD: usize = 2;

pub struct Partition<'p> {
    pub number: usize,
    flow: &'p Flow<'p>,
    morsels: Range<usize>,
}

impl Partition<'_> {
    pub fn read(&self, emit: &mut Emit) -> Result<()> {
        let mut outcome = ControlFlow::Continue(());
        for morsel in self.morsels.clone() {
            if outcome.is_continue() {
                self.flow.read(morsel, &mut |batch| emit(batch).inspect(|wish| outcome = *wish))?;
            }
        }
        Ok(())
    }
}

type Process<'a> = dyn Fn(&Partition, &mut Emit) -> Result<()> + Send + Sync + 'a;

/// The partitions of one phase of a flow.
struct Partitions<'a> {
    flow: Arc<Flow<'a>>,
    process: Arc<Process<'a>>,
    first_number: usize,
    count: usize,
    morsels: Range<usize>,
}

impl Morsels for Partitions<'_> {
    fn count(&self) -> usize {
        self.count
    }

    fn read(&self, index: usize, emit: &mut Emit<'_>) -> Result<()> {
        let boundary = |index: usize| self.morsels.start + index * self.morsels.len() / self.count;
        let morsels = boundary(index)..boundary(index + 1);
        (self.process)(&Partition { number: self.first_number + index, flow: &self.flow, morsels }, emit)
    }

    fn finish(&self) {
        if self.first_number == 0 {
            self.flow.finish();
        }
    }
}

impl<'a> Executor<'a> {
    /// What `process` makes of each partition of `input`. There is at least one.
    pub(super) fn by_partition(
        &self,
        node: &'a Node,
        input: Flow<'a>,
        process: impl Fn(&Partition, &mut Emit) -> Result<()> + Send + Sync + 'a,
    ) -> Flow<'a> {
        let (input, process): (_, Arc<Process<'a>>) = (Arc::new(input), Arc::new(process));
        let most =
            if input.is_partitioned { usize::MAX } else { PARTITIONS_PER_THREAD * self.context.threads };
        let partitions = |first_number, morsels: Range<usize>| {
            let count = morsels.len().clamp(1, most);
            self.uncounted(Partitions {
                flow: input.clone(),
                process: process.clone(),
                first_number,
                count,
                morsels,
            })
        };
        let mut phases = input.phases().into_iter().filter(|phase| !phase.is_empty());
        let mut flow = partitions(0, phases.next().unwrap_or(0..0));
        for phase in phases {
            let next = partitions(flow.morsels(), phase);
            flow = flow.followed_by(next);
        }
        flow.is_partitioned = input.is_partitioned;
        flow.counted(node)
    }

    pub(in crate::execute) fn python_map(&'a self, node: &'a Node, call: &MapCall) -> Result<Flow<'a>> {
        let inputs = [&call.args[..], &call.keys[..]].concat();
        let outputs = call.columns.iter().map(Column::to_field).collect();
        let (task, inputs) = prepare(node, Mode::Rows, &call.function, &inputs, outputs)?;
        let flow = self.open(&node.inputs[0], Vec::new())?;
        if call.function.function.shape == Shape::Group {
            return self.python_groups(node, task, inputs, &call.keys, flow);
        }
        Ok(self.by_partition(node, flow, move |partition, emit| {
            let feed = &mut |give: &mut Give| {
                partition.read(&mut |batch| give((&inputs.run(&batch, partition.number)?).into()))
            };
            let emit = &mut |batch| emit_pieces(&batch, emit);
            add_time(node, task.stream(feed, emit, partition.number, self.context)?);
            Ok(())
        }))
    }
}
