//! Rust values and functions as Vird's.

use std::fmt::Display;
use std::rc::Rc;

use self::sealed::{Callable, Convert, ConvertAll, Fallible, Foreign, Sketch};
use crate::ir::{Outline, Type, Value};
use crate::syntax::Expr;

/// A Rust type that has a Vird type.
///
/// | Rust | Vird |
/// |---|---|
/// | `i64`, `f64`, `bool`, `()` | `Int`, `Float`, `Boolean`, `Unit` |
/// | `u8`, `u16`, `u32`, `u64` | `Blob1`, `Blob2`, `Blob4`, `Blob8` |
/// | `String`, [`Expr`] | `String`, `Expr` |
/// | `Vec<T>` | `(Vec T)` |
/// | a tuple of one to eight | a tuple; in [`Instance::call`](crate::Instance::call), also a struct with such fields |
pub trait HostValue: Convert {}

impl<T: Convert> HostValue for T {}

/// The arguments of a call: a tuple of up to eight [`HostValue`]s.
pub trait Arguments: ConvertAll {}

impl<T: ConvertAll> Arguments for T {}

/// What a host's function may give: a [`HostValue`], or a `Result` of one whose error becomes a `value` error.
pub trait HostResult: Fallible {}

impl<T: Fallible> HostResult for T {}

/// A closure or function from up to eight [`HostValue`]s, whose tuple is `A`, to a [`HostResult`].
pub trait HostFunction<A>: Callable<A> {}

impl<A, F: Callable<A>> HostFunction<A> for F {}

/// The traits' workings, which no other crate can name.
pub(super) mod sealed {
    use crate::ir::{HostCall, Outline, Value};

    pub struct Foreign(pub(crate) Value);

    pub struct Sketch(pub(crate) Outline);

    pub struct Erased {
        pub(crate) parameters: Vec<Outline>,
        pub(crate) result: Outline,
        pub(crate) call: HostCall,
    }

    pub trait Convert: Sized + 'static {
        fn sketch() -> Sketch;
        fn export(self) -> Foreign;
        fn import(value: Foreign) -> Self;
    }

    pub trait ConvertAll {
        fn export_all(self) -> Vec<(Sketch, Foreign)>;
    }

    pub trait Fallible {
        type Value: Convert;
        fn outcome(self) -> Result<Self::Value, String>;
    }

    pub trait Callable<A>: 'static {
        fn erase(self) -> Erased;
    }
}

macro_rules! named {
    ($($rust:ty: $ty:expr, $export:expr, $import:expr;)*) => {$(
        impl Convert for $rust {
            fn sketch() -> Sketch {
                Sketch(Outline::Named($ty))
            }

            fn export(self) -> Foreign {
                let export: fn(Self) -> Value = $export;
                Foreign(export(self))
            }

            fn import(value: Foreign) -> Self {
                let import: fn(&Value) -> Self = $import;
                import(&value.0)
            }
        }
    )*};
}

named! {
    (): Type::UNIT, |()| Value::UNIT, |_| ();
    bool: Type::BOOLEAN, Value::boolean, |value| value.word() != 0;
    i64: Type::INT, Value::int, Value::as_int;
    f64: Type::FLOAT, Value::float, Value::as_float;
    u8: Type::blob(1), |number| Value::Word(number.into()), |value| value.word() as u8;
    u16: Type::blob(2), |number| Value::Word(number.into()), |value| value.word() as u16;
    u32: Type::blob(4), |number| Value::Word(number.into()), |value| value.word() as u32;
    u64: Type::blob(8), Value::Word, Value::word;
    String: Type::STRING, Value::string, |value| value.as_str().to_owned();
    Expr: Type::EXPR, Value::expr, Value::to_expr;
}

impl<T: Convert> Convert for Vec<T> {
    fn sketch() -> Sketch {
        Sketch(Outline::Vec(Box::new(T::sketch().0)))
    }

    fn export(self) -> Foreign {
        Foreign(Value::pack(
            Self::sketch().0.packing(),
            self.into_iter().map(|element| element.export().0),
        ))
    }

    fn import(value: Foreign) -> Self {
        value.0.parts().map(Foreign).map(T::import).collect()
    }
}

impl<T: Convert> Fallible for T {
    type Value = T;

    fn outcome(self) -> Result<T, String> {
        Ok(self)
    }
}

impl<T: Convert, E: Display> Fallible for Result<T, E> {
    type Value = T;

    fn outcome(self) -> Result<T, String> {
        self.map_err(|cause| cause.to_string())
    }
}

macro_rules! signature {
    ($($name:ident $index:tt)*) => {
        impl<$($name: Convert),*> ConvertAll for ($($name,)*) {
            fn export_all(self) -> Vec<(Sketch, Foreign)> {
                vec![$(($name::sketch(), self.$index.export())),*]
            }
        }

        impl<Z: Fn($($name),*) -> R + 'static, R: Fallible, $($name: Convert),*> Callable<($($name,)*)> for Z {
            fn erase(self) -> sealed::Erased {
                sealed::Erased {
                    parameters: vec![$($name::sketch().0),*],
                    result: R::Value::sketch().0,
                    call: Rc::new(move |_arguments| {
                        let result = self($($name::import(Foreign(_arguments[$index].clone()))),*);
                        Ok(result.outcome()?.export().0)
                    }),
                }
            }
        }
    };
}

macro_rules! tuples {
    ($(($($name:ident $index:tt)+))*) => {$(
        signature!($($name $index)+);

        impl<$($name: Convert),+> Convert for ($($name,)+) {
            fn sketch() -> Sketch {
                Sketch(Outline::Tuple(vec![$($name::sketch().0),+]))
            }

            fn export(self) -> Foreign {
                Foreign(Value::pack(Self::sketch().0.packing(), [$(self.$index.export().0),+]))
            }

            fn import(value: Foreign) -> Self {
                ($($name::import(Foreign(value.0.part($index).unwrap_or_default())),)+)
            }
        }
    )*};
}

signature!();
tuples! {
    (A 0)
    (A 0 B 1)
    (A 0 B 1 C 2)
    (A 0 B 1 C 2 D 3)
    (A 0 B 1 C 2 D 3 E 4)
    (A 0 B 1 C 2 D 3 E 4 F 5)
    (A 0 B 1 C 2 D 3 E 4 F 5 G 6)
    (A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7)
}
