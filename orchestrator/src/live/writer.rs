//! Writes captures and the output of other programs while a run lasts.
//! A thread of its own does the writing, so that a slow disk holds up nothing else.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use emulation::{Fault, Names, Network, NodeKind, TrueTime};
use gptp::Span;

use crate::capture::Captures;
use crate::exit::Failure;

/// Frames and pieces of output that may wait for the disk.
const BACKLOG: usize = 32_768;

/// Frames of a modelled link cross the veth out of order by less than this.
const SORTING_WINDOW: Span = Span::from_secs(4);

/// Something to write.
#[derive(Debug)]
pub(super) enum Entry {
    Frame {
        link: usize,
        at: TrueTime,
        bytes: Vec<u8>,
    },
    Output {
        node: usize,
        bytes: Vec<u8>,
    },
    /// An injected fault, so that the captures can mark the frames that it affects.
    Fault(Fault),
}

/// The writing thread.
#[derive(Debug)]
pub(super) struct FileWriter {
    entries: SyncSender<Entry>,
    thread: JoinHandle<Result<(), Failure>>,
    dropped: u64,
}

impl FileWriter {
    /// Starts one if there is anything to write. `epoch` is the Unix time of true time zero.
    pub(super) fn open(
        folder: &Path,
        network: &Network,
        links: &[usize],
        epoch: Span,
    ) -> Result<Option<Self>, Failure> {
        let programs = network.node_kinds().into_iter().enumerate().filter(|&(_, kind)| kind == NodeKind::External);
        let create = |(node, _)| {
            let path = folder.join(log_name(&network.names, node));
            let file = File::create_new(&path).map_err(|cause| cannot_write(&path, &cause))?;
            Ok((node, (file, path)))
        };
        let logs = programs.map(create).collect::<Result<BTreeMap<_, _>, Failure>>()?;
        if logs.is_empty() && links.is_empty() {
            return Ok(None);
        }
        let captures =
            Captures::create(folder, network, links, Some(Duration::from_nanos(epoch.whole_nanos().max(0) as u64)))?;
        let (entries, receiver) = sync_channel(BACKLOG);
        let thread = thread::Builder::new().spawn(|| write(receiver, captures, logs)).map_err(Failure::host)?;
        Ok(Some(Self { entries, thread, dropped: 0 }))
    }

    pub(super) fn add(&mut self, entry: Entry) {
        self.dropped += u64::from(self.entries.try_send(entry).is_err());
    }

    /// Waits for the disk, and tells whether everything reached it.
    pub(super) fn close(self) -> Result<(), Failure> {
        drop(self.entries);
        self.thread.join().map_err(|_| Failure::host("the thread that writes captures and logs failed"))??;
        match self.dropped {
            0 => Ok(()),
            lost => {
                Err(Failure::host(format!("the disk was too slow: captures and logs lack {lost} frames or pieces")))
            }
        }
    }
}

/// The file in the result folder that holds a program's output.
pub(super) fn log_name(names: &Names, node: usize) -> String {
    format!("{}.log", names.node_file_stem(node))
}

fn write(
    entries: Receiver<Entry>,
    mut captures: Captures,
    mut logs: BTreeMap<usize, (File, PathBuf)>,
) -> Result<(), Failure> {
    let (mut unsorted, mut outcome) = (BTreeMap::new(), Ok(()));
    for (number, entry) in entries.into_iter().enumerate() {
        match entry {
            Entry::Frame { link, at, bytes } => {
                unsorted.insert((at, number), (link, bytes));
                while let Some(oldest) = unsorted.first_entry().filter(|oldest| oldest.key().0 + SORTING_WINDOW < at) {
                    let ((at, _), (link, bytes)) = oldest.remove_entry();
                    captures.record(link, at, &bytes);
                }
            }
            Entry::Fault(fault) => captures.inject(&fault),
            Entry::Output { node, bytes } => {
                if let Some((file, path)) = logs.get_mut(&node)
                    && let Err(cause) = file.write_all(&bytes)
                {
                    outcome = outcome.and(Err(cannot_write(path, &cause)));
                    logs.remove(&node);
                }
            }
        }
    }
    unsorted.into_iter().for_each(|((at, _), (link, bytes))| captures.record(link, at, &bytes));
    captures.finish().and(outcome)
}

fn cannot_write(path: &Path, cause: &std::io::Error) -> Failure {
    Failure::host(format!("cannot write {}: {cause}", path.display()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_disk_that_takes_nothing_blocks_nobody_and_is_reported() {
        let (entries, stuck) = sync_channel(BACKLOG);
        let mut writer = FileWriter { entries, thread: thread::spawn(|| Ok(())), dropped: 0 };
        (0..BACKLOG + 3).for_each(|_| writer.add(Entry::Output { node: 0, bytes: Vec::new() }));
        let failure = writer.close().unwrap_err().to_string();
        assert!(failure.contains("too slow") && failure.contains("lack 3 "), "{failure}");
        assert_eq!(stuck.iter().count(), BACKLOG);
    }
}
