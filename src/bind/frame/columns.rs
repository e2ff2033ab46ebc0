//! Finds the column that `df.a` means, as classic Spark does.
//!
//! It is the column that had that name in `df`, whatever has the name since. Where `df` occurs twice, as in
//! a join with a frame made from it, the occurrence that is itself a side of the join wins.

use crate::bind::Binder;
use crate::bind::expr::{Term, column_term};
use crate::bind::relation::Relation;
use crate::bind::scope::{Attribute, Scope, unresolved};
use crate::error::{Class, Error, Result, Span};
use crate::tree::{
    self, BinaryOperator, ExprKind, FrameExpr, Identifier, PlanId, RelationKind, Reshape, Step, dotted,
};
use crate::vector::order::Comparison;

/// One occurrence of a frame.
pub struct BoundFrame {
    pub(super) id: PlanId,
    pub(super) scope: Scope,
    /// Where the frames that it is made from start, among the binder's.
    first_input: usize,
    /// Whether it gives new ids to columns that Spark takes for the same as its input's.
    renews_columns: bool,
    is_join_side: bool,
}

/// A column that a reference may mean.
pub(super) struct Candidate {
    pub attribute: Attribute,
    /// How many parts of the name it took. The rest are members.
    used: usize,
    is_join_side: bool,
}

fn renews_columns(relation: &tree::Relation) -> bool {
    match relation.kind() {
        RelationKind::SetOperation(_) => true,
        RelationKind::Reshape { step, .. } => {
            matches!(step, Reshape::UnionByName { .. } | Reshape::Deduplicate(_))
        }
        RelationKind::Step { step, .. } => matches!(**step, Step::Aggregate(_) | Step::Unpivot { .. }),
        _ => false,
    }
}

impl Binder<'_> {
    pub(in crate::bind) fn frame_with_id(&mut self, id: PlanId, input: &tree::Relation) -> Result<Relation> {
        if let Some((_, rows)) = self.zip_base.take_if(|(base, _)| *base == id) {
            return Ok(rows);
        }
        let first_input = self.frames.len();
        let rows = self.relation(input)?;
        let renews_columns = renews_columns(input);
        self.frames.push(BoundFrame {
            id,
            scope: rows.scope.clone(),
            first_input,
            renews_columns,
            is_join_side: false,
        });
        self.read_from_cache(id, rows)
    }

    pub(in crate::bind) fn join_side(&mut self, side: &tree::Relation) -> Result<Relation> {
        let rows = self.relation(side)?;
        if let (RelationKind::Frame { .. }, Some(frame)) = (side.kind(), self.frames.last_mut()) {
            frame.is_join_side = true;
        }
        Ok(rows)
    }

    pub(in crate::bind) fn frame_expr(&mut self, expr: &FrameExpr, span: Option<Span>) -> Result<Term> {
        match expr {
            FrameExpr::Column { frame, name } => self.frame_column(*frame, name, span),
            FrameExpr::Position(index) => {
                let attribute = self.block().input.visible().nth(*index);
                attribute.map(own_term).ok_or_else(|| Error::internal("a position past the input's columns"))
            }
            FrameExpr::Annotated { value, .. } => self.expr(value),
            FrameExpr::UpdateMember { value, path, member } => {
                self.update_member(value, path, member.as_ref())
            }
            FrameExpr::Table(_) => {
                Err(Error::unsupported("a table as an argument of anything but a Python table function"))
            }
            FrameExpr::Star(_) | FrameExpr::Matching(_) => {
                Err(Error::new(Class::INVALID_USAGE_OF_STAR_OR_REGEX, "several columns cannot be used here"))
            }
        }
        .map_err(|error| error.with_span(span))
    }

    pub(super) fn has_frame(&self, frame: PlanId) -> bool {
        self.frames.iter().any(|bound| bound.id == frame)
    }

    /// The columns of `scope` that were called `name` in some occurrence of `frame`.
    pub(super) fn candidates(
        &self,
        frame: PlanId,
        name: &[Identifier],
        scope: &Scope,
    ) -> Result<Vec<Candidate>> {
        let mut candidates: Vec<Candidate> = Vec::new();
        for (index, occurrence) in self.frames.iter().enumerate().filter(|(_, bound)| bound.id == frame) {
            let made_from_it = |later: &&BoundFrame| later.renews_columns && later.first_input <= index;
            for bound in [occurrence].into_iter().chain(self.frames[index + 1..].iter().filter(made_from_it))
            {
                let Some((attribute, used)) = bound.scope.resolve(name)? else { break };
                if scope.contains(&attribute.column) {
                    if candidates.iter().all(|other| other.attribute.column != attribute.column) {
                        let is_join_side = occurrence.is_join_side;
                        candidates.push(Candidate { attribute: attribute.clone(), used, is_join_side });
                    }
                    break;
                }
            }
        }
        if candidates.iter().any(|candidate| candidate.is_join_side) {
            candidates.retain(|candidate| candidate.is_join_side);
        }
        Ok(candidates)
    }

    fn frame_column(&mut self, frame: PlanId, name: &[Identifier], span: Option<Span>) -> Result<Term> {
        // The client does not send a frame that only lends a column, such as a sibling of this one.
        if !self.has_frame(frame) {
            return self.name(name);
        }
        for level in (0..self.blocks.len()).rev() {
            match self.candidates(frame, name, &self.blocks[level].input)?.as_slice() {
                [] => {}
                [only] => return self.candidate_term(only, name, level, span),
                _ => return Err(ambiguous(&dotted(name))),
            }
        }
        if let Some(term) = self.metadata_column(name)? {
            return Ok(term);
        }
        let occurrence = self.frames.iter().rfind(|bound| bound.id == frame).map(|bound| &bound.scope);
        match occurrence {
            Some(scope) if scope.resolve(name)?.is_none() => Err(unresolved(name, scope.visible())),
            _ => {
                let message =
                    format!("the frame's column `{}` has been dropped or replaced since", dotted(name));
                let error = Error::new(Class::CANNOT_RESOLVE_DATAFRAME_COLUMN, message);
                Err(error.with_hint(format!("`col(\"{}\")` means whatever has that name now", dotted(name))))
            }
        }
    }

    fn candidate_term(
        &mut self,
        candidate: &Candidate,
        name: &[Identifier],
        level: usize,
        span: Option<Span>,
    ) -> Result<Term> {
        let Candidate { attribute, used, .. } = candidate;
        let is_outer = level + 1 < self.blocks.len();
        let term = column_term(current(&self.blocks[level].input, attribute), &name[used - 1], is_outer);
        self.note_use(level, &term.expr, span);
        if is_outer {
            self.blocks[level].correlated.push(attribute.column.name.clone());
        }
        Ok(Term { span, ..self.members(term, &name[*used..])? })
    }

    /// In `df.join(df, df.a == df.a)`, Spark takes one `a` from each side.
    pub(in crate::bind) fn self_join_sides(
        &mut self,
        left: &tree::Expr,
        operator: BinaryOperator,
        right: &tree::Expr,
    ) -> Result<Option<Vec<Term>>> {
        let is_equality = matches!(operator, BinaryOperator::Compare(Comparison::Eq) | BinaryOperator::Same);
        let level = self.blocks.len() - 1;
        let (Some(left_width), ExprKind::Frame(FrameExpr::Column { frame, name })) =
            (self.blocks[level].left_width.filter(|_| is_equality && left == right), left.kind())
        else {
            return Ok(None);
        };
        let input = &self.blocks[level].input;
        let (left_side, right_side) = input.attributes().split_at(left_width);
        let mut terms = Vec::new();
        for side in [left_side, right_side].map(|side| side.iter().cloned().collect::<Scope>()) {
            match self.candidates(*frame, name, &side)?.as_slice() {
                [only] => terms.push(self.candidate_term(only, name, level, self.span(left.place))?),
                _ => return Ok(None),
            }
        }
        Ok(Some(terms))
    }

    pub(in crate::bind) fn frame_star(&mut self, frame: PlanId) -> Result<Vec<Term>> {
        let input = &self.blocks[self.blocks.len() - 1].input;
        let is_in_reach =
            |bound: &&BoundFrame| bound.scope.visible().all(|found| input.contains(&found.column));
        let mut occurrences: Vec<_> =
            self.frames.iter().filter(|bound| bound.id == frame).filter(is_in_reach).collect();
        if occurrences.iter().any(|bound| bound.is_join_side) {
            occurrences.retain(|bound| bound.is_join_side);
        }
        match occurrences.as_slice() {
            [only] => Ok(only.scope.visible().map(|attribute| own_term(current(input, attribute))).collect()),
            [] => Err(Error::new(
                Class::CANNOT_RESOLVE_DATAFRAME_COLUMN,
                "not all of that frame's columns are here",
            )),
            _ => Err(ambiguous("*")),
        }
    }

    pub(in crate::bind) fn matching_columns(&mut self, pattern: &str) -> Result<Vec<Term>> {
        let regex = self.name_pattern(pattern)?;
        let matches = |attribute: &&Attribute| regex.is_match(&*attribute.column.name).unwrap_or(false);
        Ok(self.block().input.visible().filter(matches).map(own_term).collect())
    }
}

/// `attribute` as `scope` has it: an alias or an outer join may have changed it since.
fn current<'s>(scope: &'s Scope, attribute: &'s Attribute) -> &'s Attribute {
    scope.attributes().iter().find(|found| found.column == attribute.column).unwrap_or(attribute)
}

fn own_term(attribute: &Attribute) -> Term {
    column_term(attribute, &Identifier::new(attribute.column.name.clone()), false)
}

fn ambiguous(name: &str) -> Error {
    let message = format!("`{name}` is ambiguous, since its frame is on both sides of a join");
    Error::new(Class::AMBIGUOUS_COLUMN_REFERENCE, message)
        .with_hint("give each side an alias, as in `df.alias(\"a\")`, and write `col(\"a.name\")`")
}
