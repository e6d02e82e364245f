use std::io;

use crate::text::Undecodable;
use crate::{Class, Error, Exceeded};

/// Makes a language's errors, so that all their codes start with its name.
#[derive(Clone, Copy, Debug)]
pub struct Language {
    name: &'static str,
}

impl Language {
    /// `name` is the crate's; a hyphen in it is an underscore in codes.
    pub const fn new(name: &'static str) -> Self {
        Self { name }
    }

    /// The name of the crate and of its binary.
    pub fn name(self) -> &'static str {
        self.name
    }

    /// An error with the code `<language>::<class>::<name>`.
    #[cold]
    pub fn error(self, class: Class, name: &str, message: impl Into<String>) -> Error {
        let code = format!("{}::{class}::{name}", self.name.replace('-', "_"));
        Error::new(code, class, message.into())
    }

    /// The error for a limit that was reached.
    #[cold]
    pub fn exceeded(self, exceeded: Exceeded) -> Error {
        let (name, message) = match exceeded {
            Exceeded::Source(most) => {
                ("source", format!("the program is larger than {most} bytes"))
            }
            Exceeded::Nesting(most) => ("nesting", format!("nested more than {most} deep")),
            Exceeded::Depth(most) => ("depth", format!("more than {most} calls are in progress")),
            Exceeded::Steps(most) => ("steps", format!("the work takes more than {most} steps")),
            Exceeded::Memory(most) => (
                "memory",
                format!("the program needs more than {most} bytes of memory"),
            ),
            Exceeded::Cancelled => {
                return self.error(Class::Limit, "cancelled", "the run was cancelled");
            }
        };
        self.error(Class::Limit, name, message)
            .with_help(format!("--max-{name} sets this limit"))
    }

    /// The error for a file that could not be read, or not decoded by a [`Utf8Reader`](crate::text::Utf8Reader).
    #[cold]
    pub fn unreadable(self, file: &str, cause: io::Error) -> Error {
        match cause.downcast::<Undecodable>() {
            Ok(fault) => self.undecodable(file, fault),
            Err(cause) => self
                .error(
                    Class::Input,
                    "unreadable",
                    format!("cannot read {file}: {cause}"),
                )
                .caused_by(cause),
        }
    }

    /// The error for a file that could not be written.
    #[cold]
    pub fn unwritable(self, file: &str, cause: io::Error) -> Error {
        self.error(
            Class::Input,
            "unwritable",
            format!("cannot write {file}: {cause}"),
        )
        .caused_by(cause)
    }

    /// The error for a file whose bytes are not text.
    #[cold]
    pub fn undecodable(self, file: &str, fault: Undecodable) -> Error {
        self.error(Class::Input, "encoding", format!("{file}: {fault}"))
            .with_help("name its encoding with --encoding LABEL, such as --encoding windows-1252")
    }
}
