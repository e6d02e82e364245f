use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use ipsl::{Block, BlockSource, Car, Cid, Compiler, Error, MemorySource, Traversal, Walk};
use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_ipsl");
pub const EVERYTHING: &str = r#"[(load-builtin-scope "/unixfs/v1.0.0") (everything)]"#;

pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("conformance/fixtures")
        .join(name)
}

pub fn car(name: &str) -> Car {
    Car::open(fixture(name)).unwrap()
}

/// `body` with the built-in scopes as `u` and `i`.
pub fn scoped(body: &str) -> String {
    format!(
        r#"[u (load-builtin-scope "/unixfs/v1.0.0") [i (load-builtin-scope "/ipld/v1.0.0") {body}]]"#
    )
}

pub fn traversal(body: &str) -> Traversal {
    Compiler::new()
        .compile(&scoped(body))
        .unwrap()
        .into_traversal()
        .unwrap()
}

pub fn finish(mut walk: Walk, source: &dyn BlockSource) -> Result<Vec<Cid>, Error> {
    std::iter::from_fn(|| walk.next(source))
        .map(|block| Ok(block?.cid().clone()))
        .collect()
}

pub fn select(
    traversal: Traversal,
    root: &Cid,
    source: &dyn BlockSource,
) -> Result<Vec<Cid>, Error> {
    finish(Walk::new(traversal, [root.clone()]), source)
}

pub fn code<T>(result: Result<T, Error>) -> String {
    result.map_or_else(|error| error.code().to_owned(), |_| "no error".to_owned())
}

pub fn block(codec: u64, data: &[u8]) -> Block {
    Block::new(Cid::of(codec, data), data.to_vec()).unwrap()
}

pub fn varint(mut number: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
    bytes
}

/// A protobuf field of wire type 2.
pub fn field(key: u8, bytes: &[u8]) -> Vec<u8> {
    [&[key], &varint(bytes.len() as u64)[..], bytes].concat()
}

pub fn dag_pb(links: &[(&str, &Cid)], data: &[u8]) -> Vec<u8> {
    let link = |(name, cid): &(&str, &Cid)| {
        field(
            0x12,
            &[field(0x0a, cid.as_bytes()), field(0x12, name.as_bytes())].concat(),
        )
    };
    links
        .iter()
        .flat_map(link)
        .chain(field(0x0a, data))
        .collect()
}

pub fn directory(blocks: &mut MemorySource, entries: &[(&str, &Cid)]) -> Cid {
    blocks.put(Cid::DAG_PB, dag_pb(entries, b"\x08\x01"))
}

/// Gives a stored file that has been edited the checksum that it then needs.
pub fn sealed(unsealed: &[u8]) -> Vec<u8> {
    [unsealed, &Cid::of(Cid::RAW, unsealed).digest()[..4]].concat()
}

/// A folder to run the binary in.
pub struct Folder(TempDir);

pub struct Ran {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Folder {
    pub fn with(fixtures: &[&str]) -> Self {
        let folder = Self(TempDir::new().unwrap());
        for name in fixtures {
            fs::copy(fixture(name), folder.path(name)).unwrap();
        }
        folder.write("everything.ipsl", EVERYTHING);
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn file_count(&self) -> usize {
        fs::read_dir(&self.0).unwrap().count()
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(BINARY);
        command.args(arguments.split(' ')).current_dir(&self.0);
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    pub fn run(&self, arguments: &str) -> Ran {
        self.run_with_input(arguments, b"")
    }

    pub fn run_with_input(&self, arguments: &str, input: &[u8]) -> Ran {
        let mut child = self.command(arguments).spawn().unwrap();
        child.stdin.take().unwrap().write_all(input).unwrap();
        let output = child.wait_with_output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Ran {
            status: output.status.code(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }
}

impl Ran {
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!((self.status, self.stderr.as_str()), (Some(0), ""));
        self.stdout
    }

    #[track_caller]
    pub fn fails(self, code: &str, mention: &str) -> String {
        assert_eq!(self.status, Some(1), "{}", self.stderr);
        assert!(
            self.stderr.contains(code) && self.stderr.contains(mention),
            "{}",
            self.stderr
        );
        self.stdout
    }
}
