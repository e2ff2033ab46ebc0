//! The layouts of a table that TUNE tries.
//!
//! A new layout is a copy of a table that takes over the table's name. So the query needs no edit, and the
//! original files stay as they are.

use super::candidates::{Candidate, Statement};
use super::usage::{TableUsage, Usage};
use crate::catalog::{GLOBAL_DATABASE, TableName};
use crate::formats::{FileFormat, FileTable};
use crate::syntax::query::quoted;
use crate::table::Table;
use crate::types::{Field, Type};

/// A table is worth changing if it holds this share of the bytes of the query's largest.
const SIGNIFICANT_SHARE: u64 = 20;
const MAX_PARTITIONS: u64 = 128;
const MAX_SORT_CANDIDATES: usize = 2;
const MANY_FILES: u64 = 8;
const SMALL_FILE_BYTES: u64 = 4 << 20;
const COMPACT_FILE_BYTES: u64 = 128 << 20;

/// How the query reaches a table, which decides how it can be led to a copy.
pub enum Handle {
    /// By a name that a temporary view can take.
    Bare(String),
    Global(String),
    /// By `database.table`, or through a view. Only another stored table or view can take that name.
    Stored(TableName),
}

impl Handle {
    pub fn sql(&self) -> String {
        match self {
            Self::Bare(name) => quoted(name),
            Self::Global(name) => format!("{GLOBAL_DATABASE}.{}", quoted(name)),
            Self::Stored(table) => format!("{}.{}", quoted(&table.database), quoted(&table.name)),
        }
    }

    fn base(&self) -> &str {
        let (Self::Bare(name) | Self::Global(name) | Self::Stored(TableName { name, .. })) = self;
        name
    }
}

/// A table of files that the query reaches by a name.
pub struct Subject<'a> {
    /// Its position in the [`Usage`].
    pub position: usize,
    pub handle: Handle,
    pub files: &'a FileTable,
    /// The filtered columns that could name folders, each with about how many values it has.
    pub cardinalities: Vec<(usize, u64)>,
}

/// How a copy of a table is arranged. Columns are positions among its fields.
#[derive(Default)]
struct Layout {
    partition_by: Vec<usize>,
    sort_by: Option<usize>,
    bucket_by: Option<usize>,
    file_count: Option<u64>,
}

pub struct Advisor<'a> {
    pub usage: &'a Usage,
    pub subjects: Vec<Subject<'a>>,
    pub buckets: usize,
    /// The current one.
    pub database: String,
    /// Makes a name into one that no table or view of a database has.
    pub unused_name: &'a dyn Fn(&str, &str) -> String,
    pub warn: &'a dyn Fn(String),
}

/// Whether folders can be named after values of this type and give exactly those values back.
pub fn can_partition_by(ty: &Type) -> bool {
    ty.is_integer() || matches!(ty, Type::Boolean | Type::Date | Type::String)
}

impl Advisor<'_> {
    /// The likeliest gains come first, in case time runs out.
    pub fn layouts(&self) -> Vec<Candidate> {
        let largest = self.usage.tables.iter().map(|usage| usage.table.statistics().bytes).max().unwrap_or(0);
        let is_significant =
            |subject: &&Subject| subject.files.statistics().bytes >= largest / SIGNIFICANT_SHARE;
        let mut candidates = Vec::new();
        for subject in self.subjects.iter().filter(is_significant) {
            let layouts = subject.layouts(&self.usage.tables[subject.position], self.buckets);
            let is_joined = self.usage.joined.iter().flatten().any(|side| side.table == subject.position);
            if layouts.is_empty() && !is_joined {
                (self.warn)(format!(
                    "other layouts of {} were not tried: the query filters, groups and joins by no bare \
                     column that the table is not arranged by already",
                    subject.handle.sql()
                ));
            }
            candidates.extend(layouts.iter().map(|layout| self.candidate(&[(subject, layout)])));
        }
        for sides in &self.usage.joined {
            let subjects =
                sides.map(|side| self.subjects.iter().find(|subject| subject.position == side.table));
            let [left_layout, right_layout] =
                sides.map(|side| Layout { bucket_by: Some(side.column), ..Layout::default() });
            match subjects {
                [Some(left), Some(right)]
                    if left.position != right.position
                        && (is_significant(&left) || is_significant(&right)) =>
                {
                    candidates.push(self.candidate(&[(left, &left_layout), (right, &right_layout)]));
                }
                _ => {}
            }
        }
        candidates
    }

    fn candidate(&self, copies: &[(&Subject, &Layout)]) -> Candidate {
        let changes: Vec<_> = copies.iter().map(|(subject, layout)| self.describe(subject, layout)).collect();
        let statements = copies.iter().flat_map(|(subject, layout)| self.statements(subject, layout));
        let databases = copies.iter().map(|(subject, _)| self.database_of(subject).to_owned()).collect();
        Candidate { change: changes.join("; "), statements: statements.collect(), databases }
    }

    /// Where its copy goes.
    fn database_of<'s>(&'s self, subject: &'s Subject) -> &'s str {
        if let Handle::Stored(table) = &subject.handle { &table.database } else { &self.database }
    }

    /// In SQL, a new name beside the subject's that ends with `suffix`.
    fn name_beside(&self, subject: &Subject, suffix: &str) -> String {
        let database = self.database_of(subject);
        let name = (self.unused_name)(database, &format!("{}_{suffix}", subject.handle.base()));
        if matches!(subject.handle, Handle::Stored(_)) {
            format!("{}.{name}", quoted(database))
        } else {
            name
        }
    }

    fn describe(&self, subject: &Subject, layout: &Layout) -> String {
        let name = subject.handle.sql();
        let mut steps = Vec::new();
        if !layout.partition_by.is_empty() {
            steps.push(("partition", "partitioned", format!("by {}", subject.columns(&layout.partition_by))));
        }
        steps.extend(layout.sort_by.map(|key| ("sort", "sorted", format!("by {}", subject.columns(&[key])))));
        steps.extend(
            layout.bucket_by.map(|key| ("bucket", "bucketed", format!("by {}", subject.columns(&[key])))),
        );
        steps.extend(
            layout.file_count.map(|count| {
                ("compact", "compacted", format!("into {}", super::units::counted(count, "file")))
            }),
        );
        let done = |steps: &[(&str, &str, String)]| {
            steps.iter().map(|(_, done, how)| format!(", {done} {how}")).collect::<String>()
        };
        match steps.split_first() {
            Some(((verb, _, how), rest)) if subject.is_parquet() => {
                format!("{verb} {name} {how}{}", done(rest))
            }
            _ => format!("convert {name} to Parquet{}", done(&steps)),
        }
    }

    fn statements(&self, subject: &Subject, layout: &Layout) -> Vec<Statement> {
        let keys = layout.partition_by.iter().chain(&layout.sort_by).chain(&layout.bucket_by);
        let keys: Vec<_> = keys.map(|&key| &*subject.fields()[key].name).collect();
        let suffix = if keys.is_empty() { "parquet".to_owned() } else { format!("by_{}", keys.join("_")) };
        let copy = self.name_beside(subject, &suffix);
        let (original, mut clauses) = (subject.handle.sql(), String::new());
        let partition_by = subject.partitions_of(layout);
        if !partition_by.is_empty() {
            clauses += &format!(" PARTITIONED BY ({})", subject.columns(&partition_by));
        }
        let mut hint = layout.file_count.map(|count| format!("/*+ COALESCE({count}) */ "));
        if let Some(key) = layout.bucket_by.map(|key| subject.columns(&[key])) {
            clauses += &format!(" CLUSTERED BY ({key}) INTO {} BUCKETS", self.buckets);
            hint = (!key.contains('`')).then(|| format!("/*+ REPARTITION({}, {key}) */ ", self.buckets));
        }
        let order =
            layout.sort_by.map(|key| format!(" ORDER BY {}", subject.columns(&[key]))).unwrap_or_default();
        let hint = hint.unwrap_or_default();
        let create =
            format!("CREATE TABLE {copy} USING parquet{clauses} AS SELECT {hint}* FROM {original}{order}");
        // Partition columns come last in the copy, so a view puts them back in their places.
        let all: Vec<usize> = (0..subject.fields().len()).collect();
        let keeps_order = all.ends_with(&partition_by);
        let columns = if keeps_order { "*".to_owned() } else { subject.columns(&all) };
        let rows = format!("SELECT {columns} FROM {copy}");
        let mut statements = vec![Statement::Tried(create)];
        match &subject.handle {
            Handle::Bare(_) => statements
                .push(Statement::Tried(format!("CREATE OR REPLACE TEMPORARY VIEW {original} AS {rows}"))),
            Handle::Global(name) => {
                statements.push(Statement::Tried(format!(
                    "CREATE OR REPLACE GLOBAL TEMPORARY VIEW {} AS {rows}",
                    quoted(name)
                )));
            }
            Handle::Stored(_) => {
                let (kept, is_partitioned) =
                    (self.name_beside(subject, "original"), !subject.files.partition_fields().is_empty());
                statements.extend(rename(&original, &kept, is_partitioned).map(Statement::SetAside));
                if keeps_order {
                    statements
                        .extend(rename(&copy, &original, !partition_by.is_empty()).map(Statement::Tried));
                } else {
                    statements.push(Statement::Tried(format!("CREATE VIEW {original} AS {rows}")));
                }
            }
        }
        statements
    }
}

/// Without a Hive metastore, Spark goes on looking for a renamed table's partitions in its old folder.
fn rename(from: &str, to: &str, is_partitioned: bool) -> impl Iterator<Item = String> + use<> {
    let repair = is_partitioned.then(|| format!("MSCK REPAIR TABLE {to} SYNC PARTITIONS"));
    std::iter::once(format!("ALTER TABLE {from} RENAME TO {to}")).chain(repair)
}

impl Subject<'_> {
    fn fields(&self) -> &[Field] {
        self.files.fields()
    }

    /// A copy that replaces a stored table keeps its partitions, on which its writers count, unless it gets new ones.
    fn partitions_of(&self, layout: &Layout) -> Vec<usize> {
        if !layout.partition_by.is_empty() || !matches!(self.handle, Handle::Stored(_)) {
            return layout.partition_by.clone();
        }
        let is_kept = |&column: &usize| {
            self.files.partition_fields().contains(&self.fields()[column]) && layout.bucket_by != Some(column)
        };
        (0..self.fields().len()).filter(is_kept).collect()
    }

    fn is_parquet(&self) -> bool {
        self.files.format() == FileFormat::Parquet
    }

    fn columns(&self, columns: &[usize]) -> String {
        columns.iter().map(|&column| quoted(&self.fields()[column].name)).collect::<Vec<_>>().join(", ")
    }

    fn layouts(&self, usage: &TableUsage, buckets: usize) -> Vec<Layout> {
        let is_key = |&column: &usize| {
            self.fields()[column].ty.is_orderable() && !self.fields()[column].ty.is_nested()
        };
        let partition_by = self.partition_columns();
        let filtered = usage.filtered.iter().copied().filter(is_key);
        let sort_keys: Vec<_> = filtered
            .filter(|&column| self.fields()[column].ty != Type::Boolean)
            .take(MAX_SORT_CANDIDATES)
            .collect();
        let mut layouts = Vec::from_iter((!self.is_parquet()).then(Layout::default));
        layouts.extend(sort_keys.iter().map(|&key| Layout { sort_by: Some(key), ..Layout::default() }));
        if !partition_by.is_empty() {
            layouts.push(Layout { partition_by: partition_by.clone(), ..Layout::default() });
            let sort_by = sort_keys.iter().copied().find(|key| !partition_by.contains(key));
            layouts.extend(sort_by.map(|_| Layout { partition_by, sort_by, ..Layout::default() }));
        }
        let (files, bytes) = (self.files.files().len() as u64, self.files.statistics().bytes);
        if self.is_parquet() && files >= MANY_FILES && bytes / files < SMALL_FILE_BYTES {
            layouts.push(Layout {
                file_count: Some(bytes.div_ceil(COMPACT_FILE_BYTES).max(1)),
                ..Layout::default()
            });
        }
        if let Some(key) = usage.grouped.iter().copied().find(is_key) {
            layouts.extend(
                (!sort_keys.contains(&key)).then(|| Layout { sort_by: Some(key), ..Layout::default() }),
            );
            let is_bucketed = self.files.buckets() == Some((vec![key], buckets));
            layouts.extend((!is_bucketed).then(|| Layout { bucket_by: Some(key), ..Layout::default() }));
        }
        layouts
    }

    /// The filtered columns with the fewest values, as many as keep the folders few.
    fn partition_columns(&self) -> Vec<usize> {
        let mut columns = self.cardinalities.clone();
        columns.retain(|&(_, values)| values > 1);
        columns.sort_by_key(|&(_, values)| values);
        let mut folders = 1u64;
        let keeps_few = |&(_, values): &(usize, u64)| {
            folders = folders.saturating_mul(values);
            folders <= MAX_PARTITIONS
        };
        let chosen: Vec<usize> = columns
            .into_iter()
            .take_while(keeps_few)
            .map(|(column, _)| column)
            .take(self.fields().len() - 1)
            .collect();
        let is_done = |&column: &usize| self.files.partition_fields().contains(&self.fields()[column]);
        if chosen.iter().all(is_done) { Vec::new() } else { chosen }
    }
}
