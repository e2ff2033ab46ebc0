//! Spark Connect's connection string: `sc://host:port/;name=value;…`.
//!
//! Any part of a mistyped one may be a secret, so no error here quotes it.

use std::net::{IpAddr, Ipv6Addr};
use std::str::FromStr;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use tonic::metadata::{AsciiMetadataKey, AsciiMetadataValue, MetadataMap};

use crate::error::{Class, Error, Result};

const DEFAULT_PORT: u16 = 15002;

/// Where a server is, and how to speak to it. It has no `Debug`, so that it cannot be logged.
pub struct Address {
    /// An IPv6 address keeps its brackets.
    pub host: String,
    pub port: u16,
    pub uses_tls: bool,
    pub token: Option<String>,
    pub user_id: Option<String>,
    pub user_agent: Option<String>,
    pub session_id: Option<String>,
    pub max_message_bytes: usize,
    pub keepalive: Keepalive,
    /// Sent with every call: the token, and each parameter that the protocol does not define.
    pub headers: MetadataMap,
}

/// The pings that notice a connection which has died without a word.
pub struct Keepalive {
    pub is_enabled: bool,
    pub interval: Duration,
    pub timeout: Duration,
    pub while_idle: bool,
}

impl Address {
    /// `default_token` applies if the string has none.
    pub fn parse(text: &str, default_token: Option<String>) -> Result<Self> {
        let rest = text.trim().strip_prefix("sc://").ok_or_else(|| invalid("it must start with sc://"))?;
        let (location, parameters) = rest.split_once(';').unwrap_or((rest, ""));
        let (host, port) = host_and_port(location.strip_suffix('/').unwrap_or(location))?;
        let mut address = Self {
            host: host.to_ascii_lowercase(),
            port,
            uses_tls: false,
            token: default_token,
            user_id: None,
            user_agent: None,
            session_id: None,
            max_message_bytes: 128 << 20,
            keepalive: Keepalive {
                is_enabled: true,
                interval: Duration::from_secs(60),
                timeout: Duration::from_secs(20),
                while_idle: true,
            },
            headers: MetadataMap::new(),
        };
        let mut use_ssl = None;
        for parameter in parameters.split(';').filter(|parameter| !parameter.is_empty()) {
            let (name, value) =
                parameter.split_once('=').ok_or_else(|| invalid("each parameter must be name=value"))?;
            let value = percent_decode_str(value).decode_utf8().map_err(|_| invalid("it is not UTF-8"))?;
            match name {
                "use_ssl" => use_ssl = Some(parsed(name, &value)?),
                _ => address.set(name, &value)?,
            }
        }
        if let Some(token) = address.token.clone() {
            address.add_header("authorization", &format!("Bearer {token}"))?;
        }
        let needs_tls = address.headers.contains_key("authorization") && !address.is_loopback();
        if needs_tls && use_ssl == Some(false) {
            return Err(invalid("a token cannot go to another machine with use_ssl=false"));
        }
        address.uses_tls = use_ssl.unwrap_or(needs_tls);
        Ok(address)
    }

    /// The address without its parameters, which is safe to show.
    pub fn name(&self) -> String {
        format!("sc://{}:{}", self.host, self.port)
    }

    fn is_loopback(&self) -> bool {
        self.host == "localhost"
            || self.host.trim_matches(['[', ']']).parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
    }

    fn set(&mut self, name: &str, value: &str) -> Result<()> {
        let milliseconds = || parsed(name, value).map(|count: u32| Duration::from_millis(count.into()));
        match name {
            "token" if value.is_empty() => return Err(invalid("its token is empty")),
            "token" => self.token = Some(value.to_owned()),
            "user_id" => self.user_id = Some(value.to_owned()),
            "user_agent" => self.user_agent = Some(value.to_owned()),
            "session_id" if !is_uuid(value) => return Err(invalid("its session_id must be a UUID")),
            "session_id" => self.session_id = Some(value.to_owned()),
            "grpc_max_message_size" => self.max_message_bytes = parsed(name, value)?,
            "grpc_keepalive_enabled" => self.keepalive.is_enabled = parsed(name, value)?,
            "grpc_keepalive_time_ms" => self.keepalive.interval = milliseconds()?,
            "grpc_keepalive_timeout_ms" => self.keepalive.timeout = milliseconds()?,
            "grpc_keepalive_without_calls" => self.keepalive.while_idle = parsed(name, value)?,
            // As a header, `Token` would go out unencrypted, and `USE_SSL` would be ignored.
            _ if name.eq_ignore_ascii_case("token") || name.eq_ignore_ascii_case("use_ssl") => {
                return Err(invalid("`token` and `use_ssl` are written in lower case"));
            }
            _ => self.add_header(name, value)?,
        }
        Ok(())
    }

    fn add_header(&mut self, name: &str, value: &str) -> Result<()> {
        let (Ok(name), Ok(mut value)) =
            (AsciiMetadataKey::from_str(name), AsciiMetadataValue::from_str(value))
        else {
            return Err(invalid("a parameter has characters that a header cannot hold"));
        };
        value.set_sensitive(true);
        self.headers.insert(name, value);
        Ok(())
    }
}

fn host_and_port(location: &str) -> Result<(&str, u16)> {
    if location.contains('/') {
        return Err(invalid("it cannot have a path"));
    }
    let (host, port) = match location.rsplit_once(':').filter(|_| !location.ends_with(']')) {
        Some((host, port)) => (host, parsed("port", port)?),
        None => (location, DEFAULT_PORT),
    };
    let is_valid = match host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        Some(ip) => ip.parse::<Ipv6Addr>().is_ok(),
        None => {
            !host.is_empty() && host.chars().all(|next| next.is_ascii_alphanumeric() || "-._".contains(next))
        }
    };
    if is_valid { Ok((host, port)) } else { Err(invalid("its host is missing or not valid")) }
}

fn parsed<T: FromStr>(name: &str, value: &str) -> Result<T> {
    value.to_ascii_lowercase().parse().map_err(|_| invalid(&format!("its {name} is not valid")))
}

fn is_uuid(text: &str) -> bool {
    text.split('-').map(str::len).eq([8, 4, 4, 4, 12])
        && text.chars().all(|next| next == '-' || next.is_ascii_hexdigit())
}

fn invalid(problem: &str) -> Error {
    Error::new(Class::INVALID_CONNECT_URL, format!("the connection string is wrong: {problem}"))
        .with_hint("write it as sc://host:15002/;name=value;name=value")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Address> {
        Address::parse(text, None)
    }

    #[test]
    fn a_token_is_encrypted_unless_it_stays_on_this_machine() {
        for host in ["localhost", "LOCALHOST", "127.0.0.1", "127.8.0.1", "[::1]"] {
            assert!(!parse(&format!("sc://{host}/;token=t")).unwrap().uses_tls, "{host}");
            assert!(parse(&format!("sc://{host}/;token=t;use_ssl=TRUE")).unwrap().uses_tls, "{host}");
        }
        for host in ["spark.example", "localhost.example", "127.0.0.1.example", "192.0.2.1", "[2001:db8::1]"]
        {
            assert!(!parse(&format!("sc://{host}")).unwrap().uses_tls, "{host}");
            assert!(parse(&format!("sc://{host}/;token=t")).unwrap().uses_tls, "{host}");
            assert!(parse(&format!("sc://{host}/;Authorization=t")).unwrap().uses_tls, "{host}");
            assert!(Address::parse(&format!("sc://{host}"), Some("t".into())).unwrap().uses_tls, "{host}");
            assert!(parse(&format!("sc://{host}/;token=t;use_ssl=false")).is_err(), "{host}");
        }
    }

    #[test]
    fn parameters_are_decoded_and_unknown_ones_are_headers() {
        let address = parse("sc://h/;token=a%3Bb==;user_id=Ann%20Lee;x-cluster=7;").unwrap();
        assert_eq!((address.name().as_str(), address.user_id.as_deref()), ("sc://h:15002", Some("Ann Lee")));
        assert_eq!(address.headers.get("authorization").unwrap(), "Bearer a;b==");
        assert_eq!(address.headers.get("x-cluster").unwrap(), "7");
        assert_eq!(parse("sc://[::1]:443").unwrap().name(), "sc://[::1]:443");
    }

    #[test]
    fn a_wrong_string_is_refused_without_being_quoted() {
        let wrong = [
            "http://h/;token=secret",
            "sc:///;token=secret",
            "sc://h:secret",
            "sc://secret@h",
            "sc://h/token=secret",
            "sc://h?token=secret",
            "sc://h/;secret",
            "sc://h/;Token=secret",
            "sc://h/;token=secret%0A",
            "sc://h/;use_ssl=secret",
            "sc://h/;session_id=secret",
        ];
        for text in wrong {
            let error = parse(text).err().expect(text);
            assert_eq!(error.class(), "INVALID_CONNECT_URL");
            assert!(!error.to_string().contains("secret"), "{error}");
        }
    }
}
