//! `${name}` in a statement's text, replaced as `spark-sql` replaces it.

use std::ops::RangeInclusive;

use skiff::Session;

use super::failure::{Failure, Result};
use super::terminal;
use super::tokens::{self, Token};

/// Variables that expand to each other can double a statement's size with each definition.
const MAX_GROWTH: usize = 64 << 20;
const MAX_DEPTH: usize = 40;

pub fn substitute(sql: &str, session: &Session) -> Result<String> {
    if !sql.contains("${") || is_set_to(session, "spark.sql.variable.substitute", "false") {
        return Ok(sql.to_owned());
    }
    let mut expansion = Expansion {
        session,
        text: String::new(),
        open: Vec::new(),
        unset: Vec::new(),
        allowance: MAX_GROWTH,
    };
    expansion.append(sql)?;
    let target = deletion_target(&expansion.text);
    for Unset { reference, offset } in &expansion.unset {
        if target.as_ref().is_some_and(|target| target.contains(offset)) {
            let message = format!("${{{reference}}} is not set, and it helps to name what may be deleted");
            return Err(
                Failure::new("INVALID_CONF_VALUE", message).with_hint("set it, to nothing if that is meant")
            );
        }
        terminal::warn(&format!("${{{reference}}} is not set, so it stands for nothing"));
    }
    Ok(expansion.text)
}

/// The offsets at which a statement says what it overwrites or drops, or where a table's files are.
///
/// `'out/${day}'` without its last part is the folder of all days.
fn deletion_target(sql: &str) -> Option<RangeInclusive<usize>> {
    let code: Vec<Token> = tokens::code(sql).collect();
    let outermost: Vec<Token> = tokens::outermost(&code).collect();
    let first = outermost.first()?;
    let after =
        |keyword: &str| outermost.iter().position(|token| token.is(keyword)).map(|at| &outermost[at..]);
    if first.is_any(&["DROP", "TRUNCATE"]) || first.is("ALTER") && after("DROP").is_some() {
        return Some(0..=sql.len());
    }
    if first.is("CREATE") {
        let is_table = outermost.iter().take(3).any(|token| token.is("TABLE"));
        let location =
            after("LOCATION")?.get(1).filter(|path| is_table && path.kind == tokens::Kind::String)?;
        return Some(location.start..=location.end());
    }
    let overwrite =
        after("INSERT").filter(|insert| insert.get(1).is_some_and(|next| next.is("OVERWRITE")))?;
    let start = overwrite[1].end();
    let query =
        code.iter().find(|token| token.start > start && token.is_any(&["SELECT", "VALUES", "FROM", "WITH"]));
    Some(start..=query.map_or(sql.len(), |query| query.start))
}

/// A variable that stood for nothing, and where in the expanded text.
struct Unset {
    reference: String,
    offset: usize,
}

pub fn is_set_to(session: &Session, key: &str, value: &str) -> bool {
    session.get(key).is_some_and(|found| found.trim().eq_ignore_ascii_case(value))
}

struct Expansion<'a> {
    session: &'a Session,
    text: String,
    /// The references whose values are being expanded.
    open: Vec<String>,
    unset: Vec<Unset>,
    allowance: usize,
}

impl Expansion<'_> {
    fn append(&mut self, mut rest: &str) -> Result {
        while let Some((before, after)) = rest.split_once("${") {
            let end = after.find(|character: char| character == '}' || character.is_whitespace());
            let (reference, tail) = after.split_at(end.unwrap_or(after.len()));
            self.text.push_str(before);
            rest = tail;
            if tail.starts_with('}')
                && let Some(value) = self.look_up(reference)
            {
                self.append_value(reference, &value)?;
                rest = &tail[1..];
            } else {
                self.text.extend(["${", reference]);
            }
        }
        self.text.push_str(rest);
        Ok(())
    }

    fn append_value(&mut self, reference: &str, value: &str) -> Result {
        let refuse = |problem| Failure::new("INVALID_CONF_VALUE", format!("${{{reference}}} {problem}"));
        if self.open.iter().any(|open| open == reference) {
            return Err(refuse("is defined in terms of itself"));
        }
        let allowance = self.allowance.checked_sub(value.len()).filter(|_| self.open.len() < MAX_DEPTH);
        self.allowance = allowance.ok_or_else(|| refuse("expands too far"))?;
        self.open.push(reference.to_owned());
        self.append(value)?;
        self.open.pop();
        Ok(())
    }

    /// `None` leaves the reference as it was written.
    fn look_up(&mut self, reference: &str) -> Option<String> {
        let name = match reference.split_once(':') {
            None if reference.is_empty() => return None,
            None => reference,
            Some(("hivevar" | "hiveconf" | "spark" | "sparkconf", name)) => name,
            Some(("env", name)) => return std::env::var(name).ok(),
            Some(("system", name)) => return system_property(name),
            Some(_) => return None,
        };
        let keys = [name.to_owned(), reference.to_owned(), format!("hivevar:{name}")];
        let value = keys.iter().find_map(|key| self.session.get(key));
        Some(value.unwrap_or_else(|| {
            self.unset.push(Unset { reference: reference.to_owned(), offset: self.text.len() });
            String::new()
        }))
    }
}

/// Those of the JVM's properties that mean something without a JVM.
fn system_property(name: &str) -> Option<String> {
    let path = match name {
        "user.name" => return ["USER", "LOGNAME", "USERNAME"].iter().find_map(|key| std::env::var(key).ok()),
        "user.home" => dirs::home_dir()?,
        "user.dir" => std::env::current_dir().ok()?,
        "java.io.tmpdir" => std::env::temp_dir(),
        _ => return None,
    };
    Some(path.to_string_lossy().into_owned())
}
