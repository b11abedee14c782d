//! The code of every error and warning.
//!
//! Raise a [`Problem`](crate::Problem) with one of these constants. The manual's page of codes is
//! printed from [`SECTIONS`].

mod list;

pub use list::*;

use crate::Kind;

/// One kind of error or warning.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Code {
    /// What scripts see, such as `port-busy`.
    pub name: &'static str,
    /// Whose fault it usually is.
    pub kind: Kind,
    /// When it is raised.
    pub meaning: &'static str,
    /// The next step, where the case at hand suggests no better one.
    pub remedy: &'static str,
}

/// The codes of one subject.
#[derive(Debug)]
#[non_exhaustive]
pub struct Section {
    /// The subject.
    pub title: &'static str,
    /// Its codes.
    pub codes: &'static [Code],
}

/// Every code.
pub fn all() -> impl Iterator<Item = Code> {
    SECTIONS.iter().flat_map(|section| section.codes).copied()
}

/// The code of this name.
pub fn named(name: &str) -> Option<Code> {
    all().find(|code| code.name == name)
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_code_has_a_name_of_its_own_a_meaning_and_a_remedy() {
        for code in super::all() {
            assert_eq!(super::named(code.name), Some(code));
            let is_plain = |byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-');
            assert!(code.name.bytes().all(is_plain), "{code:?}");
            assert!(
                code.meaning.contains(' ') && code.remedy.contains(' '),
                "{code:?}"
            );
        }
    }
}
