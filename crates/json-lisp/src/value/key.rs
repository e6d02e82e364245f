//! Objects' keys, made quick to tell apart.

use std::borrow::Borrow;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

/// A key that an object or compiled code keeps.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Key {
    tag: u64,
    text: Arc<str>,
}

/// A key that is being looked for.
#[derive(Clone, Copy)]
pub(crate) struct Probe<'k> {
    /// The length and the first bytes: all that there is to most keys.
    tag: u64,
    pub(crate) text: &'k str,
}

const BYTES_IN_TAG: usize = 7;

impl<'k> Probe<'k> {
    #[inline]
    pub(crate) fn new(text: &'k str) -> Self {
        let length = text.len().min(255) as u64;
        Self {
            tag: text
                .bytes()
                .take(BYTES_IN_TAG)
                .fold(length, |tag, byte| tag << 8 | u64::from(byte)),
            text,
        }
    }

    #[inline]
    pub(crate) fn is(self, key: &Key) -> bool {
        self.tag == key.tag
            && self.text.len() == key.text.len()
            && (self.text.len() <= BYTES_IN_TAG || self.spells(&key.text))
    }

    /// Keys are short, so a loop in place beats a call to `memcmp`.
    #[inline]
    pub(crate) fn spells(self, text: &str) -> bool {
        self.text.len() == text.len() && self.text.bytes().zip(text.bytes()).all(|(a, b)| a == b)
    }
}

impl Key {
    #[inline]
    pub(crate) fn probe(&self) -> Probe<'_> {
        Probe {
            tag: self.tag,
            text: &self.text,
        }
    }

    #[inline]
    pub(crate) fn as_str(&self) -> &str {
        &self.text
    }
}

impl From<&str> for Key {
    fn from(text: &str) -> Self {
        Self {
            tag: Probe::new(text).tag,
            text: text.into(),
        }
    }
}

impl Borrow<str> for Key {
    fn borrow(&self) -> &str {
        &self.text
    }
}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.text.hash(state);
    }
}
