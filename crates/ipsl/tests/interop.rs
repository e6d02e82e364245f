//! The npm package `ipfs-car` reads what `--out` writes, and writes what `--car` reads.

use std::fs;
use std::path::Path;
use std::process::Command;

fn run(folder: &Path, program: &str, arguments: &[&str]) -> String {
    let output = Command::new(program)
        .args(arguments)
        .current_dir(folder)
        .output();
    let output = output.unwrap_or_else(|cause| {
        panic!("cannot run {program} (`cargo xtask interop` installs it): {cause}")
    });
    assert!(
        output.status.success(),
        "{program} {arguments:?}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap()
}

fn select(folder: &Path, body: &str, out: &str) -> String {
    let program = format!(r#"[(load-builtin-scope "/unixfs/v1.0.0") {body}]"#);
    run(
        folder,
        env!("CARGO_BIN_EXE_ipsl"),
        &["run", "-e", &program, "--car", "packed.car", "--out", out],
    )
}

#[test]
fn ipfs_car_verifies_and_unpacks_a_selection() {
    let temporary = tempfile::tempdir().unwrap();
    let folder = temporary.path();
    let video: Vec<u8> = (0..700_000_u32).flat_map(u32::to_le_bytes).collect();
    let mut files = vec![
        ("video.bin".to_owned(), video),
        ("docs/żółć.md".to_owned(), b"# Notes".to_vec()),
    ];
    // Enough for the directory to be sharded.
    files.extend((0..1100).map(|number| {
        (
            format!("many/{number}.txt"),
            number.to_string().into_bytes(),
        )
    }));
    for (name, content) in &files {
        let path = folder.join("site").join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }
    run(
        folder,
        "ipfs-car",
        &["pack", "site", "--output", "packed.car"],
    );

    let printed = select(folder, "(everything)", "all.car");
    assert_eq!(run(folder, "ipfs-car", &["blocks", "all.car"]), printed);
    assert_eq!(
        run(folder, "ipfs-car", &["roots", "all.car"])
            .lines()
            .next(),
        printed.lines().next()
    );
    run(
        folder,
        "ipfs-car",
        &["unpack", "all.car", "--output", "unpacked"],
    );
    for (name, content) in &files {
        assert!(
            fs::read(folder.join("unpacked").join(name)).unwrap() == *content,
            "{name}"
        );
    }

    let printed = select(
        folder,
        r#"(name "many" (name "777.txt" (everything)))"#,
        "one.car",
    );
    assert_eq!(run(folder, "ipfs-car", &["blocks", "one.car"]), printed);
    run(
        folder,
        "ipfs-car",
        &[
            "unpack",
            "one.car",
            "--root",
            printed.lines().last().unwrap(),
            "--output",
            "one.txt",
        ],
    );
    assert_eq!(fs::read_to_string(folder.join("one.txt")).unwrap(), "777");
}
