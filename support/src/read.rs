//! Reading a whole file that a user has named, which may be the wrong one and huge.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::units::format_size;

/// The file's bytes. More than `limit` of them is an error of the kind
/// [`FileTooLarge`](io::ErrorKind::FileTooLarge).
pub fn read_at_most(path: &Path, limit: u64) -> io::Result<Vec<u8>> {
    let (file, mut bytes) = (File::open(path)?, Vec::new());
    // A pipe or a device has no length to ask for.
    if file.metadata()?.len() > limit
        || file.take(limit + 1).read_to_end(&mut bytes)? as u64 > limit
    {
        let cause = format!("it is larger than {}", format_size(limit));
        return Err(io::Error::new(io::ErrorKind::FileTooLarge, cause));
    }
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Problem;

    #[test]
    fn the_limit_is_named_and_permissions_are_not_blamed() {
        let file = tempfile::NamedTempFile::new().unwrap();
        file.as_file().set_len(2048).unwrap();
        assert_eq!(read_at_most(file.path(), 2048).unwrap().len(), 2048);
        let error = read_at_most(file.path(), 1024).unwrap_err();
        let problem = Problem::cannot_read(file.path(), &error);
        assert!(problem.message.ends_with("larger than 1 KiB"), "{problem}");
        assert!(!problem.remedy.unwrap().contains("permissions"));
    }

    #[cfg(unix)]
    #[test]
    fn an_endless_device_ends() {
        let error = read_at_most(Path::new("/dev/zero"), 1024).unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::FileTooLarge);
    }
}
