//! Lets a program put its own Arrow batches and closures under a name.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, IntervalUnit, Schema};

use super::{ColumnInfo, RowBatch, Session, Value};
use crate::catalog::{NativeFunction, NativeKernel};
use crate::command::{Request, check_distinct_fields};
use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::functions::{self, Args};
use crate::syntax::command::parse_type;
use crate::table::MemoryTable;
use crate::types::{Decimal, Field, Type};
use crate::vector::{self, Batch};

/// Why a registered function failed. Any error, or a string, converts to it.
pub type FunctionError = Box<dyn std::error::Error + Send + Sync>;

impl Session {
    /// Makes Arrow batches a temporary view, in place of any of that name.
    ///
    /// Each Arrow type becomes the Spark type that holds its values. Times finer than microseconds are cut.
    pub fn register_batches(&self, name: &str, schema: &Schema, batches: &[RecordBatch]) -> Result<()> {
        let fields = spark_fields(schema.fields())?;
        check_distinct_fields(&fields, &self.backend().local_settings())?;
        let convert = |batch: &RecordBatch| {
            let found = batch.schema_ref().fields().iter().map(|field| (field.name(), field.data_type()));
            if !found.eq(schema.fields().iter().map(|field| (field.name(), field.data_type()))) {
                return Err(Error::new(
                    Class::INVALID_SCHEMA,
                    format!("a batch of `{name}` has other columns than its schema"),
                ));
            }
            let columns =
                batch.columns().iter().zip(&fields).map(|(column, field)| imported(column, &field.ty));
            Ok(Batch::from_arrays(columns.collect::<Result<_>>()?, batch.num_rows()))
        };
        let batches = batches.iter().map(convert).collect::<Result<Vec<_>>>()?;
        let table = Arc::new(MemoryTable::new(fields, &batches));
        self.request(Request::RegisterTable { name: name.to_owned(), table }).map(drop)
    }

    /// Makes batches of a result a temporary view with the result's own `columns`, in place of any of that name.
    pub fn register_rows(&self, name: &str, columns: &[ColumnInfo], batches: &[RowBatch]) -> Result<()> {
        if batches.iter().any(|batch| batch.columns() != columns) {
            return Err(Error::new(Class::INVALID_SCHEMA, format!("a batch of `{name}` has other columns")));
        }
        let fields = columns.iter().map(|column| column.0.clone()).collect();
        let batches: Vec<_> = batches.iter().map(|rows| rows.batch.clone()).collect();
        let table = Arc::new(MemoryTable::new(fields, &batches));
        self.request(Request::RegisterTable { name: name.to_owned(), table }).map(drop)
    }

    /// Makes a closure a scalar function that is called for each row, NULL arguments included.
    ///
    /// Types are written as in SQL. Arguments are cast to `takes`, and the result must be of type
    /// `returns` or NULL. The same arguments must always give the same result.
    ///
    /// ```
    /// let session = skiff::Session::new();
    /// session.register_function("twice", &["bigint"], "bigint", |args| Ok(args[0].as_i64().map(|n| 2 * n).into()))?;
    /// assert_eq!(session.sql("SELECT twice(21)")?.collect_values()?[0][0].as_i64(), Some(42));
    /// # Ok::<(), skiff::Error>(())
    /// ```
    pub fn register_function(
        &self,
        name: &str,
        takes: &[&str],
        returns: &str,
        function: impl Fn(&[Value]) -> Result<Value, FunctionError> + Send + Sync + 'static,
    ) -> Result<()> {
        let label = name.to_owned();
        self.register_kernel(name, takes, returns, Box::new(move |args| call_by_row(&label, &function, args)))
    }

    /// Like [`Session::register_function`], but called for each batch, with an Arrow array for each
    /// argument and the number of rows. The arrays have the types that a result's would.
    pub fn register_array_function(
        &self,
        name: &str,
        takes: &[&str],
        returns: &str,
        function: impl Fn(&[ArrayRef], usize) -> Result<ArrayRef, FunctionError> + Send + Sync + 'static,
    ) -> Result<()> {
        let label = name.to_owned();
        self.register_kernel(
            name,
            takes,
            returns,
            Box::new(move |args| call_by_batch(&label, &function, args)),
        )
    }

    fn register_kernel(
        &self,
        name: &str,
        takes: &[&str],
        returns: &str,
        kernel: Box<NativeKernel>,
    ) -> Result<()> {
        if functions::lookup(&name.to_lowercase()).is_some() {
            return Err(Error::new(
                Class::ROUTINE_ALREADY_EXISTS,
                format!("`{name}` is a built-in function"),
            ));
        }
        let parse = |text: &str| parse_type(text).map(|ty| ty.without_lengths());
        let takes = takes.iter().map(|text| parse(text)).collect::<Result<_>>()?;
        let function = NativeFunction { takes, returns: parse(returns)?, kernel };
        self.request(Request::RegisterFunction { name: name.to_owned(), function }).map(drop)
    }
}

type RowFunction = dyn Fn(&[Value]) -> Result<Value, FunctionError>;
type ArrayFunction = dyn Fn(&[ArrayRef], usize) -> Result<ArrayRef, FunctionError>;

fn call_by_row(name: &str, function: &RowFunction, args: &Args) -> Result<ArrayRef> {
    let call = |row: usize| -> Result<vector::Value, FunctionError> {
        let argument = |(column, ty): (&vector::Vector, &Type)| {
            Value::from_held(&vector::Value::read(column.values(), column.index(row)), ty)
        };
        let result = function(&args.values.iter().zip(args.types).map(argument).collect::<Vec<_>>())?;
        result.to_held(args.returns).map_err(|error| error.message().into())
    };
    let results: Vec<_> = guarded(name, || (0..args.rows).map(call).collect())?;
    vector::Value::collect(&results, &args.returns.to_arrow())
}

fn call_by_batch(name: &str, function: &ArrayFunction, args: &Args) -> Result<ArrayRef> {
    let arrays = args.values.iter().map(vector::Vector::to_array).collect::<Result<Vec<_>>>()?;
    guarded(name, || {
        let result = function(&arrays, args.rows)?;
        if result.len() != args.rows {
            return Err(format!("it returned {} values for {} rows", result.len(), args.rows).into());
        }
        imported(&result, args.returns).map_err(|error| error.message().into())
    })
}

/// Runs the program's code, whose failures and panics are not skiff's.
fn guarded<T>(name: &str, call: impl FnOnce() -> Result<T, FunctionError>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(call))
        .unwrap_or_else(|payload| Err(Error::from_panic(&*payload).message().into()))
        .map_err(|cause| {
            Error::new(Class::FAILED_EXECUTE_UDF, format!("the function `{name}` failed: {cause}"))
        })
}

/// `array` in the one encoding that the engine has for `ty`.
fn imported(array: &ArrayRef, ty: &Type) -> Result<ArrayRef> {
    cast_with_options(array, &ty.to_arrow(), &CastOptions { safe: false, ..CastOptions::default() }).map_err(
        |cause| {
            Error::new(Class::UNSUPPORTED_ARROWTYPE, format!("cannot take an Arrow array as {ty}: {cause}"))
        },
    )
}

pub(crate) fn spark_fields(fields: &arrow::datatypes::Fields) -> Result<Vec<Field>> {
    fields
        .iter()
        .map(|field| Ok(Field::new(field.name().as_str(), deep(|| spark_type(field.data_type()))?)))
        .collect()
}

fn spark_type(data_type: &DataType) -> Result<Type> {
    use DataType::*;
    let unsupported =
        || Error::new(Class::UNSUPPORTED_ARROWTYPE, format!("Spark has no type for Arrow's {data_type}"));
    Ok(match data_type {
        Null => Type::Void,
        Boolean => Type::Boolean,
        Int8 => Type::TinyInt,
        Int16 | UInt8 => Type::SmallInt,
        Int32 | UInt16 => Type::Int,
        Int64 | UInt32 => Type::BigInt,
        UInt64 => Type::decimal(20, 0),
        Float16 | Float32 => Type::Float,
        Float64 => Type::Double,
        &(Decimal32(precision, scale)
        | Decimal64(precision, scale)
        | Decimal128(precision, scale)
        | Decimal256(precision, scale))
            if precision <= Decimal::MAX_PRECISION && scale >= 0 =>
        {
            Type::decimal(precision, scale as u8)
        }
        Utf8 | LargeUtf8 | Utf8View => Type::String,
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => Type::Binary,
        Date32 | Date64 => Type::Date,
        Timestamp(_, Some(_)) => Type::Timestamp,
        Timestamp(_, None) => Type::TimestampNtz,
        Duration(_) => Type::DAY_TO_SECOND,
        Interval(IntervalUnit::YearMonth) => Type::YEAR_TO_MONTH,
        Interval(_) => Type::CalendarInterval,
        Dictionary(_, values) => spark_type(values)?,
        RunEndEncoded(_, values) => spark_type(values.data_type())?,
        List(element)
        | LargeList(element)
        | ListView(element)
        | LargeListView(element)
        | FixedSizeList(element, _) => Type::array(deep(|| spark_type(element.data_type()))?),
        Struct(fields) => Type::Struct(spark_fields(fields)?.into()),
        Map(entry, _) => match spark_type(entry.data_type())?.parts()[..] {
            [key, value] => Type::map(key.clone(), value.clone()),
            _ => return Err(unsupported()),
        },
        _ => return Err(unsupported()),
    })
}
