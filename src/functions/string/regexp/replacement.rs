//! Java's replacement templates: `$1` and `${name}` stand for groups, and `\` quotes what follows.

use super::{Groups, JavaRegex};
use crate::error::{Class, Error, Result};

pub(super) struct Replacement {
    template: String,
    is_literal: bool,
}

impl Replacement {
    pub fn new(template: &str) -> Self {
        Self { template: template.to_owned(), is_literal: !template.contains(['$', '\\']) }
    }

    /// If so, it needs no groups.
    pub fn is_literal(&self) -> bool {
        self.is_literal
    }

    /// Appends what replaces the match in `text` that has these `groups`.
    pub fn write(&self, out: &mut String, regex: &JavaRegex, text: &str, groups: &Groups) -> Result<()> {
        if self.is_literal {
            out.push_str(&self.template);
            return Ok(());
        }
        self.expand(out, regex, text, groups).ok_or_else(|| {
            let message =
                format!("the replacement `{}` names a missing group or ends in `\\`", self.template);
            Error::new(Class::INVALID_REGEXP_REPLACE, message)
                .with_hint("a backslash before `$` makes it plain text")
        })
    }

    fn expand(&self, out: &mut String, regex: &JavaRegex, text: &str, groups: &Groups) -> Option<()> {
        let mut chars = self.template.chars();
        while let Some(c) = chars.next() {
            match c {
                '\\' => out.push(chars.next()?),
                '$' => {
                    let (group, rest) = read_group(chars.as_str(), regex)?;
                    out.push_str(groups.get(text, group)?);
                    chars = rest.chars();
                }
                _ => out.push(c),
            }
        }
        Some(())
    }
}

/// Reads what follows a `$`. A number takes as many digits as still name a group.
fn read_group<'a>(text: &'a str, regex: &JavaRegex) -> Option<(usize, &'a str)> {
    if let Some(braced) = text.strip_prefix('{') {
        let (name, rest) = braced.split_once('}')?;
        return Some((regex.group_named(name)?, rest));
    }
    super::translate::read_group_number(text, regex.group_count())
}
