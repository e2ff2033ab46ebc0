//! The one error type: Spark's error class, a message, and the place in the statement.

mod class;
mod sql_state;

use std::borrow::Cow;
use std::fmt;

pub(crate) use class::{Class, Subclass};
pub(crate) use sql_state::{is_known_class, sql_state};

/// The result of anything in skiff that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A place in a statement's text. Lines and columns count characters from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Position {
    /// The line, counted from the first line of the statement.
    pub line: u32,
    /// The character within that line.
    pub column: u32,
}

/// A stretch of a statement's text.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Span {
    /// The first character.
    pub start: Position,
    /// One past the last character.
    pub end: Position,
}

/// Why a statement failed.
#[derive(Debug, Clone)]
pub struct Error(Box<Details>);

#[derive(Debug, Clone)]
struct Details {
    class: Cow<'static, str>,
    subclass: Option<Cow<'static, str>>,
    message: String,
    span: Option<Span>,
    hint: Option<String>,
    /// Parts of the message for a program to read, under Spark's names.
    parameters: Vec<(&'static str, String)>,
    further: Vec<Error>,
}

impl Error {
    #[cold]
    pub(crate) fn new(class: Class, message: impl Into<String>) -> Self {
        let (class, message) = (class.name().into(), message.into());
        Self(Box::new(Details {
            class,
            subclass: None,
            message,
            span: None,
            hint: None,
            parameters: Vec::new(),
            further: Vec::new(),
        }))
    }

    /// An error that a server reports, under a name such as `INVALID_HANDLE.SESSION_CLOSED`.
    #[cfg(feature = "remote")]
    pub(crate) fn reported(name: &str, message: impl Into<String>) -> Self {
        let (class, subclass) = match name.split_once('.') {
            Some((class, subclass)) => (class, Some(subclass)),
            None => (name, None),
        };
        let mut error = Self::internal(message);
        error.0.class = class.to_owned().into();
        error.0.subclass = subclass.map(|subclass| subclass.to_owned().into());
        error
    }

    /// Refuses, in a remote session, what needs skiff's own engine.
    pub(crate) fn local_only(feature: &str) -> Self {
        Self::new(
            Class::UNSUPPORTED_FEATURE,
            format!("{feature} is local only, and this session runs on Spark"),
        )
    }

    /// Refuses a construct by name, rather than risk a wrong answer.
    pub(crate) fn unsupported(construct: impl fmt::Display) -> Self {
        Self::new(Class::UNSUPPORTED_FEATURE, format!("{construct} is not supported"))
    }

    /// A broken promise between two parts of skiff. Bad input never leads here.
    pub(crate) fn internal(message: impl Into<String>) -> Self {
        Self::new(Class::INTERNAL_ERROR, message)
    }

    /// Turns the payload of a caught panic into an error.
    pub(crate) fn from_panic(payload: &(dyn std::any::Any + Send)) -> Self {
        let message = payload.downcast_ref::<String>().map(String::as_str);
        let message = message.or_else(|| payload.downcast_ref::<&str>().copied());
        Self::internal(message.unwrap_or("a thread panicked")).with_hint("this is a bug in skiff")
    }

    pub(crate) fn with_subclass(mut self, subclass: impl Into<Subclass>) -> Self {
        self.0.subclass = Some(subclass.into().name().into());
        self
    }

    /// Places the error, unless a more precise place is known already.
    pub(crate) fn with_span(mut self, span: impl Into<Option<Span>>) -> Self {
        self.0.span = self.0.span.or(span.into());
        self
    }

    /// Forgets a place that lies in another text, such as a view's definition.
    pub(crate) fn without_span(mut self) -> Self {
        self.0.span = None;
        self
    }

    pub(crate) fn with_hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hint = Some(hint.into());
        self
    }

    pub(crate) fn with_further(mut self, further: Vec<Self>) -> Self {
        self.0.further = further;
        self
    }

    /// The other errors that a [dry run](crate::Session::for_dry_run) found in the same `BEGIN … END`.
    pub fn further(&self) -> &[Self] {
        &self.0.further
    }

    pub(crate) fn with_parameter(mut self, name: &'static str, value: String) -> Self {
        self.0.parameters.push((name, value));
        self
    }

    /// A parameter that is a name of one part or more, which Spark spells `` `db`.`t` ``.
    pub(crate) fn with_name<S: AsRef<str>>(
        self,
        parameter: &'static str,
        parts: impl IntoIterator<Item = S>,
    ) -> Self {
        self.with_parameter(parameter, backticked(parts, "."))
    }

    /// A parameter that lists names, which Spark spells `` `a`, `b` ``.
    pub(crate) fn with_names<S: AsRef<str>>(
        self,
        parameter: &'static str,
        names: impl IntoIterator<Item = S>,
    ) -> Self {
        self.with_parameter(parameter, backticked(names, ", "))
    }

    #[cfg(feature = "server")]
    pub(crate) fn parameters(&self) -> &[(&'static str, String)] {
        &self.0.parameters
    }

    /// Adds a "did you mean" hint if one of `candidates` is spelt much like `name`.
    pub(crate) fn suggesting<S: AsRef<str>>(
        self,
        name: &str,
        candidates: impl IntoIterator<Item = S>,
    ) -> Self {
        let name = name.to_lowercase();
        let distance = |candidate: &S| strsim::osa_distance(&name, &candidate.as_ref().to_lowercase());
        match candidates.into_iter().min_by_key(distance) {
            Some(closest) if distance(&closest) <= name.chars().count().div_ceil(3) => {
                self.with_hint(format!("did you mean `{}`?", closest.as_ref()))
            }
            _ => self,
        }
    }

    pub(crate) fn is(&self, class: Class) -> bool {
        self.0.class == class.name()
    }

    pub(crate) fn has_subclass(&self, subclass: Subclass) -> bool {
        self.0.subclass.as_deref() == Some(subclass.name())
    }

    /// Whether a file that was listed had gone when it was opened.
    pub(crate) fn is_missing_file(&self) -> bool {
        self.is(Class::FAILED_READ_FILE) && self.has_subclass(Subclass::FILE_NOT_EXIST)
    }

    /// Spark's name for this kind of error, such as `DIVIDE_BY_ZERO`. A subclass follows a dot.
    pub fn class(&self) -> String {
        match &self.0.subclass {
            Some(subclass) => format!("{}.{subclass}", self.0.class),
            None => self.0.class.to_string(),
        }
    }

    /// What went wrong, without the class, the place or the hint.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The part of the statement at fault, if the error has one.
    pub fn span(&self) -> Option<Span> {
        self.0.span
    }

    /// What would fix it, if that is known.
    pub fn hint(&self) -> Option<&str> {
        self.0.hint.as_deref()
    }
}

fn backticked<S: AsRef<str>>(names: impl IntoIterator<Item = S>, separator: &str) -> String {
    let quoted = names.into_iter().map(|name| format!("`{}`", name.as_ref().replace('`', "``")));
    quoted.collect::<Vec<_>>().join(separator)
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "[{}] {}", self.class(), self.message())?;
        if let Some(Span { start, .. }) = self.span() {
            write!(f, " (line {}, column {})", start.line, start.column)?;
        }
        self.hint().map_or(Ok(()), |hint| write!(f, "; {hint}"))
    }
}

impl std::error::Error for Error {}

/// Kernels only ever see arrays that skiff built, so their complaints are bugs. Readers of
/// users' files convert their errors themselves, naming the file.
impl From<arrow::error::ArrowError> for Error {
    fn from(error: arrow::error::ArrowError) -> Self {
        Self::internal(error.to_string())
    }
}
