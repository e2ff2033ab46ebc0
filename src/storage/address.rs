//! The text of a path or an address, taken apart.

use std::borrow::Cow;
use std::fmt::{self, Display};
use std::path::{Component, Path, PathBuf};
use std::sync::LazyLock;

use regex::Regex;

use crate::error::{Class, Error, Result};

/// What answers at an address.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Service {
    S3,
    Google,
    Azure,
    Hdfs,
    Web,
}

/// The first scheme of each service is the one by which its addresses are compared.
const SCHEMES: [(&str, Service); 12] = [
    ("s3", Service::S3),
    ("s3a", Service::S3),
    ("s3n", Service::S3),
    ("gs", Service::Google),
    ("abfss", Service::Azure),
    ("abfs", Service::Azure),
    ("wasbs", Service::Azure),
    ("wasb", Service::Azure),
    ("hdfs", Service::Hdfs),
    ("viewfs", Service::Hdfs),
    ("https", Service::Web),
    ("http", Service::Web),
];

/// The address of a file or folder that is not on this machine.
pub struct Address {
    pub scheme: &'static str,
    pub service: Service,
    /// The bucket or the host. That of `hdfs:/user` is empty.
    pub authority: String,
    /// It starts with a slash, and has no `.` or `..` in it.
    pub path: String,
    /// A web address's `?` and what follows it, which may be a secret. Otherwise it is empty.
    pub query: String,
}

impl Address {
    /// `None` for a path on this machine.
    pub fn parse(address: &Path) -> Result<Option<Self>> {
        let text = address.to_string_lossy();
        let Some((written, rest)) = text.split_once(":/").filter(|(scheme, _)| *scheme != "file") else {
            return Ok(None);
        };
        let known = SCHEMES.iter().find(|(scheme, _)| scheme.eq_ignore_ascii_case(written));
        let (scheme, service, rest) = match (known, rest.strip_prefix('/')) {
            (Some(&(scheme, service)), Some(rest)) => (scheme, service, rest.to_owned()),
            (Some(&(scheme, Service::Hdfs)), None) => (scheme, Service::Hdfs, format!("/{rest}")),
            (None, Some(_)) => {
                return Err(Error::unsupported(format!("the scheme {written}://"))
                    .with_hint("the schemes are hdfs, s3, s3a, gs, abfss, http, https and file"));
            }
            (_, None) => return Ok(None),
        };
        let (rest, query) = match service {
            Service::Web => {
                let rest = rest.split('#').next().unwrap_or_default();
                rest.split_at(rest.find('?').unwrap_or(rest.len()))
            }
            _ => (rest.as_str(), ""),
        };
        let (authority, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
        check_authority(scheme, service, authority)?;
        let (authority, query) = (authority.to_owned(), query.to_owned());
        Ok(Some(Self { scheme, service, authority, path: tidy(path), query }))
    }

    /// What stands before the path.
    pub fn prefix(&self) -> String {
        format!("{}://{}", self.scheme, self.authority)
    }

    /// A prefix that is the same for `s3://a` and `s3a://a`.
    pub fn store_id(&self) -> String {
        let usual = SCHEMES.iter().find(|(_, service)| *service == self.service);
        match usual {
            Some((scheme, Service::S3 | Service::Azure)) => {
                format!("{scheme}://{}", self.authority.replacen(".blob.", ".dfs.", 1))
            }
            _ => self.prefix() + &self.query,
        }
    }

    #[cfg(not(all(feature = "cloud", feature = "hdfs")))]
    pub(super) fn not_built_in(&self) -> Error {
        let feature = if self.service == Service::Hdfs { "hdfs" } else { "cloud" };
        Error::unsupported(format!("{}://, in a build without the feature `{feature}`,", self.scheme))
    }

    /// A path that is equal for any two addresses that may name the same thing.
    pub fn comparable(&self) -> PathBuf {
        match self.service {
            // The NameNode may be left out, or go by several names.
            Service::Hdfs => format!("hdfs://{}", self.path).into(),
            Service::Web => self.to_string().into(),
            _ => (self.store_id() + &self.path).into(),
        }
    }
}

/// Leaves out the query.
impl Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.prefix(), self.path)
    }
}

/// No error here quotes the authority, which may hold a password.
fn check_authority(scheme: &str, service: Service, authority: &str) -> Result<()> {
    let has_login = match service {
        Service::Azure => authority.split_once('@').is_some_and(|(container, _)| container.contains(':')),
        Service::S3 | Service::Google => authority.contains(['@', ':']),
        Service::Hdfs | Service::Web => authority.contains('@'),
    };
    if has_login {
        return Err(Error::unsupported(format!("a login or a port in an address that starts {scheme}://"))
            .with_hint("credentials and endpoints are settings"));
    }
    let is_plain = |character: char| character.is_alphanumeric() || "-._:@[]$".contains(character);
    let form = match service {
        Service::Azure if !authority.contains('@') => "container@account.dfs.core.windows.net",
        _ if authority.chars().all(is_plain) && (service == Service::Hdfs || !authority.is_empty()) => {
            return Ok(());
        }
        Service::S3 | Service::Google => "bucket",
        _ => "host",
    };
    Err(Error::new(Class::PATH_NOT_FOUND, format!("the address must have the form {scheme}://{form}/path")))
}

fn tidy(path: &str) -> String {
    let mut names = Vec::new();
    for name in path.split('/') {
        match name {
            "" | "." => {}
            ".." => drop(names.pop()),
            name => names.push(name),
        }
    }
    format!("/{}", names.join("/"))
}

/// Whether `path` is the address of something that is not on this machine.
pub fn is_remote(path: &Path) -> bool {
    !matches!(Address::parse(path), Ok(None))
}

/// The absolute form of a path or an address, with no `.` or `..` in it. `file:` is taken off.
///
/// A leading `~/` is the home folder, unless the current folder holds something of that name.
pub fn absolute(path: &Path) -> Result<PathBuf> {
    if let Some(address) = Address::parse(path)? {
        return Ok(format!("{address}{}", address.query).into());
    }
    let text = path.to_string_lossy();
    let local = text.strip_prefix("file://").or_else(|| text.strip_prefix("file:")).map_or(path, Path::new);
    let in_home = path.strip_prefix("~").ok().filter(|_| text.starts_with("~/") && !Path::new("~").exists());
    let in_home = in_home.and_then(|rest| Some(std::env::home_dir()?.join(rest)));
    let local = in_home.as_deref().unwrap_or(local);
    let not_found =
        |error| Error::new(Class::PATH_NOT_FOUND, format!("cannot use the path '{text}': {error}"));
    let mut absolute = PathBuf::new();
    for component in std::path::absolute(local).map_err(not_found)?.components() {
        if component == Component::ParentDir {
            absolute.pop();
        } else {
            absolute.push(component);
        }
    }
    Ok(absolute)
}

/// An absolute path or address as Spark's descriptions of tables show it.
pub fn qualified(path: &Path) -> String {
    format!("{}{}", if is_remote(path) { "" } else { "file:" }, path.display())
}

/// `text` with the query of each web address in it left out, since a signed address is a key to its file.
pub fn without_queries(text: &str) -> Cow<'_, str> {
    static QUERY: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r#"(?i-u:(https?))(://[^ \t\n?'"`]*)\?[^ \t\n'"`]+"#).expect("a valid pattern")
    });
    if text.contains("://") { QUERY.replace_all(text, "$1$2") } else { text.into() }
}

pub fn query_is_not_stored() -> Error {
    Error::unsupported("storing a web address with a query, which may be a secret,")
        .with_hint("use a temporary view")
}
