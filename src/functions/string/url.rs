//! Takes URLs apart as `java.net.URI` does, and encodes text as HTML forms do.

use std::net::{Ipv4Addr, Ipv6Addr};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::regexp::Groups;
use super::{JavaRegex, Prepared};
use crate::error::{Class, Error, Result};
use crate::functions::{Body, Call, Collating, Function, Properties, Scalar};
use crate::types::Type;

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["parse_url"],
        usage: "parse_url(url, part[, key])",
        doc: "A URL's PROTOCOL, AUTHORITY, USERINFO, HOST, PATH, QUERY, FILE or REF, or one value of its QUERY.",
        example: ("SELECT parse_url('https://example.com/tides?port=oslo&day=2', 'QUERY', 'port')", "oslo"),
        properties: Properties::MAYBE_NULL.collating(Collating::Carries),
        body: Body::Scalar(|call| parse_url(call, !call.ansi())),
    },
    Function {
        names: &["try_parse_url"],
        usage: "try_parse_url(url, part[, key])",
        doc: "Like `parse_url`, but NULL if the URL is not valid.",
        example: ("SELECT try_parse_url('https://exa mple.com', 'HOST')", "NULL"),
        properties: Properties::MAYBE_NULL.collating(Collating::Carries),
        body: Body::Scalar(|call| parse_url(call, true)),
    },
    Function {
        names: &["url_encode"],
        usage: "url_encode(str)",
        doc: "The string as a value in a query: a space is `+`, and other special bytes are `%XX`.",
        example: ("SELECT url_encode('fore & aft')", "fore+%26+aft"),
        properties: Properties::MAYBE_NULL,
        body: Body::Fixed {
            takes: &[Type::String],
            returns: Type::String,
            kernel: |args| args.map(|text| utf8_percent_encode(text, ESCAPED).to_string().replace(' ', "+")),
        },
    },
    Function {
        names: &["url_decode"],
        usage: "url_decode(str)",
        doc: "Undoes `url_encode`.",
        example: ("SELECT url_decode('fore+%26+aft')", "fore & aft"),
        properties: Properties::MAYBE_NULL,
        body: Body::Fixed {
            takes: &[Type::String],
            returns: Type::String,
            kernel: |args| {
                args.map(|text| {
                    url_decode(text).ok_or_else(|| {
                        let message = format!("in `{text}`, a `%` is not followed by two hexadecimal digits");
                        Error::new(Class::CANNOT_DECODE_URL, message)
                            .with_hint("`try_url_decode` gives NULL instead")
                    })
                })
            },
        },
    },
    Function {
        names: &["try_url_decode"],
        usage: "try_url_decode(str)",
        doc: "Like `url_decode`, but NULL if an escape is not valid.",
        example: ("SELECT try_url_decode('100%')", "NULL"),
        properties: Properties::MAYBE_NULL,
        body: Body::Fixed {
            takes: &[Type::String],
            returns: Type::String,
            kernel: |args| args.map(url_decode),
        },
    },
];

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'*').remove(b'-').remove(b'.').remove(b'_').remove(b' ');

fn has_valid_escapes(text: &str) -> bool {
    let is_escape =
        |after: &str| after.as_bytes().get(..2).is_some_and(|pair| pair.iter().all(u8::is_ascii_hexdigit));
    text.split('%').skip(1).all(is_escape)
}

fn url_decode(text: &str) -> Option<String> {
    has_valid_escapes(text)
        .then(|| percent_decode_str(&text.replace('+', " ")).decode_utf8_lossy().into_owned())
}

fn parse_url(call: &mut Call, lenient: bool) -> Result<Scalar> {
    call.expect(&[Type::String, Type::String, Type::String], 2)?;
    // Spark takes the key as a regular expression.
    let key = (call.count() == 3)
        .then(|| Prepared::new(call, 2, |key| JavaRegex::new(&format!("(&|^){key}=([^&]*)"))));
    let scalar = Scalar::new(Type::String, move |args| match key.as_ref().map(Prepared::cache) {
        None => args.map(|(text, name)| part_of(text, name, lenient)),
        Some(mut pattern) => args.map(|(text, name, key)| {
            let query = if name == "QUERY" { part_of(text, name, lenient)? } else { None };
            let Some(query) = query else { return Ok(None) };
            pattern.get(key)?.extract(query, 2, &mut Groups::default()).next().transpose()
        }),
    });
    Ok(scalar.strict())
}

fn part_of<'a>(text: &'a str, name: &str, lenient: bool) -> Result<Option<&'a str>> {
    let Some(url) = Url::parse(text) else {
        let invalid = || Error::new(Class::INVALID_URL, format!("`{text}` is not a valid URL"));
        return if lenient {
            Ok(None)
        } else {
            Err(invalid().with_hint("`try_parse_url` gives NULL instead"))
        };
    };
    Ok(match name {
        "PROTOCOL" => url.scheme,
        "AUTHORITY" => url.authority,
        "USERINFO" => url.server.and_then(|server| server.user),
        "HOST" => url.server.map(|server| server.host),
        "PATH" => url.file.map(|file| split_off(file, '?').0),
        "QUERY" => url.file.and_then(|file| split_off(file, '?').1),
        "FILE" => url.file,
        "REF" => url.fragment,
        _ => None,
    })
}

#[derive(Default)]
struct Url<'a> {
    scheme: Option<&'a str>,
    authority: Option<&'a str>,
    /// The authority, if it names a host.
    server: Option<Server<'a>>,
    /// The path and the query. An opaque URL such as `mailto:…` has neither.
    file: Option<&'a str>,
    fragment: Option<&'a str>,
}

struct Server<'a> {
    user: Option<&'a str>,
    host: &'a str,
}

/// The punctuation that may stand in a query, a fragment or an opaque URL.
const RESERVED: &str = ";/?:@&=+$,[]";

fn split_off(text: &str, separator: char) -> (&str, Option<&str>) {
    text.split_once(separator).map_or((text, None), |(before, after)| (before, Some(after)))
}

/// Whether `text` has only unreserved characters, escapes and the given punctuation.
fn is_made_of(text: &str, punctuation: &str) -> bool {
    let is_allowed = |c: char| match c.is_ascii() {
        true => c.is_ascii_alphanumeric() || "_-!.~'()*%".contains(c) || punctuation.contains(c),
        false => !c.is_control() && !c.is_whitespace(),
    };
    text.chars().all(is_allowed) && has_valid_escapes(text)
}

impl<'a> Url<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let (mut rest, fragment) = split_off(text, '#');
        let mut url = Self { fragment, ..Self::default() };
        is_made_of(fragment.unwrap_or(""), RESERVED).then_some(())?;
        if let Some((scheme, after)) = rest.split_once(':').filter(|(before, _)| !before.contains(['/', '?']))
        {
            let is_word = scheme.chars().all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c));
            (is_word && scheme.starts_with(char::is_alphabetic)).then_some(())?;
            (url.scheme, rest) = (Some(scheme), after);
            if !rest.starts_with('/') {
                return (!rest.is_empty() && is_made_of(rest, RESERVED)).then_some(url);
            }
        }
        if let Some(after) = rest.strip_prefix("//") {
            let (authority, file) = after.split_at(after.find(['/', '?']).unwrap_or(after.len()));
            (url.authority, url.server) =
                (Some(authority).filter(|a| !a.is_empty()), Server::parse(authority));
            let is_valid = url.server.is_some() || is_made_of(authority, "$,;:@&=+");
            (is_valid && (!after.is_empty() || fragment.is_some())).then_some(())?;
            rest = file;
        }
        let (path, query) = split_off(rest, '?');
        (is_made_of(path, ":@&=+$,;/") && is_made_of(query.unwrap_or(""), RESERVED))
            .then_some(Self { file: Some(rest), ..url })
    }
}

impl<'a> Server<'a> {
    fn parse(authority: &'a str) -> Option<Self> {
        let (user, address) =
            authority.split_once('@').map_or((None, authority), |(user, rest)| (Some(user), rest));
        let host_end = if address.starts_with('[') {
            address.find(']')? + 1
        } else {
            address.find(':').unwrap_or(address.len())
        };
        let (host, port) = address.split_at(host_end);
        let is_port =
            |port: &str| port.is_empty() || (!port.starts_with(['+', '-']) && port.parse::<i32>().is_ok());
        let has_valid_port = port.is_empty() || port.strip_prefix(':').is_some_and(is_port);
        (has_valid_port && is_host(host) && is_made_of(user.unwrap_or(""), ";:&=+$,"))
            .then_some(Self { user, host })
    }
}

fn is_host(host: &str) -> bool {
    if let Some(address) = host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
        return split_off(address, '%').0.parse::<Ipv6Addr>().is_ok();
    }
    let name = host.strip_suffix('.').unwrap_or(host);
    let is_label = |label: &str| {
        label.trim_matches('-') == label
            && !label.is_empty()
            && label.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'-')
    };
    let ends_in_word = name.rsplit_once('.').is_none_or(|(_, last)| last.starts_with(char::is_alphabetic));
    (name.split('.').all(is_label) && ends_in_word) || host.parse::<Ipv4Addr>().is_ok()
}
