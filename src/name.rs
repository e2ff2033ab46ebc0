//! The names that users give to columns, tables, functions and options, and the rule by which they match.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::Arc;

/// A name that keeps its spelling, and equals, hashes and sorts without regard to letter case.
///
/// `Name::from("Total") == "TOTAL"`, and it still prints as `Total`.
#[derive(Clone, Default)]
pub struct Name(Arc<str>);

impl Name {
    /// The name as it was spelt.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Whether `other` is this name, in the same letter case if that counts.
    pub fn matches(&self, other: &str, is_case_sensitive: bool) -> bool {
        if is_case_sensitive { self.as_str() == other } else { self == other }
    }

    /// Whether two spellings are one name.
    pub fn same(one: &str, other: &str) -> bool {
        if one.is_ascii() && other.is_ascii() {
            return one.eq_ignore_ascii_case(other);
        }
        fold(one) == fold(other)
    }

    /// The spelling that all equal names share, under which a table or database is stored.
    pub fn folded(&self) -> Cow<'_, str> {
        fold(&self.0)
    }
}

fn fold(name: &str) -> Cow<'_, str> {
    let is_folded = name.bytes().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase());
    if is_folded { Cow::Borrowed(name) } else { Cow::Owned(name.to_lowercase()) }
}

impl PartialEq<str> for Name {
    fn eq(&self, other: &str) -> bool {
        Self::same(&self.0, other)
    }
}

impl PartialEq<&str> for Name {
    fn eq(&self, other: &&str) -> bool {
        self == *other
    }
}

impl PartialEq for Name {
    fn eq(&self, other: &Self) -> bool {
        self == other.as_str()
    }
}

impl Eq for Name {}

impl Hash for Name {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.folded().hash(state);
    }
}

impl PartialOrd for Name {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Name {
    fn cmp(&self, other: &Self) -> Ordering {
        self.folded().cmp(&other.folded())
    }
}

impl Deref for Name {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl AsRef<str> for Name {
    fn as_ref(&self) -> &str {
        &self.0
    }
}

impl From<&str> for Name {
    fn from(name: &str) -> Self {
        Self(name.into())
    }
}

impl From<String> for Name {
    fn from(name: String) -> Self {
        Self(name.into())
    }
}

impl From<Arc<str>> for Name {
    fn from(name: Arc<str>) -> Self {
        Self(name)
    }
}

impl From<Name> for Arc<str> {
    fn from(name: Name) -> Self {
        name.0
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn names_that_differ_in_case_are_one_key() {
        let names: HashSet<Name> = ["Größe", "GRÖßE", "größe", "size", "SIZE"].map(Name::from).into();
        assert_eq!(names.len(), 2);
        assert_eq!(Name::from("Größe").to_string(), "Größe");
        assert_eq!(Name::from("a").cmp(&Name::from("B")), Ordering::Less);
    }
}
