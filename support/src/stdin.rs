//! Keeping standard input from the programs that a process starts.

use std::fs::File;
use std::io;

/// Returns standard input as a file that no child inherits, and leaves an empty one in its place.
#[allow(unsafe_code)]
pub fn take_stdin() -> io::Result<File> {
    #[cfg(unix)]
    let (own, nothing) = (
        std::os::fd::AsFd::as_fd(&io::stdin()).try_clone_to_owned()?,
        c"/dev/null",
    );
    #[cfg(windows)]
    let (own, nothing) = (
        std::os::windows::io::AsHandle::as_handle(&io::stdin()).try_clone_to_owned()?,
        c"NUL",
    );
    // SAFETY: the name is a C string, and descriptor 0 stays open. It is the C library's own on
    // Windows too, which is the one that Lua's `os.execute` passes on.
    let replaced = unsafe {
        let empty = libc::open(nothing.as_ptr(), libc::O_RDONLY);
        empty >= 0 && libc::dup2(empty, 0) >= 0 && libc::close(empty) == 0
    };
    replaced
        .then(|| own.into())
        .ok_or_else(io::Error::last_os_error)
}
