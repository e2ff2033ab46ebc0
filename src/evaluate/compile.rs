//! Turns an `Expr` into a tree of nodes that read columns by position.

use super::in_set::InSet;
use super::node::{Node, Part};
use super::operation::{Apply, Lambda, Operation};
use crate::context::deep;
use crate::error::{Error, Result};
use crate::hash::HashMap;
use crate::logical::{Column, ColumnId, Expr, ExprKind};

/// Up to this many constants, comparing with each beats a hash lookup.
const SHORT_LIST: usize = 3;

pub struct Compiler<'a> {
    positions: HashMap<ColumnId, usize>,
    shared: HashMap<&'a Expr, usize>,
    width: usize,
}

impl<'a> Compiler<'a> {
    pub fn new(layout: &[Column]) -> Self {
        let positions = layout.iter().enumerate().map(|(position, column)| (column.id, position)).collect();
        Self { positions, shared: HashMap::default(), width: layout.len() }
    }

    /// Compiles the parts of `exprs` that every row would compute more than once. From then on they
    /// are read from the positions after the layout's.
    pub fn share_repeated(&mut self, exprs: &[&'a Expr]) -> Result<Vec<Node>> {
        fn count<'a>(expr: &'a Expr, uses: &mut HashMap<&'a Expr, usize>, order: &mut Vec<&'a Expr>) {
            if matches!(expr.kind, ExprKind::Column(_) | ExprKind::Literal(_) | ExprKind::Lambda { .. }) {
                return;
            }
            let seen = uses.entry(expr).or_insert(0);
            *seen += 1;
            if *seen == 1 {
                if matches!(
                    expr.kind,
                    ExprKind::Call { .. } | ExprKind::Cast { .. } | ExprKind::Compare { .. }
                ) {
                    deep(|| expr.children().into_iter().for_each(|child| count(child, uses, order)));
                }
                order.push(expr);
            }
        }
        let (mut uses, mut order, mut nodes) = (HashMap::default(), Vec::new(), Vec::new());
        if exprs.len() > 1 {
            exprs.iter().for_each(|expr| count(expr, &mut uses, &mut order));
        }
        for expr in order.into_iter().filter(|expr| uses[expr] > 1 && !expr.is_volatile()) {
            nodes.push(self.compile(expr)?);
            self.shared.insert(expr, self.width);
            self.width += 1;
        }
        Ok(nodes)
    }

    pub fn compile(&self, expr: &Expr) -> Result<Node> {
        // The optimizer folds the other constants.
        Ok(match deep(|| self.compile_node(expr))? {
            Node::Apply(apply) if expr.ty.is_nested() => {
                apply.constant().map_or(Node::Apply(apply), Node::Literal)
            }
            node => node,
        })
    }

    fn compile_node(&self, expr: &Expr) -> Result<Node> {
        if !self.shared.is_empty()
            && let Some(&position) = self.shared.get(expr)
        {
            return Ok(Node::Column(position));
        }
        let apply = |operation, args: Vec<&Expr>| {
            Ok(Node::Apply(Box::new(Apply::new(operation, self.compile_all(args)?))))
        };
        match &expr.kind {
            ExprKind::Column(column) => self.column(column),
            ExprKind::Literal(value) => Ok(Node::Literal(value.to_array(&expr.ty.to_arrow())?)),
            ExprKind::Cast { input, mode, semantics, place } => {
                let (from, to, semantics) = (input.ty.clone(), expr.ty.clone(), semantics.0.clone());
                apply(Operation::Cast { from, to, mode: *mode, semantics, span: place.0 }, vec![input])
            }
            ExprKind::Compare { op, .. } => apply(Operation::Compare(*op), expr.children()),
            ExprKind::Same { .. } => apply(Operation::Same, expr.children()),
            ExprKind::Not(input) => apply(Operation::Not, vec![input]),
            ExprKind::IsNull(input) => apply(Operation::IsNull, vec![input]),
            ExprKind::Member { input, index } => apply(Operation::Member(*index), vec![input]),
            ExprKind::InList { value, list } => self.in_list(value, list),
            ExprKind::And(parts) => Ok(Node::Logic { decisive: false, parts: self.parts(parts)? }),
            ExprKind::Or(parts) => Ok(Node::Logic { decisive: true, parts: self.parts(parts)? }),
            ExprKind::Case { branches, otherwise } => {
                let branches =
                    branches.iter().map(|(when, then)| Ok((self.compile(when)?, self.compile(then)?)));
                let branches = branches.collect::<Result<_>>()?;
                Ok(Node::Case { branches, otherwise: Box::new(self.compile(otherwise)?) })
            }
            ExprKind::Coalesce(parts) => Ok(Node::Coalesce(self.compile_all(parts.iter().collect())?)),
            ExprKind::Call { function, args, place } => {
                let (mut nodes, mut captured, mut lambdas) = (Vec::new(), Vec::new(), Vec::new());
                for (index, arg) in args.iter().enumerate() {
                    let ExprKind::Lambda { parameters, body } = &arg.kind else {
                        nodes.push(self.compile(arg)?);
                        continue;
                    };
                    let mut layout: Vec<Column> = arg.columns().into_iter().collect();
                    let first = args.len() + captured.len();
                    captured.extend(layout.iter().map(|column| self.column(column)));
                    layout.extend_from_slice(parameters);
                    let body = Compiler::new(&layout).compile(body)?;
                    lambdas.push(Lambda { index, captured: first..args.len() + captured.len(), body });
                    nodes.push(Node::Literal(arrow::array::new_null_array(
                        &arrow::datatypes::DataType::Null,
                        1,
                    )));
                }
                nodes.extend(captured.into_iter().collect::<Result<Vec<_>>>()?);
                let types = args.iter().map(|arg| arg.ty.clone()).collect();
                let is_volatile =
                    !function.properties.is_deterministic || (!lambdas.is_empty() && expr.is_volatile());
                let call = Operation::Call {
                    function: function.clone(),
                    types,
                    lambdas,
                    is_volatile,
                    span: place.0,
                };
                Ok(Node::Apply(Box::new(Apply::new(call, nodes))))
            }
            ExprKind::Lambda { .. } => Err(Error::internal("a lambda outside a call")),
            ExprKind::Subquery(_) => Err(Error::unsupported("a subquery in this place")),
        }
    }

    fn in_list(&self, value: &Expr, list: &[Expr]) -> Result<Node> {
        let mut operands = vec![self.compile(value)?];
        let items = self.compile_all(list.iter().collect())?;
        let constant = |item: &Node| if let Node::Literal(value) = item { Some(value.clone()) } else { None };
        let operation = match items.iter().map(constant).collect::<Option<Vec<_>>>() {
            Some(constants) if constants.len() > SHORT_LIST => Operation::InSet(InSet::new(&constants)?),
            _ => {
                operands.extend(items);
                Operation::InList
            }
        };
        Ok(Node::Apply(Box::new(Apply::new(operation, operands))))
    }

    fn column(&self, column: &Column) -> Result<Node> {
        let position = self.positions.get(&column.id).copied();
        position
            .map(Node::Column)
            .ok_or_else(|| Error::internal(format!("no input supplies `{}`", column.name)))
    }

    fn compile_all(&self, exprs: Vec<&Expr>) -> Result<Vec<Node>> {
        exprs.into_iter().map(|expr| self.compile(expr)).collect()
    }

    fn parts(&self, parts: &[Expr]) -> Result<Vec<Part>> {
        let part = |expr: &Expr| {
            let is_guarded =
                expr.can_fail() || expr.any(&mut |expr| matches!(expr.kind, ExprKind::Call { .. }));
            Ok(Part { node: self.compile(expr)?, is_guarded })
        };
        parts.iter().map(part).collect()
    }
}
