//! Arrow batches in and out, with a parameter and a closure: `cargo run --example embed`.

use std::sync::Arc;

use skiff::Session;
use skiff::arrow::array::{ArrayRef, Float64Array, RecordBatch, StringArray};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let readings = RecordBatch::try_from_iter([
        ("city", Arc::new(StringArray::from(vec!["Oslo", "Lima", "Oslo"])) as ArrayRef),
        ("celsius", Arc::new(Float64Array::from(vec![-5.0, 20.0, 10.0]))),
    ])?;
    let session = Session::new();
    session.register_batches("readings", &readings.schema(), &[readings])?;
    session.register_function("fahrenheit", &["double"], "double", |args| {
        Ok(args[0].as_f64().map(|celsius| celsius * 1.8 + 32.0).into())
    })?;

    let warmest = session
        .statement("SELECT city, fahrenheit(max(celsius)) FROM readings WHERE city = :city GROUP BY city");
    for batch in warmest.bind_named("city", "Oslo").run()?.into_reader() {
        println!("{:?}", batch?.columns());
    }
    Ok(())
}
