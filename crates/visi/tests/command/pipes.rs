//! Input that comes as it is written.

use std::io::{BufRead, BufReader, Lines, Write};
use std::process::{Child, ChildStdin, ChildStdout, Stdio};

use crate::support::Folder;

struct Running {
    child: Child,
    input: ChildStdin,
    output: Lines<BufReader<ChildStdout>>,
}

impl Running {
    fn start(folder: &Folder, args: &[&str]) -> Self {
        let mut child = folder
            .command(args)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let (input, output) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
        Self {
            child,
            input,
            output: BufReader::new(output).lines(),
        }
    }

    /// The line that is printed after `text` is sent, while the input stays open.
    fn answer(&mut self, text: &str) -> String {
        self.input.write_all(text.as_bytes()).unwrap();
        self.output.next().unwrap().unwrap()
    }

    fn finish(mut self) -> (Option<i32>, usize) {
        drop(self.input);
        (self.child.wait().unwrap().code(), self.output.count())
    }
}

#[test]
fn a_silence_ends_a_batch_of_a_live_feed() {
    let folder = Folder::new();
    let program = "feed = v/stream-into-watching(v/create-twitter-stream({:duration -> 20}))
        sink total = feed |> map :n |> reduce (+)
        feed |> map :n";
    let mut running = Running::start(
        &folder,
        &[
            "run",
            "-e",
            program,
            "--source",
            "twitter=-",
            "--sink",
            "total=t.txt",
        ],
    );
    assert_eq!(running.answer("{\"n\": 1}\n"), "[1]");
    assert_eq!(running.answer("{\"n\": 2}\n"), "[1 2]");
    // The first batch's file was in place before the second began.
    assert!(
        [b"1\n", b"3\n"]
            .map(Vec::from)
            .contains(&folder.read("t.txt"))
    );
    assert_eq!(running.finish(), (Some(0), 0));
    assert_eq!(folder.read("t.txt"), b"3\n");
}

#[test]
fn lines_from_a_pipe_are_printed_as_they_come() {
    let folder = Folder::new();
    let args = [
        "run",
        "-e",
        "source s = \"-\"\nsink o = s |> map .toUpperCase",
        "--sink",
        "o=-",
    ];
    let mut running = Running::start(&folder, &args);
    assert_eq!(running.answer("one\n"), "ONE");
    assert_eq!(running.answer("two\n"), "TWO");
    assert_eq!(running.finish(), (Some(0), 0));
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let folder = Folder::new();
    let mut running = Running::start(
        &folder,
        &[
            "run",
            "-e",
            "sink o = range(1000000000000)",
            "--sink",
            "o=-",
        ],
    );
    assert_eq!(running.answer(""), "0");
    drop(running.output);
    assert_eq!(running.child.wait().unwrap().code(), Some(0));
}

#[test]
fn standard_input_can_be_read_twice_at_once() {
    let lines = "line\n".repeat(30_000);
    let output = Folder::new().run(
        &["run", "-e", "source s = \"-\"\ncount(s |> zip s)"],
        &lines,
    );
    assert_eq!(output.stdout, "30000\n");
}

#[cfg(unix)]
#[test]
fn an_interrupt_leaves_no_file() {
    let folder = Folder::new();
    let program = "sink a = 1\n:started\nspin(n) = spin(n)\nspin(0)";
    let mut running = Running::start(&folder, &["run", "-e", program, "--sink", "a=a.txt"]);
    assert_eq!(running.answer(""), ":started");
    let signal = format!("kill -INT {}", running.child.id());
    assert!(
        std::process::Command::new("sh")
            .args(["-c", &signal])
            .status()
            .unwrap()
            .success()
    );
    assert_eq!(running.finish(), (Some(130), 0));
    assert_eq!(folder.names(), [""; 0]);
}
