//! Copies the end of one file from a CAR to a new one, with a traversal built in Rust.

use std::sync::Arc;

use ipsl::unixfs::{Offset, everything, file_range, name};
use ipsl::{Car, CarWriter, Walk};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let site = Arc::new(Car::open(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/examples/tour/site.car"
    ))?);
    let tail = name(
        "video.bin",
        file_range(Offset::FromEnd(120), u64::MAX, everything())?,
    );

    let mut archive = CarWriter::new(Vec::new(), site.roots())?;
    for block in Walk::new(tail.clone(), site.roots().to_vec()).blocks(site.clone(), 2) {
        archive.write(&block?)?;
    }

    // The new archive has all that the same traversal needs.
    let extract = Arc::new(Car::from_bytes("extract", archive.into_inner())?);
    let mut walk = Walk::new(tail, extract.roots().to_vec());
    let blocks = walk.blocks(extract, 1).collect::<Result<Vec<_>, _>>()?;
    assert_eq!(blocks.len(), 7);
    println!("{blocks:#?}");
    Ok(())
}
