//! A large result that stays in columns.

use std::sync::OnceLock;

use sexpr_core::deeper;

use super::vector::{Data, Form, Vector};
use super::{Stream, Val};

/// An array or a map in memory, whose items are made as they are asked for. One that a program sees is never empty.
pub(crate) struct Table {
    pub items: Vector,
    /// Whether the items are the pairs of a map.
    pub is_map: bool,
    /// The ordinary array or map, once something has needed it. Only the driver sets it.
    pub whole: OnceLock<Val>,
}

impl Table {
    /// A smaller result is an ordinary array or map.
    pub const MIN_LEN: usize = 1 << 10;
}

impl Drop for Table {
    /// A table's values can be tables, to any depth.
    fn drop(&mut self) {
        deeper(|| drop((std::mem::take(&mut self.items), self.whole.take())));
    }
}

impl Val {
    pub fn table(items: Vector, is_map: bool) -> Self {
        Self::stream(Stream::Table(Table {
            items,
            is_map,
            whole: OnceLock::new(),
        }))
    }

    /// An array of the items, which stay in columns if they are many rows.
    pub fn of_vector(items: Vector) -> Self {
        match items.data() {
            Data::Parts(Form::Array | Form::Map(_), _) if items.len() >= Table::MIN_LEN => {
                Self::table(items, false)
            }
            _ => Self::array(items.into_list()),
        }
    }

    #[inline]
    pub fn as_table(&self) -> Option<&Table> {
        match self.as_stream()? {
            Stream::Table(table) => Some(table),
            _ => None,
        }
    }
}
