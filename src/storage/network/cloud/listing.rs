//! Makes a bucket's keys look like folders. A folder exists for as long as a key starts with its path.

use std::path::{Path, PathBuf};

use object_store::list::{PaginatedListOptions, PaginatedListResult};
use object_store::{Attribute, GetOptions, ObjectMeta};

use super::bucket::{Bucket, Key, key_of, version_of};
use crate::storage::failure::{Failure, unless_missing};
use crate::storage::is_partition_name;
use crate::storage::network::runtime::spawn;
use crate::storage::network::slashed;
use crate::storage::pending::Pending;
use crate::storage::store::{Entry, EntryKind, Glance};

/// What the keys below a folder start with.
fn prefix_of(folder: &Path) -> String {
    let key = slashed(folder);
    if key.is_empty() { key } else { key + "/" }
}

fn path_of(key: &Key) -> PathBuf {
    format!("/{key}").into()
}

/// Hadoop marks a folder with an empty object whose key ends in `/`, which the client takes off, or in `_$folder$`.
fn entry_of(object: &ObjectMeta) -> (PathBuf, EntryKind) {
    let path = path_of(&object.location);
    let marked = object.location.as_ref().strip_suffix("_$folder$");
    match marked {
        Some(folder) if object.size == 0 && !folder.is_empty() => {
            (format!("/{folder}").into(), EntryKind::Folder)
        }
        _ if object.size == 0 && path.file_name().is_some_and(is_partition_name) => (path, EntryKind::Folder),
        _ => (path, EntryKind::File(version_of(object))),
    }
}

/// The two requests that tell what is at a path. They are sent together, as either may be the one that counts.
pub struct Look {
    object: Option<Pending<Option<EntryKind>>>,
    below: Pending<PaginatedListResult>,
}

impl Look {
    pub fn wait(self) -> Result<Glance, Failure> {
        let object = self.object.map_or(Ok(Some(EntryKind::Folder)), Pending::wait);
        if let Ok(Some(EntryKind::File(version))) = object
            && version.size > 0
        {
            self.below.detach();
            return Ok(Glance::of(Some(EntryKind::File(version))));
        }
        let page = match (self.below.wait(), &object) {
            // A user may be allowed to read an object, and not to list.
            (Err(_), Ok(Some(EntryKind::File(_)))) => return object.map(Glance::of),
            (page, _) => page?,
        };
        if page.result.objects.is_empty() && page.page_token.is_none() {
            return object.map(Glance::of);
        }
        let first_page = page.result.objects.iter().map(entry_of).collect();
        Ok(Glance { kind: Some(EntryKind::Folder), first_page, is_whole: page.page_token.is_none() })
    }
}

impl Bucket {
    async fn page(
        &self,
        prefix: &str,
        options: &PaginatedListOptions,
    ) -> Result<PaginatedListResult, Failure> {
        let prefix = Some(prefix).filter(|prefix| !prefix.is_empty());
        self.call(|client| async move { client.list_paginated(prefix, options.clone()).await }).await
    }

    async fn head(&self, key: &Key) -> Result<EntryKind, Failure> {
        let options = || GetOptions { head: true, ..GetOptions::default() };
        let reply = self.call(|client| async move { client.get_opts(key, options()).await }).await?;
        // That is how Azure shows a folder of an account with a hierarchical namespace.
        let is_folder = reply.attributes.get(&Attribute::Metadata("hdi_isfolder".into())).is_some();
        Ok(if is_folder { EntryKind::Folder } else { EntryKind::File(version_of(&reply.meta)) })
    }

    pub fn start_look(&self, path: &Path, max_keys: Option<usize>) -> Look {
        let (bucket, key) = (self.clone(), key_of(path));
        let object = path.file_name().map(|_| spawn(async move { unless_missing(bucket.head(&key?).await) }));
        let (bucket, prefix) = (self.clone(), prefix_of(path));
        let options = PaginatedListOptions { max_keys, ..PaginatedListOptions::default() };
        Look { object, below: spawn(async move { bucket.page(&prefix, &options).await }) }
    }

    /// What lies directly in `folder`, from about the name `after` on.
    pub fn start_level(&self, folder: &Path, after: &str) -> Pending<Vec<Entry>> {
        let (bucket, folder, prefix) = (self.clone(), folder.to_owned(), prefix_of(folder));
        let offset = (!after.is_empty()).then(|| format!("{prefix}{after}"));
        let mut options = PaginatedListOptions { offset, delimiter: Some("/".into()), ..Default::default() };
        spawn(async move {
            let mut found = Vec::new();
            loop {
                let PaginatedListResult { result, page_token } = bucket.page(&prefix, &options).await?;
                found.extend(result.common_prefixes.iter().map(|key| (path_of(key), EntryKind::Folder)));
                found.extend(result.objects.iter().map(entry_of));
                options.page_token = page_token;
                if options.page_token.is_none() {
                    break;
                }
            }
            found.retain(|(path, _)| path.parent() == Some(&*folder));
            // Where a folder and an object have one name, the object is the folder's marker.
            found.sort_by(|a, b| {
                a.0.cmp(&b.0).then((a.1 != EntryKind::Folder).cmp(&(b.1 != EntryKind::Folder)))
            });
            found.dedup_by(|a, b| a.0 == b.0);
            let entry = |(path, kind): (PathBuf, _)| Entry {
                name: path.file_name().unwrap_or_default().into(),
                kind,
            };
            Ok(found.into_iter().map(entry).collect())
        })
    }

    /// All that lies below some folders of one parent, from the pages that span them.
    pub fn start_run(&self, folders: &[&Path]) -> Pending<Vec<(PathBuf, EntryKind)>> {
        let mut wanted: Vec<String> = folders.iter().map(|folder| prefix_of(folder)).collect();
        wanted.sort();
        let (prefix, offset) = match (folders, wanted.first()) {
            ([folder, _, ..], Some(first)) => {
                (prefix_of(folder.parent().unwrap_or(folder)), Some(first.trim_end_matches('/').to_owned()))
            }
            (_, first) => (first.cloned().unwrap_or_default(), None),
        };
        let mut options = PaginatedListOptions { offset, ..PaginatedListOptions::default() };
        let bucket = self.clone();
        spawn(async move {
            let is_wanted = |key: &str| {
                let earlier = &wanted[..wanted.partition_point(|prefix| prefix.as_str() <= key)];
                earlier.last().is_some_and(|prefix| key.starts_with(prefix))
            };
            let is_past =
                |key: &str| wanted.last().is_none_or(|last| key > last.as_str() && !key.starts_with(last));
            let mut found = Vec::new();
            loop {
                let PaginatedListResult { result, page_token } = bucket.page(&prefix, &options).await?;
                let objects = result.objects;
                found.extend(
                    objects.iter().filter(|object| is_wanted(object.location.as_ref())).map(entry_of),
                );
                if page_token.is_none() || objects.last().is_some_and(|last| is_past(last.location.as_ref()))
                {
                    return Ok(found);
                }
                options.page_token = page_token;
            }
        })
    }
}
