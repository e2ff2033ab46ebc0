//! What a local session keeps between statements: its settings and its part of the catalog.

use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::catalog::{SessionCatalog, SharedCatalog};
use crate::context::lock;
use crate::error::Result;
use crate::settings::{Settings, WAREHOUSE};

pub struct SessionState {
    settings: Mutex<Settings>,
    pub catalog: SharedCatalog,
    /// Whether the warehouse has been cleared of what killed writers left.
    is_swept: AtomicBool,
}

impl SessionState {
    pub fn new(settings: Settings) -> Self {
        Self { settings: Mutex::new(settings), catalog: SharedCatalog::default(), is_swept: false.into() }
    }

    pub fn for_dry_run(settings: Settings) -> Self {
        Self { catalog: SharedCatalog::for_dry_run(), ..Self::new(settings) }
    }

    /// A session that starts as this one is, whose warehouse is `original`, and writes only to `scratch`.
    pub fn fork(&self, scratch: &Path, original: &Path) -> Result<Self> {
        let mut settings = self.settings();
        settings.set(WAREHOUSE.key, &scratch.to_string_lossy())?;
        Ok(Self { catalog: self.catalog.fork(original), ..Self::new(settings) })
    }

    /// The settings as they are now.
    pub fn settings(&self) -> Settings {
        lock(&self.settings).clone()
    }

    pub fn set(&self, key: &str, value: &str) -> Result<Option<String>> {
        self.change_settings(|settings| settings.set(key, value))
    }

    pub fn change_settings<T>(&self, change: impl FnOnce(&mut Settings) -> T) -> T {
        let mut settings = lock(&self.settings);
        let warehouse = settings.text(&WAREHOUSE).to_owned();
        let result = change(&mut settings);
        if settings.text(&WAREHOUSE) != warehouse {
            self.is_swept.store(false, Relaxed);
            self.catalog.change(SessionCatalog::leave_warehouse);
        }
        result
    }

    /// True once for each warehouse that the session uses.
    pub fn should_sweep(&self) -> bool {
        !self.is_swept.swap(true, Relaxed)
    }
}
