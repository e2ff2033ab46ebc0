//! Answers each question on the sample data twice: `cargo run --example lab`.

mod questions;

fn main() -> skiff::Result<()> {
    let session = questions::session()?;
    for question in questions::all(&session) {
        println!("{}, in SQL:\n{}", question.title, session.sql(question.sql)?.show(20)?);
        println!("{}, with a DataFrame:\n{}", question.title, question.frame.show(20)?);
    }
    Ok(())
}
