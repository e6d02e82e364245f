//! Opening sources, through the host.

use sexpr_core::Span;
use sexpr_core::text::normalize_line_ends;

use super::blocks::line_ends;
use super::dialect::{Guesser, Settings};
use super::json::{Json, JsonFault};
use super::{Blocks, FileFormat, Location, Reading, Shape};
use crate::compile::code::SourceCode;
use crate::error::{Fault, Need, Res, data};
use crate::run::Machine;
use crate::value::{Arc, Stream, Val};
use crate::{Reuse, options::FEED};

/// The steps that opening a file counts as.
const OPENING_COST: usize = 1000;

#[derive(Default)]
pub(crate) struct Sources {
    pub opened: Vec<Opened>,
    /// Whether one of them comes as it is written, so that output should not be held back.
    pub has_live: bool,
}

pub(crate) struct Opened {
    pub location: Location,
    pub reading: Arc<Reading>,
    /// As it was opened to look at its head, until its first use.
    unread: Option<Blocks>,
    #[cfg(feature = "spark")]
    pub storage: Storage,
}

/// What a cluster must know to read a file for itself.
#[cfg(feature = "spark")]
#[derive(Clone)]
pub(crate) struct Storage {
    pub url: Option<String>,
    pub is_utf8: bool,
    pub is_gzip: bool,
}

/// A location that has just been opened.
struct Open {
    location: Location,
    blocks: Blocks,
    format: FileFormat,
    #[cfg(feature = "spark")]
    url: Option<String>,
}

impl Machine<'_> {
    /// The value of `source name …`.
    pub fn source(&mut self, name: Span, code: SourceCode) -> Res<Val> {
        self.source_named(self.shared.program.spelling(name), code)
            .map_err(|fault| fault.at(name))
    }

    fn source_named(&mut self, name: &str, code: SourceCode) -> Res<Val> {
        let value = match (self.shared.options.source(name), code.location) {
            (Some(bound), _) => Val::string(bound),
            (None, Some(location)) => self.evaluate(location)?,
            (None, None) => return Err(data::unbound_source(name).into()),
        };
        let options = code
            .options
            .map(|options| self.evaluate(options))
            .transpose()?;
        let options = match &options {
            Some(other) if !other.is_map() => {
                return Err(data::bad_option("the options", "a map", other).into());
            }
            _ => self
                .map_of("source", options.as_ref().unwrap_or(&Val::Nil))?
                .into_owned(),
        };
        let refuse_options = || {
            if options.len() == 0 {
                Ok(())
            } else {
                Err(data::options_not_for(name))
            }
        };
        let Some(location) = value.as_str().map(Location::parse) else {
            refuse_options()?;
            return Ok(value);
        };
        if location.scheme() == Some("twtr") {
            refuse_options()?;
            return self.feed();
        }
        let settings = Settings::read(self, &options)?;
        let is_read_once =
            code.is_read_once && (!location.is_standard_stream() || self.alone_has_stdin(name));
        let mut open = self.open(location, is_read_once)?;
        if !matches!(open.format, FileFormat::Csv | FileFormat::Tsv) {
            refuse_options()?;
        }
        let shape = match open.format {
            FileFormat::Text => Shape::Lines,
            FileFormat::JsonLines => Shape::JsonLines,
            FileFormat::Json if open.blocks.first_visible_byte()? == Some(b'[') => Shape::JsonArray,
            FileFormat::Json => return self.document(open.blocks),
            FileFormat::Csv | FileFormat::Tsv => self.delimited(&mut open, settings)?,
        };
        self.register(open, shape)
            .map(|source| Val::stream(Stream::Source(source)))
    }

    /// Whether it is sure that nothing but the source `name` reads standard input.
    fn alone_has_stdin(&self, name: &str) -> bool {
        let (program, options) = (self.shared.program, self.shared.options);
        let is_stdin = |bound: &str| Location::parse(bound).is_standard_stream();
        let mut others = program.source_names().filter(|other| *other != name);
        !program.uses_read_url
            && !options
                .source(FEED)
                .is_some_and(|bound| name != FEED && is_stdin(bound))
            && others.all(|other| options.source(other).is_some_and(|bound| !is_stdin(bound)))
    }

    fn open(&mut self, location: Location, is_read_once: bool) -> Res<Open> {
        self.budget.charge(OPENING_COST)?;
        let (options, driver) = (self.shared.options, self.driver()?);
        let is_the_hosts = matches!(
            location.scheme(),
            None | Some("http" | "https" | "ftp" | "twtr")
        );
        let reuse = if is_read_once {
            Reuse::Never
        } else {
            Reuse::Possible
        };
        let input = match &driver.cluster {
            Some(cluster) if !is_the_hosts => cluster.open(&location.place),
            _ => driver.host.open(&location.place, reuse),
        };
        let input = input.map_err(|cause| data::unreadable(&location.name(), cause))?;
        driver.sources.has_live |= input.is_live;
        let by_content_type = input
            .content_type
            .as_deref()
            .and_then(FileFormat::of_content_type);
        Ok(Open {
            format: location
                .format
                .or(by_content_type)
                .unwrap_or(FileFormat::Text),
            #[cfg(feature = "spark")]
            url: input.shared_url.clone(),
            blocks: Blocks::new(input, Arc::new(location.name()), options)?,
            location,
        })
    }

    fn delimited(&mut self, open: &mut Open, settings: Settings) -> Res<Shape> {
        let mut guesser = Guesser {
            blocks: &mut open.blocks,
            settings,
            is_tsv: open.format == FileFormat::Tsv,
            notes: Vec::new(),
        };
        let dialect = guesser.dialect()?;
        for note in guesser.notes {
            self.driver()?
                .host
                .note(&format!("{}: {note}", open.location.name()));
        }
        Ok(Shape::Delimited(dialect))
    }

    fn register(&mut self, mut open: Open, shape: Shape) -> Res<usize> {
        open.blocks.start(&shape)?;
        let opened = &mut self.driver()?.sources.opened;
        opened.push(Opened {
            location: open.location,
            reading: Arc::new(Reading {
                file: open.blocks.file.clone(),
                shape,
            }),
            #[cfg(feature = "spark")]
            storage: Storage {
                url: open.url,
                is_utf8: open.blocks.is_utf8(),
                is_gzip: open.blocks.is_gzip,
            },
            unread: Some(open.blocks),
        });
        Ok(opened.len() - 1)
    }

    /// A JSON file that is no array.
    fn document(&mut self, mut blocks: Blocks) -> Res<Val> {
        let (file, first_line) = (blocks.file.clone(), blocks.line());
        let text = blocks.rest()?.as_bytes();
        self.budget.charge_text(text.len())?;
        let mut json = Json::new(
            text,
            0,
            self.shared.options.limits.max_nesting,
            Some(&mut self.budget),
        );
        let value = json.value().and_then(|value| json.finish().map(|()| value));
        value.map_err(|JsonFault(fault)| {
            let line = first_line + line_ends(&text[..fault.1.min(text.len())]);
            Fault::from(fault.0.into_error().with_context(data::place(&file, line)))
        })
    }

    /// A source's text from its first record on.
    pub fn read_source(&mut self, source: usize) -> Res<(Arc<Reading>, Blocks)> {
        let opened = self
            .driver()?
            .sources
            .opened
            .get_mut(source)
            .ok_or(Need::Driver)?;
        let (reading, location) = (opened.reading.clone(), opened.location.clone());
        if let Some(blocks) = opened.unread.take() {
            return Ok((reading, blocks));
        }
        let mut blocks = self.open(location, false)?.blocks;
        blocks.start(&reading.shape)?;
        Ok((reading, blocks))
    }

    /// The whole text at a location.
    pub fn read_text(&mut self, location: &str) -> Res<Val> {
        let mut blocks = self.open(Location::parse(location), false)?.blocks;
        let text = blocks.rest()?;
        self.budget.charge_text(text.len())?;
        Ok(Val::from(normalize_line_ends(text).into_owned()))
    }

    /// The feed, as a stream.
    pub fn feed(&mut self) -> Res<Val> {
        self.feed_location().map(|_| Val::stream(Stream::Feed))
    }

    fn feed_location(&self) -> Res<Location> {
        let bound = self.shared.options.source(FEED);
        Ok(Location::parse(
            bound.ok_or_else(|| data::unbound_source(FEED))?,
        ))
    }

    pub fn open_feed(&mut self) -> Res<usize> {
        let program = self.shared.program;
        let open = self.open(
            self.feed_location()?,
            program.is_feed_read_once && !program.uses_read_url,
        )?;
        self.register(open, Shape::JsonLines)
    }
}
