//! `BEGIN … END`, and the statements that only a script has.

use sqlparser::tokenizer::Token;

use super::{Command, Cursor, VariableCommand};
use crate::error::{Class, Error, Result, is_known_class};
use crate::name::Name;
use crate::tree::Expr;
use crate::tree::script::{Block, Condition, Handler, Repetition, Statement};

/// The words that end a list of statements.
const ENDINGS: [&str; 5] = ["END", "ELSE", "ELSEIF", "WHEN", "UNTIL"];

/// The names that the enclosing statements have declared.
#[derive(Clone, Default)]
struct Enclosing {
    labels: Vec<Label>,
    /// Each with its SQLSTATE.
    conditions: Vec<(Name, String)>,
}

#[derive(Clone)]
struct Label {
    name: Name,
    is_loop: bool,
}

impl Enclosing {
    fn with_label(&self, label: Option<&Name>, is_loop: bool) -> Self {
        let mut inner = self.clone();
        inner.labels.extend(label.map(|name| Label { name: name.clone(), is_loop }));
        inner
    }
}

/// Stands for a name that is computed, until its statement runs.
fn any_name(_: &Expr) -> Result<String> {
    Ok("name".to_owned())
}

impl Cursor<'_> {
    pub(super) fn at_script(&self) -> bool {
        self.at("BEGIN") && !self.at("BEGIN TRANSACTION")
    }

    pub(super) fn script(&mut self) -> Result<Command> {
        if self.parameter_count() > 0 {
            return Err(self
                .refuse("`?` in a script")
                .with_subclass("SQL_SCRIPTING_WITH_POSITIONAL_PARAMETERS")
                .with_hint("use named parameters"));
        }
        self.is_in_script = true;
        self.compute = Some(&any_name);
        Ok(Command::Script(Box::new(self.block(None, &Enclosing::default())?)))
    }

    fn block(&mut self, label: Option<Name>, enclosing: &Enclosing) -> Result<Block> {
        self.refuse_any(&["BEGIN ATOMIC"])?;
        self.expect("BEGIN")?;
        self.take("NOT ATOMIC");
        let mut inner = enclosing.with_label(label.as_ref(), false);
        let mut block = Block { label, declarations: Vec::new(), handlers: Vec::new(), body: Vec::new() };
        while self.at("DECLARE") {
            self.declaration(&mut block, &mut inner)?;
            self.expect_token(Token::SemiColon)?;
        }
        block.body = self.statements(&inner)?;
        self.expect("END")?;
        self.end_label(block.label.as_ref())?;
        Ok(block)
    }

    fn declaration(&mut self, block: &mut Block, inner: &mut Enclosing) -> Result<()> {
        let is_third = |word: &str| self.word_at(2).is_some_and(|third| third.eq_ignore_ascii_case(word));
        if is_third("CURSOR") {
            return Err(self.refuse("a cursor").with_hint("FOR runs statements for each row of a query"));
        }
        if is_third("CONDITION") {
            self.advance();
            let name = self.word()?.name;
            self.advance();
            let state = if self.take("FOR SQLSTATE") { self.sql_state()? } else { "45000".to_owned() };
            inner.conditions.push((name, state));
        } else if let Some(continues) =
            self.take_one(&[("DECLARE EXIT HANDLER FOR", false), ("DECLARE CONTINUE HANDLER FOR", true)])
        {
            let span = self.span();
            let conditions = self.list(|cursor| cursor.condition(inner))?;
            if block
                .handlers
                .iter()
                .flat_map(|handler| &handler.conditions)
                .any(|handled| conditions.contains(handled))
            {
                return Err(Error::new(
                    Class::DUPLICATE_EXCEPTION_HANDLER,
                    "another handler of this block has the same condition",
                )
                .with_span(span));
            }
            // A handler cannot jump to a label outside itself.
            let action = self.statement(&Enclosing { labels: Vec::new(), ..inner.clone() })?;
            block.handlers.push(Handler { conditions, continues, action });
        } else if block.handlers.is_empty() {
            let span = self.span();
            let (command, text) = self.ordinary_statement()?;
            if matches!(command, Command::Variable(VariableCommand::Declare { replace: true, .. })) {
                return Err(Error::new(
                    Class::INVALID_VARIABLE_DECLARATION,
                    "a script's variable cannot be declared with OR REPLACE",
                )
                .with_subclass("REPLACE_LOCAL_VARIABLE")
                .with_span(span));
            }
            block.declarations.push(text);
        } else {
            return Err(self.misplaced_declaration());
        }
        Ok(())
    }

    fn misplaced_declaration(&self) -> Error {
        let message = "a block declares its variables and then its handlers, before any other statement";
        Error::new(Class::INVALID_VARIABLE_DECLARATION, message)
            .with_subclass("ONLY_AT_BEGINNING")
            .with_span(self.span())
    }

    fn sql_state(&mut self) -> Result<String> {
        self.take("VALUE");
        let span = self.span();
        let state = self.string_literal()?.to_uppercase();
        let is_valid = state.len() == 5 && state.chars().all(|character| character.is_ascii_alphanumeric());
        if !is_valid || ["00", "01", "XX"].iter().any(|class| state.starts_with(class)) {
            return Err(Error::new(
                Class::INVALID_SQLSTATE,
                format!("'{state}' is not the SQLSTATE of an error that can be handled"),
            )
            .with_span(span));
        }
        Ok(state)
    }

    fn condition(&mut self, enclosing: &Enclosing) -> Result<Condition> {
        if self.take("SQLSTATE") {
            return self.sql_state().map(Condition::SqlState);
        }
        if self.take("SQLEXCEPTION") {
            return Ok(Condition::SqlException);
        }
        if self.take("NOT FOUND") {
            return Ok(Condition::NotFound);
        }
        let name = self.name()?;
        let written = name.to_string().to_uppercase();
        match enclosing.conditions.iter().rfind(|(declared, _)| *declared == *written) {
            Some((_, state)) => Ok(Condition::SqlState(state.clone())),
            None if !is_known_class(&name.parts[0].to_uppercase()) => Err(Error::new(
                Class::INVALID_HANDLER_DECLARATION,
                format!("`{name}` is neither a declared condition nor a class of error"),
            )
            .with_subclass("CONDITION_NOT_FOUND")
            .with_span(name.span)),
            None if name.parts.len() > 1 => Ok(Condition::Subclass(written)),
            None => Ok(Condition::Class(written)),
        }
    }

    fn statements(&mut self, enclosing: &Enclosing) -> Result<Vec<Statement>> {
        let mut statements = Vec::new();
        while *self.token_at(0) != Token::EOF && !ENDINGS.iter().any(|word| self.at(word)) {
            statements.push(self.statement(enclosing)?);
            self.expect_token(Token::SemiColon)?;
        }
        Ok(statements)
    }

    fn statement(&mut self, enclosing: &Enclosing) -> Result<Statement> {
        self.nested(|cursor| {
            let label = cursor.label(enclosing)?;
            match cursor.word_at(0).map(str::to_ascii_uppercase).as_deref() {
                Some("BEGIN") => cursor.block(label, enclosing).map(Statement::Block),
                Some("FOR" | "LOOP" | "REPEAT" | "WHILE") => cursor.repeated(label, enclosing),
                _ if label.is_some() => Err(cursor.expected("BEGIN or a loop after a label")),
                Some("CASE" | "IF") => cursor.choice(enclosing),
                Some("ITERATE" | "LEAVE") => cursor.jump(enclosing),
                Some("DECLARE") => Err(cursor.misplaced_declaration()),
                _ => {
                    cursor.refuse_any(&[
                        "CLOSE",
                        "FETCH",
                        "GET DIAGNOSTICS",
                        "OPEN",
                        "RESIGNAL",
                        "SIGNAL",
                    ])?;
                    Ok(Statement::Sql(cursor.ordinary_statement()?.1))
                }
            }
        })
    }

    /// A statement as far as it can be known before it runs, and its text for [`Statement::Sql`].
    fn ordinary_statement(&mut self) -> Result<(Command, String)> {
        let (place, start) = (self.span().start, self.offset());
        let command = self.command()?;
        let blanks = "\n".repeat(place.line as usize - 1) + &" ".repeat(place.column as usize - 1);
        Ok((command, blanks + &self.text_since(start)))
    }

    fn label(&mut self, enclosing: &Enclosing) -> Result<Option<Name>> {
        if !matches!((self.token_at(0), self.token_at(1)), (Token::Word(_), Token::Colon)) {
            return Ok(None);
        }
        let label = self.word()?;
        self.advance();
        if enclosing.labels.iter().any(|outer| outer.name == label.name) {
            let message = format!("the label `{}` is in use", label.name);
            return Err(
                Error::new(Class::LABEL_OR_FOR_VARIABLE_ALREADY_EXISTS, message).with_span(label.place.0)
            );
        }
        Ok(Some(label.name))
    }

    fn end_label(&mut self, label: Option<&Name>) -> Result<()> {
        if self.at_end() {
            return Ok(());
        }
        let end = self.word()?;
        let error = match label {
            Some(label) if *label == end.name => return Ok(()),
            Some(label) => {
                Error::new(Class::LABELS_MISMATCH, format!("`{label}` cannot end as `{}`", end.name))
            }
            None => Error::new(
                Class::END_LABEL_WITHOUT_BEGIN_LABEL,
                format!("nothing began with the label `{}`", end.name),
            ),
        };
        Err(error.with_span(end.place.0))
    }

    fn choice(&mut self, enclosing: &Enclosing) -> Result<Statement> {
        let is_case = self.take("CASE");
        let operand = (is_case && !self.at("WHEN")).then(|| self.expr()).transpose()?;
        let (first, next, end) =
            if is_case { ("WHEN", "WHEN", "END CASE") } else { ("IF", "ELSEIF", "END IF") };
        self.expect(first)?;
        let mut branches = Vec::new();
        while branches.is_empty() || self.take(next) {
            let condition = self.expr()?;
            self.expect("THEN")?;
            branches.push((condition, self.statements(enclosing)?));
        }
        let otherwise = self.after("ELSE", |cursor| cursor.statements(enclosing))?.unwrap_or_default();
        self.expect(end)?;
        Ok(Statement::Choice { operand, branches, otherwise })
    }

    fn repeated(&mut self, label: Option<Name>, enclosing: &Enclosing) -> Result<Statement> {
        let inner = enclosing.with_label(label.as_ref(), true);
        let keyword = self.word()?.name.to_uppercase();
        let mut repetition = match keyword.as_str() {
            "WHILE" => Repetition::While(self.expr()?),
            "FOR" => {
                let name = (!self.at_query()).then(|| self.word()).transpose()?.map(|word| word.name);
                if name.is_some() {
                    self.expect("AS")?;
                }
                Repetition::For { name, query: self.query()? }
            }
            _ => Repetition::Forever,
        };
        if !matches!(repetition, Repetition::Forever) {
            self.expect("DO")?;
        }
        let body = self.statements(&inner)?;
        if keyword == "REPEAT" {
            self.expect("UNTIL")?;
            repetition = Repetition::Until(self.expr()?);
        }
        self.expect(&format!("END {keyword}"))?;
        self.end_label(label.as_ref())?;
        Ok(Statement::Loop { label, repetition, body })
    }

    fn jump(&mut self, enclosing: &Enclosing) -> Result<Statement> {
        let is_leave = self.word()?.name == "LEAVE";
        let target = self.word()?;
        let (subclass, problem) = match enclosing.labels.iter().find(|label| label.name == target.name) {
            Some(_) if is_leave => return Ok(Statement::Leave(target.name)),
            Some(Label { is_loop: true, .. }) => return Ok(Statement::Iterate(target.name)),
            Some(_) => ("ITERATE_IN_COMPOUND", "is not a loop"),
            None => ("DOES_NOT_EXIST", "labels nothing around this statement"),
        };
        Err(Error::new(Class::INVALID_LABEL_USAGE, format!("`{}` {problem}", target.name))
            .with_subclass(subclass)
            .with_span(target.place.0))
    }
}
