//! What a worker is told to do with its partition.

use sexpr_core::{Limits, Source};

use super::report::Failure;
use crate::Options;
use crate::engine::decoder::{Decoder, garbled};
use crate::engine::wire::Encoder;
use crate::engine::{Aggregate, PartFormat};
use crate::error::{FallbackReason, Result, data};
use crate::io::{Comment, Dialect, ReadPlan, Shape, Syntax};
use crate::value::{Arc, Keys, List, Stage, Val};
use crate::vm::Machine;

/// Functions travel by number, so a worker must be of the same release as well as speak the same protocol.
const VERSION: &str = concat!("protocol 3, visi ", env!("CARGO_PKG_VERSION"));

#[derive(Clone)]
pub(super) struct Task {
    pub input: Input,
    pub work: Work,
    /// For each partition, how many lines or items come before it. Partitions past the end, if it is not empty, come
    /// after an error and are left out.
    pub starts: Vec<u64>,
}

#[derive(Clone)]
pub(super) enum Input {
    /// A split of a UTF-8 file. Spark puts U+FFFD for bad bytes, so one is believed only if the file `is_checked`.
    Lines {
        reading: Arc<ReadPlan>,
        is_checked: bool,
    },
    /// Whole files as they are stored, one for each partition, each with the stages that are its own.
    Files(Vec<(Arc<ReadPlan>, Vec<Stage>)>),
    /// A range, of which each partition takes its share.
    Range { range: Val, partitions: u64 },
    /// What workers wrote before.
    Frames,
}

#[derive(Clone)]
pub(super) enum Work {
    /// Count the lines, and see whether a CSV record spans several.
    Survey,
    /// Take the items through the stages, and write parts of the aggregate.
    Pipe {
        stages: Vec<Stage>,
        aggregate: Aggregate,
    },
    /// Take the items through the stages, to find the record behind one that failed later on.
    Retrace {
        stages: Vec<Stage>,
        partition: usize,
        failure: Failure,
    },
    /// Write each entry to a bucket, with its position, counted on from `base`.
    Scatter {
        entries: Entries,
        by: Buckets,
        base: u64,
    },
    /// Bring the entries of each key together, and write the results keyed by their first positions.
    Combine(Combining),
    /// Write the entries' values in the order of their keys.
    Sort { descending: bool },
    /// Write the keys that the items have.
    Columns,
    /// Write the items as the text of a part-file.
    Text {
        format: PartFormat,
        header: Arc<Keys>,
    },
}

/// Where the keys and values of entries come from.
#[derive(Clone, Copy)]
pub(super) enum Entries {
    Parts,
    Pairs,
    /// Each item is its own key.
    Items,
}

#[derive(Clone)]
pub(super) enum Buckets {
    Hashed(usize),
    /// One bucket more than there are bounds.
    Ranged {
        bounds: List,
        descending: bool,
    },
}

#[derive(Clone)]
pub(super) enum Combining {
    Aggregate(Aggregate),
    Distinct,
    /// The entries from this position on are the pairs; those before it are the others.
    Join(u64),
}

/// What a worker needs before it can read the rest: the program and how to run it.
pub(super) fn decode_setting(decoder: &mut Decoder) -> Result<(Source, Options)> {
    let version = decoder.text()?;
    if version != VERSION {
        return Err(data::spark(format!(
            "the driver is {version}, but the worker is {VERSION}"
        ))
        .into());
    }
    let source = Source::new(decoder.text()?, decoder.text()?);
    let limits = Limits::default()
        .with_max_source(usize::MAX)
        .with_max_nesting(decoder.size()?)
        .with_max_depth(decoder.size()?)
        .with_max_steps(decoder.number()?)
        .with_max_memory(decoder.size()?);
    let mut options = Options::default()
        .with_limits(limits)
        .with_seed(decoder.number()?);
    options.encoding = decoder.text()?.parse().ok();
    Ok((source, options))
}

fn encode_setting(machine: &Machine, out: &mut Encoder) {
    let (source, options, limits) = (
        &machine.shared.program.source,
        machine.shared.options,
        machine.limits_left(),
    );
    for text in [VERSION, source.name(), source.text()] {
        out.bytes(text.as_bytes());
    }
    out.size(limits.max_nesting);
    out.size(limits.max_depth);
    out.number(limits.max_steps);
    out.size(limits.max_memory);
    out.number(options.seed);
    out.bytes(
        options
            .encoding
            .map(|encoding| encoding.to_string())
            .unwrap_or_default()
            .as_bytes(),
    );
}

impl Task {
    /// The setting, the planner's fusions, the constants that the formulas need, then the task.
    pub fn encode(&self, machine: &mut Machine, constants: &[(u32, Val)]) -> Result<Vec<u8>> {
        let mut out = Encoder::default();
        encode_setting(machine, &mut out);
        let fusions = &machine.shared.facts.fusions;
        out.size(fusions.len());
        fusions
            .iter()
            .try_for_each(|fusion| out.fusion(machine, fusion))?;
        out.size(constants.len());
        for (global, value) in constants {
            out.number((*global).into());
            out.value(machine, value)?;
        }
        self.input.encode(machine, &mut out)?;
        self.work.encode(machine, &mut out)?;
        out.size(self.starts.len());
        self.starts.iter().for_each(|&start| out.number(start));
        Ok(out.finish())
    }

    /// Reads what follows the fusions, and sets the machine's constants.
    pub fn decode(machine: &Machine, decoder: &mut Decoder) -> Result<Self> {
        for _ in 0..decoder.size()? {
            let constant = machine
                .shared
                .constants
                .get(decoder.size()?)
                .ok_or_else(garbled)?;
            constant.set(decoder.value()?).map_err(|_| garbled())?;
        }
        Ok(Self {
            input: Input::decode(decoder)?,
            work: Work::decode(decoder)?,
            starts: decoder.many(Decoder::number)?,
        })
    }
}

impl Input {
    fn encode(&self, machine: &mut Machine, out: &mut Encoder) -> Result<()> {
        match self {
            Self::Lines {
                reading,
                is_checked,
            } => {
                out.number((*is_checked).into());
                encode_reading(machine, reading, out)?;
            }
            Self::Files(files) => {
                out.number(2);
                out.size(files.len());
                for (reading, stages) in files {
                    encode_reading(machine, reading, out)?;
                    out.stages(machine, stages)?;
                }
            }
            Self::Range { range, partitions } => {
                out.number(3);
                out.value(machine, range)?;
                out.number(*partitions);
            }
            Self::Frames => out.number(4),
        }
        Ok(())
    }

    fn decode(decoder: &mut Decoder) -> Result<Self> {
        Ok(match decoder.number()? {
            number @ (0 | 1) => Self::Lines {
                reading: decode_reading(decoder)?,
                is_checked: number == 1,
            },
            2 => {
                Self::Files(decoder.many(|decoder| {
                    Ok((decode_reading(decoder)?, decoder.many(Decoder::stage)?))
                })?)
            }
            3 => Self::Range {
                range: decoder.value()?,
                partitions: decoder.number()?,
            },
            _ => Self::Frames,
        })
    }
}

fn encode_reading(machine: &mut Machine, reading: &ReadPlan, out: &mut Encoder) -> Result<()> {
    out.bytes(reading.file.as_bytes());
    match &reading.shape {
        Shape::Lines => out.number(0),
        Shape::JsonLines => out.number(1),
        Shape::JsonArray => out.number(2),
        Shape::JsonValues => out.number(4),
        Shape::Parquet { .. } => return Err(FallbackReason::Driver.into()),
        Shape::Delimited(dialect) => {
            out.number(3);
            let Syntax {
                delimiter,
                quote,
                escape,
                trims,
                is_lenient,
                comment,
            } = &dialect.syntax;
            out.bytes(delimiter.as_bytes());
            out.bytes(quote.as_slice());
            out.bytes(escape.as_slice());
            out.flag(*trims);
            out.flag(*is_lenient);
            out.flag(*comment == Comment::Guessed);
            out.bytes(if let Comment::Given(prefix) = comment {
                prefix.as_bytes()
            } else {
                b""
            });
            out.schema(&dialect.schema);
            out.flag(dialect.is_ragged);
            out.number(dialect.first_line);
            out.flag(dialect.header.is_some());
            dialect
                .header
                .iter()
                .try_for_each(|names| out.keys(machine, names))?;
        }
    }
    Ok(())
}

fn decode_reading(decoder: &mut Decoder) -> Result<Arc<ReadPlan>> {
    let file = Arc::new(decoder.text()?.to_owned());
    let shape = match decoder.number()? {
        0 => Shape::Lines,
        1 => Shape::JsonLines,
        2 => Shape::JsonArray,
        4 => Shape::JsonValues,
        _ => Shape::Delimited(Dialect {
            syntax: Syntax {
                delimiter: decoder.text()?.to_owned(),
                quote: decoder.bytes()?.first().copied(),
                escape: decoder.bytes()?.first().copied(),
                trims: decoder.flag()?,
                is_lenient: decoder.flag()?,
                comment: match (decoder.flag()?, decoder.text()?) {
                    (true, _) => Comment::Guessed,
                    (_, "") => Comment::None,
                    (_, prefix) => Comment::Given(prefix.to_owned()),
                },
            },
            schema: decoder.schema()?,
            skips_bad_rows: false,
            is_ragged: decoder.flag()?,
            first_line: decoder.number()?,
            header: decoder.flag()?.then(|| decoder.keys()).transpose()?,
        }),
    };
    Ok(Arc::new(ReadPlan { file, shape }))
}

impl Work {
    fn encode(&self, machine: &mut Machine, out: &mut Encoder) -> Result<()> {
        match self {
            Self::Survey => out.number(0),
            Self::Pipe { stages, aggregate } => {
                out.number(1);
                out.stages(machine, stages)?;
                out.aggregate(machine, aggregate)?;
            }
            Self::Retrace {
                stages,
                partition,
                failure,
            } => {
                out.number(2);
                out.stages(machine, stages)?;
                out.size(*partition);
                failure.encode(machine, out)?;
            }
            Self::Scatter { entries, by, base } => {
                out.number(3);
                out.size(*entries as usize);
                by.encode(machine, out)?;
                out.number(*base);
            }
            Self::Combine(Combining::Aggregate(aggregate)) => {
                out.number(4);
                out.aggregate(machine, aggregate)?;
            }
            Self::Combine(Combining::Distinct) => out.number(5),
            Self::Combine(Combining::Join(first_pair)) => {
                out.number(6);
                out.number(*first_pair);
            }
            Self::Columns => out.number(9),
            Self::Text { format, header } => {
                out.number(10);
                format.encode(out);
                out.keys(machine, header)?;
            }
            Self::Sort { descending } => out.number(7 + u64::from(*descending)),
        }
        Ok(())
    }

    fn decode(decoder: &mut Decoder) -> Result<Self> {
        Ok(match decoder.number()? {
            0 => Self::Survey,
            1 => Self::Pipe {
                stages: decoder.many(Decoder::stage)?,
                aggregate: decoder.aggregate()?,
            },
            2 => Self::Retrace {
                stages: decoder.many(Decoder::stage)?,
                partition: decoder.size()?,
                failure: Failure::decode(decoder)?,
            },
            3 => Self::Scatter {
                entries: *[Entries::Parts, Entries::Pairs, Entries::Items]
                    .get(decoder.size()?)
                    .ok_or_else(garbled)?,
                by: Buckets::decode(decoder)?,
                base: decoder.number()?,
            },
            4 => Self::Combine(Combining::Aggregate(decoder.aggregate()?)),
            5 => Self::Combine(Combining::Distinct),
            6 => Self::Combine(Combining::Join(decoder.number()?)),
            9 => Self::Columns,
            10 => Self::Text {
                format: PartFormat::decode(decoder)?,
                header: decoder.keys()?,
            },
            number => Self::Sort {
                descending: number == 8,
            },
        })
    }
}

impl Buckets {
    pub fn count(&self) -> usize {
        match self {
            Self::Hashed(count) => *count,
            Self::Ranged { bounds, .. } => bounds.len() + 1,
        }
    }

    fn encode(&self, machine: &mut Machine, out: &mut Encoder) -> Result<()> {
        match self {
            Self::Hashed(count) => out.size(*count),
            Self::Ranged { bounds, descending } => {
                out.size(0);
                out.values(machine, bounds)?;
                out.flag(*descending);
            }
        }
        Ok(())
    }

    fn decode(decoder: &mut Decoder) -> Result<Self> {
        Ok(match decoder.size()? {
            0 => Self::Ranged {
                bounds: decoder.values()?,
                descending: decoder.flag()?,
            },
            count => Self::Hashed(count),
        })
    }
}
