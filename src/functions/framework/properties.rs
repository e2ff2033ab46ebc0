//! What a function declares about itself, so that no stage has to know it by name.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::array::ArrayRef;

use super::{Args, Function};
use crate::error::Result;
use crate::functions::forms::Form;
use crate::functions::python::PythonCall;
use crate::name::Name;
use crate::types::collation::KeyMaker;

/// Which function a call is to, under whichever of its names.
#[derive(Clone)]
pub enum FunctionId {
    Builtin(&'static Function),
    /// One that the embedding program registered, or that is made up for one column.
    Custom(Name),
    /// One that runs in a worker process, and has no kernel.
    Python(Arc<PythonCall>),
}

impl FunctionId {
    /// The main name, for plans and messages. Only Python functions may share one.
    pub fn name(&self) -> &str {
        match self {
            Self::Builtin(function) => function.name(),
            Self::Custom(name) => name,
            Self::Python(call) => &call.function.name,
        }
    }

    pub fn as_python(&self) -> Option<&Arc<PythonCall>> {
        if let Self::Python(call) = self { Some(call) } else { None }
    }
}

impl PartialEq for FunctionId {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name() && self.as_python() == other.as_python()
    }
}

impl Eq for FunctionId {}

impl Hash for FunctionId {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name().hash(state);
    }
}

impl fmt::Display for FunctionId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// Start from the constant that says when the function gives NULL, and add what else sets it apart:
/// `Properties::NULL_FROM_ARGUMENTS.commutative()`.
#[derive(Clone, Copy)]
pub struct Properties {
    /// A call may put a closer rule in its place once it knows its arguments' types.
    pub nulls: Nulls,
    /// The same arguments give the same result. If not, calls are never folded, merged or moved.
    pub is_deterministic: bool,
    /// Its two arguments may change places.
    pub is_commutative: bool,
    /// All of its parameters, if arguments may be given by name.
    pub parameters: &'static [Parameter],
    pub variant: Option<Variant>,
    pub notation: Notation,
    pub collating: Collating,
    /// For a test of a string against a pattern: how every string that passes must start.
    pub required_prefix: Option<fn(&str) -> &str>,
}

/// When a schema has to allow for a result of NULL.
///
/// This follows Spark, which is often more wary than it need be: `sqrt` is [`Nulls::Possible`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Nulls {
    Never,
    /// If any argument but a lambda may be NULL.
    AnyArgument,
    /// Likewise in ANSI mode. Without it, bad input gives NULL too.
    AnyArgumentUnderAnsi,
    /// If all arguments may be NULL.
    AllArguments,
    /// If any of the arguments at these positions may be NULL.
    Arguments(&'static [usize]),
    /// Whatever the arguments.
    Possible,
}

/// A parameter that may be given as `name => value`.
#[derive(Clone, Copy)]
pub struct Parameter {
    pub name: &'static str,
    pub when_omitted: Omitted,
}

/// What a parameter comes to if a call that names its arguments leaves it out.
#[derive(Clone, Copy)]
pub enum Omitted {
    Error,
    Null,
    Text(&'static str),
}

/// Another way to call a function, which its own binding never sees.
#[derive(Clone, Copy)]
pub enum Variant {
    /// `f(*)` is the call with no arguments, and the only way to write that.
    Star,
    /// With as many arguments as the form takes, the call is that form.
    Form(Form),
}

/// What a function makes of strings that have a collation.
#[derive(Clone, Copy)]
pub enum Collating {
    /// It sees plain strings, and gives plain strings.
    Ignores,
    /// It sees plain strings. Its result takes the collation that they have in common.
    Carries,
    /// As `Carries`, with another kernel for any collation but the plain one.
    Searches(fn(&Args, &KeyMaker) -> Result<ArrayRef>),
    /// As `Carries`, for a pattern that can at most ignore letter case, as [`Call::ignores_case`](super::Call::ignores_case) tells.
    Matches,
    /// It sees the types as they are, and compares values, if at all, by their keys.
    Keeps,
    /// As `Keeps`, after the arguments have been given one collation.
    Unifies,
    /// It sees the keys in place of the strings.
    ReadsKeys,
    /// Its result has a collation that outranks that of a column.
    Chooses,
    Refuses,
}

/// How a plan shows a call.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Notation {
    /// `f(a, b)`.
    Call,
    /// `(a + b)`.
    Operator,
    /// `a LIKE b`.
    Keyword,
    /// `a[b]`.
    Subscript,
}

impl Properties {
    pub const MAYBE_NULL: Self = Self::with_nulls(Nulls::Possible);
    pub const NEVER_NULL: Self = Self::with_nulls(Nulls::Never);
    pub const NULL_FROM_ARGUMENTS: Self = Self::with_nulls(Nulls::AnyArgument);
    /// For a form or a generator. The expression or the fields that it makes say where NULL may be.
    pub const NULLS_DERIVED: Self = Self::MAYBE_NULL;

    pub const fn with_nulls(nulls: Nulls) -> Self {
        Self {
            nulls,
            is_deterministic: true,
            is_commutative: false,
            parameters: &[],
            variant: None,
            notation: Notation::Call,
            collating: Collating::Ignores,
            required_prefix: None,
        }
    }

    pub const fn nondeterministic(self) -> Self {
        Self { is_deterministic: false, ..self }
    }

    pub const fn collating(self, collating: Collating) -> Self {
        Self { collating, ..self }
    }

    pub const fn commutative(self) -> Self {
        Self { is_commutative: true, ..self }
    }

    pub const fn parameters(self, parameters: &'static [Parameter]) -> Self {
        Self { parameters, ..self }
    }

    pub const fn variant(self, variant: Variant) -> Self {
        Self { variant: Some(variant), ..self }
    }

    pub const fn notation(self, notation: Notation) -> Self {
        Self { notation, ..self }
    }

    pub const fn requiring_prefix(self, prefix_of: fn(&str) -> &str) -> Self {
        Self { required_prefix: Some(prefix_of), ..self }
    }
}
