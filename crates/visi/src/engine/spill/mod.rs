//! Values in a temporary file. A *run* is a sequence of frames, each of which decodes to a few columns.
//!
//! The program sees a run of one column as a held stream, just as it sees a result that is kept on a cluster.

mod columns;
mod merge;

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

pub(super) use self::merge::merged;
use super::decoder::Decoder;
use super::wire::Encoder;
use crate::error::{FallbackReason, Result, data};
use crate::value::index::counting_sort;
use crate::value::vector::{Selection, Vector};
use crate::value::{Held, List, Stream, Val, table_hash, table_hashes};
use crate::vm::Machine;

const PARTITIONS: usize = 64;
const NAME: &str = "a temporary file";

/// The one temporary file of a run, which only grows.
#[derive(Default)]
struct Disk {
    /// The inner `None` is for a host that has no temporary files.
    file: Option<Option<File>>,
    length: u64,
    runs: Vec<Vec<Frame>>,
}

#[derive(Clone)]
struct Frame {
    offset: u64,
    length: usize,
    order: Order,
    /// The values that cannot be written, which the frame names by number.
    pinned: Vec<Val>,
}

/// How the values of a frame lie.
#[derive(Clone, Copy)]
enum Order {
    ByRow { columns: usize },
    ByColumn { rows: usize },
}

impl Machine<'_> {
    /// Whether work can move to a temporary file. The host is asked for one the first time.
    pub(super) fn can_spill(&mut self) -> bool {
        let Some(driver) = &mut self.driver else {
            return false;
        };
        if driver.cluster().is_some() {
            return false;
        }
        let (host, disk) = (&mut driver.host, driver.extensions.get::<Disk>());
        disk.file
            .get_or_insert_with(|| host.temporary_file().ok())
            .is_some()
    }

    fn disk(&mut self) -> Result<(&mut File, &mut u64, &mut Vec<Vec<Frame>>)> {
        match self.driver()?.extensions.get::<Disk>() {
            Disk {
                file: Some(Some(file)),
                length,
                runs,
            } => Ok((file, length, runs)),
            _ => Err(FallbackReason::Driver.into()),
        }
    }

    pub(super) fn read_frame(&mut self, run: usize, index: usize) -> Result<Option<Vec<Vector>>> {
        let (file, _, runs) = self.disk()?;
        let Some(frame) = runs.get(run).and_then(|frames| frames.get(index)) else {
            return Ok(None);
        };
        let mut bytes = vec![0; frame.length];
        file.seek(SeekFrom::Start(frame.offset))
            .and_then(|_| file.read_exact(&mut bytes))
            .map_err(|cause| data::unreadable(NAME, cause))?;
        let (mut decoder, mut all) = (Decoder::new(&bytes).with_pinned(&frame.pinned), Vec::new());
        match frame.order {
            Order::ByColumn { rows } => {
                while !decoder.is_empty() {
                    all.push(columns::decode(&mut decoder, rows)?);
                }
            }
            Order::ByRow { columns } => {
                let mut lists = vec![List::new(); columns];
                while !decoder.is_empty() {
                    for list in &mut lists {
                        list.push(decoder.value()?);
                    }
                }
                all.extend(lists.into_iter().map(Vector::from));
            }
        }
        self.meter.charge_text(bytes.len())?;
        self.meter.check_limits().map(|()| Some(all))
    }

    /// Gives `visit` the entries of a partition, a frame at a time: their positions among all entries, keys and values.
    pub(super) fn each_frame(
        &mut self,
        partition: &Val,
        mut visit: impl FnMut(&mut Self, [Vector; 3]) -> Result<()>,
    ) -> Result<()> {
        let run = partition.held().ok_or_else(data::garbled)?.id;
        for index in 0.. {
            let Some(frame) = self.read_frame(run, index)? else {
                break;
            };
            visit(self, frame.try_into().map_err(|_| data::garbled())?)?;
        }
        Ok(())
    }

    /// The same, an entry at a time.
    pub(super) fn each_entry(
        &mut self,
        partition: &Val,
        mut visit: impl FnMut(&mut Self, i64, Val, Val) -> Result<()>,
    ) -> Result<()> {
        self.each_frame(partition, |machine, frame| {
            let [positions, keys, values] = frame.map(|column| column.into_list().into_items());
            positions
                .zip(keys.zip(values))
                .try_for_each(|entry| match entry {
                    (Val::Int(position), (key, value)) => visit(machine, position, key, value),
                    _ => Err(data::garbled().into()),
                })
        })
    }
}

/// The bytes of a frame. A merge holds a decoded frame of each of many runs.
fn frame_len(machine: &Machine) -> usize {
    (machine.shared.options.limits.max_memory / 2048).clamp(1 << 10, 256 << 10)
}

#[derive(Clone)]
pub(super) struct RunWriter {
    encoder: Encoder,
    /// How many values each row in the encoder has.
    columns: usize,
    frames: Vec<Frame>,
}

impl Default for RunWriter {
    fn default() -> Self {
        Self {
            encoder: Encoder::pinning(),
            columns: 0,
            frames: Vec::new(),
        }
    }
}

impl RunWriter {
    /// Writes a row.
    pub fn push(&mut self, machine: &mut Machine, values: &[Val]) -> Result<()> {
        self.columns = values.len();
        values
            .iter()
            .try_for_each(|value| self.encoder.value(machine, value))?;
        if self.encoder.len() >= frame_len(machine) {
            self.write_rows(machine)
        } else {
            Ok(())
        }
    }

    /// Writes the rows of some columns. Each frame's size says how many rows the next should have.
    pub fn append(&mut self, machine: &mut Machine, all: &[Vector]) -> Result<()> {
        self.write_rows(machine)?;
        let (mut start, mut rows) = (0, 1);
        if let Some(&Frame {
            length,
            order: Order::ByColumn { rows: last },
            ..
        }) = self.frames.last()
        {
            rows = next_frame_rows(machine, last, length);
        }
        while start < all[0].len() {
            rows = rows.min(all[0].len() - start);
            for column in all {
                columns::encode(
                    &mut self.encoder,
                    machine,
                    &column.slice(start..start + rows),
                )?;
            }
            let length = self.encoder.len();
            machine.meter.charge_text(length)?;
            self.write_frame(machine, Order::ByColumn { rows })?;
            (start, rows) = (start + rows, next_frame_rows(machine, rows, length));
        }
        Ok(())
    }

    fn write_rows(&mut self, machine: &mut Machine) -> Result<()> {
        match (self.encoder.len(), self.columns) {
            (0, _) => Ok(()),
            (_, columns) => self.write_frame(machine, Order::ByRow { columns }),
        }
    }

    fn write_frame(&mut self, machine: &mut Machine, order: Order) -> Result<()> {
        let (bytes, pinned) =
            std::mem::replace(&mut self.encoder, Encoder::pinning()).finish_pinned();
        let (file, length, _) = machine.disk()?;
        let written: io::Result<()> = file
            .seek(SeekFrom::Start(*length))
            .and_then(|_| file.write_all(&bytes));
        written.map_err(|cause| data::unwritable(NAME, cause))?;
        self.frames.push(Frame {
            offset: *length,
            length: bytes.len(),
            order,
            pinned,
        });
        *length += bytes.len() as u64;
        Ok(())
    }

    /// The run, as a held stream.
    pub fn finish(mut self, machine: &mut Machine, is_map: bool) -> Result<Val> {
        self.write_rows(machine)?;
        let (.., runs) = machine.disk()?;
        runs.push(self.frames);
        Ok(Val::stream(Stream::Held(Held {
            id: runs.len() - 1,
            is_map,
        })))
    }
}

fn next_frame_rows(machine: &Machine, rows: usize, length: usize) -> usize {
    (rows * frame_len(machine) / length.max(1)).clamp(1, (32 * rows).min(1 << 14))
}

/// Entries, divided by the hash of their keys so that the entries of each key can be brought together in memory.
#[derive(Clone)]
pub(super) struct Partitions {
    writers: Vec<RunWriter>,
    position: i64,
}

impl Default for Partitions {
    fn default() -> Self {
        Self {
            writers: vec![RunWriter::default(); PARTITIONS],
            position: 0,
        }
    }
}

impl Partitions {
    pub fn push(&mut self, machine: &mut Machine, key: Val, value: Val) -> Result<()> {
        self.position += 1;
        let writer = &mut self.writers[partition_of(table_hash(&key)) as usize];
        writer.push(machine, &[Val::Int(self.position), key, value])
    }

    pub fn append(&mut self, machine: &mut Machine, keys: Vector, values: Vector) -> Result<()> {
        let partitions = Vec::from_iter(table_hashes(&keys).into_iter().map(partition_of));
        let (starts, order) = counting_sort(&partitions, PARTITIONS);
        for (writer, bounds) in self.writers.iter_mut().zip(starts.windows(2)) {
            let own = Selection::from(order[bounds[0] as usize..bounds[1] as usize].to_vec());
            let positions = Vec::from_iter(own.iter().map(|&at| self.position + 1 + i64::from(at)));
            writer.append(
                machine,
                &[positions.into(), keys.select(&own), values.select(&own)],
            )?;
        }
        self.position += keys.len() as i64;
        Ok(())
    }

    pub fn finish(self, machine: &mut Machine) -> Result<List> {
        self.writers
            .into_iter()
            .map(|writer| writer.finish(machine, false))
            .collect()
    }
}

/// Tables use the low half of a hash, so this mixes in the rest.
fn partition_of(hash: u64) -> u32 {
    ((hash.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 40) % PARTITIONS as u64) as u32
}
