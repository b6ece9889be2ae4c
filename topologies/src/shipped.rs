//! The scenarios that are built into the binary: every file in scenarios/.

const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/shipped.rs"));

/// A scenario that needs no file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Shipped {
    /// The name that [`Scenario::load`](crate::Scenario::load) takes.
    pub name: &'static str,
    /// The file as written, with its comments.
    pub text: &'static str,
}

/// The shipped scenarios, in order of name.
pub fn shipped() -> impl Iterator<Item = Shipped> {
    FILES.iter().map(|&(name, text)| Shipped { name, text })
}
