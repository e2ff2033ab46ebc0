//! Puts each input row beside the rows that a table function makes of it.

use std::cell::RefCell;
use std::sync::Arc;

use super::{add_time, prepare};
use crate::error::{Class, Error, Result};
use crate::execute::Executor;
use crate::execute::flow::{Flow, emit_pieces};
use crate::functions::python::{Give, Mode, PythonCall, Shape};
use crate::logical::{Column, GeneratorCall};
use crate::physical::Node;
use crate::types::{Field, Type};
use crate::vector::{Batch, arrays};

impl<'a> Executor<'a> {
    pub(in crate::execute) fn python_table(
        &'a self,
        node: &'a Node,
        generator: &GeneratorCall,
        call: &Arc<PythonCall>,
    ) -> Result<Flow<'a>> {
        let input = &node.inputs[0];
        let carried: Vec<&Column> =
            node.columns.iter().filter(|column| input.columns.contains(column)).collect();
        if call.function.shape == Shape::BatchTable && (generator.outer || !carried.is_empty()) {
            let message = format!(
                "`{}` does not say which row it makes its rows of, so it cannot be joined laterally",
                call.function.name
            );
            return Err(Error::new(Class::LATERAL_JOIN_WITH_ARROW_UDTF_UNSUPPORTED, message));
        }
        let position = |column: &Column| {
            carried.iter().copied().chain(&generator.columns).position(|other| other == column)
        };
        let kept: Vec<usize> = node.columns.iter().filter_map(position).collect();
        let carried = input.positions(carried);

        let mode = if generator.outer { Mode::GeneratedOuter } else { Mode::Generated };
        let made = generator.columns.iter().map(Column::to_field);
        let outputs = [Field::new("parent", Type::Int)].into_iter().chain(made).collect();
        let (task, inputs) = prepare(node, mode, call, &generator.args, outputs)?;
        Ok(self.by_partition(node, self.open(input, Vec::new())?, move |partition, emit| {
            let latest = RefCell::new(Batch::new(Vec::new(), 0));
            let feed = &mut |give: &mut Give| {
                partition.read(&mut |batch| {
                    latest.replace(batch.project(&carried));
                    give((&inputs.run(&batch, partition.number)?).into())
                })
            };
            let emit = &mut |mut made: Batch| {
                let parents = made.columns.remove(0).to_array()?;
                let mut rows = latest.borrow().take(arrays::native(&parents))?;
                rows.columns.extend(made.columns);
                emit_pieces(&rows.project(&kept), emit)
            };
            add_time(node, task.stream(feed, emit, partition.number, self.context)?);
            Ok(())
        }))
    }
}
