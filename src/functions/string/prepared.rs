//! Text arguments that are costly to interpret: patterns, formats and zones.

use crate::error::Result;
use crate::functions::Call;
use crate::hash::HashMap;

type Prepare<T> = Box<dyn Fn(&str) -> Result<T> + Send + Sync>;

/// Interprets a constant argument once, and any other argument once for each value in a batch.
///
/// A bad constant fails only when a row reaches it.
pub struct Prepared<T> {
    constant: Option<Result<T>>,
    prepare: Prepare<T>,
}

impl<T> Prepared<T> {
    pub fn new(
        call: &Call,
        index: usize,
        prepare: impl Fn(&str) -> Result<T> + Send + Sync + 'static,
    ) -> Self {
        let constant = call.known(index).and_then(|value| value.as_str().map(&prepare));
        Self { constant, prepare: Box::new(prepare) }
    }

    /// What the argument means in every row, if it is a valid constant.
    pub fn constant(&self) -> Option<&T> {
        self.constant.as_ref()?.as_ref().ok()
    }

    /// Starts a batch.
    pub fn cache(&self) -> Cache<'_, T> {
        Cache { argument: self, prepared: Vec::new(), positions: HashMap::default(), latest: 0 }
    }
}

pub struct Cache<'a, T> {
    argument: &'a Prepared<T>,
    prepared: Vec<(String, T)>,
    positions: HashMap<String, usize>,
    /// The position of the last row's value, which the next often shares.
    latest: usize,
}

impl<T> Cache<'_, T> {
    /// What `text`, the argument's value in the current row, means.
    #[inline]
    pub fn get(&mut self, text: &str) -> Result<&T> {
        match &self.argument.constant {
            Some(constant) => constant.as_ref().map_err(Clone::clone),
            None => self.get_varying(text),
        }
    }

    fn get_varying(&mut self, text: &str) -> Result<&T> {
        if self.prepared.get(self.latest).is_none_or(|(latest, _)| latest != text) {
            self.latest = match self.positions.get(text) {
                Some(&position) => position,
                None => self.add(text)?,
            };
        }
        Ok(&self.prepared[self.latest].1)
    }

    fn add(&mut self, text: &str) -> Result<usize> {
        /// A compiled regular expression can take megabytes.
        const MOST_KEPT: usize = 64;
        if self.prepared.len() == MOST_KEPT {
            self.prepared.clear();
            self.positions.clear();
        }
        self.prepared.push((text.to_owned(), (self.argument.prepare)(text)?));
        self.positions.insert(text.to_owned(), self.prepared.len() - 1);
        Ok(self.prepared.len() - 1)
    }
}
