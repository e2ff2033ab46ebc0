//! The functions of XPath 1.0, less `id`, which needs a DTD.

use std::ops::RangeInclusive;

use super::evaluate::{Answer, Evaluator, Focus, to_number};

pub struct Builtin {
    name: &'static str,
    arguments: RangeInclusive<usize>,
    run: fn(&Arguments<'_>) -> Result<Answer, String>,
}

struct Arguments<'a> {
    evaluator: &'a Evaluator<'a>,
    focus: Focus,
    values: Vec<Answer>,
}

impl Arguments<'_> {
    fn string(&self, index: usize) -> String {
        self.evaluator.string(&self.values[index])
    }

    fn number(&self, index: usize) -> f64 {
        self.evaluator.number(&self.values[index])
    }

    fn nodes(&self) -> Result<Vec<usize>, String> {
        self.values[0].clone().into_nodes()
    }

    /// Some name of the first node of the first argument.
    fn name(&self, is_local: bool) -> Result<Answer, String> {
        let node = self.nodes()?.first().map(|&node| &self.evaluator.0.nodes[node]);
        text(node.map_or("", |node| if is_local { node.local_name() } else { node.name }))
    }
}

fn text(text: impl Into<String>) -> Result<Answer, String> {
    Ok(Answer::Text(text.into()))
}

fn number(number: f64) -> Result<Answer, String> {
    Ok(Answer::Number(number))
}

fn boolean(value: bool) -> Result<Answer, String> {
    Ok(Answer::Boolean(value))
}

const fn builtin(
    name: &'static str,
    arguments: RangeInclusive<usize>,
    run: fn(&Arguments<'_>) -> Result<Answer, String>,
) -> Builtin {
    Builtin { name, arguments, run }
}

static BUILTINS: [Builtin; 26] = [
    builtin("last", 0..=0, |args| number(args.focus.size as f64)),
    builtin("position", 0..=0, |args| number(args.focus.position as f64)),
    builtin("count", 1..=1, |args| number(args.nodes()?.len() as f64)),
    builtin("name", 0..=1, |args| args.name(false)),
    builtin("local-name", 0..=1, |args| args.name(true)),
    builtin("namespace-uri", 0..=1, |args| args.nodes().and_then(|_| text(""))),
    builtin("string", 0..=1, |args| text(args.string(0))),
    builtin("concat", 2..=usize::MAX, |args| {
        text((0..args.values.len()).map(|index| args.string(index)).collect::<String>())
    }),
    builtin("starts-with", 2..=2, |args| boolean(args.string(0).starts_with(&args.string(1)))),
    builtin("contains", 2..=2, |args| boolean(args.string(0).contains(&args.string(1)))),
    builtin("substring-before", 2..=2, |args| {
        text(args.string(0).split_once(&args.string(1)).unwrap_or_default().0)
    }),
    builtin("substring-after", 2..=2, |args| {
        text(args.string(0).split_once(&args.string(1)).unwrap_or_default().1)
    }),
    builtin("substring", 2..=3, substring),
    builtin("string-length", 0..=1, |args| number(args.string(0).encode_utf16().count() as f64)),
    builtin("normalize-space", 0..=1, |args| {
        text(args.string(0).split_ascii_whitespace().collect::<Vec<_>>().join(" "))
    }),
    builtin("translate", 3..=3, translate),
    builtin("boolean", 1..=1, |args| boolean(args.values[0].is_true())),
    builtin("not", 1..=1, |args| boolean(!args.values[0].is_true())),
    builtin("true", 0..=0, |_| boolean(true)),
    builtin("false", 0..=0, |_| boolean(false)),
    builtin("lang", 1..=1, lang),
    builtin("number", 0..=1, |args| number(args.number(0))),
    builtin("sum", 1..=1, |args| {
        number(args.nodes()?.iter().fold(0.0, |sum, &node| sum + to_number(&args.evaluator.0.text(node))))
    }),
    builtin("floor", 1..=1, |args| number(args.number(0).floor())),
    builtin("ceiling", 1..=1, |args| number(args.number(0).ceil())),
    builtin("round", 1..=1, |args| number(round(args.number(0)))),
];

pub fn lookup(name: &str, arguments: usize) -> Result<&'static Builtin, String> {
    let found =
        BUILTINS.iter().find(|builtin| builtin.name == name && builtin.arguments.contains(&arguments));
    found.ok_or_else(|| format!("there is no function `{name}` of {arguments} arguments"))
}

impl Builtin {
    /// An argument that is left out is the node in focus.
    pub fn call(
        &self,
        evaluator: &Evaluator<'_>,
        focus: Focus,
        mut values: Vec<Answer>,
    ) -> Result<Answer, String> {
        if values.is_empty() {
            values.push(Answer::Nodes(vec![focus.node]));
        }
        (self.run)(&Arguments { evaluator, focus, values })
    }
}

/// A half goes up.
fn round(number: f64) -> f64 {
    (number + 0.5).floor().copysign(number)
}

fn substring(args: &Arguments<'_>) -> Result<Answer, String> {
    let start = round(args.number(1));
    let end = if args.values.len() == 3 { start + round(args.number(2)) } else { f64::INFINITY };
    let whole = args.string(0);
    let kept = whole
        .chars()
        .zip(1..)
        .filter(|&(_, position): &(char, u32)| (start..end).contains(&f64::from(position)));
    text(kept.map(|(character, _)| character).collect::<String>())
}

fn translate(args: &Arguments<'_>) -> Result<Answer, String> {
    let (from, to) = (args.string(1), args.string(2));
    let replace = |character| {
        from.chars()
            .position(|known| known == character)
            .map_or(Some(character), |position| to.chars().nth(position))
    };
    text(args.string(0).chars().filter_map(replace).collect::<String>())
}

fn lang(args: &Arguments<'_>) -> Result<Answer, String> {
    let document = args.evaluator.0;
    let upward =
        std::iter::successors(Some(args.focus.node), |&node| (node > 0).then(|| document.nodes[node].parent));
    let declared = upward
        .flat_map(|node| &document.nodes[document.attributes(node)])
        .find(|attribute| attribute.name == "xml:lang");
    let wanted = format!("{}-", args.string(0).to_lowercase());
    boolean(
        declared.is_some_and(|declared| format!("{}-", declared.value.to_lowercase()).starts_with(&wanted)),
    )
}
