//! The columns that a relation offers, and how a name of several parts finds one.

use std::cell::OnceCell;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use sqlparser::ast::Ident;

use crate::error::{Class, Error, Result};
pub use crate::formats::same_name;
use crate::logical::{Column, ColumnId};

/// How many names an error lists.
const MAX_CANDIDATES: usize = 5;

/// What may be written before a column's name, such as `spark_catalog.default.t`. Any tail will do.
#[derive(Debug, Clone, Default)]
pub struct Qualifier(Rc<[String]>);

#[derive(Debug, Clone)]
pub struct Attribute {
    /// Under the name that it has here.
    pub column: Column,
    pub qualifier: Qualifier,
    /// Left out of `*` and found only by a qualified name: a key that `JOIN … USING` merged away.
    pub is_hidden: bool,
}

#[derive(Debug, Clone, Default)]
pub struct Scope {
    attributes: Vec<Attribute>,
    index: OnceCell<Index>,
}

#[derive(Debug, Clone, Default)]
struct Index {
    by_name: HashMap<String, Vec<usize>>,
    ids: HashSet<ColumnId>,
}

/// The first name that has come before.
pub fn repeated<'n>(mut names: impl Iterator<Item = &'n Ident>) -> Option<&'n Ident> {
    let mut seen = HashSet::default();
    names.find(|name| !seen.insert(name.value.to_lowercase()))
}

/// A name as errors show it.
pub fn dotted(name: &[Ident]) -> String {
    name.iter().map(|part| part.value.as_str()).collect::<Vec<_>>().join(".")
}

impl Qualifier {
    pub fn new(parts: Vec<String>) -> Self {
        Self(parts.into())
    }

    pub fn ends_with(&self, written: &[Ident]) -> bool {
        written.len() <= self.0.len()
            && self
                .0
                .iter()
                .rev()
                .zip(written.iter().rev())
                .all(|(part, written)| same_name(part, &written.value))
    }

    pub fn qualify(&self, name: &str) -> String {
        self.0.iter().map(String::as_str).chain([name]).collect::<Vec<_>>().join(".")
    }
}

impl Attribute {
    pub fn new(column: Column, qualifier: Qualifier) -> Self {
        Self { column, qualifier, is_hidden: false }
    }

    pub fn hidden(self) -> Self {
        Self { is_hidden: true, ..self }
    }
}

impl From<Column> for Attribute {
    fn from(column: Column) -> Self {
        Self::new(column, Qualifier::default())
    }
}

impl Index {
    fn add(&mut self, position: usize, attribute: &Attribute) {
        self.by_name.entry(attribute.column.name.to_lowercase()).or_default().push(position);
        self.ids.insert(attribute.column.id);
    }
}

impl Scope {
    pub fn push(&mut self, attribute: Attribute) {
        if let Some(index) = self.index.get_mut() {
            index.add(self.attributes.len(), &attribute);
        }
        self.attributes.push(attribute);
    }

    pub fn attributes(&self) -> &[Attribute] {
        &self.attributes
    }

    /// What `*` stands for.
    pub fn visible(&self) -> impl Iterator<Item = &Attribute> {
        self.attributes.iter().filter(|attribute| !attribute.is_hidden)
    }

    pub fn columns(&self) -> Vec<Column> {
        self.visible().map(|attribute| attribute.column.clone()).collect()
    }

    pub fn contains(&self, column: &Column) -> bool {
        self.index().ids.contains(&column.id)
    }

    fn index(&self) -> &Index {
        self.index.get_or_init(|| {
            let mut index = Index::default();
            self.attributes
                .iter()
                .enumerate()
                .for_each(|(position, attribute)| index.add(position, attribute));
            index
        })
    }

    pub fn named(&self, name: &str) -> impl Iterator<Item = &Attribute> + use<'_> {
        let positions = self.index().by_name.get(&name.to_lowercase());
        positions.into_iter().flatten().map(|&position| &self.attributes[position])
    }

    /// The attribute that `name` starts with, and how many parts that took. The rest are members.
    pub fn resolve(&self, name: &[Ident]) -> Result<Option<(&Attribute, usize)>> {
        let lengths = |least: usize| (least..=name.len().min(4)).rev();
        let attempts = lengths(1).map(|used| (used, false)).chain(lengths(2).map(|used| (used, true)));
        for (used, is_hidden) in attempts {
            let found: Vec<_> = self
                .named(&name[used - 1].value)
                .filter(|attribute| attribute.is_hidden == is_hidden)
                .filter(|attribute| attribute.qualifier.ends_with(&name[..used - 1]))
                .collect();
            let Some(&first) = found.first() else { continue };
            if found.iter().all(|attribute| attribute.column == first.column) {
                return Ok(Some((first, used)));
            }
            let found = found.iter().map(|attribute| attribute.qualifier.qualify(&attribute.column.name));
            let message =
                format!("`{}` is ambiguous: it could be {}", dotted(&name[..used]), listed(found, "or"));
            return Err(Error::new(Class::AMBIGUOUS_REFERENCE, message));
        }
        Ok(None)
    }
}

impl<A: Into<Attribute>> FromIterator<A> for Scope {
    fn from_iter<I: IntoIterator<Item = A>>(attributes: I) -> Self {
        Self { attributes: attributes.into_iter().map(Into::into).collect(), index: OnceCell::new() }
    }
}

/// The error for a name that none of `candidates` has. It lists those that come closest.
pub fn unresolved<'a>(name: &[Ident], candidates: impl Iterator<Item = &'a Attribute>) -> Error {
    let (written, is_qualified) = (dotted(name), name.len() > 1);
    let spell = |attribute: &Attribute| match attribute.qualifier.0.last() {
        Some(table) if is_qualified => format!("{table}.{}", attribute.column.name),
        _ => attribute.column.name.to_string(),
    };
    let mut seen = HashSet::default();
    let mut names: Vec<String> = candidates.map(spell).filter(|name| seen.insert(name.clone())).collect();
    let message = format!("there is no column named `{written}`");
    if names.is_empty() {
        return Error::new(Class::UNRESOLVED_COLUMN, message).with_subclass("WITHOUT_SUGGESTION");
    }
    names.sort_by_cached_key(|name| strsim::osa_distance(&name.to_lowercase(), &written.to_lowercase()));
    let message = format!("{message}; the closest in reach: {}", listed(names.iter().cloned(), "and"));
    Error::new(Class::UNRESOLVED_COLUMN, message)
        .with_subclass("WITH_SUGGESTION")
        .suggesting(&written, &names)
}

/// The first few names, as in "`a`, `b` or `c`".
pub fn listed(names: impl Iterator<Item = String>, conjunction: &str) -> String {
    let names: Vec<_> = names.take(MAX_CANDIDATES).map(|name| format!("`{name}`")).collect();
    match names.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} {conjunction} {last}", others.join(", ")),
        _ => names.concat(),
    }
}
