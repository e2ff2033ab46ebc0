//! The expressions and relations that hold a Python function.

use super::Translator;
use crate::error::Result;
use crate::protocol::{self as proto, required};
use crate::server::python;
use crate::tree::*;

impl<'a> Translator<'a> {
    pub(super) fn python_call(
        &mut self,
        message: &proto::CommonInlineUserDefinedFunction,
    ) -> Result<ExprKind> {
        let function = python::function(self.call, message)?;
        let call = Call::new(ObjectName::bare(function.name.as_str()), self.arguments(&message.arguments)?);
        Ok(ExprKind::Call(Box::new(Call {
            python: Some(function),
            is_distinct: message.is_distinct,
            ..call
        })))
    }

    /// A barrier matters only to a function that asks for its `BarrierTaskContext`, and that fails.
    pub(super) fn map_partitions(&mut self, map: &'a proto::MapPartitions) -> Result<Relation> {
        let input = self.keyed_input(&map.input, &[])?;
        self.python_map(map.func.as_ref(), vec![input])
    }

    pub(super) fn map_groups(&mut self, map: &'a proto::GroupMap) -> Result<Relation> {
        let input = self.keyed_input(&map.input, &map.grouping_expressions)?;
        self.python_map(map.func.as_ref(), vec![input])
    }

    pub(super) fn map_cogroups(&mut self, map: &'a proto::CoGroupMap) -> Result<Relation> {
        let left = self.keyed_input(&map.input, &map.input_grouping_expressions)?;
        let right = self.keyed_input(&map.other, &map.other_grouping_expressions)?;
        self.python_map(map.func.as_ref(), vec![left, right])
    }

    fn keyed_input(
        &mut self,
        rows: &'a Option<Box<proto::Relation>>,
        keys: &[proto::Expression],
    ) -> Result<KeyedInput> {
        Ok(KeyedInput { rows: self.input(rows)?, keys: self.exprs(keys)? })
    }

    /// The function's own arguments only list the input's columns again.
    fn python_map(
        &self,
        function: Option<&proto::CommonInlineUserDefinedFunction>,
        inputs: Vec<KeyedInput>,
    ) -> Result<Relation> {
        let function = python::function(self.call, required(function, "a function")?)?;
        Ok(RelationKind::Python(PythonRelation::Map { function, inputs }).into())
    }

    pub(super) fn python_table(
        &mut self,
        message: &proto::CommonInlineUserDefinedTableFunction,
    ) -> Result<Relation> {
        let function = python::table_function(self.call, message)?;
        Ok(RelationKind::Python(PythonRelation::Table {
            function,
            args: self.arguments(&message.arguments)?,
        })
        .into())
    }

    pub(super) fn table_argument(
        &mut self,
        rows: Relation,
        message: &proto::SubqueryExpression,
    ) -> Result<ExprKind> {
        let options = message.table_arg_options.clone().unwrap_or_default();
        Ok(ExprKind::Frame(FrameExpr::Table(Box::new(TableArgument {
            rows,
            is_single_partition: options.with_single_partition(),
            partition_by: self.exprs(&options.partition_spec)?,
            order_by: self.sort_keys(&options.order_spec)?,
        }))))
    }
}
