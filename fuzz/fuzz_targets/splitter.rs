//! A script has the same statements however its text arrives, each where the splitter says it is.

#![no_main]

use skiff::{ScriptStatement, Splitter};

fn split<'a>(pieces: impl IntoIterator<Item = &'a str>) -> Vec<ScriptStatement> {
    let mut splitter = Splitter::new();
    let mut statements: Vec<_> = pieces.into_iter().flat_map(|piece| splitter.push(piece)).collect();
    statements.extend(splitter.finish());
    statements
}

libfuzzer_sys::fuzz_target!(|script: &str| {
    let statements = split([script]);
    assert_eq!(statements, split(script.split_inclusive(|_| true)));
    for ScriptStatement { text, start, .. } in statements {
        let line: usize = script.split_inclusive('\n').take(start.line as usize - 1).map(str::len).sum();
        let (column, _) = script[line..].char_indices().nth(start.column as usize - 1).unwrap();
        assert!(script[line + column..].starts_with(&text), "{text:?} is not at {start:?}");
    }
});
