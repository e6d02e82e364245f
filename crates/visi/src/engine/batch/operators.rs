//! Arithmetic and comparison on typed columns. Each loop gives up if any row would need more than a machine word.

use crate::compile::code::Comparison;
use crate::syntax::ast::Operator;
use crate::value::vector::{Data, Vector};
use crate::value::{Val, text_order};

/// One side of an operator: a value for each row, or one for all.
#[derive(Clone, Copy)]
enum Side<'v, T> {
    Each(&'v [T]),
    All(T),
}

enum Numbers<'v> {
    Ints(Side<'v, i64>),
    Doubles(Side<'v, f64>),
}

/// `None` if the operator has to be applied row by row.
pub(super) fn binary(operator: Operator, a: &Vector, b: &Vector) -> Option<Vector> {
    let is_coded_text = |side: &Vector| {
        let is_typed =
            |data: &Data| matches!(data, Data::Ints(_) | Data::Doubles(_) | Data::Numerals(_));
        side.dictionary()
            .is_some_and(|dictionary| !is_typed(dictionary.data()))
    };
    // Such a column is better done once for each entry of its dictionary.
    if (is_coded_text(a) && b.as_constant().is_some())
        || (is_coded_text(b) && a.as_constant().is_some())
    {
        return None;
    }
    match (numbers(a), numbers(b)) {
        (Some(Numbers::Ints(a)), Some(Numbers::Ints(b))) => on_ints(operator, a, b),
        (Some(Numbers::Doubles(a)), Some(Numbers::Doubles(b))) => {
            on_doubles(operator, a, b, |x| x, |y| y)
        }
        (Some(Numbers::Ints(a)), Some(Numbers::Doubles(b))) => {
            on_doubles(operator, a, b, |n| n as f64, |y| y)
        }
        (Some(Numbers::Doubles(a)), Some(Numbers::Ints(b))) => {
            on_doubles(operator, a, b, |x| x, |n| n as f64)
        }
        _ => on_texts(Comparison::of(operator)?, a, b),
    }
}

fn numbers(vector: &Vector) -> Option<Numbers<'_>> {
    Some(match vector.numbers().data() {
        Data::Ints(all) => Numbers::Ints(Side::Each(all)),
        Data::Doubles(all) => Numbers::Doubles(Side::Each(all)),
        Data::Constant(Val::Int(n)) => Numbers::Ints(Side::All(*n)),
        Data::Constant(Val::Double(x)) => Numbers::Doubles(Side::All(x.get())),
        _ => return None,
    })
}

/// `combine` of each row's two values. `None` for two constants, which need no loop.
#[inline(always)]
fn zip<A: Copy, B: Copy, T>(
    a: Side<A>,
    b: Side<B>,
    mut combine: impl FnMut(A, B) -> T,
) -> Option<Vec<T>> {
    Some(match (a, b) {
        (Side::Each(a), Side::Each(b)) => a.iter().zip(b).map(|(&a, &b)| combine(a, b)).collect(),
        (Side::Each(a), Side::All(b)) => a.iter().map(|&a| combine(a, b)).collect(),
        (Side::All(a), Side::Each(b)) => b.iter().map(|&b| combine(a, b)).collect(),
        (Side::All(_), Side::All(_)) => return None,
    })
}

fn on_ints(operator: Operator, a: Side<i64>, b: Side<i64>) -> Option<Vector> {
    #[inline(always)]
    fn checked(
        a: Side<i64>,
        b: Side<i64>,
        combine: impl Fn(i64, i64) -> (i64, bool),
    ) -> Option<Vector> {
        let mut has_overflowed = false;
        let results = zip(a, b, |a, b| {
            let (result, overflows) = combine(a, b);
            has_overflowed |= overflows;
            result
        })?;
        (!has_overflowed).then(|| results.into())
    }
    match operator {
        Operator::Add => checked(a, b, i64::overflowing_add),
        Operator::Subtract => checked(a, b, i64::overflowing_sub),
        Operator::Multiply => checked(a, b, i64::overflowing_mul),
        _ => {
            let test = Comparison::of(operator)?;
            zip(a, b, |a, b| test.holds(a.cmp(&b))).map(Vector::from)
        }
    }
}

#[inline(always)]
fn on_doubles<A: Copy, B: Copy>(
    operator: Operator,
    a: Side<A>,
    b: Side<B>,
    left: impl Fn(A) -> f64,
    right: impl Fn(B) -> f64,
) -> Option<Vector> {
    let results = match operator {
        Operator::Add => zip(a, b, |a, b| left(a) + right(b)),
        Operator::Subtract => zip(a, b, |a, b| left(a) - right(b)),
        Operator::Multiply => zip(a, b, |a, b| left(a) * right(b)),
        Operator::Divide => zip(a, b, |a, b| left(a) / right(b)),
        Operator::Power => zip(a, b, |a, b| left(a).powf(right(b))),
        _ => {
            use std::cmp::Ordering::{Equal, Greater, Less};
            let test = Comparison::of(operator)?;
            let [if_less, if_equal, if_greater] =
                [Less, Equal, Greater].map(|order| test.holds(order));
            let holds = |x: f64, y: f64| {
                (if_less & (x < y)) | (if_equal & (x == y)) | (if_greater & (x > y))
            };
            return zip(a, b, |a, b| holds(left(a), right(b))).map(Vector::from);
        }
    }?;
    let is_finite = results.iter().fold(true, |all, x| all & x.is_finite());
    is_finite.then(|| results.into())
}

fn on_texts(test: Comparison, a: &Vector, b: &Vector) -> Option<Vector> {
    let holds = |a: &[u8], b: &[u8]| match test.operator {
        Operator::Equal => a == b,
        Operator::NotEqual => a != b,
        _ => test.holds(text_order(a, b)),
    };
    let flags: Vec<_> = match (a.flat().data(), b.flat().data()) {
        (Data::Texts(a), Data::Texts(b)) => {
            a.iter().zip(b.iter()).map(|(a, b)| holds(a, b)).collect()
        }
        (Data::Texts(a), Data::Constant(b)) => {
            let b = b.name_bytes()?;
            a.iter().map(|a| holds(a, b)).collect()
        }
        (Data::Constant(a), Data::Texts(b)) => {
            let a = a.name_bytes()?;
            b.iter().map(|b| holds(a, b)).collect()
        }
        _ => return None,
    };
    Some(flags.into())
}
