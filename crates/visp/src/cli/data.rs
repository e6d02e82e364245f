//! The data files of a command line.

use std::path::{Path, PathBuf};

use clap::Args;
use sexpr_core::cli::Context;
use visp::{Documents, Error};

#[derive(Args, Default)]
pub struct DataArgs {
    /// Modules: a JSON object of id to source
    #[arg(long, value_name = "FILE")]
    modules: Option<PathBuf>,
    /// One module: any JSON value. May be repeated
    #[arg(long, value_name = "ID=FILE", value_parser = id_and_file)]
    module: Vec<(String, PathBuf)>,
    /// Bindings: a JSON object of symbol to value
    #[arg(long, value_name = "FILE")]
    bind: Option<PathBuf>,
}

fn id_and_file(argument: &str) -> Result<(String, PathBuf), &'static str> {
    let (id, file) = argument
        .split_once('=')
        .ok_or("write ID=FILE, such as /articles=articles.json")?;
    Ok((id.to_owned(), file.into()))
}

impl DataArgs {
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        let single_modules = self.module.iter().map(|(_, file)| file);
        self.modules
            .iter()
            .chain(single_modules)
            .chain(&self.bind)
            .map(PathBuf::as_path)
    }

    pub fn load(&self, context: &Context) -> Result<Documents, Error> {
        let (mut documents, limits) = (Documents::new(), context.limits());
        if let Some(file) = &self.modules {
            documents.add_modules(&context.read_text(file)?, &limits)?;
        }
        for (id, file) in &self.module {
            documents.add_module(id, &context.read_text(file)?, &limits)?;
        }
        if let Some(file) = &self.bind {
            documents.add_bindings(&context.read_text(file)?, &limits)?;
        }
        Ok(documents)
    }
}
