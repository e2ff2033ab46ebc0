//! Orders inner joins so that as few rows as possible pass between them.
//!
//! Up to a dozen inputs are ordered exactly, by dynamic programming over their subsets. More are
//! first brought down to that number by greedily making the join with the smallest result.

use super::estimate::{Estimator, Spread, combined_domain, join_domain};
use crate::context::deep;
use crate::hash::HashMap;
use crate::logical::*;
use crate::vector::order::Comparison;

const EXACT_INPUTS: usize = 12;
/// Holding and indexing a row, against passing one on.
const BUILD_COST: f64 = 2.0;
/// A join without an equality compares every pair, and is ruinous if its sides were underestimated.
const PAIR_COST: f64 = 8.0;

/// A set of a join's inputs, one bit each.
type Set = u64;

/// Before: `Join(Join(sales, stores), Filter(one day, dates))`
/// After:  `Join(Join(sales, Filter(one day, dates)), stores)`
pub fn reorder(plan: &mut Plan) {
    let mut joins = 0;
    plan.visit(&mut |node| joins += usize::from(is_reorderable(node)));
    if joins > 1 {
        reorder_within(plan, &mut Estimator::default());
    }
}

fn reorder_within(plan: &mut Plan, estimator: &mut Estimator) {
    if let Plan::With { id, definition, body, .. } = plan {
        deep(|| reorder_within(&mut definition.plan, estimator));
        estimator.define(*id, definition);
        return deep(|| reorder_within(body, estimator));
    }
    if !is_reorderable(plan) || !(3..=Set::BITS as usize).contains(&count_inputs(plan)) {
        return deep(|| plan.inputs_mut().into_iter().for_each(|input| reorder_within(input, estimator)));
    }
    let (mut inputs, mut conditions) = (Vec::new(), Vec::new());
    flatten(plan.take(), &mut inputs, &mut conditions);
    inputs.iter_mut().for_each(|input| deep(|| reorder_within(input, estimator)));
    let graph = Graph::new(&mut inputs, conditions, estimator);
    *plan = graph.build(&graph.best_order(), &mut inputs);
}

/// A hinted join stays as it was written.
fn is_reorderable(plan: &Plan) -> bool {
    matches!(plan, Plan::Join(Join { kind: JoinKind::Inner, left, right, conditions })
        if ![left, right].iter().any(|side| matches!(***side, Plan::Hint { .. })) && !conditions.iter().any(Expr::is_volatile))
}

/// Whether a node is part of a tree of inner joins. A projection that only drops columns may be.
fn is_interior(plan: &Plan) -> bool {
    match plan {
        Plan::Project { input, outputs } => outputs.iter().all(Named::is_kept) && is_interior(input),
        _ => is_reorderable(plan),
    }
}

fn count_inputs(plan: &Plan) -> usize {
    if is_interior(plan) { deep(|| plan.inputs().into_iter().map(count_inputs).sum()) } else { 1 }
}

fn flatten(plan: Plan, inputs: &mut Vec<Plan>, conditions: &mut Vec<Expr>) {
    match plan {
        plan if !is_interior(&plan) => inputs.push(plan),
        Plan::Project { input, .. } => flatten(*input, inputs, conditions),
        Plan::Join(join) => {
            flatten(*join.left, inputs, conditions);
            flatten(*join.right, inputs, conditions);
            conditions.extend(join.conditions);
        }
        _ => unreachable!("only joins and projections are interior"),
    }
}

struct Graph {
    rows: Vec<f64>,
    /// Columns that the conditions make all equal, at most one from each input.
    classes: Vec<Vec<Member>>,
    others: Vec<Condition>,
    /// For each input, those that it has an equality with.
    neighbours: Vec<Set>,
}

struct Member {
    input: usize,
    column: Column,
    spread: Spread,
}

struct Condition {
    expr: Expr,
    reads: Set,
    selectivity: f64,
}

#[derive(Clone)]
struct Tree {
    set: Set,
    rows: f64,
    sides: Option<Box<[Tree; 2]>>,
}

fn members(set: Set) -> impl Iterator<Item = usize> {
    let sets = std::iter::successors(Some(set), |set| Some(set & set.wrapping_sub(1)));
    sets.take_while(|&set| set != 0).map(|set| set.trailing_zeros() as usize)
}

impl Graph {
    fn new(inputs: &mut [Plan], conditions: Vec<Expr>, estimator: &mut Estimator) -> Self {
        let rows: Vec<f64> = inputs.iter().map(|input| estimator.rows(input).max(1.0)).collect();
        let columns = inputs
            .iter()
            .enumerate()
            .flat_map(|(index, input)| input.columns().into_iter().map(move |column| (column, index)));
        let owners: HashMap<Column, usize> = columns.collect();
        let mut graph =
            Self { neighbours: vec![0; rows.len()], rows, classes: Vec::new(), others: Vec::new() };

        let mut equal: Vec<ColumnSet> = Vec::new();
        for expr in conditions {
            let reads = expr
                .columns()
                .iter()
                .filter_map(|column| owners.get(column))
                .fold(0, |set: Set, input| set | 1 << input);
            match &expr.kind {
                _ if reads.count_ones() < 2 => {
                    let input = &mut inputs[members(reads).next().unwrap_or(0)];
                    *input = input.take().filter(vec![expr]);
                    continue;
                }
                ExprKind::Compare { op: Comparison::Eq, left, right }
                    if left.as_column().and(right.as_column()).is_some() =>
                {
                    let pair = expr.columns();
                    let linked: Vec<ColumnSet> =
                        equal.extract_if(.., |class| !class.is_disjoint(&pair)).collect();
                    equal.push(linked.into_iter().flatten().chain(pair).collect());
                    continue;
                }
                ExprKind::Compare { op: Comparison::Eq, .. } | ExprKind::Same { .. }
                    if reads.count_ones() == 2 =>
                {
                    graph.connect(reads)
                }
                _ => {}
            }
            graph.others.push(Condition {
                selectivity: estimator.selectivity(std::slice::from_ref(&expr)),
                expr,
                reads,
            });
        }
        for columns in equal {
            let mut class: Vec<Member> = Vec::new();
            for column in columns {
                let input = owners[&column];
                match class.iter().find(|member| member.input == input) {
                    Some(twin) => {
                        inputs[input] = inputs[input]
                            .take()
                            .filter(vec![twin.column.expr().compare(Comparison::Eq, column.expr())])
                    }
                    None => class.push(Member {
                        input,
                        spread: estimator.spread(&column.expr(), graph.rows[input]),
                        column,
                    }),
                }
            }
            class.sort_by(|a, b| {
                a.spread
                    .distinct
                    .min(graph.rows[a.input])
                    .total_cmp(&b.spread.distinct.min(graph.rows[b.input]))
            });
            graph.connect(class.iter().fold(0, |set, member| set | 1 << member.input));
            graph.classes.push(class);
        }
        graph
    }

    fn connect(&mut self, set: Set) {
        members(set).for_each(|input| self.neighbours[input] |= set);
    }

    fn neighbours(&self, set: Set) -> Set {
        members(set).fold(0, |all, input| all | self.neighbours[input])
    }

    /// For each class that spans the two sets, its member with the fewest values in each.
    fn keys(&self, a: Set, b: Set) -> impl Iterator<Item = [&Member; 2]> {
        self.classes.iter().filter_map(move |class| {
            let first_in = |set: Set| class.iter().find(|member| set >> member.input & 1 == 1);
            Some([first_in(a)?, first_in(b)?])
        })
    }

    fn conditions(&self, a: Set, b: Set) -> impl Iterator<Item = &Condition> {
        self.others
            .iter()
            .filter(move |other| other.reads & !(a | b) == 0 && other.reads & a != 0 && other.reads & b != 0)
    }

    /// The share of the pairs of rows from `a` and `b` that match.
    fn selectivity(&self, a: Set, b: Set) -> f64 {
        let sized = |key: [&Member; 2]| key.map(|member| (member.spread, self.rows[member.input]));
        let independent =
            |keys: &mut dyn Iterator<Item = [&Member; 2]>| keys.map(sized).map(join_domain).product::<f64>();
        // Where two inputs share a key of several columns, its parts are not independent.
        let overcount = |x: usize, y: usize| {
            let keys: Vec<_> = self.keys(1 << x, 1 << y).map(sized).collect();
            independent(&mut self.keys(1 << x, 1 << y)) / combined_domain(&keys)
        };
        let pairs = members(a).flat_map(|x| members(b & self.neighbours[x]).map(move |y| (x, y)));
        let overcount = if self.keys(a, b).count() > 1 {
            pairs.map(|(x, y)| overcount(x, y)).fold(1.0, f64::max)
        } else {
            1.0
        };
        self.conditions(a, b).map(|other| other.selectivity).product::<f64>() * overcount
            / independent(&mut self.keys(a, b))
    }

    fn joined(&self, a: Tree, b: Tree) -> Tree {
        let rows = a.rows * b.rows * self.selectivity(a.set, b.set);
        let sides = if a.set.trailing_zeros() < b.set.trailing_zeros() { [a, b] } else { [b, a] };
        Tree { set: sides[0].set | sides[1].set, rows, sides: Some(Box::new(sides)) }
    }

    fn best_order(&self) -> Tree {
        let mut trees: Vec<Tree> = self
            .rows
            .iter()
            .enumerate()
            .map(|(input, &rows)| Tree { set: 1 << input, rows, sides: None })
            .collect();
        while trees.len() > EXACT_INPUTS {
            let size = |&(i, j): &(usize, usize)| {
                let (a, b): (&Tree, &Tree) = (&trees[i], &trees[j]);
                let is_cross = self.neighbours(a.set) & b.set == 0;
                (is_cross, (a.rows * b.rows * self.selectivity(a.set, b.set)).to_bits())
            };
            let (i, j) =
                (0..trees.len()).flat_map(|j| (0..j).map(move |i| (i, j))).min_by_key(size).unwrap_or((0, 1));
            let (b, a) = (trees.remove(j), trees.remove(i));
            trees.push(self.joined(a, b));
        }
        self.exact_order(&trees)
    }

    fn exact_order(&self, trees: &[Tree]) -> Tree {
        /// The best way to join one subset of the trees.
        #[derive(Clone, Copy, Default)]
        struct Best {
            set: Set,
            neighbours: Set,
            rows: f64,
            cost: f64,
            one_side: usize,
        }
        let mut best = vec![Best { rows: 1.0, ..Best::default() }; 1 << trees.len()];
        for subset in 1..best.len() {
            let (first, rest) = (&trees[subset.trailing_zeros() as usize], subset & (subset - 1));
            let set = first.set | best[rest].set;
            let rows = first.rows * best[rest].rows * self.selectivity(first.set, best[rest].set);
            let mut entry = Best { set, neighbours: self.neighbours(set), rows, cost: 0.0, one_side: 0 };
            let mut side = rest;
            while side != 0 {
                let (a, b) = (&best[side], &best[subset ^ side]);
                let (small, large) = (a.rows.min(b.rows).max(1.0), a.rows.max(b.rows).max(1.0));
                let work = if a.neighbours & b.set == 0 {
                    PAIR_COST * small * large
                } else {
                    BUILD_COST * small + large
                };
                let cost = a.cost + b.cost + work;
                if entry.one_side == 0 || cost < entry.cost {
                    (entry.cost, entry.one_side) = (cost, side);
                }
                side = (side - 1) & rest;
            }
            best[subset] = entry;
        }
        fn tree(graph: &Graph, trees: &[Tree], best: &[Best], subset: usize) -> Tree {
            match best[subset].one_side {
                0 => trees[subset.trailing_zeros() as usize].clone(),
                side => graph.joined(tree(graph, trees, best, side), tree(graph, trees, best, subset ^ side)),
            }
        }
        tree(self, trees, &best, best.len() - 1)
    }

    fn build(&self, tree: &Tree, inputs: &mut [Plan]) -> Plan {
        let Some([left, right]) = tree.sides.as_deref() else {
            return inputs[tree.set.trailing_zeros() as usize].take();
        };
        let keys = self
            .keys(left.set, right.set)
            .map(|[a, b]| a.column.expr().compare(Comparison::Eq, b.column.expr()));
        let conditions =
            keys.chain(self.conditions(left.set, right.set).map(|other| other.expr.clone())).collect();
        self.build(left, inputs).join(JoinKind::Inner, self.build(right, inputs), conditions)
    }
}
