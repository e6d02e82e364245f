//! Small blocks that are close at hand, which the threads read in batches.

use std::sync::{Arc, Condvar, Mutex};
use std::thread::{self, ThreadId};

use ipsl::{BlockSource, Cid, HostError, Limits, MemorySource, RunLimits, Walk, unixfs};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

use crate::support::{code, directory, select};

fn folder(blocks: &mut MemorySource, files: &[Cid]) -> Cid {
    let entries: Vec<_> = files.iter().map(|file| ("a", file)).collect();
    directory(blocks, &entries)
}

fn files(blocks: &mut MemorySource, count: usize) -> Vec<Cid> {
    (0..count)
        .map(|number| blocks.put(Cid::RAW, number.to_string()))
        .collect()
}

fn read_ahead(
    mut walk: Walk,
    source: Arc<dyn BlockSource>,
    jobs: usize,
) -> Result<Vec<Cid>, ipsl::Error> {
    walk.blocks(source, jobs)
        .map(|block| Ok(block?.cid().clone()))
        .collect()
}

/// Holds the walk up at the block `gate` until another thread has asked for `last`.
struct Gated {
    blocks: MemorySource,
    walker: ThreadId,
    gate: Cid,
    last: Cid,
    panics_on_other_threads: bool,
    read_by_others: Mutex<Vec<Cid>>,
    has_read: Condvar,
}

impl Gated {
    /// A folder of 100 files, whose first is the gate. Gives the blocks in the order of a walk.
    fn new(panics_on_other_threads: bool) -> (Arc<Self>, Vec<Cid>) {
        let mut blocks = MemorySource::new();
        let files = files(&mut blocks, 100);
        let root = folder(&mut blocks, &files);
        let source = Self {
            blocks,
            walker: thread::current().id(),
            gate: files[0].clone(),
            last: files[99].clone(),
            panics_on_other_threads,
            read_by_others: Mutex::default(),
            has_read: Condvar::new(),
        };
        (Arc::new(source), [vec![root], files].concat())
    }
}

impl BlockSource for Gated {
    fn read(&self, cid: &Cid, max_size: usize) -> Result<Option<Vec<u8>>, HostError> {
        if thread::current().id() != self.walker {
            self.read_by_others.lock().unwrap().push(cid.clone());
            self.has_read.notify_all();
            assert!(
                !self.panics_on_other_threads || *cid != self.last,
                "the source gives up"
            );
        } else if *cid == self.gate {
            let read = self.read_by_others.lock().unwrap();
            drop(
                self.has_read
                    .wait_while(read, |read| !read.contains(&self.last)),
            );
        }
        self.blocks.read(cid, max_size)
    }

    fn local_size(&self, cid: &Cid) -> Option<u64> {
        self.blocks.local_size(cid)
    }
}

#[test]
fn a_thread_reads_them_while_the_walk_is_busy() {
    let (source, expected) = Gated::new(false);
    let walk = Walk::new(unixfs::everything(), [expected[0].clone()]);
    assert_eq!(read_ahead(walk, source.clone(), 2).unwrap(), expected);
    assert_eq!(*source.read_by_others.lock().unwrap(), expected[2..]);
}

#[test]
fn the_walk_reads_a_block_on_which_a_thread_panicked() {
    let (source, expected) = Gated::new(true);
    let walk = Walk::new(unixfs::everything(), [expected[0].clone()]);
    assert_eq!(read_ahead(walk, source, 2).unwrap(), expected);
}

#[test]
fn a_limit_below_their_size_holds_for_them() {
    let mut blocks = MemorySource::new();
    let mut roots = files(&mut blocks, 100);
    roots[90] = blocks.put(Cid::RAW, "eleven long");
    let limits = RunLimits::default().with_max_block_size(10);
    let walk = Walk::new(unixfs::everything(), roots).with_limits(limits);
    assert_eq!(
        code(read_ahead(walk, Arc::new(blocks), 2)),
        "ipsl::limit::block_size"
    );
}

/// Folders, each as its links to the files and folders made before it.
fn folders() -> impl Strategy<Value = Vec<Vec<Index>>> {
    let links = |most| prop::collection::vec(any::<Index>(), 0..most);
    prop::collection::vec(
        prop_oneof![4 => links(4), 3 => links(60), 1 => links(700)],
        1..40,
    )
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 40,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_graph_gives_the_same_blocks_at_any_jobs(folders in folders(), jobs in 2..6_usize, megabytes in 4..64_usize) {
        let mut blocks = MemorySource::new();
        let files = files(&mut blocks, 2000);
        let mut made = vec![blocks.put(Cid::RAW, vec![0; 20_000])];
        for links in folders {
            let target = |link: &Index| link.get(if link.index(1000).is_multiple_of(8) { &made } else { &files }).clone();
            let links: Vec<Cid> = links.iter().map(target).collect();
            made.push(folder(&mut blocks, &links));
        }
        made.reverse();
        let root = folder(&mut blocks, &made);
        let expected = select(unixfs::everything(), &root, &blocks).unwrap();
        let limits = Limits::default().with_max_memory(megabytes << 20);
        let walk = Walk::new(unixfs::everything(), [root]).with_limits(limits);
        prop_assert_eq!(read_ahead(walk, Arc::new(blocks), jobs).unwrap(), expected);
    }
}
