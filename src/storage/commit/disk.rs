//! The steps that a commit takes on the local file system, and how they are made to outlast a power cut.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// All that lies below a folder, by relative path. A folder comes before what it holds.
#[derive(Default)]
pub struct Contents {
    pub folders: Vec<PathBuf>,
    pub files: Vec<PathBuf>,
}

impl Contents {
    pub fn of(folder: &Path) -> io::Result<Self> {
        let mut contents = Self::default();
        let mut pending = vec![PathBuf::new()];
        while let Some(relative) = pending.pop() {
            for entry in fs::read_dir(folder.join(&relative))? {
                let entry = entry?;
                let path = relative.join(entry.file_name());
                if entry.file_type()?.is_dir() {
                    contents.folders.push(path.clone());
                    pending.push(path);
                } else {
                    contents.files.push(path);
                }
            }
        }
        Ok(contents)
    }
}

/// The size of all files below `folder`, some of which may be coming and going.
pub fn bytes_below(folder: &Path) -> u64 {
    let files = Contents::of(folder).unwrap_or_default().files;
    files.iter().filter_map(|file| fs::metadata(folder.join(file)).ok()).map(|metadata| metadata.len()).sum()
}

/// Each file below `folder`, by its relative path, with its size.
pub fn files_below(folder: &Path) -> io::Result<Vec<(PathBuf, u64)>> {
    let with_size = |file: PathBuf| fs::metadata(folder.join(&file)).map(|metadata| (file, metadata.len()));
    Contents::of(folder)?.files.into_iter().map(with_size).collect()
}

/// The folder that holds `path`, which is empty for a bare name.
pub fn parent(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

/// When a file was last written or, where the system records it, given its name.
pub fn last_change(path: &Path) -> Option<SystemTime> {
    let metadata = path.symlink_metadata().ok()?;
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        let age = std::time::Duration::new(metadata.ctime().try_into().ok()?, metadata.ctime_nsec() as u32);
        std::time::UNIX_EPOCH.checked_add(age)
    }
    #[cfg(not(unix))]
    metadata.created().ok()
}

/// Waits until the content of a file, or the names in a folder, are on the disk.
pub fn sync(path: &Path) -> io::Result<()> {
    if !cfg!(unix) && path.is_dir() {
        return Ok(());
    }
    let synced = File::options().read(true).write(!cfg!(unix)).open(path).and_then(|file| file.sync_all());
    synced.or_else(|error| match error.kind() {
        // Some file systems cannot sync a folder, and a drop box cannot be opened.
        ErrorKind::InvalidInput | ErrorKind::Unsupported | ErrorKind::PermissionDenied if path.is_dir() => {
            Ok(())
        }
        _ => Err(error),
    })
}

pub fn sync_each(paths: &[PathBuf]) -> io::Result<()> {
    /// Past this many, one flush of the whole file system is quicker than a flush for each.
    #[cfg(target_os = "linux")]
    const MANY: usize = 64;

    #[cfg(target_os = "linux")]
    if paths.len() > MANY {
        let mut devices = crate::hash::HashSet::default();
        for path in paths {
            if devices.insert(std::os::unix::fs::MetadataExt::dev(&fs::metadata(path)?)) {
                rustix::fs::syncfs(File::open(path)?)?;
            }
        }
        return Ok(());
    }
    paths.iter().try_for_each(|path| sync(path))
}

/// Makes a folder, and those above it, unless they exist.
pub fn create_folders(folder: &Path) -> io::Result<()> {
    let missing: Vec<&Path> = folder.ancestors().take_while(|ancestor| !ancestor.exists()).collect();
    fs::create_dir_all(folder)?;
    missing.into_iter().try_for_each(|created| sync(parent(created)))
}

/// Moves a file that is synced already. It appears whole, also behind a link to another file system.
pub fn move_file(from: &Path, to: &Path) -> io::Result<()> {
    match fs::rename(from, to) {
        Err(error) if error.kind() == ErrorKind::CrossesDevices => {
            let draft = draft_of(to);
            let copied =
                fs::copy(from, &draft).and_then(|_| sync(&draft)).and_then(|()| fs::rename(&draft, to));
            copied.inspect_err(|_| drop(fs::remove_file(&draft)))
        }
        moved => moved,
    }
}

/// The hidden name under which [`move_file`] copies a file.
pub fn draft_of(file: &Path) -> PathBuf {
    let mut name = OsString::from(".");
    name.extend([file.file_name().unwrap_or_default(), ".skiff-copy".as_ref()]);
    file.with_file_name(name)
}

/// Puts a file in another's place, with that one's mode and, where this user may, its owner and group.
pub fn replace_file(new: &Path, old: &Path) -> io::Result<()> {
    let file = File::options().append(true).open(new)?;
    if let Ok(metadata) = fs::metadata(old) {
        #[cfg(unix)]
        {
            use std::os::unix::fs::{MetadataExt, fchown};
            let _ = fchown(&file, None, Some(metadata.gid()));
            let _ = fchown(&file, Some(metadata.uid()), None);
        }
        file.set_permissions(metadata.permissions())?;
    }
    file.sync_all()?;
    rename_durably(new, old)
}

pub fn rename_durably(from: &Path, to: &Path) -> io::Result<()> {
    fs::rename(from, to)?;
    sync(parent(to)).map_err(unsynced)
}

/// For a sync that fails after the change has been made, so that nobody makes it a second time.
pub fn unsynced(cause: io::Error) -> io::Error {
    io::Error::other(format!("the change is made, but may not outlast a power cut: {cause}"))
}

/// Keeps other users out of a folder.
pub fn make_private(folder: &Path) {
    #[cfg(unix)]
    let _ = fs::set_permissions(folder, std::os::unix::fs::PermissionsExt::from_mode(0o700));
    #[cfg(not(unix))]
    let _ = folder;
}

/// Fails if this user plainly cannot delete files from `folder`.
pub fn check_writable(folder: &Path) -> io::Result<()> {
    #[cfg(unix)]
    rustix::fs::access(folder, rustix::fs::Access::WRITE_OK)?;
    #[cfg(not(unix))]
    let _ = folder;
    Ok(())
}

/// Takes the removal of what is gone already for a success.
pub fn unless_absent(removal: io::Result<()>) -> io::Result<()> {
    match removal {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Ok(()),
        other => other,
    }
}
