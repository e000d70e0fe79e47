//! A stored case and the files that go with it. Users edit such files, so the case ends in their checksums.

use std::fs;
use std::path::{Component, Path, PathBuf};

use crate::error::Result;
use crate::input::document::STORED_HEADING;
use crate::output::files::{make_folder_for, write_bytes};

const SEAL: &str = "\n# Checksums: twogrid replaces none of these files once it has been edited.\n";

fn line(name: &str, bytes: &[u8]) -> String {
    let mut checksum = flate2::Crc::new();
    checksum.update(bytes);
    format!("# {:08x} {name}", checksum.sum())
}

/// What is known of a file that may be a stored case.
pub enum Seal {
    /// The case, and then those of its companions that are unchanged too.
    Whole(Vec<PathBuf>),
    /// As the releases before the checksums wrote it, as far as one can tell.
    Absent,
    Broken,
}

pub fn inspect(folder: &Path, name: &str) -> Seal {
    let text = Some(folder.join(name)).filter(|path| path.is_file()).and_then(|path| fs::read_to_string(path).ok());
    let Some(text) = text.filter(|text| text.starts_with(STORED_HEADING)) else { return Seal::Broken };
    let Some((case, lines)) = text.rsplit_once(SEAL) else {
        return if text[STORED_HEADING.len()..].contains("\n#") || text.contains(" # ") {
            Seal::Broken
        } else {
            Seal::Absent
        };
    };
    let Some(companions) = lines.strip_prefix(&line(name, case.as_bytes())) else { return Seal::Broken };
    let mut files = vec![folder.join(name)];
    for stated in companions.lines().skip(1) {
        let is_inside = |name: &&str| Path::new(name).components().all(|part| matches!(part, Component::Normal(_)));
        let is_entry = |checksum: &str| u32::from_str_radix(checksum, 16).is_ok();
        let Some(name) = stated.get(11..).filter(is_inside).filter(|_| stated.get(2..10).is_some_and(is_entry)) else {
            return Seal::Broken;
        };
        let path = folder.join(name);
        files.extend(
            (path.is_file() && fs::read(&path).is_ok_and(|bytes| line(name, &bytes) == stated)).then_some(path),
        );
    }
    Seal::Whole(files)
}

/// The case goes first, so that no companion is ever left without its checksum.
pub fn write(folder: &Path, name: &str, case: &str, companions: &[(String, &[u8])]) -> Result<()> {
    let lines =
        [(name, case.as_bytes())].into_iter().chain(companions.iter().map(|(name, bytes)| (name.as_str(), *bytes)));
    let text = lines.fold(format!("{case}{SEAL}"), |text, (name, bytes)| text + &line(name, bytes) + "\n");
    let files =
        [(name, text.as_bytes())].into_iter().chain(companions.iter().map(|(name, bytes)| (name.as_str(), *bytes)));
    for (path, bytes) in files.map(|(name, bytes)| (folder.join(name), bytes)) {
        if !fs::read(&path).is_ok_and(|stored| stored == bytes) {
            make_folder_for(&path)?;
            write_bytes(&path, bytes)?;
        }
    }
    Ok(())
}
