//! The functions that skiff itself calls, for some syntax or in a rewrite.

pub use super::aggregate::collect::COLLECT_LIST;
pub use super::aggregate::count::COUNT;
pub use super::aggregate::fold::{MAX, MIN};
pub use super::aggregate::pick::FIRST;
pub use super::aggregate::sum::{AVG, SUM};
pub use super::collection::access::SUBSCRIPT;
pub use super::collection::concat::CONCAT;
pub use super::collection::construct::{ARRAY, STRUCT};
pub use super::collection::mapping::TRANSFORM;
pub use super::datetime::arithmetic::{TIMESTAMPADD, TIMESTAMPDIFF};
pub use super::datetime::windows::{EVENT_SESSION, WINDOWS_AROUND};
pub use super::document::variant::VARIANT_GET;
pub use super::numeric::arithmetic::{DIVIDE, MINUS, PLUS, TIMES};
pub use super::numeric::random::RAND;
pub use super::numeric::real::ISNAN;
pub use super::string::build::RPAD;
pub use super::string::like::{ILIKE, LIKE};
pub use super::string::regexp::{RLIKE, SPLIT};
pub use super::window::ranking::ROW_NUMBER;
