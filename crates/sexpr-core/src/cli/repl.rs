use std::io::{self, IsTerminal};
use std::path::PathBuf;

use rustyline::DefaultEditor;
use rustyline::error::ReadlineError;

use super::{Context, Failure};
use crate::Source;

/// A language's side of the REPL.
pub trait Repl {
    /// Whether `entry` needs more lines, as when a bracket is still open.
    fn is_incomplete(&self, entry: &str) -> bool;

    /// Evaluates an entry and prints its result. A [`Failure::Error`] is reported, and the REPL goes on.
    fn eval(&mut self, entry: &Source) -> Result<(), Failure>;
}

/// Reads entries until the input ends. Prompts, editing and history are for a terminal only.
pub fn repl(context: &Context, language: &mut impl Repl) -> Result<(), Failure> {
    let name = context.language().name();
    let unreadable = |cause| Failure::from(context.language().unreadable("<stdin>", cause));
    let mut input = Input::open(name).map_err(unreadable)?;
    let mut entry = String::new();
    loop {
        let prompt = if entry.is_empty() {
            format!("{name}> ")
        } else {
            format!("{}| ", " ".repeat(name.len()))
        };
        let line = input.read(&prompt).map_err(unreadable)?;
        match &line {
            Line::Text(text) => entry += &format!("{}\n", text.trim_end_matches(['\n', '\r'])),
            Line::Interrupted => entry.clear(),
            Line::End => {}
        }
        let ended = matches!(line, Line::End);
        if entry.trim().is_empty() {
            entry.clear();
        } else if ended || !language.is_incomplete(&entry) {
            let source = Source::new("<repl>", std::mem::take(&mut entry));
            input.remember(source.text().trim_end());
            match language.eval(&source) {
                Err(Failure::Error(error)) => context.report(&error.in_source(&source)),
                other => other?,
            }
        }
        if ended {
            return Ok(());
        }
    }
}

enum Line {
    Text(String),
    Interrupted,
    End,
}

enum Input {
    Terminal {
        editor: Box<DefaultEditor>,
        history: Option<PathBuf>,
    },
    Pipe,
}

impl Input {
    fn open(name: &str) -> io::Result<Self> {
        if !io::stdin().is_terminal() {
            return Ok(Self::Pipe);
        }
        let mut editor = Box::new(DefaultEditor::new().map_err(io::Error::other)?);
        let history = std::env::home_dir().map(|home| home.join(format!(".{name}_history")));
        if let Some(path) = &history {
            // There is none the first time.
            let _ = editor.load_history(path);
        }
        eprintln!(
            "{name} {}. Ctrl-C drops the entry, Ctrl-D leaves.",
            env!("CARGO_PKG_VERSION")
        );
        Ok(Self::Terminal { editor, history })
    }

    fn read(&mut self, prompt: &str) -> io::Result<Line> {
        match self {
            Self::Terminal { editor, .. } => match editor.readline(prompt) {
                Ok(text) => Ok(Line::Text(text)),
                Err(ReadlineError::Interrupted) => Ok(Line::Interrupted),
                Err(ReadlineError::Eof) => Ok(Line::End),
                Err(other) => Err(io::Error::other(other)),
            },
            Self::Pipe => {
                let mut text = String::new();
                let read = io::stdin().read_line(&mut text)?;
                Ok(if read == 0 {
                    Line::End
                } else {
                    Line::Text(text.trim_start_matches('\u{feff}').to_owned())
                })
            }
        }
    }

    /// History is a convenience: a home folder that cannot be written does not stop the REPL.
    fn remember(&mut self, entry: &str) {
        if let Self::Terminal { editor, history } = self {
            let _ = editor.add_history_entry(entry);
            if let Some(path) = history {
                let _ = editor.append_history(path);
            }
        }
    }
}
