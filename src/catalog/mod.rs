//! Databases, tables, views, variables and cached data.

mod cache;
mod definition;
mod layout;
mod lookup;
mod name;
mod same_plan;
mod search;
pub mod sources;
mod target;
mod temporary;
mod warehouse;

pub use cache::{Cache, CachedRows, Dependencies, Dependency};
pub use definition::*;
pub use layout::{arrange_columns, check_distinct, repeated};
pub use lookup::*;
pub use name::*;
pub use same_plan::{read_from_cache, without_renames};
pub use search::{Catalog, Found, SharedCatalog, not_a_table, temporary_name};
pub use target::WriteTarget;
pub use temporary::{FileView, SessionCatalog, TemporaryView, Variable};
pub use warehouse::{DEFINITION_FILE, DEFINITIONS_FOLDER, Stored, Warehouse};
