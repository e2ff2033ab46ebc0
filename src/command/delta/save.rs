//! Saves a frame: its columns are matched by name, and its options say how the table may change.

use super::checks::Checks;
use super::create::{Place, already_exists, check_is_free, draft_of, with_place};
use super::edit::Edit;
use super::insert::{self, Replaced};
use crate::bind;
use crate::command::Driver;
use crate::error::{Class, Error, Result};
use crate::formats::delta::{Declaration, Draft, Reads, TypeConflict};
use crate::formats::write::OVERWRITE_MODE;
use crate::logical::{Query, fields_of};
use crate::settings::DELTA_AUTO_MERGE;
use crate::syntax::parse_expr;
use crate::tree::command::{CreateTable, IfExists};
use crate::tree::{Expr, Relation};

/// Options that are known, though some writes have no use for them.
const KNOWN_OPTIONS: [&str; 5] =
    ["mergeSchema", "overwriteSchema", "replaceWhere", "optimizeWrite", "autoCompact"];

/// With no `if_exists`, the rows are added to those that are there.
pub fn save(driver: &Driver, create: &CreateTable, if_exists: Option<IfExists>) -> Result<()> {
    let frame = create.query.as_ref().ok_or_else(|| Error::internal("a frame is saved without its rows"))?;
    with_place(driver, create, &|place| {
        let options = &place.target.options;
        if let Some(key) = ["replaceUsing", "replaceOn"].into_iter().find(|key| options.get(key).is_some()) {
            return Err(Error::unsupported(format!("the option `{key}`")));
        }
        let is_dynamic = options.get(OVERWRITE_MODE).is_some_and(|mode| mode.eq_ignore_ascii_case("dynamic"));
        let condition = options.get("replaceWhere").filter(|_| if_exists == Some(IfExists::Replace));
        let condition = condition.map(parse_expr).transpose().map_err(Error::without_span)?;
        if is_dynamic && condition.is_some() {
            let message = "`replaceWhere` and a dynamic `partitionOverwriteMode` cannot go together";
            return Err(Error::new(Class::DELTA_REPLACE_WHERE_WITH_DYNAMIC_PARTITION_OVERWRITE, message));
        }
        let save = Save { driver, create, frame, if_exists, condition };
        match (&place.existing, if_exists) {
            (None, _) => save.to_new_table(place),
            (Some(_), Some(IfExists::Keep)) => Ok(()),
            (Some(_), Some(IfExists::Fail)) if place.target.name.is_empty() || !place.is_taken => {
                Err(Error::new(
                    Class::DELTA_PATH_EXISTS,
                    format!("{} already holds a Delta table", place.target.root),
                )
                .with_hint("choose the mode `append` or `overwrite`"))
            }
            (Some(_), Some(IfExists::Fail)) => Err(already_exists(&create.name.to_string())),
            (Some(existing), _) => {
                let base = existing.clone();
                save.to_existing_table(Edit::new(driver, place.target, base.declaration.clone(), Some(base))?)
            }
        }
    })
}

struct Save<'a> {
    driver: &'a Driver,
    create: &'a CreateTable,
    frame: &'a Relation,
    if_exists: Option<IfExists>,
    /// That of `replaceWhere`.
    condition: Option<Expr>,
}

impl Save<'_> {
    fn to_new_table(&self, place: Place) -> Result<()> {
        check_is_free(self.driver, &place.target.root, self.if_exists == Some(IfExists::Replace))?;
        let query = self.driver.bind(self.frame)?;
        let declaration = Declaration::new(draft_of(self.driver, self.create, Some(&query))?, None)?;
        let operation = if place.target.name.is_empty() { "WRITE" } else { "CREATE TABLE AS SELECT" };
        let mut edit = Edit::new(self.driver, place.target, declaration, None)?;
        edit.is_repeated()?;
        let mode = match self.if_exists {
            None => "Append",
            Some(IfExists::Fail) => "ErrorIfExists",
            Some(IfExists::Keep) => "Ignore",
            Some(IfExists::Replace) => "Overwrite",
        };
        edit.commit.parameters =
            vec![("mode", mode.to_owned()), insert::partition_parameter(edit.declaration())];
        if self.if_exists.is_some() {
            edit.commit.reads = Reads::Everything;
        }
        let mut checks = Checks::of(self.driver, edit.declaration())?;
        if let Some(condition) = &self.condition {
            checks.add(self.driver, condition, &[], insert::mismatch())?;
        }
        let query = self.fitted(query, &edit)?;
        edit.insert(query, checks)?;
        self.finish(edit, operation)
    }

    fn to_existing_table(&self, mut edit: Edit) -> Result<()> {
        if edit.is_repeated()? {
            return Ok(());
        }
        let resolver = self.driver.resolver();
        let query = resolver.bind(self.frame)?;
        edit.note_reads(resolver);
        let replaced = match (self.if_exists, &self.condition) {
            (None, _) => Replaced::Nothing,
            (Some(_), Some(condition)) => Replaced::Matching(condition.clone()),
            (Some(_), None) => Replaced::by_mode(&edit)?,
        };
        match (edit.options().flag("overwriteSchema")? == Some(true), &replaced) {
            (true, Replaced::Everything) => {
                let new = draft_of(self.driver, self.create, Some(&query))?;
                edit.declare(Draft {
                    fields: new.fields,
                    partition_by: new.partition_by,
                    ..edit.declaration().draft()
                })?;
            }
            (true, Replaced::WrittenPartitions) => {
                let message = "`overwriteSchema` and a dynamic `partitionOverwriteMode` cannot go together";
                return Err(Error::new(
                    Class::DELTA_OVERWRITE_SCHEMA_WITH_DYNAMIC_PARTITION_OVERWRITE,
                    message,
                ));
            }
            _ => self.merge_schema(&query, &mut edit)?,
        }
        if edit.options().flag("dataChange")? == Some(false) {
            if matches!(replaced, Replaced::Nothing) || edit.declaration().records_changes() {
                return Err(Error::unsupported(
                    "`dataChange` = false in an append, or with a change data feed,",
                ));
            }
            edit.declaration().check_rows_can_move()?;
            edit.commit.only_rearranges = true;
        }
        let query = self.fitted(query, &edit)?;
        insert::write(&mut edit, query, replaced)?;
        self.finish(edit, "WRITE")
    }

    fn merge_schema(&self, query: &Query, edit: &mut Edit) -> Result<()> {
        let mismatch = |what: String, hint: &str| {
            let message = format!("a schema mismatch was found in writing to the Delta table: {what}");
            Err(Error::new(Class::DELTA_METADATA_MISMATCH, message).with_hint(hint))
        };
        let given = &self.create.partition_by;
        let own = edit.declaration().partition_by().join(", ");
        if !given.is_empty() && given.join(", ").to_lowercase() != own.to_lowercase() {
            let what = format!("it is partitioned by ({own}), not by ({})", given.join(", "));
            return mismatch(what, "to change that, overwrite it with the option `overwriteSchema`");
        }
        let may_merge =
            edit.options().flag("mergeSchema")?.unwrap_or(self.driver.settings.flag(&DELTA_AUTO_MERGE));
        let before = edit.declaration().fields.clone();
        if edit.evolve(&fields_of(query), TypeConflict::Refuse)? && !may_merge {
            let after = edit.declaration().fields.iter();
            let new: Vec<_> = after
                .filter(|field| !before.contains(field))
                .map(|field| format!("`{}` {}", field.name, field.ty))
                .collect();
            return mismatch(
                format!("it has no {}", new.join(", ")),
                "set the option `mergeSchema` to add columns",
            );
        }
        Ok(())
    }

    fn fitted(&self, query: Query, edit: &Edit) -> Result<Query> {
        bind::bind_by_name(query, &edit.columns()?, &self.driver.resolver().environment())
    }

    fn finish(&self, edit: Edit, operation: &'static str) -> Result<()> {
        let properties =
            self.create.options.iter().map(|(key, _)| key.as_str()).filter(|key| key.starts_with("delta."));
        for key in KNOWN_OPTIONS.into_iter().chain(properties) {
            edit.options().get(key);
        }
        edit.options().warn_of_unknown(&self.driver.context);
        edit.finish(operation)
    }
}
