//! Goes through the statements of the command line's scripts, for the flags that do not simply run them.
//!
//! Variables are replaced and `SOURCE` is followed here. The commands about how results look are passed over.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use skiff::Session;

use super::arguments::{Arguments, Input};
use super::failure::{Failure, Result, Source};
use super::runner::{self, Flow, Stop};
use super::script::{Step, Steps, TextReader};
use super::{commands, variables};

pub trait Visitor {
    /// What messages call it.
    const FLAG: &'static str;

    /// The session that knows what `${name}` stands for.
    fn variables(&self) -> &Session;

    fn statement(&mut self, source: Source) -> Flow;

    /// Reports a fault in a script, and decides whether the rest is visited.
    fn fail(&mut self, failure: &Failure, source: Option<Source>) -> Flow;
}

pub fn visit(arguments: &Arguments, visitor: &mut impl Visitor) -> Flow {
    let mut reader = Reader { visitor, depth: 0 };
    let standard_input = [Input::File("-".into())];
    let init: Vec<_> = arguments.init.iter().cloned().map(Input::File).collect();
    let inputs = if arguments.inputs.is_empty() { &standard_input } else { &arguments.inputs[..] };
    let flow = init.iter().chain(inputs).try_for_each(|input| match input {
        Input::Text(text) => reader.text(text, None),
        Input::File(path) => reader.file(path).unwrap_or_else(|failure| reader.visitor.fail(&failure, None)),
    });
    if flow == Err(Stop::Quit) { Ok(()) } else { flow }
}

struct Reader<'v, V> {
    visitor: &'v mut V,
    depth: usize,
}

impl<V: Visitor> Reader<'_, V> {
    fn file(&mut self, path: &Path) -> Result<Flow> {
        runner::check_depth(self.depth)?;
        let file = Some(path).filter(|path| path.as_os_str() != "-");
        let text = match file {
            Some(path) => File::open(path).and_then(|mut file| whole_text(&mut file)),
            None => whole_text(&mut io::stdin()),
        };
        let text = text.map_err(|error| Failure::reading(path.display(), &error))?;
        self.depth += 1;
        let flow = self.text(&text, file);
        self.depth -= 1;
        Ok(flow)
    }

    fn text(&mut self, text: &str, file: Option<&Path>) -> Flow {
        Steps::of(text).iter().try_for_each(|step| {
            let source = Source { text: &step.text, file, start: step.start };
            self.step(step, source).unwrap_or_else(|failure| self.visitor.fail(&failure, Some(source)))
        })
    }

    fn step(&mut self, step: &Step, source: Source) -> Result<Flow> {
        let text = variables::substitute(&step.text, self.visitor.variables())?;
        let command = if step.is_command { Some(text.clone()) } else { commands::spelt_as_sql(&text) };
        let Some((name, argument)) = command.as_deref().map(commands::split) else {
            return Ok(self.visitor.statement(Source { text: &text, ..source }));
        };
        match commands::find(name).map(|command| command.names[0]) {
            Some(".read") => self.file(&commands::path(argument)?),
            Some(".quit") => Ok(Err(Stop::Quit)),
            Some(".connect" | ".disconnect") | None => {
                Err(Failure::usage(format!("{} cannot follow `{name}`", V::FLAG)))
            }
            Some(_) => Ok(Ok(())),
        }
    }
}

fn whole_text(input: &mut dyn Read) -> io::Result<String> {
    let mut reader = TextReader::new(input);
    std::iter::from_fn(|| reader.read().transpose()).collect()
}
