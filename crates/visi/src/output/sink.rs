//! A program's outputs: computed in order, and printed or written.

use std::io::Write;

use sexpr_core::Error;

use super::cells::Sheet;
use super::format::{Format, ItemWriter};
use super::table;
use super::text::{Notation, Outlet, Text};
use crate::OutputFile;
use crate::compile::code::Output;
use crate::data::{FileFormat, Location};
use crate::error::{Res, data};
use crate::run::Machine;
use crate::value::{Val, write_quoted};

/// Where a sink is bound.
#[derive(Clone)]
pub(crate) struct Target {
    location: Location,
    format: FileFormat,
}

impl Target {
    pub fn parse(text: &str) -> Result<Self, Error> {
        let location = Location::parse(text);
        if location.scheme().is_some() {
            return Err(data::sink_is_url(text));
        }
        let format = location
            .format
            .or(location.is_standard_stream().then_some(FileFormat::Text));
        let format = format.ok_or_else(|| data::unknown_sink_format(text))?;
        Ok(Self { location, format })
    }

    pub fn path(&self) -> Option<&str> {
        (!self.location.is_standard_stream()).then_some(&self.location.place)
    }
}

/// Runs outputs, and holds their files until all have succeeded.
#[derive(Default)]
pub(crate) struct Outputs {
    written: Vec<(Box<dyn OutputFile>, String)>,
}

impl Outputs {
    pub fn run(machine: &mut Machine, outputs: &[Output]) -> Res<()> {
        let mut once = Self::default();
        for output in outputs.iter().filter(|output| !output.is_watched) {
            once.emit(machine, output)?;
        }
        let watched: Vec<_> = outputs.iter().filter(|output| output.is_watched).collect();
        let mut has_batch = !watched.is_empty();
        machine.start_watching()?;
        while has_batch {
            let mut batch = Self::default();
            for output in &watched {
                batch.emit(machine, output)?;
            }
            batch.commit(machine)?;
            has_batch = machine
                .next_batch()
                .map_err(|fault| fault.at(watched[0].span))?;
        }
        once.commit(machine)
    }

    fn commit(self, machine: &Machine) -> Res<()> {
        // An interrupt also ends whatever feeds standard input, which then looks whole.
        machine.shared.options.check_cancelled()?;
        for (file, name) in self.written {
            file.commit()
                .map_err(|cause| data::unwritable(&name, cause))?;
        }
        Ok(())
    }

    fn emit(&mut self, machine: &mut Machine, output: &Output) -> Res<()> {
        let name = output
            .sink
            .map(|name| machine.shared.program.spelling(name));
        let target = name.and_then(|name| machine.shared.options.sink(name));
        let emitted = match target.map(|target| (target, target.path())) {
            Some((target, Some(path))) => self.write_file(machine, output, target, path),
            Some((target, None)) => send(machine, output, None, |machine, value, text| {
                write_as(machine, value, target.format, text)
            }),
            None => send(machine, output, None, |machine, value, text| {
                print(machine, name, value, text)
            }),
        };
        emitted.map_err(|fault| fault.at(output.span))
    }

    fn write_file(
        &mut self,
        machine: &mut Machine,
        output: &Output,
        target: &Target,
        path: &str,
    ) -> Res<()> {
        let unwritable = |cause| data::unwritable(path, cause);
        let mut file = machine.driver()?.host.create(path).map_err(unwritable)?;
        let mut fill = |file: &mut dyn Write| {
            send(
                machine,
                output,
                Some((file, path)),
                |machine, value, text| write_as(machine, value, target.format, text),
            )
        };
        if target.location.has_gz_extension {
            compressed(&mut file, path, fill)?;
        } else {
            fill(&mut file)?;
        }
        file.flush().map_err(unwritable)?;
        self.written.push((file, path.to_owned()));
        Ok(())
    }
}

#[cfg(feature = "gzip")]
fn compressed(
    file: &mut dyn Write,
    path: &str,
    fill: impl FnOnce(&mut dyn Write) -> Res<()>,
) -> Res<()> {
    let mut encoder = flate2::write::GzEncoder::new(file, flate2::Compression::default());
    fill(&mut encoder)?;
    Ok(encoder
        .try_finish()
        .map_err(|cause| data::unwritable(path, cause))?)
}

#[cfg(not(feature = "gzip"))]
fn compressed(_: &mut dyn Write, path: &str, _: impl FnOnce(&mut dyn Write) -> Res<()>) -> Res<()> {
    Err(data::unwritable(
        path,
        std::io::Error::other("this build lacks the `gzip` feature"),
    )
    .into())
}

/// Computes an output, and has `write` write it to the named file, or else print it.
fn send(
    machine: &mut Machine,
    output: &Output,
    file: Option<(&mut dyn Write, &str)>,
    write: impl FnOnce(&mut Machine, &Val, &mut Text) -> Res<()>,
) -> Res<()> {
    let value = machine.evaluate(output.code)?;
    let mut bytes = Vec::new();
    let outlet = file.map_or(Outlet::Printed, |(file, name)| Outlet::File(file, name));
    let mut text = Text::new(&mut bytes, outlet);
    write(machine, &value, &mut text)?;
    text.flush(machine)
}

fn print(machine: &mut Machine, name: Option<&str>, value: &Val, text: &mut Text) -> Res<()> {
    let options = machine.shared.options;
    if options.json {
        if let Some(name) = name {
            text.push("{");
            write_quoted(name.as_bytes(), text.bytes);
            text.push(":");
        }
        text.value(machine, value, Notation::Json)?;
        text.push(if name.is_some() { "}\n" } else { "\n" });
        return Ok(());
    }
    if let Some(name) = name {
        text.push(name);
        text.push(" = ");
    }
    match options.screen.filter(|_| value.is_array()) {
        Some(screen) => table::show(machine, value, screen, text)?,
        None => text.value(machine, value, Notation::Display)?,
    }
    text.push("\n");
    Ok(())
}

fn write_as(machine: &mut Machine, value: &Val, format: FileFormat, text: &mut Text) -> Res<()> {
    let sheet = |delimiter| Format::Sheet(Sheet::new(delimiter, machine.shared.options.raw_csv));
    let mut format = match format {
        FileFormat::Json => {
            text.value(machine, value, Notation::Json)?;
            text.push("\n");
            return Ok(());
        }
        FileFormat::Text => Format::TextLines,
        FileFormat::JsonLines => Format::JsonLines,
        FileFormat::Csv => sheet(b','),
        FileFormat::Tsv => sheet(b'\t'),
    };
    if !value.has_items() {
        return format.write(machine, value, text);
    }
    if value.is_map() && matches!(format, Format::Sheet(_)) {
        format.write(
            machine,
            &Val::pair(Val::string("key"), Val::string("value")),
            text,
        )?;
    }
    ItemWriter { format, text }.write_all(machine, value)
}
