//! The columns that a relation offers, and how a name of several parts finds one.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use crate::error::{Class, Error, Result};
use crate::hash::{HashMap, HashSet};
use crate::logical::{Column, ColumnId};
use crate::name::Name;
use crate::tree::{Identifier, dotted};

/// Each step of a chain has a scope, and most are asked for too few names to repay an index.
const SCANS_BEFORE_INDEX: usize = 16;
/// How many names an error lists.
const MAX_CANDIDATES: usize = 5;

/// What may be written before a column's name, such as `spark_catalog.default.t`. Any tail will do.
#[derive(Debug, Clone, Default)]
pub struct Qualifier(Rc<[Name]>);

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
    scans: Cell<usize>,
    index: OnceCell<Index>,
    /// Whether a name has to be spelt in the case that its column has.
    pub is_case_sensitive: bool,
}

#[derive(Debug, Clone, Default)]
struct Index {
    by_name: HashMap<Name, Vec<usize>>,
    ids: HashSet<ColumnId>,
}

/// The first name that has come before.
pub fn repeated<'n>(mut names: impl Iterator<Item = &'n Identifier>) -> Option<&'n Identifier> {
    let mut seen = HashSet::default();
    names.find(|name| !seen.insert(&name.name))
}

impl Qualifier {
    pub fn new(parts: impl IntoIterator<Item = impl Into<Name>>) -> Self {
        Self(parts.into_iter().map(Into::into).collect())
    }

    pub fn ends_with(&self, written: &[Identifier]) -> bool {
        let Some(unwritten) = self.0.len().checked_sub(written.len()) else { return false };
        self.0[unwritten..].iter().zip(written).all(|(part, written)| *part == written.name)
    }

    pub fn qualify(&self, name: &str) -> String {
        self.0.iter().map(Name::as_str).chain([name]).collect::<Vec<_>>().join(".")
    }
}

impl Attribute {
    pub fn new(column: Column, qualifier: Qualifier) -> Self {
        let relation = qualifier.0.last().map(|name| name.clone().into());
        Self { column: Column { relation, ..column }, qualifier, is_hidden: false }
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
        self.by_name.entry(attribute.column.name.clone().into()).or_default().push(position);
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

    pub fn into_attributes(self) -> Vec<Attribute> {
        self.attributes
    }

    /// What `*` stands for.
    pub fn visible(&self) -> impl Iterator<Item = &Attribute> {
        self.attributes.iter().filter(|attribute| !attribute.is_hidden)
    }

    /// The visible column that SQL numbers so, counting from 1.
    pub fn at_position(&self, position: i64) -> Option<&Attribute> {
        self.visible().nth(usize::try_from(position).ok()?.checked_sub(1)?)
    }

    /// Where `column` is among the visible ones, counting from 0.
    pub fn position_of(&self, column: &Column) -> Option<usize> {
        self.visible().position(|attribute| attribute.column == *column)
    }

    pub fn columns(&self) -> Vec<Column> {
        self.visible().map(|attribute| attribute.column.clone()).collect()
    }

    /// Notes that every column may be NULL, as on the optional side of an outer join.
    pub fn allow_nulls(&mut self) {
        self.attributes.iter_mut().for_each(|attribute| attribute.column.nullable = true);
    }

    pub fn contains(&self, column: &Column) -> bool {
        match self.index() {
            Some(index) => index.ids.contains(&column.id),
            None => self.attributes.iter().any(|attribute| attribute.column == *column),
        }
    }

    /// The index, once there have been enough look-ups to repay it.
    fn index(&self) -> Option<&Index> {
        if self.scans.get() < SCANS_BEFORE_INDEX {
            self.scans.update(|scans| scans + 1);
            return None;
        }
        Some(self.index.get_or_init(|| {
            let mut index = Index::default();
            for (position, attribute) in self.attributes.iter().enumerate() {
                index.add(position, attribute);
            }
            index
        }))
    }

    pub fn named(&self, name: &Name) -> impl Iterator<Item = &Attribute> + use<'_> {
        let mut found: Vec<&Attribute> = match self.index() {
            Some(index) => {
                let positions = index.by_name.get(name).into_iter().flatten();
                positions.map(|&position| &self.attributes[position]).collect()
            }
            None => self.attributes.iter().filter(|attribute| *name == *attribute.column.name).collect(),
        };
        if self.is_case_sensitive {
            found.retain(|attribute| self.is_named(attribute, name));
        }
        found.into_iter()
    }

    pub fn is_named(&self, attribute: &Attribute, name: &Name) -> bool {
        name.matches(&attribute.column.name, self.is_case_sensitive)
    }

    /// The attribute that `name` starts with, and how many parts that took. The rest are members.
    pub fn resolve(&self, name: &[Identifier]) -> Result<Option<(&Attribute, usize)>> {
        let lengths = |least: usize| (least..=name.len().min(4)).rev();
        let attempts = lengths(1).map(|used| (used, false)).chain(lengths(2).map(|used| (used, true)));
        for (used, is_hidden) in attempts {
            let found: Vec<_> = self
                .named(&name[used - 1].name)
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
            return Err(Error::new(Class::AMBIGUOUS_REFERENCE, message)
                .with_name("name", name[..used].iter().map(|part| &part.name)));
        }
        Ok(None)
    }
}

impl<A: Into<Attribute>> FromIterator<A> for Scope {
    fn from_iter<I: IntoIterator<Item = A>>(attributes: I) -> Self {
        Self { attributes: attributes.into_iter().map(Into::into).collect(), ..Self::default() }
    }
}

/// The error for a name that none of `candidates` has. It lists those that come closest.
pub fn unresolved<'a>(name: &[Identifier], candidates: impl Iterator<Item = &'a Attribute>) -> Error {
    let (written, is_qualified) = (dotted(name), name.len() > 1);
    let spell = |attribute: &Attribute| match attribute.qualifier.0.last() {
        Some(table) if is_qualified => format!("{table}.{}", attribute.column.name),
        _ => attribute.column.name.to_string(),
    };
    let mut seen = HashSet::default();
    let mut names: Vec<String> = candidates.map(spell).filter(|name| seen.insert(name.clone())).collect();
    let message = format!("there is no column named `{written}`");
    let error = |message| {
        Error::new(Class::UNRESOLVED_COLUMN, message)
            .with_name("objectName", name.iter().map(|part| &part.name))
    };
    if names.is_empty() {
        return error(message).with_subclass("WITHOUT_SUGGESTION");
    }
    let wanted = Name::from(written.as_str());
    names.sort_by_cached_key(|name| {
        strsim::osa_distance(&Name::from(name.as_str()).folded(), &wanted.folded())
    });
    let message = format!("{message}; the closest in reach: {}", listed(names.iter().cloned(), "and"));
    error(message)
        .with_subclass("WITH_SUGGESTION")
        .with_names("proposal", names.iter().take(5))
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
