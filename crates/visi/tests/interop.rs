//! The Spark engine against the local one, on two executors bound to loopback. `cargo xtask interop` runs this.

#![cfg(unix)]

#[path = "interop/formats.rs"]
mod formats;

use std::fmt::Write as _;
use std::fs;
use std::io::{BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tempfile::TempDir;
use visi::{Host, Input, Options, Program, Reuse, Spark};

const VISI: &str = env!("CARGO_BIN_EXE_visi");
const CLUSTER: &str = "local-cluster[2,1,1024]";
const SETTINGS: [&str; 6] = [
    "spark.driver.bindAddress=127.0.0.1",
    "spark.driver.host=127.0.0.1",
    "spark.ui.enabled=false",
    // No job starts until both executors are there.
    "spark.cores.max=2",
    "spark.scheduler.minRegisteredResourcesRatio=1",
    "spark.scheduler.maxRegisteredResourcesWaitingTime=300s",
];

/// No result is small, so everything is shuffled and stays on the cluster.
const SHUFFLE_ALL: &str = "spark.visi.collectBytes=0";

/// `viewfs` is one of Hadoop's file systems, which the tests mount on their folder.
const STORAGE: &str = "viewfs://test/data/";

/// A folder of data, and the turn to run Spark: two clusters at once would starve each other.
struct Site {
    folder: TempDir,
    _turn: MutexGuard<'static, ()>,
}

#[derive(Debug, PartialEq)]
struct Ran {
    status: Option<i32>,
    stdout: String,
    /// Standard error, less its notes.
    errors: String,
}

impl Site {
    fn new() -> Self {
        static TURN: Mutex<()> = Mutex::new(());
        let site = Self {
            _turn: TURN.lock().unwrap_or_else(PoisonError::into_inner),
            folder: tempfile::Builder::new().prefix("visi").tempdir().unwrap(),
        };
        let (mut text, mut events) = (String::new(), String::new());
        let mut sales = "order_id,store,qty,price,status,note\n".to_owned();
        for n in 0..3000_u64 {
            let mixed = n * 2_654_435_761 % 1009;
            let (status, kind) = if mixed % 4 == 0 {
                ("returned", "view")
            } else {
                ("shipped", "purchase")
            };
            writeln!(
                text,
                "In the Beginning, word{} é{}; and {}.",
                mixed % 97,
                mixed % 5,
                n % 11
            )
            .unwrap();
            writeln!(
                sales,
                "{n},S-{:02},{},{}.{:02},{status},\"a, b\"",
                mixed % 23,
                1 + mixed % 9,
                mixed,
                n % 100
            )
            .unwrap();
            writeln!(
                events,
                r#"{{"id":{n},"kind":"{kind}","user":{{"country":"C{}"}},"cents":{}}}"#,
                mixed % 7,
                mixed * 19
            )
            .unwrap();
        }
        site.write("bible.txt", text);
        site.write("sales.csv", sales);
        site.write("events.jsonl", events);
        site
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.folder.path().join(name), content).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.folder.path().join(name)).unwrap()
    }

    fn command(&self, program: &str, args: &[&str]) -> Command {
        let mut command = Command::new(VISI);
        command
            .args(["run", "-e", program])
            .args(args)
            .current_dir(&self.folder);
        command
    }

    fn on_spark(&self, program: &str, args: &[&str], master: &str, conf: &[&str]) -> Command {
        let mut command = self.command(program, args);
        command
            .args(["--engine", "spark", "--master", master])
            .env("SPARK_LOCAL_IP", "127.0.0.1");
        command.args(
            SETTINGS
                .iter()
                .chain(conf)
                .flat_map(|setting| ["--spark-conf", setting]),
        );
        command
    }

    /// Checks that Spark gives the same bytes, and gives them with Spark's notes.
    fn compare(&self, program: &str, args: &[&str], conf: &[&str]) -> (Ran, String) {
        let (local, _) = ran(&mut self.command(program, args));
        let (spark, notes) = ran(&mut self.on_spark(program, args, CLUSTER, conf));
        assert_eq!(spark.errors, local.errors);
        for (index, (ours, expected)) in spark.stdout.lines().zip(local.stdout.lines()).enumerate()
        {
            assert_eq!(ours, expected, "line {} of the output", index + 1);
        }
        assert_eq!(spark, local);
        (spark, notes)
    }

    /// Runs with [`STORAGE`] mounted, which Spark's own configuration does.
    fn on_cluster_storage(&self, program: &str, args: &[&str], conf: &[&str]) -> Ran {
        let folder = self.folder.path();
        let mount = format!(
            "spark.hadoop.fs.viewfs.mounttable.test.link./data file://{}\n",
            folder.display()
        );
        self.write("spark-defaults.conf", mount);
        ran(self
            .on_spark(program, args, "local[2]", conf)
            .env("SPARK_CONF_DIR", folder))
        .0
    }

    /// A worker that notes its executor's folder in `workers`, and does `first` before the real work.
    fn watched_worker(&self, first: &str) -> String {
        let (folder, script) = (
            self.folder.path().display(),
            self.folder.path().join("worker.sh"),
        );
        self.write(
            "worker.sh",
            format!(
                "#!/bin/sh\necho \"$PWD $$\" >> '{folder}/workers'\n{first}\nexec '{VISI}' \"$@\"\n"
            ),
        );
        fs::set_permissions(&script, fs::Permissions::from_mode(0o755)).unwrap();
        format!("spark.visi.worker={}", script.display())
    }
}

fn ran(command: &mut Command) -> (Ran, String) {
    let output = command.stdin(Stdio::null()).output().unwrap();
    let stderr = String::from_utf8(output.stderr).unwrap();
    let (notes, errors): (Vec<_>, Vec<_>) =
        stderr.lines().partition(|line| line.starts_with("note: "));
    let stdout = String::from_utf8(output.stdout).unwrap();
    (
        Ran {
            status: output.status.code(),
            stdout,
            errors: errors.join("\n"),
        },
        notes.join("\n"),
    )
}

#[test]
fn the_workloads_run_on_both_executors_and_survive_a_dead_worker() {
    let site = Site::new();
    let (mut program, mut args) = (String::new(), Vec::new());
    for (job, source, format) in [
        ("wordcount", "bible=bible.txt", "csv"),
        ("sales", "sales=sales.csv", "csv"),
        ("events", "events=events.jsonl", "jsonl"),
    ] {
        let text = fs::read_to_string(format!("benches/workloads/{job}.visi")).unwrap();
        program += &text.replace("sink out", &format!("sink {job}-out"));
        args.extend([
            format!("--source={source}"),
            format!("--sink={job}-out={format}:-"),
        ]);
    }
    let died = site.folder.path().join("died");
    let worker = site.watched_worker(&format!(
        "if mkdir '{}'; then head -c 100 >/dev/null; kill -KILL $$; fi",
        died.display()
    ));
    let (ran, notes) = site.compare(
        &program,
        &args.iter().map(String::as_str).collect::<Vec<_>>(),
        &[&worker],
    );
    assert_eq!((ran.status, notes.as_str()), (Some(0), ""));
    assert!(ran.stdout.starts_with("and,3000\n") && ran.stdout.lines().count() > 1000);
    assert!(died.exists());
    let workers = site.read("workers");
    let executors: std::collections::BTreeSet<_> = workers
        .lines()
        .map(|line| line.rsplit_once(' ').unwrap().0)
        .collect();
    assert_eq!(executors.len(), 2, "{workers}");
}

#[test]
fn each_distributed_operation_gives_the_local_result() {
    let program = r#"
source sales = "sales.csv"
source events = "events.jsonl"
source bible = "bible.txt"
rate = 1 / 3
late = 100000000000000000000
pairs = sales |> map # [it.store, it.qty]
sales |> filter # it.qty > 8 |> map # {:z -> it.qty * rate, :a -> it.order_id > 2900 ? late : it.price, "row" -> it}
bible |> mapcat # .split(it, " ") |> drop 10 |> sample 1%
[count(events), sum(sales |> map :price), avg(sales |> map :qty), sum(range(200000) |> map # it / 2)]
[sales |> map :qty |> reduce max, sales |> map # {it.status -> 1} |> reduce | merge-with((+))]
groups = sales |> group by :store
groups |> map # [it[0], it[1] |> map :order_id]
[count(groups["S-01"]), count(keys(groups))]
sales |> sort :qty, descending |> map :order_id
events |> map :user >> distinct
frequencies(bible |> map count)
v/v-reduce-by-key(pairs, (+))
v/v-reduce-by-key(sales |> map # [it.store, it.price], (-))
v/v-join(sales |> map # [it.order_id, it.store], events |> filter # it.id < 900 |> map # [it.cents, it.id])
count(v/v-join(concat(pairs, pairs), [["S-01", 1], ["S-01", 2]]))
sales |> map :price |> reduce (+)
last(events |> zip bible)
"#;
    let (ran, notes) = Site::new().compare(program, &["--seed", "7"], &[SHUFFLE_ALL]);
    assert_eq!((ran.status, ran.stdout.lines().count()), (Some(0), 15));
    assert_eq!(notes.lines().count(), 2, "{notes}");
    assert!(
        notes
            .lines()
            .all(|note| note.ends_with("so they stream through the driver"))
    );
}

#[test]
fn table_commands_give_the_local_result() {
    let program = r#"
source sales = "sales.csv"
stores = sales |> summarize :store -> # {:qty -> sum(it.qty), :spread -> stddev(it.price)}
stores
sales |> derive {:total -> # it.qty * it.price} |> omit :note |> sort :store, :total, descending |> take 50
sales |> left-join stores on :store |> select :order_id, :qty_2 |> rename {:qty_2 -> :all}
sales |> full-join [{:store -> "none"}] on :store |> distinct [:store, :status]
sales |> window :store -> # {:place -> rank(it.price)} |> unpivot :qty, :place |> drop 5900
sales |> summarize [:store, :status] -> # {:n -> count(it)} |> pivot :status -> :n
[min(sales.price), median(sales.qty), variance(sales.price), count-distinct(sales.store)]
"#;
    let (ran, _) = Site::new().compare(program, &[], &[SHUFFLE_ALL]);
    assert_eq!((ran.status, ran.stdout.lines().count()), (Some(0), 7));
}

#[test]
fn fused_groups_give_the_local_result_and_the_local_error() {
    let program = r#"
source sales = "sales.csv"
rate = 3
by(m) = # it.qty * m.rate
sales |> summarize :store -> # {:a -> sum(it |> map by({:rate -> rate})), :b -> median(it.price), :c -> last(it).qty}
sales |> group :status |> map # (it[1] |> sort :price, descending |> take 2).order_id
sales |> summarize :store -> # {:n -> count(it) > 99999 ? sum(it.store) : 0}
sales |> summarize :status -> # {:n -> min(it |> map # it.order_id > 2000 ? "a" : 1)}
"#;
    let site = Site::new();
    for conf in [&[SHUFFLE_ALL][..], &[]] {
        let (ran, notes) = site.compare(program, &[], conf);
        assert_eq!((ran.status, ran.stdout.lines().count()), (Some(1), 3));
        assert!(!notes.contains("driver"), "{notes}");
    }
}

#[test]
fn files_that_cannot_be_split_are_never_misread() {
    let site = Site::new();
    site.write(
        "long.csv",
        format!(
            "Title\r\nn;text\r\n{}",
            "1,5;\"a\r\n2;b\r\n\"\r\n".repeat(500)
        ),
    );
    site.write(
        "wide.tsv",
        "\u{feff}a\tb\né\t2\n"
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
    );
    site.write("odd.txt", "\u{feff}a\r\u{feff}b\r\n\u{fffd}\n\nz");
    site.write("a,b*.txt", "named oddly");
    site.write("items.json", "[1, {\"a\": 2.0}]");
    ran(&mut site.command(
        "source s = \"sales.csv\"\nsink o = s",
        &["--sink", "o=packed.csv.gz"],
    ));
    let names = [
        "long.csv",
        "wide.tsv",
        "odd.txt",
        "a,b*.txt",
        "items.json",
        "packed.csv.gz",
    ];
    let program: String = names
        .iter()
        .enumerate()
        .map(|(n, name)| format!("source s{n} = \"{name}\"\ns{n}\n"))
        .collect();
    let (ran, notes) = site.compare(&program, &[], &[]);
    assert_eq!(ran.status, Some(0));
    assert_eq!(
        notes.matches("so it is one partition").count(),
        4,
        "{notes}"
    );
}

#[test]
fn an_error_on_an_executor_is_the_local_diagnostic_and_leaves_no_sink() {
    let site = Site::new();
    site.write(
        "sales.csv",
        site.read("sales.csv") + "3000,S-01,NA,1,shipped,\n",
    );
    let program = "source s = \"sales.csv\"\nsink a = 1\nsink b = s |> map # it.qty * it.price";
    let (ran, _) = site.compare(program, &["--sink", "a=a.txt", "--sink", "b=b.txt"], &[]);
    assert!(
        ran.errors.contains("sales.csv, line 3002, column `qty`"),
        "{}",
        ran.errors
    );
    assert_eq!(fs::read_dir(&site.folder).unwrap().count(), 3);
}

/// Opens files for the executors to read too.
struct Shared<'s>(&'s Path);

impl Host for Shared<'_> {
    fn print(&mut self, _: &str) -> std::io::Result<()> {
        Ok(())
    }

    fn open(&mut self, location: &str, _: Reuse) -> std::io::Result<Input> {
        let path = self.0.join(location);
        Ok(Input::new(fs::File::open(&path)?).with_shared_url(format!("file:{}", path.display())))
    }
}

#[test]
fn the_first_error_of_one_pass_wins_wherever_it_is_found() {
    let site = Site::new();
    site.write(
        "bad.txt",
        [site.read("bible.txt").as_bytes(), b"caf\xe9\n"].concat(),
    );
    let settings = SETTINGS
        .iter()
        .chain([&SHUFFLE_ALL])
        .map(|setting| setting.split_once('=').unwrap());
    let spark = settings.fold(
        Spark::new(VISI).with_master("local[2]"),
        |spark, (key, value)| spark.with_conf(key, value),
    );
    for body in [
        "count(bible |> map # .endsWith(it, \"word96 é1; and 0.\") ? 1 / 0 : it |> drop 2000 |> map # -it)",
        "v/v-reduce-by-key(sales |> map # [it.store, it.order_id == 2999 ? 1 / 0 : it.order_id > 2500 ? it.note : 0.5], (+))",
        "count(bad)",
    ] {
        let text = format!(
            "source bible = \"bible.txt\"\nsource sales = \"sales.csv\"\nsource bad = \"bad.txt\"\n{body}"
        );
        let error = |options: &Options| {
            Program::parse(&text)
                .unwrap()
                .run(&mut Shared(site.folder.path()), options)
                .unwrap_err()
        };
        let (local, remote) = (
            error(&Options::default()),
            error(&Options::default().with_spark(spark.clone())),
        );
        assert_eq!((remote.code(), remote.span()), (local.code(), local.span()));
        // Past a `drop`, an item is no longer tied to its line.
        assert!(
            local.message().ends_with(remote.message()),
            "{local} / {remote}"
        );
        assert!(
            body.contains("drop") || local.message() == remote.message(),
            "{local} / {remote}"
        );
    }
}

#[test]
fn folders_globs_and_every_format_are_read_from_the_cluster_as_they_are_locally() {
    let site = Site::new();
    fs::create_dir(site.folder.path().join("parts")).unwrap();
    for part in 0..5 {
        site.write(
            &format!("parts/part-{part}.csv"),
            format!("n,price\n{part},1.5\n{},2.5\n", part + 10),
        );
    }
    site.write("parts/part-5.csv", "n,price");
    site.write("parts/_SUCCESS", "");
    site.write("parts/.part-0.csv.crc", "junk");
    site.write("header.csv", "a,b");
    ran(&mut site.command(
        "source s = \"sales.csv\"\nsink o = s",
        &["--sink", "o=sales.parquet"],
    ));
    for tool in ["bzip2", "xz"] {
        assert!(
            Command::new(tool)
                .args(["-k", "sales.csv"])
                .current_dir(&site.folder)
                .status()
                .unwrap()
                .success()
        );
    }
    let packed = ["sales.parquet", "sales.csv.bz2", "sales.csv.xz"];
    let names = ["sales.csv", "parts", "parts/part-[12].csv", "header.csv"]
        .into_iter()
        .chain(packed);
    let program = |root: &str| -> String {
        let summary = |(n, name)| {
            format!(
                "source s{n} = \"{root}{name}\"\n[count(s{n}), first(s{n}), sum(s{n} |> map :price)]\n"
            )
        };
        names.clone().enumerate().map(summary).collect()
    };
    let (local, _) = ran(&mut site.command(&program(""), &[]));
    assert_eq!(
        local.stdout.lines().nth(1),
        Some(r#"[10 {"n" 0, "price" 1.5} 20.0]"#),
        "{}",
        local.errors
    );
    assert_eq!(local.stdout.lines().nth(3), Some("[0 nil 0]"));
    assert_eq!(site.on_cluster_storage(&program(STORAGE), &[], &[]), local);
}

#[test]
fn executors_write_a_sink_as_part_files_whole_or_not_at_all() {
    let site = Site::new();
    let sinks = ["o=out.csv", "p=out.parquet"]
        .map(|sink| format!("--sink={}", sink.replace('=', &format!("={STORAGE}"))));
    let run = |total: &str| {
        let program = format!(
            "source s = \"{STORAGE}sales.csv\"\nsink o = s |> filter # it.qty > 2\nsink p = s |> map # {{:t -> {total}}}"
        );
        site.on_cluster_storage(&program, &[&sinks[0], &sinks[1]], &[SHUFFLE_ALL])
    };
    assert_eq!(run("it.note * 2").status, Some(1));
    let files = || fs::read_dir(&site.folder).unwrap().count();
    assert_eq!(files(), 4, "only the sources and Spark's configuration");
    // The second run replaces the first one's output.
    for total in ["0", "it.qty"] {
        let written = run(total);
        assert_eq!(written.status, Some(0), "{}", written.errors);
    }
    let folder = site.folder.path().join("out.csv");
    assert!(folder.join("_SUCCESS").exists() && folder.join("part-00001").exists());
    let read = |program: &str| ran(&mut site.command(program, &[])).0;
    assert_eq!(
        read("source o = \"out.csv\"\nsource p = \"out.parquet\"\no\nsum(p |> map :t)"),
        read("source s = \"sales.csv\"\ns |> filter # it.qty > 2\nsum(s |> map :qty)"),
    );
}

#[test]
fn a_partition_larger_than_one_message_comes_back_in_pieces() {
    let site = Site::new();
    let program = "sink o = range(200000) |> map # s/join(range(12) |> map # \"0123456789abcdefghijklmnopqrstuvwxyz\")";
    let mut command = site.on_spark(
        program,
        &["--sink", "o=o.txt"],
        "local[1]",
        &["spark.driver.maxResultSize=40m"],
    );
    let (ran, _) = ran(&mut command);
    assert_eq!(ran.status, Some(0), "{}", ran.errors);
    assert_eq!(site.read("o.txt").len(), 200_000 * (12 * 36 + 1));
}

#[test]
fn an_interrupt_ends_the_job() {
    let site = Site::new();
    let worker = site.watched_worker("");
    let program = "spin(n) = spin(n)\n:started\nsink o = range(200000) |> filter # it < 99000 || spin(0) >> count";
    let mut command = site.on_spark(program, &["--sink", "o=o.txt"], CLUSTER, &[&worker]);
    let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
    assert_eq!(
        BufReader::new(child.stdout.take().unwrap())
            .lines()
            .next()
            .unwrap()
            .unwrap(),
        ":started"
    );
    let signal = |name: &str, id: &str| {
        let status = Command::new("sh")
            .args(["-c", &format!("kill -{name} {id} 2>/dev/null")])
            .status();
        status.unwrap().success()
    };
    let eventually = |holds: &mut dyn FnMut() -> bool| {
        (0..3000).any(|_| {
            std::thread::sleep(Duration::from_millis(100));
            holds()
        })
    };
    assert!(eventually(&mut || site
        .folder
        .path()
        .join("workers")
        .exists()
        || child.try_wait().unwrap().is_some()));
    assert!(signal("INT", &child.id().to_string()));
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert!(!site.folder.path().join("o.txt").exists());
    let is_running = |id: &str| {
        let state = Command::new("ps")
            .args(["-o", "stat=", "-p", id])
            .output()
            .unwrap()
            .stdout;
        !state.is_empty() && !state.starts_with(b"Z")
    };
    assert!(eventually(&mut || !site
        .read("workers")
        .lines()
        .any(|line| is_running(line.rsplit_once(' ').unwrap().1))));
}
