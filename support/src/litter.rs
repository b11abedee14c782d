//! Files that systems and editors leave among a project's own.

/// What is to be done with one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Litter {
    /// A sidecar, lock or swap file, which takes its name from a real file and is never one.
    Shadow,
    /// A folder's settings or a backup, which somebody might mean to keep.
    Leftover,
}

impl Litter {
    /// By a file's name alone.
    pub fn of(name: &str) -> Option<Self> {
        let starts = |starts: &[&str]| starts.iter().any(|it| name.starts_with(it));
        let ends = |ends: &[&str]| ends.iter().any(|it| name.ends_with(it));
        if starts(&["._", ".#", "~$", ".~lock.", ".goutputstream-"])
            || ends(&["___jb_tmp___", "___jb_old___", ".crswap", ".kate-swp"])
            || starts(&["."]) && ends(&[".swp", ".swo", ".swn", ".swx", ".un~"])
            || starts(&["#"]) && ends(&["#"])
        {
            return Some(Self::Shadow);
        }
        let is_settings = [".DS_Store", "Thumbs.db", "desktop.ini"]
            .iter()
            .any(|it| it.eq_ignore_ascii_case(name));
        (is_settings || ends(&["~"])).then_some(Self::Leftover)
    }
}
