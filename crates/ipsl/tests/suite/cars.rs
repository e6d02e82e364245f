use std::fs;

use ipsl::{BlockSource, Car, CarWriter, Cid, unixfs};

use crate::support::{block, code, fixture, select};

#[test]
fn an_archive_cut_anywhere_but_between_sections_is_refused() {
    let blocks = [block(Cid::RAW, b"one"), block(Cid::RAW, &[2; 200])];
    let written = |count| {
        let mut writer = CarWriter::new(Vec::new(), &[blocks[0].cid().clone()]).unwrap();
        blocks[..count]
            .iter()
            .for_each(|block| writer.write(block).unwrap());
        writer.into_inner()
    };
    let (whole, boundaries) = (written(2), [written(0).len(), written(1).len()]);
    for length in 0..whole.len() {
        let expected = if boundaries.contains(&length) {
            "no error"
        } else {
            "ipsl::input::car"
        };
        assert_eq!(
            code(Car::from_bytes("cut", &whole[..length])),
            expected,
            "at {length}"
        );
    }
}

#[test]
fn a_cut_carv2_is_refused_until_its_data_is_whole() {
    let whole = fs::read(fixture("site-carv2.car")).unwrap();
    for length in (0..200).chain([whole.len() / 2]) {
        assert_eq!(
            code(Car::from_bytes("cut", &whole[..length])),
            "ipsl::input::car",
            "at {length}"
        );
    }
}

#[test]
fn blocks_of_any_size_are_found_across_the_reading_window() {
    let sizes = [0, 1, 5000, 100, 70_000, 3000, 200_000]
        .into_iter()
        .chain(900..1100);
    let blocks: Vec<_> = sizes
        .map(|size| block(Cid::RAW, &vec![size as u8; size]))
        .collect();
    let roots: Vec<Cid> = blocks.iter().map(|block| block.cid().clone()).collect();
    let mut writer = CarWriter::new(Vec::new(), &roots).unwrap();
    blocks.iter().for_each(|block| writer.write(block).unwrap());
    let car = Car::from_bytes("mixed", writer.into_inner()).unwrap();
    assert_eq!(car.roots(), roots);
    for block in &blocks {
        assert_eq!(
            car.read(block.cid(), usize::MAX).unwrap().as_deref(),
            Some(block.data())
        );
    }
}

#[test]
fn a_file_that_shrinks_after_it_is_indexed_is_an_error_that_names_it() {
    let folder = crate::support::Folder::with(&["site.car"]);
    let car = Car::open(folder.path("site.car")).unwrap();
    folder.write("site.car", "");
    let error = select(unixfs::everything(), &car.roots()[0], &car).unwrap_err();
    assert!(
        error.message().contains("site.car")
            && error.message().contains(&car.roots()[0].to_string()),
        "{error}"
    );
}
