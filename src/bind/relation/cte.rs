//! WITH and WITH RECURSIVE. Each definition is bound once, however often it is read.

use super::{Relation, copied};
use crate::bind::scope::{Qualifier, repeated};
use crate::bind::select::distinct;
use crate::bind::{Binder, limits};
use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::logical::{Column, Plan, Query, SharedId};
use crate::name::Name;
use crate::tree::{self, Identifier, RelationKind, SetOperation, SetOperator};

pub struct Cte {
    name: Name,
    id: SharedId,
    /// Unknown while a recursive one's first rows are being bound.
    columns: Option<Vec<Column>>,
    references: usize,
    /// Whether the place being bound is inside its own definition.
    is_open: bool,
}

type BindBody<'f, 'a> = dyn FnMut(&mut Binder<'a>) -> Result<Relation> + 'f;

impl<'a> Binder<'a> {
    pub(in crate::bind) fn with_ctes(
        &mut self,
        ctes: &[tree::Cte],
        is_recursive: bool,
        body: &mut BindBody<'_, 'a>,
    ) -> Result<Relation> {
        if let Some(name) = repeated(ctes.iter().map(|cte| &cte.alias.name)) {
            let error =
                Error::new(Class::DUPLICATED_CTE_NAMES, format!("WITH defines `{}` twice", name.name));
            return Err(error.with_span(self.span(name.place)));
        }
        limits::CTES.check(self.ctes.len() + ctes.len())?;
        let (enclosing, mut definitions) = (self.ctes.len(), Vec::new());
        for cte in ctes {
            let rows = match is_recursive {
                true => {
                    self.recursive(cte).map_err(|error| error.with_span(self.span(cte.alias.name.place)))?
                }
                false if cte.max_rounds.is_some() => {
                    let error =
                        Error::new(Class::INVALID_SQL_SYNTAX, "MAX RECURSION LEVEL needs WITH RECURSIVE");
                    return Err(error.with_span(self.span(cte.alias.name.place)));
                }
                false => self.relation(&cte.query)?,
            };
            let definition = self.with_column_aliases(rows, &cte.alias)?.into_query();
            self.declare(&cte.alias.name, Some(definition.columns.clone()));
            definitions.push(definition);
        }
        let mut rows = body(self)?;
        for (cte, definition) in
            self.ctes.drain(enclosing..).zip(definitions).rev().filter(|(cte, _)| cte.references > 0)
        {
            let (definition, body) = (Box::new(definition), Box::new(rows.plan));
            rows.plan = Plan::With { id: cte.id, name: cte.name.into(), definition, body };
        }
        Ok(rows)
    }

    fn declare(&mut self, name: &Identifier, columns: Option<Vec<Column>>) {
        self.ctes.push(Cte {
            name: name.name.clone(),
            id: SharedId::fresh(),
            is_open: columns.is_none(),
            columns,
            references: 0,
        });
    }

    pub(super) fn cte_names(&self) -> impl Iterator<Item = String> {
        self.ctes.iter().map(|cte| cte.name.to_string())
    }

    pub(super) fn cte_reference(&mut self, name: &Identifier) -> Result<Option<Relation>> {
        let Some(cte) = self.ctes.iter_mut().rfind(|cte| cte.name == name.name) else {
            return Ok(None);
        };
        let Some(columns) = &cte.columns else {
            let message =
                format!("`{}` can read itself only after UNION ALL, with nothing following that", cte.name);
            return Err(Error::new(Class::INVALID_RECURSIVE_CTE, message));
        };
        cte.references += 1;
        let rows = copied(&[columns], |columns| Plan::Reference { id: cte.id, columns });
        Ok(Some(Relation::from(rows).qualified(Qualifier::new([name.name.clone()]))))
    }

    fn recursive(&mut self, cte: &tree::Cte) -> Result<Relation> {
        let own = self.ctes.len();
        self.declare(&cte.alias.name, None);
        let rows = self.recursive_query(cte, &cte.query, own)?;
        self.ctes.truncate(own);
        Ok(rows)
    }

    /// `own` is the position of the CTE itself among those in reach.
    fn recursive_query(&mut self, cte: &tree::Cte, query: &tree::Relation, own: usize) -> Result<Relation> {
        match query.kind() {
            RelationKind::With { is_recursive, ctes, body } => {
                self.with_ctes(ctes, *is_recursive, &mut |binder| {
                    deep(|| binder.recursive_query(cte, body, own))
                })
            }
            RelationKind::SetOperation(union) if union.operator == SetOperator::Union => {
                self.recursion(cte, union, own)
            }
            _ => self.relation(query),
        }
    }

    fn recursion(&mut self, cte: &tree::Cte, union: &SetOperation, own: usize) -> Result<Relation> {
        let anchor = self.relation(&union.left)?;
        let anchor = self.with_column_aliases(anchor, &cte.alias)?.into_query();
        // Later rounds may put a NULL anywhere.
        let lenient = |column: &Column| Column {
            ty: column.ty.clone().into_nullable(),
            nullable: true,
            ..column.fresh()
        };
        let columns: Vec<_> = anchor.columns.iter().map(lenient).collect();
        self.ctes[own].columns = Some(columns.clone());
        let step = self.relation(&union.right)?.into_query();
        let Cte { id, references, .. } = self.ctes[own];
        if references == 0 {
            let Query { plan, columns } = self.union_all(anchor, step)?;
            let plan = if union.keeps_copies { plan } else { distinct(plan, &columns)? };
            return Ok(Query { plan, columns }.into());
        }
        if !union.keeps_copies {
            return Err(Error::new(
                Class::UNION_NOT_SUPPORTED_IN_RECURSIVE_CTE,
                "a recursive CTE needs UNION ALL, not UNION",
            ));
        }
        let types = self.common_types(SetOperator::Union, &anchor.columns, &step.columns)?;
        if let Some((column, ty)) = anchor.columns.iter().zip(&types).find(|(column, ty)| column.ty != **ty) {
            let error = Error::new(
                Class::CANNOT_MERGE_INCOMPATIBLE_DATA_TYPE,
                format!("`{}` starts as {} and grows to {ty}", column.name, column.ty),
            );
            return Err(error.with_hint(format!("cast it to {ty} before UNION ALL")));
        }
        let (anchor, step) = (Box::new(anchor), Box::new(self.widened(step, &types)));
        let max_rounds = cte.max_rounds.unwrap_or(self.settings.cte_recursion_level_limit);
        let plan = Plan::Recursive { id, columns: columns.clone(), anchor, step, max_rounds };
        Ok(Query { plan, columns }.into())
    }

    /// Refuses a recursive CTE's reference to itself in `plan`, which is about to be used as a whole.
    pub(in crate::bind) fn refuse_recursion(&self, plan: &Plan, place: &str) -> Result<()> {
        for cte in self.ctes.iter().filter(|cte| cte.is_open && cte.references > 0) {
            let mut is_read = false;
            plan.visit(&mut |node| is_read |= matches!(node, Plan::Reference { id, .. } if *id == cte.id));
            if is_read {
                let message = format!("`{}` cannot read itself {place}", cte.name);
                return Err(Error::new(Class::INVALID_RECURSIVE_REFERENCE, message).with_subclass("PLACE"));
            }
        }
        Ok(())
    }
}
