use crate::support::{Folder, assert_input_error};

const ROWS: &str = "sink o = [{:a -> \"=1\", :b -> 1 / 2}]";

#[test]
fn each_format_is_written_by_its_extension() {
    let folder = Folder::new();
    for (name, content) in [
        ("o.csv", "a,b\n'=1,0.5\n"),
        ("o.TSV", "a\tb\n'=1\t0.5\n"),
        ("o.json", "[{\"a\":\"=1\",\"b\":0.5}]\n"),
        ("o.ndjson", "{\"a\":\"=1\",\"b\":0.5}\n"),
        ("o.txt", "{:a \"=1\", :b 1/2}\n"),
    ] {
        let output = folder.run(&["run", "-e", ROWS, "--sink", &format!("o={name}")], "");
        assert_eq!((output.status, output.stdout.as_str()), (Some(0), ""));
        assert_eq!(folder.read(name), content.as_bytes());
    }
}

#[test]
fn a_compressed_sink_reads_back() {
    let folder = Folder::new();
    folder.run(
        &["run", "-e", ROWS, "--sink", "o=o.csv.gz", "--raw-csv"],
        "",
    );
    assert!(folder.read("o.csv.gz").starts_with(b"\x1f\x8b"));
    let output = folder.run(&["run", "-e", "source s = \"o.csv.gz\"\ns"], "");
    assert_eq!(output.stdout, "[{\"a\" \"=1\", \"b\" 0.5}]\n");
}

#[test]
fn a_failed_run_leaves_every_file_as_it_was() {
    let folder = Folder::new().with("old.txt", "before\n");
    let program =
        "sink a = range(9)\nsink b = range(9)\nsink c = range(100000) |> map # 1 / (99999 - it)";
    let output = folder.run(
        &[
            "run",
            "-e",
            program,
            "--sink",
            "a=old.txt",
            "--sink",
            "b=new.txt",
            "--sink",
            "c=c.txt",
        ],
        "",
    );
    assert_eq!(output.status, Some(1));
    assert_eq!(folder.names(), ["old.txt"]);
    assert_eq!(folder.read("old.txt"), b"before\n");
}

#[test]
fn a_sink_never_replaces_an_input() {
    let folder = Folder::new().with("d.txt", "sink o = 1\n");
    for args in [
        &["-e", "source s = \"d.txt\"\nsink o = s"][..],
        &[
            "-e",
            "source s = \"./d.txt\"\nsink o = 1\nsink p = v/read_url(\"d.txt\")",
            "--sink",
            "p=p.txt",
        ],
        &["-e", "source s\nsink o = 1", "--source", "s=txt:d.txt"],
        &["d.txt"],
    ] {
        assert_input_error(
            &folder.run(&[&["run", "--sink", "o=d.txt"], args].concat(), ""),
            "d.txt",
        );
        assert_eq!(folder.names(), ["d.txt"]);
        assert_eq!(folder.read("d.txt"), b"sink o = 1\n");
    }
}
