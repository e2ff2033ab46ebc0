//! Databases, tables, views, variables and cached data.

mod cache;
mod definition;
mod definition_files;
#[cfg(feature = "delta")]
pub mod delta;
mod function;
pub mod hive;
mod layout;
mod lookup;
mod name;
mod overlay;
mod plan_hash;
mod same_plan;
mod search;
pub mod sources;
mod target;
mod temporary;
mod warehouse;

pub use cache::{Cache, CachedRows, Dependencies, Dependency};
pub use definition::*;
pub use function::{FunctionDefinition, FunctionResult, function_exists};
pub use layout::{arrange_columns, check_distinct, repeated};
pub use lookup::*;
pub use name::*;
pub use overlay::{Contents, Overlay};
pub use plan_hash::query_hash;
#[cfg(feature = "server")]
pub use same_plan::is_same_query;
pub use same_plan::{read_from_cache, without_renames};
pub use search::{Catalog, Found, SharedCatalog, not_a_table, temporary_name};
pub use target::WriteTarget;
pub use temporary::{FileView, LocalScope, SessionCatalog, TemporaryView, Variable};
pub use warehouse::{DEFINITION_FILE, DEFINITIONS_FOLDER, Stored, Warehouse};
