//! What a selector's `T` can be, and the methods that each has.

use std::fmt;
use std::marker::PhantomData;

/// The `T` of an untyped selector, which has every method.
#[derive(Debug)]
pub enum Any {}

mod sealed {
    pub trait Sealed {}

    impl Sealed for super::Any {}
    impl Sealed for String {}
    impl<T> Sealed for Vec<T> {}
}

/// What has a length and can be cut: `Vec<T>`, `String` and [`Any`].
pub trait Sequence: sealed::Sealed {
    /// What one position holds.
    type Element;
}

/// What has `map` and `filter`: `Vec<T>` and [`Any`].
pub trait ArrayLike: Sequence {}

/// What has `trim` and `split`: `String` and [`Any`].
pub trait StringLike: Sequence {}

impl Sequence for Any {
    type Element = Self;
}

impl Sequence for String {
    type Element = Self;
}

impl<T> Sequence for Vec<T> {
    type Element = T;
}

impl ArrayLike for Any {}
impl<T> ArrayLike for Vec<T> {}
impl StringLike for Any {}
impl StringLike for String {}

/// A key that objects of type `O` have, holding a `T`.
pub struct Field<O, T> {
    pub(super) key: &'static str,
    types: PhantomData<fn(O) -> T>,
}

impl<O, T> Field<O, T> {
    /// The field under `key`.
    pub const fn new(key: &'static str) -> Self {
        Self {
            key,
            types: PhantomData,
        }
    }
}

impl<O, T> Clone for Field<O, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<O, T> Copy for Field<O, T> {}

impl<O, T> fmt::Debug for Field<O, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Field").field(&self.key).finish()
    }
}
