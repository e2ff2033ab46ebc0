//! Runs clients' Python functions in worker processes, whose code is `python/skiff/_worker`.

mod package;
mod pool;
mod task;
mod worker;

use std::sync::Arc;

use self::task::SessionWorkers;
use super::Call;
use crate::catalog::Routine;
use crate::error::{Error, Result};
use crate::functions::python::{PythonFunction, Shape};
use crate::protocol::common_inline_user_defined_function::Function;
use crate::protocol::common_inline_user_defined_table_function::Function as TableFunction;
use crate::protocol::{self as proto, required};

pub fn function(
    call: &Call,
    message: &proto::CommonInlineUserDefinedFunction,
) -> Result<Arc<PythonFunction>> {
    let Function::PythonUdf(code) = required(message.function.as_ref(), "a function")? else {
        return Err(Error::unsupported("a function written in Java or Scala"));
    };
    Ok(Arc::new(PythonFunction {
        name: message.function_name.clone(),
        shape: shape(code.eval_type)?,
        eval_type: code.eval_type,
        returns: Some(
            call.data_type(required(code.output_type.as_ref(), "a return type")?)?.without_lengths(),
        ),
        is_deterministic: message.deterministic,
        pickled: code.command.clone(),
        python_version: code.python_ver.clone(),
        workers: Arc::new(SessionWorkers::new(&call.session)),
    }))
}

pub fn table_function(
    call: &Call,
    message: &proto::CommonInlineUserDefinedTableFunction,
) -> Result<Arc<PythonFunction>> {
    let TableFunction::PythonUdtf(code) = required(message.function.as_ref(), "a function")?;
    let returns = code.return_type.as_ref().map(|ty| call.data_type(ty)).transpose()?;
    Ok(Arc::new(PythonFunction {
        name: message.function_name.clone(),
        shape: shape(code.eval_type)?,
        eval_type: code.eval_type,
        returns: returns.map(|ty| ty.without_lengths()),
        is_deterministic: message.deterministic,
        pickled: code.command.clone(),
        python_version: code.python_ver.clone(),
        workers: Arc::new(SessionWorkers::new(&call.session)),
    }))
}

/// Lets the session's SQL call `function` by its name.
pub fn register(call: &Call, function: Arc<PythonFunction>) -> Result<()> {
    call.driver(|driver| {
        driver.catalog().add_routine(function.name.to_lowercase(), Routine::Python(function));
        Ok(())
    })
}

/// The numbers are those of `pyspark.util.PythonEvalType`.
fn shape(eval_type: i32) -> Result<Shape> {
    Ok(match eval_type {
        100 | 101 => Shape::Row,
        200 | 250 => Shape::Batch,
        204 | 251 => Shape::Iterator,
        202 | 217 | 252 | 254 => Shape::Aggregate,
        205 | 207 => Shape::Partition,
        201 | 206 | 209 | 210 | 215 | 216 => Shape::Group,
        300 | 301 => Shape::Table,
        302 => Shape::BatchTable,
        208 | 211..=214 => {
            return Err(Error::unsupported("a Python function with state, as all of streaming,"));
        }
        other => return Err(Error::unsupported(format!("a Python function of the evaluation type {other}"))),
    })
}
