use std::collections::BTreeMap;
use std::fmt;

use sexpr_core::{Error, Limits, Source, Span};

use crate::host::names;
use crate::json::{Document, Stored};
use crate::run::{Lender, Namespace};
use crate::value::Data;
use crate::{Expr, Program, Value, error};

/// Modules and bindings that are read from JSON text, as the command line reads them.
///
/// For content that is not in `serde_json` values already, this is quicker and smaller than making it so. Strings stay
/// in the text that they came in.
///
/// ```
/// use visp::{Documents, Limits, Source};
///
/// let limits = Limits::default();
/// let mut documents = Documents::new();
/// documents.add_module("/n", &Source::new("n.json", "[10, 20]"), &limits)?;
/// let program = documents.compile(&visp::parse("(at (val '/n') '-1')")?, &limits)?;
/// assert_eq!(documents.eval(&program, &limits)?.path().as_deref(), Some("/n?p=1"));
/// # Ok::<(), visp::Error>(())
/// ```
#[derive(Default)]
pub struct Documents {
    documents: Vec<Document>,
    /// `None` until a text has given some, if only an empty object of them.
    modules: Option<Entries>,
    bindings: Option<Entries>,
}

/// For each name, its document and its value there.
type Entries = BTreeMap<String, (usize, Stored)>;

impl Documents {
    /// No modules and no bindings.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds one module, which may be any JSON value. An id that is there already is an error.
    pub fn add_module(&mut self, id: &str, text: &Source, limits: &Limits) -> Result<(), Error> {
        let document = Document::parse(text, limits)?;
        let entries = vec![(id.to_owned(), document.root)];
        self.add(Namespace::Modules, document, entries, text)
    }

    /// Adds the members of a JSON object as modules.
    pub fn add_modules(&mut self, text: &Source, limits: &Limits) -> Result<(), Error> {
        self.add_members(Namespace::Modules, text, limits)
    }

    /// Adds the members of a JSON object as bindings.
    pub fn add_bindings(&mut self, text: &Source, limits: &Limits) -> Result<(), Error> {
        self.add_members(Namespace::Bindings, text, limits)
    }

    /// Compiles a program, and reports in the same pass its unknown methods, its unknown modules if any were added, and
    /// its unbound symbols if any bindings were.
    pub fn compile(&self, expr: &Expr, limits: &Limits) -> Result<Program, Error> {
        let mut namespaces = vec![Namespace::Modules, Namespace::Bindings];
        namespaces.retain(|&namespace| self.entries(namespace).is_some());
        let (program, errors) = Program::unchecked(expr, limits);
        program.link(&Lent(self), &namespaces, errors)?;
        Ok(program)
    }

    /// Like [`Program::eval`], with these in place of a host.
    pub fn eval<'a>(&'a self, program: &'a Program, limits: &Limits) -> Result<Value<'a>, Error> {
        program.run(&Lent(self), limits)
    }

    fn entries(&self, namespace: Namespace) -> Option<&Entries> {
        match namespace {
            Namespace::Modules => self.modules.as_ref(),
            Namespace::Bindings => self.bindings.as_ref(),
        }
    }

    fn add_members(
        &mut self,
        namespace: Namespace,
        text: &Source,
        limits: &Limits,
    ) -> Result<(), Error> {
        let document = Document::parse(text, limits)?;
        let Stored::Object(root) = document.root else {
            let found = Data::from_stored(&document, document.root).kind();
            let start = text.text().len() - text.text().trim_start().len();
            let error = error::not_an_object(text.name(), namespace.noun(), found);
            return Err(error.at(Span::new(start, start + 1)).in_source(text));
        };
        let keys = document
            .shape(root)
            .keys()
            .iter()
            .map(|key| key.to_string());
        let entries = keys.zip(document.members(root).iter().copied()).collect();
        self.add(namespace, document, entries, text)
    }

    fn add(
        &mut self,
        namespace: Namespace,
        document: Document,
        entries: Vec<(String, Stored)>,
        text: &Source,
    ) -> Result<(), Error> {
        let known = match namespace {
            Namespace::Modules => self.modules.get_or_insert_default(),
            Namespace::Bindings => self.bindings.get_or_insert_default(),
        };
        if let Some((name, _)) = entries.iter().find(|(name, _)| known.contains_key(name)) {
            return Err(error::defined_twice(namespace.noun(), name, text.name()));
        }
        known.extend(
            entries
                .into_iter()
                .map(|(name, value)| (name, (self.documents.len(), value))),
        );
        self.documents.push(document);
        Ok(())
    }
}

struct Lent<'a>(&'a Documents);

impl<'a> Lender<'a> for Lent<'a> {
    fn lend(&self, namespace: Namespace, name: &str) -> Option<Data<'a>> {
        let &(document, value) = self.0.entries(namespace)?.get(name)?;
        Some(Data::from_stored(&self.0.documents[document], value))
    }

    fn names(&self, namespace: Namespace) -> Vec<&str> {
        self.0.entries(namespace).map(names).unwrap_or_default()
    }
}

impl fmt::Debug for Documents {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Documents")
            .field("modules", &Lent(self).names(Namespace::Modules))
            .field("bindings", &Lent(self).names(Namespace::Bindings))
            .finish()
    }
}
