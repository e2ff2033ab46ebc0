//! SQL's query block. It stays one node, since its clauses see one another's names.

use super::{Expr, Identifier, SortKey, WindowDefinition};

/// What a query block does to the rows of its FROM clause. Every clause may be missing.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Select {
    pub hints: Vec<Hint>,
    pub is_distinct: bool,
    /// Without a list, the input passes through with its table aliases.
    pub items: Option<Vec<Expr>>,
    pub filter: Option<Expr>,
    pub group_by: GroupBy,
    pub having: Option<Expr>,
    pub windows: Vec<WindowDefinition>,
    pub qualify: Option<Expr>,
    pub order: Order,
    pub limit: Option<Expr>,
    pub offset: Option<Expr>,
}

/// How a block's rows are dealt to partitions and sorted.
#[derive(Debug, Clone, PartialEq, Default)]
pub enum Order {
    #[default]
    Any,
    /// `ORDER BY`.
    Total(Vec<SortKey>),
    /// `DISTRIBUTE BY` and `SORT BY`, either of which may be empty.
    Partitioned { distribute_by: Vec<Expr>, sort_by: Vec<SortKey> },
    /// `CLUSTER BY`, which distributes and sorts by the same keys.
    Clustered(Vec<Expr>),
}

/// `/*+ NAME(args) */`. The places of its arguments are not in the statement.
#[derive(Debug, Clone, PartialEq)]
pub struct Hint {
    pub name: Identifier,
    pub args: Vec<Expr>,
}

#[derive(Debug, Clone, PartialEq, Default)]
pub struct GroupBy {
    pub elements: Vec<GroupingElement>,
    /// In `GROUP BY a, b GROUPING SETS (…)`, the elements only declare the keys, and this gives the sets.
    pub trailing_sets: Option<GroupingElement>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum GroupingElement {
    Key(Expr),
    /// `ROLLUP (a, (b, c))` and its kin. Each part is a list.
    Sets {
        kind: SetsKind,
        parts: Vec<Vec<GroupingElement>>,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SetsKind {
    Rollup,
    Cube,
    /// `GROUPING SETS`.
    Listed,
}

impl Select {
    /// A block with just a list.
    pub fn of(items: Vec<Expr>) -> Self {
        Self { items: Some(items), ..Self::default() }
    }

    /// Whether it has none of the clauses that may also follow a set operation.
    pub fn is_unorganized(&self) -> bool {
        self.order == Order::Any && self.limit.is_none() && self.offset.is_none()
    }
}

impl GroupBy {
    pub fn keys(keys: impl IntoIterator<Item = Expr>) -> Self {
        Self { elements: keys.into_iter().map(GroupingElement::Key).collect(), trailing_sets: None }
    }

    /// Every key, those in sets included.
    pub fn all_keys(&self) -> Vec<&Expr> {
        let mut keys = Vec::new();
        let mut elements: Vec<_> = self.elements.iter().chain(&self.trailing_sets).collect();
        while let Some(element) = elements.pop() {
            match element {
                GroupingElement::Key(key) => keys.push(key),
                GroupingElement::Sets { parts, .. } => elements.extend(parts.iter().flatten()),
            }
        }
        keys
    }

    pub fn has_sets(&self) -> bool {
        self.trailing_sets.is_some()
            || self.elements.iter().any(|element| matches!(element, GroupingElement::Sets { .. }))
    }
}
