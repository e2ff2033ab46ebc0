//! Turns the tree of a query into a typed `Plan`.
//!
//! Names and implicit casts are settled here, so later stages never look up a name.
//! `relation` binds what yields rows, `expr` what yields values, `select` the clauses between, `write` a
//! statement that sends rows to files, and `frame` what only PySpark has.

mod block;
#[cfg(feature = "delta")]
mod change;
mod collation;
mod expr;
mod frame;
mod in_subqueries;
mod limits;
mod relation;
mod scope;
mod select;
mod write;

use std::sync::Arc;

use self::block::{Block, Clause};
#[cfg(feature = "delta")]
pub use self::change::{
    BoundChange, ChangeTarget, Effect, bind_by_name, bind_cast_insert, bind_change, bind_moment, bind_on_rows,
};
use self::relation::{Cte, JoinHint, Relation};
pub use self::write::{
    bind_default, bind_export, bind_insert, bind_partition, bind_table_as, export_folder, missing_values,
};
use crate::catalog::{Constant, Lookup};
use crate::context::Context;
use crate::error::{Class, Error, Result, Span};
use crate::logical::{Expr, Query};
use crate::name::Name;
use crate::settings::Settings;
use crate::tree::{self, Identifier, Place};
use crate::types::Semantics;

/// How deeply views and SQL functions may be defined in terms of one another.
const MAX_DEFINITION_DEPTH: usize = 100;

/// Everything outside a statement's text that decides what it means.
pub struct Environment<'a> {
    pub catalog: &'a dyn Lookup,
    pub settings: &'a Settings,
    /// The values of `?`, in the order written.
    pub positional: &'a [Constant],
    /// The values of `:name`.
    pub named: &'a [(String, Constant)],
    /// Takes the warnings, such as for a hint that cannot apply.
    pub context: &'a Context,
}

/// The result's columns carry the names that Spark gives them.
pub fn bind_query(query: &tree::Relation, environment: &Environment) -> Result<Query> {
    let mut binder = Binder::new(environment);
    let rows = match binder.relation(query) {
        Err(_) if binder.frame_caches.were_read() => {
            Binder { frame_caches: frame::Caches::ignored(), ..Binder::new(environment) }.relation(query)?
        }
        rows => rows?,
    };
    let mut query = rows.into_query();
    in_subqueries::settle_plan(&mut query.plan);
    binder.collate_plan(&mut query.plan)?;
    Ok(query)
}

/// Binds an expression that has no FROM clause to read from.
pub fn bind_expr(expr: &tree::Expr, environment: &Environment) -> Result<Expr> {
    let mut binder = Binder::new(environment);
    let mut expr = binder.without_input(|binder| binder.expr(expr))?.expr;
    binder.collate_subqueries(&mut expr)?;
    Ok(expr)
}

/// Binds one text: a statement, or the definition of a view or function that it uses.
struct Binder<'a> {
    environment: &'a Environment<'a>,
    settings: &'a Settings,
    semantics: Arc<Semantics>,
    database: String,
    definition: Option<Definition<'a>>,
    /// Whether the text is that of a view or function in the warehouse.
    is_stored: bool,
    /// The queries around the place being bound, outermost first.
    blocks: Vec<Block>,
    /// Later ones hide earlier ones.
    ctes: Vec<Cte>,
    join_hints: Vec<JoinHint>,
    /// The frames with an id that have been bound so far, inputs first.
    frames: Vec<frame::BoundFrame>,
    /// What the enclosing `WithViews` give, innermost last.
    frame_views: Vec<(Name, tree::Relation)>,
    frame_caches: frame::Caches,
    /// While the second side of a `Zip` is bound, the rows that stand for the frame that it projects.
    zip_base: Option<(tree::PlanId, Relation)>,
    /// The values that the innermost `Parameterized` gives, in place of the statement's.
    arguments: Option<frame::Arguments>,
    definition_uses: limits::DefinitionUses,
    /// How many expressions, and how many relations, enclose the place being bound.
    expression_depth: usize,
    relation_depth: usize,
}

/// What sets a stored text apart from the statement's own.
#[derive(Clone, Copy)]
struct Definition<'a> {
    /// Where the statement refers to it. Errors inside it point there.
    reference: Option<Span>,
    depth: usize,
    /// For a view, the only temporary views that it sees.
    temporary_views: Option<&'a [String]>,
}

impl<'a> Binder<'a> {
    fn new(environment: &'a Environment<'a>) -> Self {
        Self {
            environment,
            settings: environment.settings,
            semantics: environment.settings.semantics(),
            database: environment.catalog.current_database(),
            definition: None,
            is_stored: false,
            blocks: Vec::new(),
            ctes: Vec::new(),
            join_hints: Vec::new(),
            frames: Vec::new(),
            frame_views: Vec::new(),
            frame_caches: frame::Caches::default(),
            zip_base: None,
            arguments: None,
            definition_uses: limits::DefinitionUses::default(),
            expression_depth: 0,
            relation_depth: 0,
        }
    }

    /// A binder for a stored text, which sees none of the names around `reference`.
    fn for_definition<'d>(
        &self,
        settings: &'d Settings,
        temporary_views: Option<&'d [String]>,
        reference: Option<Span>,
    ) -> Result<Binder<'d>>
    where
        'a: 'd,
    {
        self.environment.context.check_cancelled()?;
        let depth = self.definition.map_or(0, |definition| definition.depth) + 1;
        if depth > MAX_DEFINITION_DEPTH {
            let message = format!("views and functions are nested more than {MAX_DEFINITION_DEPTH} deep");
            return Err(Error::new(Class::VIEW_EXCEED_MAX_NESTED_DEPTH, message).with_span(reference));
        }
        self.definition_uses.add().map_err(|error| error.with_span(reference))?;
        Ok(Binder {
            settings,
            semantics: Arc::new(Semantics { now: self.semantics.now, ..(*settings.semantics()).clone() }),
            database: self.database.clone(),
            definition: Some(Definition { reference, depth, temporary_views }),
            definition_uses: self.definition_uses.clone(),
            frame_caches: self.frame_caches.clone(),
            ..Binder::new(self.environment)
        })
    }

    fn span(&self, place: Place) -> Option<Span> {
        self.definition.map_or(place.0, |definition| definition.reference)
    }

    fn span_of(&self, name: &[Identifier]) -> Option<Span> {
        self.span(tree::place_of(name))
    }

    /// The innermost query. Expressions are only ever bound inside one.
    fn block(&mut self) -> &mut Block {
        self.blocks.last_mut().expect("an expression is bound in a block")
    }

    /// Runs `bind` in a new block that reads `input`, and returns what the block has gathered.
    fn over<T>(
        &mut self,
        input: &mut Relation,
        clause: Clause,
        bind: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(T, Block)> {
        limits::SUBQUERY_DEPTH.check(self.blocks.len())?;
        let mut block = Block::new(std::mem::take(&mut input.scope), clause);
        for scope in [&mut block.input, &mut block.outputs, &mut block.aliases] {
            scope.is_case_sensitive = self.semantics.is_case_sensitive;
        }
        self.blocks.push(block);
        std::mem::swap(&mut self.block().plan, &mut input.plan);
        let bound = bind(self);
        let mut block = self.blocks.pop().expect("pushed above");
        std::mem::swap(&mut block.plan, &mut input.plan);
        input.scope = std::mem::take(&mut block.input);
        if let Some(column) = block.file_name.take() {
            input.supply_file_name(column)?;
        }
        Ok((bound?, block))
    }

    /// Runs `bind` where only the columns of enclosing queries are in reach.
    fn without_input<T>(&mut self, bind: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.over(&mut Relation::one_row(), Clause::Constant, bind).map(|(bound, _)| bound)
    }
}
