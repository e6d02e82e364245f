//! The instructions and routines on Maps.

use std::cell::Cell;

use sexpr_core::Exceeded;

use super::{Call, Runtime, read, slice};
use crate::error::{Result, RunError};
use crate::ir::{Native, Text, Type};
use crate::vm::code::Register;
use crate::vm::heap::{EMPTY, Handle};
use crate::vm::inspect::Item;
use crate::vm::layout::MAX_WIDTH;
use crate::vm::machine::{Registers, World};
use crate::vm::map::{GAP, MapShape};

impl Runtime {
    #[inline(never)]
    pub fn map_has(
        &mut self,
        map: Handle,
        key: Register,
        shape: u32,
        registers: &Registers,
        world: &World<'_>,
    ) -> Result<bool> {
        Ok(self
            .look_up(
                map,
                key,
                &world.image.maps[shape as usize],
                registers,
                world,
            )?
            .is_some())
    }

    #[inline(always)]
    fn look_up(
        &mut self,
        map: Handle,
        key: Register,
        shape: &MapShape,
        registers: &Registers,
        world: &World<'_>,
    ) -> Result<Option<usize>, Exceeded> {
        if shape.key_width == 1 {
            return Ok(self
                .heap
                .find_entry(map, shape, &[registers[usize::from(key)].get()], *world)?
                .ok());
        }
        Ok(read(registers, key, shape.key_width, |key| {
            self.heap.find_entry(map, shape, key, *world)
        })?
        .ok())
    }

    #[inline(never)]
    pub fn map_find(
        &mut self,
        map: Handle,
        key: Register,
        shape: u32,
        registers: &Registers,
        world: &World<'_>,
    ) -> Result<u64> {
        let shape = &world.image.maps[shape as usize];
        if let Some(position) = self.look_up(map, key, shape, registers, world)? {
            return Ok(position as u64);
        }
        let (mut bytes, (inspector, meter)) = (Vec::new(), self.heap.inspector(*world));
        read(registers, key, shape.key_width, |key| {
            inspector.show(
                Item::new(key, shape.key),
                &mut Text {
                    bytes: &mut bytes,
                    meter,
                },
            )
        })?;
        Err(RunError::Key(&String::from_utf8_lossy(&bytes)).into())
    }

    #[inline(always)]
    fn unshare_map(&mut self, map: &Cell<u64>, shape: &MapShape) -> Result<Handle, Exceeded> {
        if map.get() == EMPTY || self.heap.get(map.get()).references != 1 {
            map.set(self.heap.make_room(map.get(), shape.element, 1)?);
        }
        Ok(map.get())
    }

    #[inline(never)]
    pub fn map_put(
        &mut self,
        map: Register,
        key: Register,
        value: Register,
        shape: u32,
        registers: &Registers,
        world: &World<'_>,
    ) -> Result<()> {
        let shape = &world.image.maps[shape as usize];
        let map = self.unshare_map(&registers[usize::from(map)], shape)?;
        Ok(read(registers, key, shape.key_width, |key| {
            read(registers, value, shape.value_width, |value| {
                self.heap.put_entry(map, shape, key, value, *world)
            })
        })?)
    }

    #[inline(never)]
    pub fn map_remove(
        &mut self,
        map: Register,
        key: Register,
        shape: u32,
        registers: &Registers,
        world: &World<'_>,
    ) -> Result<()> {
        let (map, shape) = (
            &registers[usize::from(map)],
            &world.image.maps[shape as usize],
        );
        if let Some(position) = self.look_up(map.get(), key, shape, registers, world)? {
            let map = self.unshare_map(map, shape)?;
            self.heap.remove_entry(map, shape, position);
        }
        Ok(())
    }
}

impl Call<'_> {
    pub(super) fn map_shape(&self, map: Type) -> MapShape {
        MapShape::of(map, self.world)
    }

    /// A Vec of a Map's keys, of its values, or of both as pairs.
    pub(super) fn columns(&mut self, map: Handle, which: Native) -> Result<Handle, Exceeded> {
        let (shape, layouts) = (
            self.map_shape(self.invocation.operands[0].ty),
            &self.world.image.layouts,
        );
        let (start, width) = match which {
            Native::Keys => (0, shape.key_width),
            Native::Values => (shape.key_width, shape.value_width),
            _ => (0, shape.key_width + shape.value_width),
        };
        let (start, width) = (usize::from(start), usize::from(width));
        let needs_box = which == Native::Entries
            && layouts
                .of(self.world.module.types.part(self.invocation.ty, 0))
                .is_boxed();
        let stride = usize::from(layouts.stride(layouts.of(self.invocation.ty).element));
        self.heap.meter.charge(self.heap.get(map).len)?;
        let vec = self.allocate(self.heap.get(map).count())?;
        for position in 0..self.heap.get(map).len {
            if self
                .heap
                .get(map)
                .map_index()
                .is_some_and(|index| index.hashes[position] == GAP)
            {
                continue;
            }
            let boxed = if needs_box {
                slice(self.heap, map, position..position + 1)?
            } else {
                EMPTY
            };
            let Ok([entries, object]) = self
                .heap
                .objects
                .get_disjoint_mut([map as usize, vec as usize])
            else {
                break;
            };
            let (words, at) = (
                &entries.words[position * usize::from(shape.stride) + start..][..width],
                object.len,
            );
            match stride {
                _ if needs_box => object.words[at] = boxed,
                0 => object.buffer_mut()[at] = words[0] as u8,
                _ => object.words[at * stride..][..width].copy_from_slice(words),
            }
            object.len += 1;
        }
        if !needs_box {
            self.heap.retain_elements(vec, 0..self.heap.get(vec).len);
        }
        Ok(vec)
    }

    pub(super) fn collect_map(&mut self, pairs: Handle) -> Result<Handle, Exceeded> {
        let (shape, types, layouts) = (
            self.map_shape(self.invocation.ty),
            &self.world.module.types,
            &self.world.image.layouts,
        );
        let entry = types.part(self.invocation.ty, 0);
        let (count, stride) = (self.heap.get(pairs).len, usize::from(shape.stride));
        let map = self.heap.make_room(EMPTY, shape.element, count)?;
        let mut words = [0; 2 * MAX_WIDTH];
        for position in 0..count {
            let all = &self.heap.get(pairs).words;
            words[..stride].copy_from_slice(if layouts.of(entry).is_boxed() {
                &self.heap.get(all[position]).words[..stride]
            } else {
                &all[position * stride..][..stride]
            });
            let value = &words[shape.key_width.into()..];
            layouts
                .of(types.part(entry, 1))
                .words
                .handle_offsets()
                .for_each(|offset| self.heap.retain(value[usize::from(offset)]));
            self.heap
                .put_entry(map, &shape, &words, value, self.world)?;
        }
        Ok(map)
    }
}
