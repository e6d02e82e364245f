//! Parquet files. A row group is a chunk of its own, and only the columns that the program uses are decoded.

#[cfg(feature = "parquet")]
mod column;
#[cfg(feature = "parquet")]
mod hybrid;
#[cfg(feature = "parquet")]
mod pages;
#[cfg(feature = "parquet")]
mod reader;
#[cfg(feature = "parquet")]
mod values;

#[cfg(not(feature = "parquet"))]
pub(crate) use absent::{ParquetFile, RowGroup};
#[cfg(feature = "parquet")]
pub(crate) use reader::{ParquetFile, RowGroup};

/// Without the feature no file can be opened, so neither type has a value.
#[cfg(not(feature = "parquet"))]
mod absent {
    use sexpr_core::{Error, Limits};

    use crate::error::{Result, data};
    use crate::io::store::Store;
    use crate::value::vector::Vector;
    use crate::value::{Arc, Keys, Meter, Val};

    pub(crate) enum ParquetFile {}
    pub(crate) enum RowGroup {}
    impl ParquetFile {
        pub(in crate::io) fn open(name: &str, _: Store, _: &Limits) -> Result<Self, Error> {
            Err(data::lacks_feature(name, "parquet"))
        }
        pub fn row_groups(&self) -> usize {
            match *self {}
        }
        pub fn columns(&self) -> Arc<Keys> {
            match *self {}
        }
    }

    impl RowGroup {
        pub fn open(file: &Arc<ParquetFile>, _: usize, _: &[bool]) -> Result<Self> {
            match **file {}
        }
        pub fn next_batch(&mut self, _: &mut Meter) -> Result<Option<Vector>> {
            match *self {}
        }
        pub fn next(&mut self, _: &mut Meter) -> Result<Option<Val>> {
            match *self {}
        }
    }
}
