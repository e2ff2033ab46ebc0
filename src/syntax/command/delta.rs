//! The statements of Delta tables: DELETE, UPDATE, MERGE, REPLACE TABLE, constraints, and maintenance.

use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::Token;

use super::{Command, Cursor, ExprText, IfExists, Name};
use crate::error::{Class, Error, Result};
use crate::syntax::query::With;
use crate::tree::Identifier;
use crate::tree::delta::*;

impl Cursor<'_> {
    /// Reads such a statement, if one comes next.
    pub(super) fn delta_command(&mut self) -> Result<Option<Command>> {
        self.refuse_any(&["CONVERT TO DELTA", "REORG TABLE", "GENERATE", "FSCK REPAIR"])?;
        let command = if self.at_change() {
            return self.change(None).map(Some);
        } else if self.take("CREATE OR REPLACE TABLE") {
            self.replace_table(false)?
        } else if self.take("REPLACE TABLE") {
            self.replace_table(true)?
        } else if self.take("OPTIMIZE") {
            self.optimize()?
        } else if self.take("VACUUM") {
            self.vacuum()?
        } else if self.take("RESTORE") {
            self.restore()?
        } else if self.take_description("HISTORY") {
            DeltaCommand::History { table: self.name_or_path()?, limit: self.after("LIMIT", Self::count)? }
        } else if self.take_description("DETAIL") {
            DeltaCommand::Detail(self.name_or_path()?)
        } else if let Some(table) = self.attempt(Self::constrained_table) {
            self.constraint_change(table)?
        } else {
            return Ok(None);
        };
        Ok(Some(Command::Delta(Box::new(command))))
    }

    pub(super) fn at_change(&self) -> bool {
        self.at("DELETE") || self.at("UPDATE") || self.at("MERGE")
    }

    /// `with` is a WITH clause that came first.
    pub(super) fn change(&mut self, with: Option<With>) -> Result<Command> {
        let mut change = if self.take("DELETE") {
            self.expect("FROM")?;
            let (table, alias) = self.changed_table()?;
            let condition = self.after("WHERE", Self::expr)?;
            Change::new(table, alias, ChangeKind::Filtered(Rule { condition, action: Action::Delete }))
        } else if self.take("UPDATE") {
            let (table, alias) = self.changed_table()?;
            self.expect("SET")?;
            let action = Action::Update(Values::Listed(self.list(Self::column_value)?));
            let condition = self.after("WHERE", Self::expr)?;
            Change::new(table, alias, ChangeKind::Filtered(Rule { condition, action }))
        } else {
            self.merge()?
        };
        if let Some(With { is_recursive, ctes }) = with {
            change.is_recursive = is_recursive;
            change.ctes = ctes;
        }
        Ok(Command::Delta(Box::new(DeltaCommand::Change(change))))
    }

    pub(in crate::syntax) fn changed_table(&mut self) -> Result<(Name, Option<Identifier>)> {
        Ok((self.name()?, self.column_alias(&[Keyword::SET, Keyword::USING])?))
    }

    fn column_value(&mut self) -> Result<ColumnValue> {
        let name = self.multipart()?;
        self.expect_token(Token::Eq)?;
        Ok(ColumnValue { name, value: self.expr()? })
    }

    fn merge(&mut self) -> Result<Change> {
        self.expect("MERGE")?;
        let evolves_schema = self.take("WITH SCHEMA EVOLUTION");
        self.expect("INTO")?;
        let (table, alias) = self.changed_table()?;
        self.expect("USING")?;
        let source = self.table_factor()?;
        self.expect("ON")?;
        let condition = self.expr()?;
        let (mut matched, mut not_matched, mut not_matched_by_source) = (Vec::new(), Vec::new(), Vec::new());
        while self.take("WHEN") {
            if self.take("MATCHED") {
                self.add_rule(
                    &mut matched,
                    Self::change_action,
                    Class::NON_LAST_MATCHED_CLAUSE_OMIT_CONDITION,
                )?;
            } else if self.take("NOT MATCHED BY SOURCE") {
                let class = Class::NON_LAST_NOT_MATCHED_BY_SOURCE_CLAUSE_OMIT_CONDITION;
                self.add_rule(&mut not_matched_by_source, Self::change_action, class)?;
            } else {
                self.expect("NOT MATCHED")?;
                self.take("BY TARGET");
                let class = Class::NON_LAST_NOT_MATCHED_BY_TARGET_CLAUSE_OMIT_CONDITION;
                self.add_rule(&mut not_matched, Self::insert_action, class)?;
            }
        }
        let merge = Merge { source, condition, matched, not_matched, not_matched_by_source, evolves_schema };
        if merge.rules().next().is_none() {
            let message = "MERGE needs a WHEN clause";
            return Err(Error::new(Class::MERGE_WITHOUT_WHEN, message).with_span(self.span()));
        }
        Ok(Change::new(table, alias, ChangeKind::Merge(Box::new(merge))))
    }

    /// `[AND condition] THEN action`. It is an error of `class` if one of `rules` has left it no rows.
    fn add_rule(
        &mut self,
        rules: &mut Vec<Rule>,
        action: fn(&mut Self) -> Result<Action>,
        class: Class,
    ) -> Result<()> {
        if rules.iter().any(|rule| rule.condition.is_none()) {
            let message = "of several WHEN clauses of one kind, only the last may have no condition";
            return Err(Error::new(class, message).with_span(self.span()));
        }
        let condition = self.after("AND", Self::expr)?;
        self.expect("THEN")?;
        rules.push(Rule { condition, action: action(self)? });
        Ok(())
    }

    fn change_action(&mut self) -> Result<Action> {
        if self.take("DELETE") {
            return Ok(Action::Delete);
        }
        self.expect("UPDATE SET")?;
        if self.take_token(Token::Mul) {
            return Ok(Action::Update(Values::FromSource));
        }
        Ok(Action::Update(Values::Listed(self.list(Self::column_value)?)))
    }

    fn insert_action(&mut self) -> Result<Action> {
        self.expect("INSERT")?;
        if self.take_token(Token::Mul) {
            return Ok(Action::Insert(Values::FromSource));
        }
        let names = self.bracketed(Self::multipart)?;
        self.expect("VALUES")?;
        let values = self.bracketed(Self::expr)?;
        if names.len() != values.len() {
            return Err(self.invalid("INSERT needs as many values as columns"));
        }
        let values = names.into_iter().zip(values).map(|(name, value)| ColumnValue { name, value });
        Ok(Action::Insert(Values::Listed(values.collect())))
    }

    fn replace_table(&mut self, must_exist: bool) -> Result<DeltaCommand> {
        match self.create_table()? {
            Command::CreateTable(mut create) if create.if_exists == IfExists::Fail => {
                create.if_exists = IfExists::Replace;
                Ok(DeltaCommand::ReplaceTable { create: *create, must_exist })
            }
            _ => Err(self.invalid("REPLACE and IF NOT EXISTS cannot go together")),
        }
    }

    fn name_or_path(&mut self) -> Result<Name> {
        if self.at_string() { self.string().map(path_name) } else { self.name() }
    }

    /// Takes `DESCRIBE word`, unless the word is the whole or the start of a table's name.
    fn take_description(&mut self, word: &str) -> bool {
        !matches!(self.token_at(2), Token::EOF | Token::SemiColon | Token::Period)
            && self.take_any(&[&format!("DESCRIBE {word}"), &format!("DESC {word}")])
    }

    fn optimize(&mut self) -> Result<DeltaCommand> {
        let table = self.name_or_path()?;
        self.refuse_any(&["FULL"])?;
        let condition = self.after("WHERE", Self::expr)?;
        let zorder_by = match self.take("ZORDER BY") {
            true if *self.token_at(0) == Token::LParen => self.bracketed(Self::operand)?,
            true => self.list(Self::operand)?,
            false => Vec::new(),
        };
        Ok(DeltaCommand::Optimize { table, condition, zorder_by })
    }

    fn vacuum(&mut self) -> Result<DeltaCommand> {
        let table = self.name_or_path()?;
        let mut retained_hours = None;
        let mut is_dry_run = false;
        loop {
            self.refuse_any(&["USING INVENTORY", "LITE"])?;
            if self.take("RETAIN") {
                let hours = self
                    .operand()?
                    .as_number()
                    .ok_or_else(|| self.invalid("RETAIN needs a number of hours"))?;
                retained_hours = Some(hours);
                self.expect("HOURS")?;
            } else if self.take("DRY RUN") {
                is_dry_run = true;
            } else if !self.take("FULL") {
                return Ok(DeltaCommand::Vacuum { table, retained_hours, is_dry_run });
            }
        }
    }

    fn restore(&mut self) -> Result<DeltaCommand> {
        self.take("TABLE");
        let table = self.name_or_path()?;
        self.take("TO");
        let to = self.as_of()?.ok_or_else(|| self.expected("VERSION AS OF or TIMESTAMP AS OF"))?;
        Ok(DeltaCommand::Restore { table, to })
    }

    /// `ALTER TABLE name`, if a constraint is added or dropped next.
    fn constrained_table(&mut self) -> Result<Name> {
        self.expect("ALTER TABLE")?;
        let table = self.name()?;
        if self.at("ADD CONSTRAINT") || self.at("DROP CONSTRAINT") {
            Ok(table)
        } else {
            Err(self.expected("CONSTRAINT"))
        }
    }

    fn constraint_change(&mut self, table: Name) -> Result<DeltaCommand> {
        if self.take("DROP CONSTRAINT") {
            let if_exists = self.take("IF EXISTS");
            return Ok(DeltaCommand::DropConstraint { table, name: self.identifier()?, if_exists });
        }
        self.expect("ADD CONSTRAINT")?;
        let name = self.identifier()?;
        self.refuse_any(&["PRIMARY KEY", "FOREIGN KEY", "UNIQUE"])?;
        self.expect("CHECK")?;
        let check = self.in_brackets(|cursor| {
            let start = cursor.offset();
            Ok(ExprText { tree: cursor.expr()?, text: cursor.text_since(start) })
        })?;
        Ok(DeltaCommand::AddConstraint { table, name, check })
    }
}
