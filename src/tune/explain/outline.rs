//! A plan reduced to words, and the ways to lay those out.

use std::fmt::Write;

use serde::Serialize;

use crate::context::deep;

#[derive(Debug, Clone, Serialize)]
pub struct Outline {
    /// Counts from 1, inputs first. Stages and findings refer to operators by it.
    pub number: usize,
    pub name: String,
    pub details: Vec<Detail>,
    pub inputs: Vec<Outline>,
}

#[derive(Debug, Clone, Serialize)]
pub struct Detail {
    /// Empty if the text brings its own.
    pub label: &'static str,
    pub text: String,
    /// Whether the one-line form spells out the label, and whether it shows the detail at all.
    #[serde(skip)]
    pub inline: Inline,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Inline {
    Bare,
    Labelled,
    Hidden,
}

/// Items in square brackets.
pub fn list(items: impl IntoIterator<Item = String>) -> String {
    format!("[{}]", items.into_iter().collect::<Vec<_>>().join(", "))
}

impl Outline {
    pub fn new(name: impl Into<String>) -> Self {
        Self { number: 0, name: name.into(), details: Vec::new(), inputs: Vec::new() }
    }

    pub fn with(mut self, inline: Inline, label: &'static str, text: String) -> Self {
        self.details.push(Detail { label, text, inline });
        self
    }

    pub fn bare(self, label: &'static str, text: String) -> Self {
        self.with(Inline::Bare, label, text)
    }

    /// Adds a labelled list, unless it is empty.
    pub fn listing(self, label: &'static str, items: Vec<String>) -> Self {
        if items.is_empty() { self } else { self.with(Inline::Labelled, label, list(items)) }
    }

    /// The operator on one line.
    pub fn line(&self) -> String {
        let details = self.details.iter().filter_map(|Detail { label, text, inline }| match inline {
            Inline::Bare => Some(text.clone()),
            Inline::Labelled => Some(format!("{label}: {text}")),
            Inline::Hidden => None,
        });
        format!("{} {}", self.name, details.collect::<Vec<_>>().join(", ")).trim_end().to_owned()
    }

    /// Every operator, inputs first.
    pub fn operators(&self) -> Vec<&Self> {
        let mut all: Vec<&Self> = deep(|| self.inputs.iter().flat_map(Self::operators).collect());
        all.push(self);
        all
    }

    /// Draws the tree. Any further lines of an operator's text go beneath its first.
    pub fn tree(&self, text: &dyn Fn(&Self) -> String) -> String {
        fn draw(
            node: &Outline,
            first: &str,
            rest: &str,
            text: &dyn Fn(&Outline) -> String,
            out: &mut String,
        ) {
            let margin = if node.inputs.is_empty() { "   " } else { ":  " };
            for (index, line) in text(node).lines().enumerate() {
                let _ = if index == 0 {
                    writeln!(out, "{first}{line}")
                } else {
                    writeln!(out, "{rest}{margin}{line}")
                };
            }
            for (index, input) in node.inputs.iter().enumerate() {
                let (branch, trunk) =
                    if index + 1 == node.inputs.len() { ("+- ", "   ") } else { (":- ", ":  ") };
                deep(|| draw(input, &format!("{rest}{branch}"), &format!("{rest}{trunk}"), text, out));
            }
        }
        let mut out = String::new();
        draw(self, "", "", text, &mut out);
        out
    }

    /// The bare tree, then a paragraph for each operator.
    pub fn formatted(&self) -> String {
        let mut out = self.tree(&|node| format!("{} ({})", node.name, node.number));
        out.push('\n');
        for node in self.operators() {
            let _ = writeln!(out, "\n({}) {}", node.number, node.name);
            for Detail { label, text, .. } in &node.details {
                let _ = writeln!(out, "{label}{}{text}", if label.is_empty() { "" } else { ": " });
            }
        }
        out
    }
}

/// Two trees as one, with `-` before the operators that went and `+` before those that came.
pub fn differences(before: &str, after: &str) -> String {
    let (before, after): (Vec<_>, Vec<_>) = (before.lines().collect(), after.lines().collect());
    let lines = align(&before, &after).into_iter().map(|pair| match pair {
        (Some(_), Some(line)) => format!("  {line}\n"),
        (Some(line), None) => format!("- {line}\n"),
        (None, line) => format!("+ {}\n", line.unwrap_or_default()),
    });
    lines.collect()
}

/// Pairs up the lines of two trees that show the same operator, at whatever depth.
pub fn align<'a>(left: &[&'a str], right: &[&'a str]) -> Vec<(Option<&'a str>, Option<&'a str>)> {
    let same = |i: usize, j: usize| {
        left[i].trim_start_matches([' ', ':', '+', '-']) == right[j].trim_start_matches([' ', ':', '+', '-'])
    };
    // The length of the longest common subsequence of each pair of suffixes.
    let mut common = vec![vec![0u32; right.len() + 1]; left.len() + 1];
    for (i, j) in (0..left.len()).rev().flat_map(|i| (0..right.len()).rev().map(move |j| (i, j))) {
        common[i][j] =
            if same(i, j) { common[i + 1][j + 1] + 1 } else { common[i + 1][j].max(common[i][j + 1]) };
    }
    let (mut i, mut j, mut pairs) = (0, 0, Vec::new());
    while i < left.len() || j < right.len() {
        let is_pair = i < left.len() && j < right.len() && same(i, j);
        let takes_left =
            is_pair || j == right.len() || (i < left.len() && common[i + 1][j] >= common[i][j + 1]);
        let takes_right = is_pair || !takes_left;
        pairs.push((takes_left.then(|| left[i]), takes_right.then(|| right[j])));
        (i, j) = (i + usize::from(takes_left), j + usize::from(takes_right));
    }
    pairs
}
