//! Entries that build on each other, as in the REPL.

use sexpr_core::{Error, Limits, Source, deeper, quoted};

use crate::error::{check, syntax::is_incomplete};
use crate::output::Outputs;
use crate::program::{analyse, drive};
use crate::syntax::ast::Form;
use crate::{Host, Options, syntax};

/// The definitions entered so far. Defining a name again replaces it, and what depends on it follows.
#[derive(Clone, Debug, Default)]
pub struct Session {
    /// Each name, with the text of its statement.
    definitions: Vec<(String, String)>,
}

impl Session {
    /// A session with nothing defined.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether `entry` is the start of something that more lines could finish.
    pub fn is_incomplete(entry: &str, limits: &Limits) -> bool {
        deeper(|| syntax::parse(entry, limits)).is_err_and(|error| is_incomplete(&error))
    }

    /// Keeps the definitions in `entry`, and runs its outputs. An entry that fails its checks changes nothing.
    ///
    /// A definition may use a name that is yet to come; the host gets a note of that.
    pub fn enter(
        &mut self,
        entry: &Source,
        host: &mut dyn Host,
        options: &Options,
    ) -> Result<(), Error> {
        let alone = analyse(entry, &options.limits)?;
        let statements = &alone.ast.statements;
        let spelling = |span| alone.program.spelling(span).to_owned();
        let new: Vec<_> = statements
            .iter()
            .filter_map(|statement| Some((spelling(statement.name()?), spelling(statement.span))))
            .collect();
        let mut definitions = self.definitions.clone();
        definitions.retain(|(name, _)| new.iter().all(|(other, _)| other != name));

        // The entry comes first, so that errors count lines from its start.
        let earlier = definitions.iter().map(|(_, text)| text.as_str());
        let text: Vec<_> = std::iter::once(alone.program.source.text())
            .chain(earlier)
            .collect();
        let mut whole = analyse(&Source::new(entry.name(), text.join("\n")), &options.limits)?;
        let is_output = |&index: &usize| {
            matches!(
                statements[index].form,
                Form::Sink { .. } | Form::Expression(_)
            )
        };
        let is_needed = whole.reached_from((0..statements.len()).filter(is_output));
        let is_reached = whole.reached_from(0..statements.len());
        let mut awaited = Vec::new();
        whole.errors.retain(|(statement, error)| {
            let can_wait = error.code() == check::UNBOUND && !is_needed[*statement];
            if can_wait && *statement < statements.len() {
                awaited.extend(error.span());
            }
            is_reached[*statement] && !can_wait
        });
        let program = whole.checked()?.program;
        for name in awaited {
            host.note(&format!(
                "{} is not defined yet",
                quoted(program.spelling(name))
            ));
        }
        definitions.extend(new);
        self.definitions = definitions;
        let outputs = &program.outputs[..alone.program.outputs.len()];
        drive(&program, host, options, |machine| {
            Outputs::run(machine, outputs)
        })
    }
}
