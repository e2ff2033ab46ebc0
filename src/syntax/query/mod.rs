//! Queries: WITH, set operations, and the clauses that order and limit rows.

mod from;
mod hints;
mod pipe;
mod select;

use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::Token;

use super::cursor::{Cursor, MAX_DEPTH, keyword_of, too_complex};

pub use super::print::quoted;
use crate::error::{Error, Result};
use crate::tree::{Cte, Order, Relation, RelationKind, Select, SetOperation, SetOperator};

/// Each operator of a chain adds a level to the tree.
const MAX_SET_OPERATIONS: usize = 10_000;

const INTERSECT_ONLY: &[(&str, SetOperator)] = &[("INTERSECT", SetOperator::Intersect)];
const UNION_OR_EXCEPT: &[(&str, SetOperator)] =
    &[("UNION", SetOperator::Union), ("EXCEPT", SetOperator::Except), ("MINUS", SetOperator::Except)];

/// A WITH clause, before what it applies to has been read.
#[derive(Clone)]
pub(super) struct With {
    pub is_recursive: bool,
    pub ctes: Vec<Cte>,
}

impl With {
    /// `body` under the clause, if there was one.
    pub fn apply(with: Option<Self>, body: Relation) -> Relation {
        let Some(Self { is_recursive, ctes }) = with else { return body };
        let place = body.place;
        Relation::new(RelationKind::With { is_recursive, ctes, body }, place)
    }
}

impl Cursor<'_> {
    pub(super) fn query(&mut self) -> Result<Relation> {
        self.with_patterns(false, |cursor| {
            let with = cursor.with_clause()?;
            Ok(With::apply(with, cursor.query_body()?))
        })
    }

    /// A query that has no WITH clause.
    pub(super) fn query_body(&mut self) -> Result<Relation> {
        let intersections = |cursor: &mut Self| cursor.set_operations(INTERSECT_ONLY, Self::primary);
        let rows = self.set_operations(UNION_OR_EXCEPT, intersections)?;
        let mut query = self.organized(rows)?;
        for stages in 0.. {
            if !self.at_pipe() {
                break;
            }
            if stages == MAX_DEPTH {
                return Err(too_complex().with_span(self.span()));
            }
            self.advance();
            let place = query.place;
            query = self.pipe_stage(query)?;
            query.place = place;
        }
        Ok(query)
    }

    /// Whether a query starts here, perhaps in brackets.
    pub(super) fn at_query(&self) -> bool {
        use Keyword::*;
        let ahead = (0..).take_while(|&ahead| ahead < 64 && *self.token_at(ahead) == Token::LParen).count();
        matches!(self.keyword_at(ahead), SELECT | WITH | VALUES | FROM | TABLE)
            && !matches!(self.token_at(ahead + 1), Token::Comma | Token::RParen)
    }

    /// Whether brackets that open `ahead` tokens on hold a query, and not an expression or a join that
    /// merely starts with one. Scanning ahead, where backtracking would take exponential time.
    pub(super) fn at_bracketed_query(&self, ahead: usize) -> bool {
        let mut tokens = (ahead..).map(|ahead| self.token_at(ahead)).peekable();
        let mut unproven = std::iter::from_fn(|| tokens.next_if_eq(&&Token::LParen)).count();
        let starts_query = match tokens.next().map(keyword_of) {
            Some(Keyword::SELECT) => true,
            Some(Keyword::WITH | Keyword::FROM | Keyword::TABLE | Keyword::VALUES) => !matches!(
                tokens.peek(),
                Some(Token::RParen | Token::Comma | Token::Period | Token::LBracket | Token::Eq)
            ),
            _ => false,
        };
        if unproven == 0 || !starts_query {
            return false;
        }
        // Each outer bracket holds a query if what follows the inner one continues a query.
        let mut depth = unproven;
        while unproven > 1 {
            match tokens.next() {
                Some(Token::LParen) => depth += 1,
                Some(Token::RParen) => depth -= 1,
                None | Some(Token::EOF) => return true,
                _ => {}
            }
            if depth < unproven {
                unproven = depth;
                if !tokens.peek().is_some_and(|token| continues_query(token)) {
                    return false;
                }
            }
        }
        true
    }

    pub(super) fn with_clause(&mut self) -> Result<Option<With>> {
        self.after("WITH", |cursor| {
            let has_name_after =
                matches!(cursor.token_at(1), Token::Word(word) if word.keyword != Keyword::AS);
            let is_recursive = has_name_after && cursor.take("RECURSIVE");
            Ok(With { is_recursive, ctes: cursor.list(Self::cte)? })
        })
    }

    fn cte(&mut self) -> Result<Cte> {
        let name = self.word()?;
        let alias = self.alias_with_columns(name)?;
        let max_rounds = self.after("MAX RECURSION LEVEL", Self::count)?;
        self.take("AS");
        Ok(Cte { alias, max_rounds, query: self.in_brackets(Self::query)? })
    }

    /// A chain of operands with any of `operators` between them.
    fn set_operations(
        &mut self,
        operators: &[(&str, SetOperator)],
        operand: fn(&mut Self) -> Result<Relation>,
    ) -> Result<Relation> {
        let mut left = operand(self)?;
        let mut length = 0;
        while let Some(operator) = self.take_one(operators) {
            length += 1;
            if length > MAX_SET_OPERATIONS {
                return Err(too_complex().with_span(self.span()));
            }
            left = self.set_operation(left, operator, operand)?;
        }
        Ok(left)
    }

    /// What follows the keyword of a set operation.
    fn set_operation(
        &mut self,
        left: Relation,
        operator: SetOperator,
        operand: fn(&mut Self) -> Result<Relation>,
    ) -> Result<Relation> {
        let keeps_copies = self.take_one(&[("ALL", true), ("DISTINCT", false)]).unwrap_or(false);
        let place = left.place;
        let operation = SetOperation { left, operator, keeps_copies, right: operand(self)? };
        Ok(Relation::new(RelationKind::SetOperation(operation), place))
    }

    fn primary(&mut self) -> Result<Relation> {
        match self.keyword_at(0) {
            Keyword::SELECT | Keyword::FROM => self.select(),
            Keyword::VALUES => self.inline_table(),
            Keyword::TABLE => {
                self.advance();
                Ok(RelationKind::Table(self.object_name()?).into())
            }
            _ if *self.token_at(0) == Token::LParen => self.in_brackets(Self::query),
            _ => Err(self.expected("a query")),
        }
    }

    /// `rows` with the clauses that order, distribute and limit them. After a query block they are part
    /// of it, so that a sort key may use more than it selects.
    fn organized(&mut self, mut rows: Relation) -> Result<Relation> {
        let organization = self.organization()?;
        if organization == Select::default() {
            return Ok(rows);
        }
        if let RelationKind::Select { select, .. } = rows.kind_mut()
            && select.is_unorganized()
        {
            select.windows.extend(organization.windows);
            select.order = organization.order;
            select.limit = organization.limit;
            select.offset = organization.offset;
            return Ok(rows);
        }
        let place = rows.place;
        Ok(Relation::new(RelationKind::Select { from: rows, select: Box::new(organization) }, place))
    }

    /// A block that has only those clauses.
    fn organization(&mut self) -> Result<Select> {
        let order = self.order()?;
        let windows = self.window_clause()?;
        let limit = if self.take("LIMIT ALL") { None } else { self.after("LIMIT", Self::expr)? };
        let offset = self.after("OFFSET", Self::expr)?;
        Ok(Select { order, windows, limit, offset, ..Select::default() })
    }

    fn order(&mut self) -> Result<Order> {
        let start = self.span();
        let order_by = self.list_after("ORDER BY", Self::sort_key)?;
        let cluster_by = self.list_after("CLUSTER BY", Self::expr)?;
        let distribute_by = self.list_after("DISTRIBUTE BY", Self::expr)?;
        let sort_by = self.list_after("SORT BY", Self::sort_key)?;
        let is_partitioned = !distribute_by.is_empty() || !sort_by.is_empty();
        match (!order_by.is_empty(), !cluster_by.is_empty(), is_partitioned) {
            (false, false, false) => Ok(Order::Any),
            (true, false, false) => Ok(Order::Total(order_by)),
            (false, true, false) => Ok(Order::Clustered(cluster_by)),
            (false, false, true) => Ok(Order::Partitioned { distribute_by, sort_by }),
            _ => {
                let error = Error::unsupported("combining ORDER BY, CLUSTER BY and SORT or DISTRIBUTE BY");
                Err(error.with_span(start))
            }
        }
    }
}

fn continues_query(token: &Token) -> bool {
    use Keyword::*;
    matches!(token, Token::RParen | Token::VerticalBarRightAngleBracket)
        || matches!(keyword_of(token), UNION | EXCEPT | MINUS | INTERSECT | LIMIT | OFFSET)
        || matches!(keyword_of(token), ORDER | SORT | CLUSTER | DISTRIBUTE)
}
