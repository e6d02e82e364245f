//! A program's outputs: computed in order, and printed or written.

use std::io::Write;

use sexpr_json::push_string_bytes;

use super::chart::{self, Chart};
use super::table;
use crate::compile::code::Output;
use crate::engine::{Destination, Format, ItemWriter, Notation, PartFormat, Plan, Sheet, Text};
use crate::error::{Result, Subject, data};
use crate::host::OutputFile;
use crate::io::{decimal_mark, is_delimiter};
use crate::options::{FileFormat, SinkTarget};
use crate::value::{Arc, Keys, Val};
use crate::vm::Machine;

/// Runs outputs, and holds their files until all have succeeded.
#[derive(Default)]
pub(crate) struct Outputs {
    written: Vec<(Box<dyn OutputFile>, String)>,
}

impl Outputs {
    pub fn run(machine: &mut Machine, outputs: &[Output]) -> Result<()> {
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

    fn commit(self, machine: &Machine) -> Result<()> {
        // An interrupt also ends whatever feeds standard input, which then looks whole.
        machine.shared.options.check_cancelled()?;
        for (file, name) in self.written {
            file.commit()
                .map_err(|cause| data::unwritable(&name, cause))?;
        }
        Ok(())
    }

    fn emit(&mut self, machine: &mut Machine, output: &Output) -> Result<()> {
        let name = output
            .sink
            .map(|name| machine.shared.program.spelling(name));
        let target = name.and_then(|name| machine.shared.options.sink(name));
        let emitted = Settings::of(machine, output).and_then(|settings| {
            match target.map(|target| (target, target.path())) {
                Some((target, Some(path))) => {
                    self.write_file(machine, output, target, path, settings)
                }
                Some((target, None)) => {
                    let value = machine.evaluate(output.code)?;
                    send(machine, None, |machine, text| {
                        write_as(machine, &value, target.format, &settings, text)
                    })
                }
                None => {
                    let value = machine.evaluate(output.code)?;
                    send(machine, None, |machine, text| {
                        print(machine, name, &value, text)
                    })
                }
            }
        });
        emitted.map_err(|fault| fault.at(output.span))
    }

    fn write_file(
        &mut self,
        machine: &mut Machine,
        output: &Output,
        target: &SinkTarget,
        path: &str,
        mut settings: Settings,
    ) -> Result<()> {
        let unwritable = |cause| data::unwritable(path, cause);
        let mut file = create(machine, target)?;
        let value = machine.evaluate(output.code)?;
        if let Some(cluster) = machine
            .driver()?
            .cluster()
            .filter(|_| target.location.is_on_cluster())
        {
            machine.driver()?.sources().check_not_read(path)?;
            if let Some(format) = part_format(machine, &value, target, &settings) {
                let plan = Plan::of(machine, &value)?;
                if cluster.write_parts(machine, &plan, path, &format)? {
                    self.written.push((file, path.to_owned()));
                    return Ok(());
                }
            }
        }
        if let Err(fault) = fill(machine, &mut file, &value, target, &settings) {
            // A new key came after the header had gone out, so the file starts again with all the keys.
            let is_late_key = fault.error().code() == "visi::value::header";
            settings.header = Some(
                is_late_key
                    .then(|| all_keys(machine, &value).ok())
                    .flatten()
                    .ok_or(fault)?,
            );
            drop(file);
            file = create(machine, target)?;
            fill(machine, &mut file, &value, target, &settings)?;
        }
        file.flush().map_err(unwritable)?;
        self.written.push((file, path.to_owned()));
        Ok(())
    }
}

fn create(machine: &mut Machine, target: &SinkTarget) -> Result<Box<dyn OutputFile>> {
    let (driver, place) = (machine.driver()?, &target.location.place);
    let file = match driver.cluster().filter(|_| target.location.is_on_cluster()) {
        Some(cluster) => {
            let part = format!(
                "part-00000{}",
                target.location.compression.unwrap_or_default()
            );
            cluster.create(place, target.format.is_lines().then_some(&part))
        }
        None => driver.host.create(place),
    };
    Ok(file.map_err(|cause| data::unwritable(&target.location.name(), cause))?)
}

/// How executors would write `value`, if it is something that they can write in parts.
fn part_format(
    machine: &Machine,
    value: &Val,
    target: &SinkTarget,
    settings: &Settings,
) -> Option<PartFormat> {
    let delimiter = match target.format {
        FileFormat::Csv => Some(","),
        FileFormat::Tsv => Some("\t"),
        _ => None,
    };
    (target.format.is_lines() && value.as_stream().is_some()).then(|| PartFormat {
        delimiter: delimiter.map(|usual| settings.delimiter.as_deref().unwrap_or(usual).to_owned()),
        decimal_mark: settings.decimal_mark.unwrap_or(b'.'),
        is_raw: machine.shared.options.raw_csv,
        is_json: target.format == FileFormat::JsonLines,
        is_of_entries: value.is_map(),
        is_gzip: target.location.compression.is_some(),
    })
}

/// The map after a sink.
#[derive(Default)]
struct Settings {
    delimiter: Option<String>,
    decimal_mark: Option<u8>,
    /// The columns, if they have been found before the first row is written.
    header: Option<Arc<Keys>>,
}

impl Settings {
    fn of(machine: &mut Machine, output: &Output) -> Result<Self> {
        let mut settings = Self::default();
        let Some(options) = output
            .options
            .map(|code| machine.evaluate(code))
            .transpose()?
        else {
            return Ok(settings);
        };
        for (key, value) in options
            .as_map()
            .ok_or_else(|| data::bad_option("the options", "a map", &options))?
            .iter()
        {
            let bad = |wanted| data::bad_option(&key.brief(), wanted, value);
            match key.name() {
                Some("delimiter") => {
                    settings.delimiter = Some(
                        value
                            .as_str()
                            .filter(|text| is_delimiter(text))
                            .ok_or_else(|| bad("up to 8 characters, with no quote or line end"))?
                            .to_owned(),
                    )
                }
                Some("decimal") => {
                    settings.decimal_mark =
                        Some(decimal_mark(value).ok_or_else(|| bad("\".\" or \",\""))?)
                }
                _ => return Err(data::unknown_option(key, &["delimiter", "decimal"]).into()),
            }
        }
        Ok(settings)
    }
}

/// The keys of all the items, in the order in which they first come.
fn all_keys(machine: &mut Machine, items: &Val) -> Result<Arc<Keys>> {
    let mut keys = Keys::default();
    machine.each(items, |_, item| {
        item.columns()
            .iter()
            .flat_map(|own| own.iter())
            .for_each(|key| _ = keys.insert(key.clone()));
        Ok(())
    })?;
    Ok(Arc::new(keys))
}

/// Writes `value` to a sink's file.
fn fill(
    machine: &mut Machine,
    file: &mut dyn Write,
    value: &Val,
    target: &SinkTarget,
    settings: &Settings,
) -> Result<()> {
    let path = &target.location.place;
    let mut write = |file: &mut dyn Write| match target.format {
        #[cfg(feature = "parquet")]
        FileFormat::Parquet => super::parquet::write(machine, value, file, path),
        #[cfg(feature = "workbooks")]
        FileFormat::Workbook => super::workbook::write(machine, value, file, path),
        #[cfg(feature = "png")]
        FileFormat::Png => {
            let chart = Chart::of(machine, value)?;
            let png = chart::png::draw(machine, &chart)?;
            Ok(file
                .write_all(&png)
                .map_err(|cause| data::unwritable(path, cause))?)
        }
        format => send(machine, Some((file, path)), |machine, text| {
            write_as(machine, value, format, settings, text)
        }),
    };
    if target.location.compression == Some(".gz") {
        compressed(file, path, write)
    } else {
        write(file)
    }
}

#[cfg(feature = "gzip")]
fn compressed(
    file: &mut dyn Write,
    path: &str,
    fill: impl FnOnce(&mut dyn Write) -> Result<()>,
) -> Result<()> {
    let mut encoder = flate2::write::GzEncoder::new(file, flate2::Compression::default());
    fill(&mut encoder)?;
    Ok(encoder
        .try_finish()
        .map_err(|cause| data::unwritable(path, cause))?)
}

#[cfg(not(feature = "gzip"))]
fn compressed(
    _: &mut dyn Write,
    path: &str,
    _: impl FnOnce(&mut dyn Write) -> Result<()>,
) -> Result<()> {
    Err(data::unwritable(
        path,
        std::io::Error::other("this build lacks the `gzip` feature"),
    )
    .into())
}

/// Has `write` write text, and sends all of it to the named file, or else prints it.
fn send(
    machine: &mut Machine,
    file: Option<(&mut dyn Write, &str)>,
    write: impl FnOnce(&mut Machine, &mut Text) -> Result<()>,
) -> Result<()> {
    let mut bytes = Vec::new();
    let destination = file.map_or(Destination::Printed, |(file, name)| {
        Destination::File(file, name)
    });
    let mut text = Text::new(&mut bytes, destination);
    write(machine, &mut text)?;
    text.flush(machine)
}

fn print(machine: &mut Machine, name: Option<&str>, value: &Val, text: &mut Text) -> Result<()> {
    let options = machine.shared.options;
    if options.json {
        if let Some(name) = name {
            text.push("{");
            push_string_bytes(text.bytes, name.as_bytes());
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
    match options.screen {
        Some(screen) if chart::is_chart(value) => {
            // After a sink's name, the chart starts on a new line.
            if text.bytes.pop().is_some() {
                text.push("\n");
            }
            text.push(&chart::terminal::draw(&Chart::of(machine, value)?, screen));
        }
        Some(screen) => table::show(machine, value, screen, text)?,
        None => text.value(machine, value, Notation::Display)?,
    }
    text.push("\n");
    Ok(())
}

fn write_as(
    machine: &mut Machine,
    value: &Val,
    format: FileFormat,
    settings: &Settings,
    text: &mut Text,
) -> Result<()> {
    let format = match format {
        FileFormat::Json => {
            text.value(machine, value, Notation::Json)?;
            text.push("\n");
            return Ok(());
        }
        FileFormat::Text => Format::TextLines,
        FileFormat::JsonLines => Format::JsonLines,
        FileFormat::Csv => return write_sheet(machine, value, ",", settings, text),
        FileFormat::Tsv => return write_sheet(machine, value, "\t", settings, text),
        FileFormat::Parquet | FileFormat::Workbook | FileFormat::Png => {
            return Err(data::unfit_for_sink(
                "Parquet, xlsx and PNG need a file, and a build with their feature",
            )
            .into());
        }
        FileFormat::Svg => {
            text.push(&chart::svg::draw(&Chart::of(machine, value)?));
            return text.check_limits(machine);
        }
    };
    write_items(machine, value, format, text).map(drop)
}

/// A value with no items is its own one item.
fn write_items(
    machine: &mut Machine,
    value: &Val,
    mut format: Format,
    text: &mut Text,
) -> Result<Format> {
    if !value.has_items() {
        return format.write(machine, value, text).map(|()| format);
    }
    let mut writer = ItemWriter { format, text };
    writer.write_all(machine, value).map(|()| writer.format)
}

fn write_sheet(
    machine: &mut Machine,
    value: &Val,
    delimiter: &str,
    settings: &Settings,
    text: &mut Text,
) -> Result<()> {
    let options = machine.shared.options;
    let mut sheet = Sheet::new(
        settings.delimiter.as_deref().unwrap_or(delimiter),
        settings.decimal_mark.unwrap_or(b'.'),
        options.raw_csv,
    );
    // While the text is held back, a record with a new key can still widen the header. A file can also start again.
    let max_held = if matches!(text.destination, Destination::Printed) {
        32 << 20
    } else {
        4 << 20
    };
    text.held_back = max_held.min(options.limits.max_memory / 16);
    if value.is_map() {
        sheet.write_entries_header(machine, text)?;
    }
    settings
        .header
        .iter()
        .try_for_each(|header| sheet.write_header(machine, header, text))?;
    match write_items(machine, value, Format::Sheet(sheet), text)? {
        Format::Sheet(mut sheet) if !sheet.has_shape() => machine
            .columns_of(value)?
            .iter()
            .filter(|columns| !columns.is_empty())
            .try_for_each(|columns| sheet.write_header(machine, columns, text)),
        _ => Ok(()),
    }
}
