//! The stores that speak HTTP: the buckets of S3, Google and Azure, and web servers.

mod aws_profile;
pub mod azure;
mod bucket;
pub mod google;
mod listing;
mod refusal;
pub mod s3;
mod transport;
mod upload;
pub mod web;

use xxhash_rust::xxh3::xxh3_64;

use super::configuration::invalid;
use crate::error::Result;

/// A version's identity. Listings and replies differ in whether they quote an ETag.
fn identity_of(etag: &str) -> u64 {
    xxh3_64(etag.trim_start_matches("W/").trim_matches('"').as_bytes())
}

/// Checks an endpoint, which may be a bare host. No error quotes it, as it may hold a login.
fn endpoint_url(endpoint: &str, is_secure: bool) -> Result<url::Url> {
    let scheme = match (endpoint.contains("://"), is_secure) {
        (true, _) => "",
        (false, true) => "https://",
        (false, false) => "http://",
    };
    let is_sound = |url: &url::Url| {
        matches!(url.scheme(), "http" | "https")
            && url.username().is_empty()
            && url.password().is_none()
            && url.query().is_none()
            && url.as_str().parse::<http::Uri>().is_ok()
    };
    let url = url::Url::parse(&format!("{scheme}{endpoint}")).ok().filter(is_sound);
    url.ok_or_else(|| invalid("an endpoint must be a host, or an address such as https://host:9000"))
}

/// Refuses a value that cannot go into a header, where the client would panic over it.
fn header_safe<'a>(what: &str, value: &'a str) -> Result<&'a str> {
    if value.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Ok(value);
    }
    Err(invalid(format!("{what} holds a space, a line break or a character that is not ASCII")))
}
