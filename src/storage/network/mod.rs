//! The stores that are reached over a network.
//!
//! Their clients are asynchronous. They run on a few threads of their own, which start on first use,
//! and hand the engine a [`Pending`](super::pending::Pending) to wait on.

#[cfg(feature = "cloud")]
mod cloud;
mod configuration;
#[cfg(feature = "hdfs")]
mod hdfs;
mod runtime;

use std::path::Path;
use std::sync::{Arc, Mutex};

use self::configuration::{Configuration, Properties};
use super::address::{Address, Service};
use super::store::Store;
use crate::context::{Context, lock};
use crate::error::Result;
use crate::hash::HashMap;

/// Each signed web address has a store of its own, so there may be any number.
const MAX_STORES: usize = 64;

/// An engine's stores with their connections, by address and settings.
#[derive(Default)]
struct Stores(Mutex<HashMap<StoreKey, Arc<dyn Store>>>);

#[derive(PartialEq, Eq, Hash)]
struct StoreKey {
    prefix: String,
    query: String,
    settings: Properties,
}

/// The store behind an address, as the statement's settings describe it. Nothing is sent yet.
pub fn connect(address: &Address, context: &Context) -> Result<Arc<dyn Store>> {
    let settings = configuration::from_settings(&context.settings);
    let key = StoreKey { prefix: address.prefix(), query: address.query.clone(), settings };
    let stores = context.engine.cache(|_| Stores::default());
    let mut stores = lock(&stores.0);
    if let Some(store) = stores.get(&key) {
        return Ok(store.clone());
    }
    let store = create(address, &Configuration::load(key.settings.clone())?, context)?;
    if stores.len() >= MAX_STORES {
        stores.clear();
    }
    stores.insert(key, store.clone());
    Ok(store)
}

#[cfg_attr(not(feature = "cloud"), expect(unused_variables))]
fn create(address: &Address, configuration: &Configuration, context: &Context) -> Result<Arc<dyn Store>> {
    match address.service {
        #[cfg(feature = "hdfs")]
        Service::Hdfs => hdfs::connect(address, configuration),
        #[cfg(feature = "cloud")]
        Service::S3 => cloud::s3::connect(address, configuration),
        #[cfg(feature = "cloud")]
        Service::Google => cloud::google::connect(address, configuration),
        #[cfg(feature = "cloud")]
        Service::Azure => cloud::azure::connect(address, configuration),
        #[cfg(feature = "cloud")]
        Service::Web => Ok(cloud::web::connect(address, &context.limit.spill_folder)),
        #[cfg(not(all(feature = "cloud", feature = "hdfs")))]
        _ => Err(address.not_built_in()),
    }
}

/// A path with `/` between its names on every system, and none before them.
fn slashed(path: &Path) -> String {
    let names = path.components().filter(|part| matches!(part, std::path::Component::Normal(_)));
    names.map(|name| name.as_os_str().to_string_lossy()).collect::<Vec<_>>().join("/")
}
