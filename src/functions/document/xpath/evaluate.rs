//! Evaluates an XPath on a document.

use super::parse::{Axis, Expr, Operator, Step};
use crate::context::deep;
use crate::formats::text::xml::{Document, Kind};
use crate::vector::order::Comparison;

#[derive(Clone)]
pub enum Answer {
    /// In document order, each once.
    Nodes(Vec<usize>),
    Boolean(bool),
    Number(f64),
    Text(String),
}

impl Answer {
    pub fn is_true(&self) -> bool {
        match self {
            Self::Nodes(nodes) => !nodes.is_empty(),
            Self::Boolean(value) => *value,
            Self::Number(number) => *number != 0.0 && !number.is_nan(),
            Self::Text(text) => !text.is_empty(),
        }
    }

    pub fn into_nodes(self) -> Result<Vec<usize>, String> {
        if let Self::Nodes(nodes) = self {
            Ok(nodes)
        } else {
            Err("the XPath gives a value where nodes are needed".to_owned())
        }
    }
}

/// The node that an expression is about, and its place among those being tested, counted from 1.
#[derive(Clone, Copy)]
pub struct Focus {
    pub node: usize,
    pub position: usize,
    pub size: usize,
}

pub struct Evaluator<'a>(pub &'a Document<'a>);

impl Evaluator<'_> {
    pub fn run(&self, expr: &Expr) -> Result<Answer, String> {
        self.evaluate(expr, Focus { node: 0, position: 1, size: 1 })
    }

    pub fn string(&self, answer: &Answer) -> String {
        match answer {
            Answer::Nodes(nodes) => {
                nodes.first().map(|&node| self.0.text(node).into_owned()).unwrap_or_default()
            }
            Answer::Boolean(value) => value.to_string(),
            Answer::Number(number) if number.is_infinite() => number.to_string().replace("inf", "Infinity"),
            // Adding makes a negative zero plain.
            Answer::Number(number) => (number + 0.0).to_string(),
            Answer::Text(text) => text.clone(),
        }
    }

    pub fn number(&self, answer: &Answer) -> f64 {
        match answer {
            Answer::Boolean(value) => f64::from(*value),
            Answer::Number(number) => *number,
            _ => to_number(&self.string(answer)),
        }
    }

    fn evaluate(&self, expr: &Expr, focus: Focus) -> Result<Answer, String> {
        let inner = |expr| deep(|| self.evaluate(expr, focus));
        Ok(match expr {
            Expr::Text(text) => Answer::Text(text.clone()),
            Expr::Number(number) => Answer::Number(*number),
            Expr::Root => Answer::Nodes(vec![0]),
            Expr::Current => Answer::Nodes(vec![focus.node]),
            Expr::Negated(value) => Answer::Number(-self.number(&inner(value)?)),
            Expr::Call(builtin, args) => {
                builtin.call(self, focus, args.iter().map(inner).collect::<Result<_, _>>()?)?
            }
            Expr::Filtered(nodes, predicates) => {
                Answer::Nodes(self.filter(inner(nodes)?.into_nodes()?, predicates)?)
            }
            Expr::Path(start, steps) => Answer::Nodes(
                steps.iter().try_fold(inner(start)?.into_nodes()?, |nodes, step| self.step(&nodes, step))?,
            ),
            Expr::Binary(left, operator, right) => match operator {
                Operator::Or => Answer::Boolean(inner(left)?.is_true() || inner(right)?.is_true()),
                Operator::And => Answer::Boolean(inner(left)?.is_true() && inner(right)?.is_true()),
                Operator::Compare(comparison) => {
                    Answer::Boolean(self.compare(&inner(left)?, *comparison, &inner(right)?))
                }
                Operator::Arithmetic(apply) => {
                    Answer::Number(apply(self.number(&inner(left)?), self.number(&inner(right)?)))
                }
                Operator::Union => Answer::Nodes(in_order(
                    [inner(left)?.into_nodes()?, inner(right)?.into_nodes()?].concat(),
                )),
            },
        })
    }

    /// Nodes compare as any one of them does.
    fn compare(&self, left: &Answer, comparison: Comparison, right: &Answer) -> bool {
        let text = |&node: &usize| Answer::Text(self.0.text(node).into_owned());
        let is_equality = matches!(comparison, Comparison::Eq | Comparison::NotEq);
        match (left, right) {
            (Answer::Boolean(_), other) | (other, Answer::Boolean(_))
                if is_equality || matches!(other, Answer::Nodes(_)) =>
            {
                comparison.holds(left.is_true().cmp(&right.is_true()))
            }
            (Answer::Nodes(nodes), _) => {
                nodes.iter().any(|node| self.compare(&text(node), comparison, right))
            }
            (_, Answer::Nodes(nodes)) => nodes.iter().any(|node| self.compare(left, comparison, &text(node))),
            (Answer::Text(left), Answer::Text(right)) if is_equality => comparison.holds(left.cmp(right)),
            _ => (self.number(left).partial_cmp(&self.number(right)))
                .map_or(comparison == Comparison::NotEq, |order| comparison.holds(order)),
        }
    }

    fn step(&self, from: &[usize], step: &Step) -> Result<Vec<usize>, String> {
        let passes = |&node: &usize| {
            let node = &self.0.nodes[node];
            step.test.kind.is_none_or(|kind| kind == node.kind)
                && step.test.name.as_ref().is_none_or(|name| name == node.local_name())
        };
        let mut found = Vec::new();
        for &node in from {
            let mut nodes = self.along(step.axis, node);
            nodes.retain(passes);
            found.extend(self.filter(nodes, &step.predicates)?);
            // Axes such as `following` find the same nodes again and again.
            if found.len() > 2 * self.0.nodes.len() {
                found = in_order(found);
            }
        }
        Ok(in_order(found))
    }

    /// The nodes of an axis, the nearest first.
    fn along(&self, axis: Axis, node: usize) -> Vec<usize> {
        let (document, nodes) = (self.0, &self.0.nodes);
        let is_in_tree = |&other: &usize| nodes[other].kind != Kind::Attribute;
        let upward = || std::iter::successors(Some(node), |&inner| (inner > 0).then(|| nodes[inner].parent));
        let siblings = || document.children(nodes[node].parent).filter(|_| node > 0 && is_in_tree(&node));
        let inside = || (node + 1..nodes[node].end).filter(is_in_tree);
        match axis {
            Axis::Itself => vec![node],
            Axis::Child => document.children(node).collect(),
            Axis::Attribute => document.attributes(node).collect(),
            Axis::Descendant => inside().collect(),
            Axis::DescendantOrSelf => std::iter::once(node).chain(inside()).collect(),
            Axis::Parent => upward().skip(1).take(1).collect(),
            Axis::Ancestor => upward().skip(1).collect(),
            Axis::AncestorOrSelf => upward().collect(),
            Axis::Following => (nodes[node].end..nodes.len()).filter(is_in_tree).collect(),
            Axis::Preceding => {
                (0..node).rev().filter(|other| is_in_tree(other) && nodes[*other].end <= node).collect()
            }
            Axis::FollowingSibling => siblings().filter(|&other| other > node).collect(),
            Axis::PrecedingSibling => {
                let mut earlier: Vec<usize> = siblings().take_while(|&other| other < node).collect();
                earlier.reverse();
                earlier
            }
        }
    }

    fn filter(&self, mut nodes: Vec<usize>, predicates: &[Expr]) -> Result<Vec<usize>, String> {
        for predicate in predicates {
            let size = nodes.len();
            for (position, node) in (1..).zip(std::mem::take(&mut nodes)) {
                let passes = match deep(|| self.evaluate(predicate, Focus { node, position, size }))? {
                    Answer::Number(wanted) => wanted == position as f64,
                    other => other.is_true(),
                };
                nodes.extend(passes.then_some(node));
            }
        }
        Ok(nodes)
    }
}

fn in_order(mut nodes: Vec<usize>) -> Vec<usize> {
    nodes.sort_unstable();
    nodes.dedup();
    nodes
}

/// XPath's numbers have no exponent and no plus sign.
pub fn to_number(text: &str) -> f64 {
    let text = text.trim_ascii();
    let is_plain = text.bytes().all(|byte| byte.is_ascii_digit() || matches!(byte, b'.' | b'-'));
    text.parse().ok().filter(|_| is_plain).unwrap_or(f64::NAN)
}
