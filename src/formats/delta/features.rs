//! Table features: those that skiff honours when it writes, and the protocol that a table needs for them.

use std::collections::BTreeSet;

use delta_kernel::actions::Protocol;

use crate::error::{Class, Error, Result};

/// From these versions on, a protocol lists its features.
const LISTING_READER: i32 = 3;
const LISTING_WRITER: i32 = 7;

pub const APPEND_ONLY: &str = "appendOnly";
pub const CHANGE_DATA_FEED: &str = "changeDataFeed";
pub const CHECK_CONSTRAINTS: &str = "checkConstraints";
pub const CLUSTERING: &str = "clustering";
pub const COLUMN_MAPPING: &str = "columnMapping";
pub const DELETION_VECTORS: &str = "deletionVectors";
pub const TIMESTAMP_NTZ: &str = "timestampNtz";
pub const TYPE_WIDENING: &str = "typeWidening";
pub const V2_CHECKPOINT: &str = "v2Checkpoint";
pub const VARIANT_TYPE: &str = "variantType";

/// The features that a writer version below 7 implies, each with the first version that does.
const IMPLIED: [(&str, i32); 7] = [
    (APPEND_ONLY, 2),
    ("invariants", 2),
    (CHECK_CONSTRAINTS, 3),
    (CHANGE_DATA_FEED, 4),
    ("generatedColumns", 4),
    (COLUMN_MAPPING, 5),
    ("identityColumns", 6),
];

/// Those that readers must know of too.
const FOR_READERS: [&str; 11] = [
    COLUMN_MAPPING,
    DELETION_VECTORS,
    TIMESTAMP_NTZ,
    TYPE_WIDENING,
    "typeWidening-preview",
    V2_CHECKPOINT,
    "vacuumProtocolCheck",
    "variantShredding",
    "variantShredding-preview",
    VARIANT_TYPE,
    "variantType-preview",
];

/// Those that a table may have, though skiff gives them to none.
const KEPT_UP: [&str; 5] =
    ["allowColumnDefaults", CLUSTERING, "domainMetadata", "inCommitTimestamp", "rowTracking"];

pub type Features = BTreeSet<String>;

/// All features of a protocol, be they listed or implied.
pub fn of(protocol: &Protocol) -> Features {
    match protocol.writer_features() {
        Some(listed) => listed.iter().map(ToString::to_string).collect(),
        None => {
            let implied = IMPLIED.iter().filter(|(_, since)| *since <= protocol.min_writer_version());
            implied.map(|(name, _)| (*name).to_owned()).collect()
        }
    }
}

fn implied_since(feature: &str) -> Option<i32> {
    IMPLIED.iter().find(|(name, _)| *name == feature).map(|(_, since)| *since)
}

pub fn can_add(feature: &str) -> bool {
    implied_since(feature).is_some() || FOR_READERS.contains(&feature)
}

pub fn check_writable(protocol: &Protocol) -> Result<()> {
    let version = protocol.min_writer_version();
    if version > LISTING_WRITER {
        return Err(Error::unsupported(format!("writing to a Delta table of writer version {version}")));
    }
    of(protocol)
        .iter()
        .find(|name| !can_add(name) && !KEPT_UP.contains(&name.as_str()))
        .map_or(Ok(()), |name| {
            Err(Error::unsupported(format!("writing to a Delta table that has the feature {name}")))
        })
}

/// The lowest protocol that has all of `old` and of `needed`, and at least these versions.
pub fn upgraded(
    old: Option<&Protocol>,
    needed: &Features,
    mut reader: i32,
    mut writer: i32,
) -> Result<Protocol> {
    let mut features = match old {
        Some(old) => of(old),
        None => of(&build(1, writer.clamp(1, 2), &Features::new())?),
    };
    // A feature's preview does as well as the feature, and older readers know only that.
    let needed: Features =
        needed.iter().filter(|name| !features.contains(&format!("{name}-preview"))).cloned().collect();
    features.extend(needed.iter().cloned());
    if let Some(old) = old {
        reader = reader.max(old.min_reader_version());
        writer = writer.max(old.min_writer_version());
    }
    for feature in &needed {
        writer = writer.max(implied_since(feature).unwrap_or(LISTING_WRITER));
    }
    if reader >= LISTING_READER {
        writer = writer.max(LISTING_WRITER);
    }
    for feature in features.iter().filter(|feature| FOR_READERS.contains(&feature.as_str())) {
        if needed.contains(feature) || writer >= LISTING_WRITER {
            reader = reader.max(if feature == COLUMN_MAPPING { 2 } else { LISTING_READER });
        }
    }
    if reader > LISTING_READER || writer > LISTING_WRITER {
        return Err(Error::unsupported(format!(
            "a Delta table of reader version {reader} and writer version {writer}"
        )));
    }
    let protocol = build(reader, writer, &features)?;
    let is_same = |old: &&Protocol| {
        (old.min_reader_version(), old.min_writer_version()) == (reader, writer) && of(old) == of(&protocol)
    };
    Ok(old.filter(is_same).cloned().unwrap_or_else(|| protocol.clone()))
}

/// The protocol that the kernel is shown. It refuses tables whose features a writer has to enforce on rows,
/// so those that skiff has seen to are left out.
pub fn left_to_kernel(protocol: &Protocol) -> Result<Protocol> {
    let mut features = of(protocol);
    features.retain(|feature| implied_since(feature).is_none() || feature == COLUMN_MAPPING);
    build(LISTING_READER, LISTING_WRITER, &features)
}

fn build(reader: i32, writer: i32, features: &Features) -> Result<Protocol> {
    let for_readers = features.iter().filter(|feature| FOR_READERS.contains(&feature.as_str())).cloned();
    let for_readers = (reader == LISTING_READER).then_some(for_readers);
    let for_writers = (writer == LISTING_WRITER).then(|| features.iter().cloned());
    Protocol::try_new(reader, writer, for_readers, for_writers)
        .map_err(|error| Error::new(Class::DELTA_INVALID_PROTOCOL_VERSION, error.to_string()))
}
