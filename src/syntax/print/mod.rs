//! Turns a tree into SQL that Spark and skiff both read back as the same query.
//!
//! A query block is printed as one. Every other step becomes a stage of the pipe syntax, which keeps
//! table aliases in reach and does not nest however long the chain is.

mod expr;
mod literal;
mod query;
mod quote;
mod reshape;
mod table;

pub use quote::{name_sql, quote_identifier, quote_string, quoted, type_sql};

use crate::error::Result;
use crate::name::Name;
use crate::tree::{Identifier, Relation};

/// Looks up the column names of a relation, given also as SQL. A `Reshape` cannot be spelt without them.
pub type ColumnsOf<'a> = dyn Fn(&Relation, &str) -> Result<Vec<Name>> + 'a;

pub fn query_sql(query: &Relation, columns_of: &ColumnsOf) -> Result<String> {
    let mut printer = Printer { sql: String::new(), columns_of };
    printer.query(query)?;
    Ok(printer.sql)
}

struct Printer<'a> {
    sql: String,
    columns_of: &'a ColumnsOf<'a>,
}

impl Printer<'_> {
    fn write(&mut self, text: &str) -> &mut Self {
        self.sql.push_str(text);
        self
    }

    /// `items` between commas.
    fn list<T>(&mut self, items: &[T], mut print: impl FnMut(&mut Self, &T) -> Result<()>) -> Result<()> {
        for (position, item) in items.iter().enumerate() {
            print(self.write(if position == 0 { "" } else { ", " }), item)?;
        }
        Ok(())
    }

    /// `words` and then a list, unless that is empty.
    fn clause<T>(&mut self, words: &str, items: &[T], print: fn(&mut Self, &T) -> Result<()>) -> Result<()> {
        if items.is_empty() { Ok(()) } else { self.write(words).list(items, print) }
    }

    fn in_brackets<T>(&mut self, print: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let printed = print(self.write("("))?;
        self.write(")");
        Ok(printed)
    }

    fn bracketed<T>(&mut self, items: &[T], print: fn(&mut Self, &T) -> Result<()>) -> Result<()> {
        self.in_brackets(|printer| printer.list(items, print))
    }

    fn identifier(&mut self, identifier: &Identifier) -> Result<()> {
        let quote = if identifier.is_quoted { quote_identifier } else { quoted };
        self.write(&quote(&identifier.name));
        Ok(())
    }

    fn multipart(&mut self, name: &[Identifier]) -> Result<()> {
        for (position, part) in name.iter().enumerate() {
            self.write(if position == 0 { "" } else { "." }).identifier(part)?;
        }
        Ok(())
    }
}
