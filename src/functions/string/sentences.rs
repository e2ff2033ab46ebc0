//! Breaks prose into sentences and words.

use unicode_segmentation::UnicodeSegmentation;

use super::list::List;
use crate::functions::{Body, Collating, Function, Properties, Scalar};
use crate::types::Type;

pub const FUNCTIONS: &[Function] = &[Function {
    names: &["sentences"],
    usage: "sentences(str[, language[, country]])",
    doc: "The words of each sentence. The rules are the same for every language.",
    example: ("SELECT sentences('Land ho! Drop the anchor.')", r#"[["Land","ho"],["Drop","the","anchor"]]"#),
    properties: Properties::MAYBE_NULL.collating(Collating::Carries),
    body: Body::Scalar(|call| {
        call.expect(&[Type::String, Type::String, Type::String], 1)?;
        (1..=2).for_each(|index| call.default(index, "".into(), Type::String));
        Ok(Scalar::new(Type::array_of(Type::array_of(Type::String, false), false), |args| {
            args.map(sentences)
        })
        .infallible())
    }),
}];

fn sentences(mut text: &str) -> List<List<&str>> {
    let mut sentences = Vec::new();
    while !text.is_empty() {
        let (sentence, rest) = text.split_at(sentence_length(text));
        sentences.push(List(words(sentence)));
        text = rest;
    }
    List(sentences)
}

/// `!` and `?` always end a sentence. A period does before a space, unless a small letter or a digit follows.
fn sentence_length(text: &str) -> usize {
    let mut rest = text;
    while let Some(at) = rest.find(['.', '!', '?', '。', '！', '？']) {
        let after_marks = rest[at..].trim_start_matches(|c| ".!?。！？\"')]}”’".contains(c));
        let marks = &rest[at..rest.len() - after_marks.len()];
        rest = after_marks.trim_start();
        let goes_on =
            rest.len() == after_marks.len() || rest.starts_with(|c: char| c.is_lowercase() || c.is_numeric());
        if !goes_on || marks.contains(['!', '?', '。', '！', '？']) {
            return text.len() - rest.len();
        }
    }
    text.len()
}

fn words(sentence: &str) -> Vec<&str> {
    let clusters = sentence.grapheme_indices(true);
    let clusters: Vec<(usize, char)> =
        clusters.filter_map(|(at, cluster)| Some((at, cluster.chars().next()?))).collect();
    let at = |index: usize| clusters.get(index).map_or(' ', |&(_, c)| c);
    let is_in_word = |index: usize| {
        let is_between = |kind: fn(char) -> bool| kind(at(index.wrapping_sub(1))) && kind(at(index + 1));
        match at(index) {
            '\'' | '"' | '.' => is_between(char::is_alphabetic) || is_between(char::is_numeric),
            '-' | '_' | '–' | '—' => is_between(char::is_alphabetic),
            ',' => is_between(char::is_numeric),
            '%' | '&' | '‰' => at(index.wrapping_sub(1)).is_numeric(),
            '$' | '#' | '€' | '£' | '¥' => {
                at(index + 1).is_numeric() && !at(index.wrapping_sub(1)).is_alphanumeric()
            }
            c => c.is_alphanumeric(),
        }
    };
    let offset = |index: usize| clusters.get(index).map_or(sentence.len(), |&(offset, _)| offset);
    let indexes = Vec::from_iter(0..clusters.len());
    let runs = indexes.chunk_by(|&a, &b| is_in_word(a) && is_in_word(b));
    // An amount such as `$5` holds together, but does not count as a word.
    let runs = runs.filter(|run| at(run[0]).is_alphanumeric());
    runs.map(|run| &sentence[offset(run[0])..offset(run[0] + run.len())]).collect()
}
