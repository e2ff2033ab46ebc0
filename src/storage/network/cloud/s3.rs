//! Sets up a client for S3 from Hadoop's `fs.s3a.*` settings, AWS's environment variables and its profiles.

use std::sync::Arc;
use std::time::Duration;

use object_store::StaticCredentialProvider;
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey, AwsCredential};

use super::aws_profile::{Profile, ProfileKeys};
use super::bucket::{Bucket, Client, Relocate};
use super::transport::{Policy, Transport};
use super::{endpoint_url, header_safe};
use crate::error::{Error, Result};
use crate::storage::address::Address;
use crate::storage::network::configuration::{Configuration, invalid, variable};
use crate::storage::store::Store;

const DEFAULT_REGION: &str = "us-east-1";
const NO_CREDENTIALS: &str = "no credentials were found, so the request was anonymous; set \
    spark.hadoop.fs.s3a.access.key and .secret.key, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE; \
    on EC2, set spark.hadoop.fs.s3a.aws.credentials.provider to IAMInstanceCredentialsProvider";

/// The settings for one bucket.
struct BucketSettings<'a> {
    configuration: &'a Configuration,
    bucket: &'a str,
}

impl BucketSettings<'_> {
    fn get(&self, name: &str) -> Option<&str> {
        let own = self.configuration.get(&format!("fs.s3a.bucket.{}.{name}", self.bucket));
        own.or_else(|| self.configuration.get(&format!("fs.s3a.{name}")))
    }

    fn parsed<T>(&self, name: &str, expected: &str, parse: impl Fn(&str) -> Option<T>) -> Result<Option<T>> {
        let parse = |value| parse(value).ok_or_else(|| invalid(format!("fs.s3a.{name} must be {expected}")));
        self.get(name).map(parse).transpose()
    }

    fn flag(&self, name: &str) -> Result<Option<bool>> {
        self.parsed(name, "true or false", |value| value.to_ascii_lowercase().parse().ok())
    }
}

pub fn connect(address: &Address, configuration: &Configuration) -> Result<Arc<dyn Store>> {
    let settings =
        BucketSettings { configuration, bucket: header_safe("the bucket's name", &address.authority)? };
    let profile = Profile::load();
    let transport = Transport::new(policy(&settings)?);
    let builder = AmazonS3Builder::new()
        .with_bucket_name(settings.bucket)
        .with_retry(transport.policy().retry_config())
        .with_http_connector(transport)
        .with_request_payer(settings.flag("requester.pays.enabled")?.unwrap_or(false))
        .with_disable_bulk_delete(settings.flag("multiobjectdelete.enable")? == Some(false));
    let (builder, credentials_hint) = with_credentials(builder, &settings, &profile)?;
    let builder = with_encryption(builder, &settings)?;

    let endpoint = endpoint(&settings, &profile)?;
    let fixed_region = settings
        .get("endpoint.region")
        .map(str::to_owned)
        .or_else(|| region_in(endpoint.as_ref()?.host_str()?));
    // A user's usual region is only a first guess at that of a bucket.
    let usual_region = || {
        let in_profile = || profile.get("region").map(str::to_owned);
        variable("AWS_REGION").or_else(|| variable("AWS_DEFAULT_REGION")).or_else(in_profile)
    };
    let region = fixed_region.clone().or_else(usual_region).unwrap_or_else(|| DEFAULT_REGION.to_owned());
    if !region.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte)) {
        return Err(invalid("the region must be a name such as eu-west-1"));
    }
    let builder = with_endpoint(builder, &settings, endpoint)?;
    let build = move |region: &str| {
        builder.clone().with_region(region).build().map(|client| Arc::new(client) as Arc<dyn Client>)
    };
    let client = build(&region)
        .map_err(|_| invalid(format!("the settings for {} are not valid", address.prefix())))?;
    let relocate =
        fixed_region.is_none().then(|| Box::new(move |region: &str| build(region).ok()) as Relocate);
    Ok(Bucket::store(address, client, relocate, credentials_hint))
}

fn policy(settings: &BucketSettings) -> Result<Policy> {
    let usual = Policy::default();
    let proxy = |host: &str| {
        let port = settings.get("proxy.port").map(|port| format!(":{port}")).unwrap_or_default();
        let mut url =
            endpoint_url(&format!("{host}{port}"), settings.flag("proxy.ssl.enabled")? == Some(true))?;
        if let Some(user) = settings.get("proxy.username") {
            let _ = (url.set_username(user), url.set_password(settings.get("proxy.password")));
        }
        Ok::<_, Error>(url)
    };
    let timeout = settings.parsed("connection.timeout", "a time such as 5000 or 5s", parse_duration)?;
    Ok(Policy {
        timeout: timeout.filter(|timeout| !timeout.is_zero()).unwrap_or(usual.timeout),
        retries: settings
            .parsed("retry.limit", "a number", |count| count.parse().ok())?
            .unwrap_or(usual.retries),
        proxy: settings.get("proxy.host").map(proxy).transpose()?,
    })
}

/// As in Hadoop, a bare number is in milliseconds.
fn parse_duration(text: &str) -> Option<Duration> {
    let (count, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let units = [("", 1), ("ms", 1), ("s", 1000), ("m", 60_000), ("h", 3_600_000)];
    let (_, milliseconds) = units.into_iter().find(|(name, _)| *name == unit)?;
    Some(Duration::from_millis(u64::from(count.parse::<u32>().ok()?) * milliseconds))
}

/// `None` for AWS's own, which depends on the region.
fn endpoint(settings: &BucketSettings, profile: &Profile) -> Result<Option<url::Url>> {
    let in_environment =
        || ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"].into_iter().find_map(variable);
    let given = settings.get("endpoint").map(str::to_owned).or_else(in_environment);
    let given = given.or_else(|| profile.get("endpoint_url").map(str::to_owned));
    let is_secure = settings.flag("connection.ssl.enabled")?.unwrap_or(true);
    let url = given.map(|endpoint| endpoint_url(&endpoint, is_secure)).transpose()?;
    Ok(url.filter(|url| url.host_str() != Some("s3.amazonaws.com")))
}

/// The region in a host's name such as `s3.eu-west-1.amazonaws.com` or `s3-eu-west-1.amazonaws.com`.
fn region_in(host: &str) -> Option<String> {
    let own = host.trim_end_matches(".cn").strip_suffix(".amazonaws.com")?.trim_end_matches(".vpce");
    let region = own.rsplit('.').next()?.trim_start_matches("s3-");
    region
        .ends_with(|last: char| last.is_ascii_digit())
        .then(|| region.to_owned())
        .filter(|name| name != "s3")
}

/// Unless a setting decides, the bucket goes into the host's name at AWS, and into the path elsewhere.
fn with_endpoint(
    builder: AmazonS3Builder,
    settings: &BucketSettings,
    endpoint: Option<url::Url>,
) -> Result<AmazonS3Builder> {
    let wants_path_style = settings.flag("path.style.access")?;
    // A dot would take the name out of what the server's certificate covers.
    let fits_host = settings.bucket.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-'));
    let Some(mut url) = endpoint else {
        return Ok(builder.with_virtual_hosted_style_request(fits_host && wants_path_style != Some(true)));
    };
    let domain =
        url.domain().filter(|domain| domain.contains('.') && fits_host && wants_path_style == Some(false));
    let host = domain.map(|domain| format!("{}.{domain}", settings.bucket));
    let is_virtual = host.is_some_and(|host| url.set_host(Some(&host)).is_ok());
    Ok(builder
        .with_endpoint(url.as_str().trim_end_matches('/'))
        .with_virtual_hosted_style_request(is_virtual))
}

pub fn keys(id: Option<&str>, secret: Option<&str>, token: Option<&str>) -> Result<Option<AwsCredential>> {
    match (id, secret) {
        (None, None) => Ok(None),
        (Some(id), Some(secret)) => Ok(Some(AwsCredential {
            key_id: header_safe("the access key", id)?.to_owned(),
            secret_key: secret.to_owned(),
            token: token.map(|token| header_safe("the session token", token)).transpose()?.map(str::to_owned),
        })),
        _ => Err(invalid("an access key for S3 and its secret key must be given together")),
    }
}

/// Takes the first credentials that there are. It also gives the hint for when they are refused.
///
/// Left to itself, the client would ask EC2's metadata service, which elsewhere never answers.
fn with_credentials(
    builder: AmazonS3Builder,
    settings: &BucketSettings,
    profile: &Profile,
) -> Result<(AmazonS3Builder, String)> {
    let from = |source: &str| format!("the credentials came from {source}");
    let fixed = |builder: AmazonS3Builder, keys: AwsCredential| {
        builder.with_credentials(Arc::new(StaticCredentialProvider::new(keys)))
    };
    let anonymous = |builder: AmazonS3Builder| {
        let none = AwsCredential { key_id: String::new(), secret_key: String::new(), token: None };
        fixed(builder, none).with_skip_signature(true)
    };
    let providers = settings.get("aws.credentials.provider").unwrap_or_default();
    if providers.contains("AssumedRole") {
        return Err(Error::unsupported("assuming a role with AssumedRoleCredentialProvider"));
    }
    if providers.split(',').next().is_some_and(|first| first.contains("Anonymous")) {
        return Ok((
            anonymous(builder),
            "fs.s3a.aws.credentials.provider asks for anonymous access".to_owned(),
        ));
    }
    if let Some(keys) =
        keys(settings.get("access.key"), settings.get("secret.key"), settings.get("session.token"))?
    {
        return Ok((fixed(builder, keys), from("the setting fs.s3a.access.key")));
    }
    let [id, secret, token] =
        ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"].map(variable);
    if let Some(keys) = keys(id.as_deref(), secret.as_deref(), token.as_deref())? {
        return Ok((fixed(builder, keys), from("AWS_ACCESS_KEY_ID")));
    }
    if let Some(builder) = with_variables(&builder, &["AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_ROLE_ARN"]) {
        let builder = with_variables(&builder, &["AWS_ENDPOINT_URL_STS"]).unwrap_or(builder);
        return Ok((builder, from("AWS_WEB_IDENTITY_TOKEN_FILE")));
    }
    if let Some(keys) = profile.keys()? {
        let builder = builder.with_credentials(Arc::new(ProfileKeys::new(keys)));
        return Ok((builder, from(&format!("the AWS profile {}", profile.name))));
    }
    let pod = ["AWS_CONTAINER_CREDENTIALS_FULL_URI", "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE"];
    let in_container = with_variables(&builder, &["AWS_CONTAINER_CREDENTIALS_RELATIVE_URI"]);
    if let Some(builder) = in_container.or_else(|| with_variables(&builder, &pod)) {
        return Ok((builder, from("the container's role")));
    }
    let is_forbidden =
        variable("AWS_EC2_METADATA_DISABLED").is_some_and(|flag| flag.eq_ignore_ascii_case("true"));
    if providers.contains("Instance") && !is_forbidden {
        let builder = match variable("AWS_EC2_METADATA_SERVICE_ENDPOINT") {
            Some(service) => {
                builder.with_metadata_endpoint(endpoint_url(&service, false)?.as_str().trim_end_matches('/'))
            }
            None => builder,
        };
        return Ok((builder, from("the instance's role")));
    }
    Ok((anonymous(builder), NO_CREDENTIALS.to_owned()))
}

/// Passes on environment variables that the client knows by the same names, if all of them are set.
fn with_variables(builder: &AmazonS3Builder, names: &[&str]) -> Option<AmazonS3Builder> {
    names.iter().try_fold(builder.clone(), |builder, name| {
        Some(builder.with_config(name.to_ascii_lowercase().parse().ok()?, variable(name)?))
    })
}

fn with_encryption(builder: AmazonS3Builder, settings: &BucketSettings) -> Result<AmazonS3Builder> {
    let algorithm = settings.get("encryption.algorithm").or(settings.get("server-side-encryption-algorithm"));
    let key = settings.get("encryption.key").or(settings.get("server-side-encryption.key"));
    let by_the_store = |builder: AmazonS3Builder, name: &str| {
        let option: Result<AmazonS3ConfigKey, _> = "aws_server_side_encryption".parse();
        option
            .map(|option| builder.with_config(option, name))
            .map_err(|error| Error::internal(error.to_string()))
    };
    match (algorithm, key) {
        (None, _) => Ok(builder),
        (Some("AES256"), _) => by_the_store(builder, "AES256"),
        (Some("SSE-KMS"), None) => by_the_store(builder, "aws:kms"),
        (Some("SSE-KMS"), Some(key)) => Ok(builder.with_sse_kms_encryption(key)),
        (Some("DSSE-KMS"), None) => by_the_store(builder, "aws:kms:dsse"),
        (Some("DSSE-KMS"), Some(key)) => Ok(builder.with_dsse_kms_encryption(key)),
        (Some("SSE-C"), Some(key)) => Ok(builder.with_ssec_encryption(key)),
        (Some("SSE-C"), None) => Err(invalid("SSE-C needs fs.s3a.encryption.key")),
        _ => Err(Error::unsupported("that value of fs.s3a.encryption.algorithm")
            .with_hint("the algorithms are AES256, SSE-KMS, DSSE-KMS and SSE-C")),
    }
}
