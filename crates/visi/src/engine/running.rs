//! The state of one aggregate, part of the way through its items.

use std::cmp::Ordering;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::ToPrimitive;

use super::sort::Sorter;
use crate::builtin::Builtin;
use crate::error::{Result, RunError, data, formula};
use crate::plan::Reducer;
use crate::value::vector::{Data, Vector};
use crate::value::{Arc, Keys, List, Meter, Sum, Val, number};
use crate::vm::Machine;

#[derive(Clone)]
pub(crate) enum Running {
    Count(i64),
    Sum(Sum),
    /// The least, greatest, first or last item so far.
    One(Option<Val>),
    /// The sums of the numbers, of their rounded squares, and of what rounding took off those. All are exact,
    /// so no order or grouping changes the variance.
    Squares(Box<[Sum; 3]>),
    Distinct(Arc<Keys>),
    Items(List),
    Top(Box<Sorter>),
}

impl Running {
    pub fn new(reducer: &Reducer) -> Self {
        match reducer {
            Reducer::Count => Self::Count(0),
            Reducer::Sum | Reducer::Average => Self::Sum(Sum::default()),
            Reducer::Min
            | Reducer::Max
            | Reducer::FoldMin
            | Reducer::FoldMax
            | Reducer::First
            | Reducer::Last => Self::One(None),
            Reducer::Variance | Reducer::Stddev => Self::Squares(Box::default()),
            Reducer::CountDistinct => Self::Distinct(Arc::default()),
            Reducer::Items => Self::Items(List::new()),
            Reducer::Top {
                descending, limit, ..
            } => Self::Top(Box::new(Sorter::new(*descending, *limit))),
        }
    }

    #[inline(always)]
    pub fn add(&mut self, reducer: &Reducer, machine: &mut Machine, item: &Val) -> Result<()> {
        match self {
            Self::Count(count) => {
                *count += 1;
                Ok(())
            }
            Self::Sum(sum) => sum.add(
                if matches!(reducer, Reducer::Sum) {
                    "sum"
                } else {
                    "avg"
                },
                &mut machine.meter,
                item,
            ),
            Self::Items(items) => {
                items.push(item.clone());
                Ok(())
            }
            Self::One(Some(Val::Double(best))) if is_within(reducer, item, best.get()) => Ok(()),
            _ => self.add_other(reducer, machine, item),
        }
    }

    fn add_other(&mut self, reducer: &Reducer, machine: &mut Machine, item: &Val) -> Result<()> {
        match (self, reducer) {
            (Self::One(kept), Reducer::First) => _ = kept.get_or_insert_with(|| item.clone()),
            (Self::One(kept), Reducer::Last) => *kept = Some(item.clone()),
            (Self::One(kept), _) => extreme(reducer, machine, kept, item)?,
            (Self::Top(sorter), Reducer::Top { key, .. }) => sorter.add_by(machine, key, item)?,
            (Self::Squares(_) | Self::Distinct(_), _) if item.is_nil() => {}
            (Self::Squares(sums), _) => {
                let x = number::double(reducer.name(), item)?;
                number::finite(x * x)?;
                add_square(sums, x);
            }
            (Self::Distinct(seen), _) => _ = Arc::make_mut(seen).insert(machine.key(item.clone())?),
            (Self::Count(_) | Self::Sum(_) | Self::Items(_) | Self::Top(_), _) => {
                return Err(data::garbled().into());
            }
        }
        Ok(())
    }

    /// Adds each item to the state of its group.
    pub fn add_all(
        states: &mut [Self],
        reducer: &Reducer,
        machine: &mut Machine,
        groups: &[u32],
        items: &Vector,
    ) -> Result<()> {
        let mut places = groups.iter().map(|&group| group as usize).enumerate();
        let beyond = match reducer {
            Reducer::Min | Reducer::FoldMin => Ordering::Less,
            Reducer::Max | Reducer::FoldMax => Ordering::Greater,
            Reducer::First | Reducer::Last => {
                Self::keep_ends(states, matches!(reducer, Reducer::Last), groups, items);
                return Ok(());
            }
            Reducer::Variance | Reducer::Stddev
                if let Data::Doubles(all) = items.numbers().data()
                    && all.iter().all(|x| (x * x).is_finite()) =>
            {
                for (at, group) in places {
                    if let Self::Squares(sums) = &mut states[group] {
                        add_square(sums, all[at]);
                    }
                }
                return Ok(());
            }
            _ => {
                let items = items.flat();
                return places.try_for_each(|(at, group)| {
                    states[group].add(reducer, machine, &items.get(at))
                });
            }
        };
        let numbers = items.numbers().data();
        places.try_for_each(|(at, group)| {
            let order = match (&states[group], numbers) {
                (Self::One(Some(Val::Int(best))), Data::Ints(all)) => Some(all[at].cmp(best)),
                (Self::One(Some(Val::Double(best))), Data::Doubles(all)) => {
                    all[at].partial_cmp(&best.get())
                }
                _ => Some(beyond),
            };
            if order == Some(beyond) {
                states[group].add(reducer, machine, &items.flat().get(at))?;
            }
            Ok(())
        })
    }

    /// Keeps the first or the last item of each group, and makes a value of no other.
    fn keep_ends(states: &mut [Self], is_last: bool, groups: &[u32], items: &Vector) {
        if is_last {
            groups
                .iter()
                .for_each(|&group| states[group as usize] = Self::One(None));
        }
        for step in 0..groups.len() {
            let at = if is_last {
                groups.len() - 1 - step
            } else {
                step
            };
            if let Self::One(kept) = &mut states[groups[at] as usize] {
                kept.get_or_insert_with(|| items.get(at));
            }
        }
    }

    /// Takes in the state over the items that come next.
    pub fn merge(&mut self, reducer: &Reducer, machine: &mut Machine, later: Self) -> Result<()> {
        match (self, later) {
            (Self::Count(count), Self::Count(more)) => *count += more,
            (Self::Sum(sum), Self::Sum(more)) => sum.merge(&mut machine.meter, &more)?,
            (one @ Self::One(_), Self::One(item)) => item
                .iter()
                .try_for_each(|item| one.add_other(reducer, machine, item))?,
            (Self::Squares(sums), Self::Squares(more)) => sums
                .iter_mut()
                .zip(&*more)
                .try_for_each(|(sum, more)| sum.merge(&mut machine.meter, more))?,
            (Self::Distinct(seen), Self::Distinct(more)) => {
                machine.meter.charge(more.len())?;
                more.iter()
                    .for_each(|key| _ = Arc::make_mut(seen).insert(key.clone()));
            }
            (Self::Items(items), Self::Items(more)) => items.append(more),
            (Self::Top(sorter), Self::Top(more)) => {
                let (keys, items) = more.into_lists(&mut machine.meter)?;
                keys.into_items()
                    .zip(items.into_items())
                    .try_for_each(|(key, item)| sorter.add(&mut machine.meter, key, item))?;
            }
            _ => return Err(data::garbled().into()),
        }
        Ok(())
    }

    pub fn finish(self, reducer: &Reducer, meter: &mut Meter) -> Result<Val> {
        Ok(match (self, reducer) {
            (Self::Count(count), _) => Val::Int(count),
            (Self::Sum(sum), Reducer::Average) => sum.average(meter)?,
            (Self::Sum(sum), _) => sum.total(meter)?,
            (Self::One(item), Reducer::First | Reducer::Last) => {
                Val::array(item.into_iter().collect())
            }
            (Self::One(item), _) => item.unwrap_or_default(),
            (Self::Squares(sums), Reducer::Stddev) => {
                variance(&sums, meter)?.map_or(Val::Nil, |x| Val::double(x.sqrt()))
            }
            (Self::Squares(sums), _) => variance(&sums, meter)?.map_or(Val::Nil, Val::double),
            (Self::Distinct(seen), _) => Val::count(seen.len()),
            (Self::Items(items), _) => Val::array(items),
            (Self::Top(sorter), _) => Val::array(sorter.sorted(meter, 1)?.1),
        })
    }

    /// The state as a value, to be sent or spilled.
    pub fn into_value(self, meter: &mut Meter) -> Result<Val> {
        Ok(match self {
            Self::Count(count) => Val::Int(count),
            Self::Sum(sum) => Val::array(sum.to_values(meter)?),
            Self::One(item) => Val::array(item.into_iter().collect()),
            Self::Squares(sums) => Val::array(
                sums.iter()
                    .map(|sum| sum.to_values(meter).map(Val::array))
                    .collect::<Result<_>>()?,
            ),
            Self::Distinct(seen) => Val::Set(seen),
            Self::Items(items) => Val::array(items),
            Self::Top(sorter) => {
                let (keys, items) = sorter.into_lists(meter)?;
                Val::pair(Val::array(keys), Val::array(items))
            }
        })
    }

    pub fn from_value(reducer: &Reducer, value: &Val) -> Result<Self> {
        Ok(match (Self::new(reducer), value, value.as_slice()) {
            (Self::Count(_), Val::Int(count), _) => Self::Count(*count),
            (Self::Sum(_), _, Some(values)) => Self::Sum(Sum::from_values(values)?),
            (Self::One(_), _, Some(items)) => Self::One(items.first().cloned()),
            (
                Self::Squares(_),
                _,
                Some([Val::Array(sum), Val::Array(squares), Val::Array(residues)]),
            ) => Self::Squares(Box::new([
                Sum::from_values(sum)?,
                Sum::from_values(squares)?,
                Sum::from_values(residues)?,
            ])),
            (Self::Distinct(_), Val::Set(seen), _) => Self::Distinct(seen.clone()),
            (Self::Items(_), Val::Array(items), _) => Self::Items(List::clone(items)),
            (Self::Top(sorter), _, Some([Val::Array(keys), Val::Array(items)])) => Self::Top(
                Box::new(sorter.with_lists(List::clone(keys), List::clone(items))),
            ),
            _ => return Err(data::garbled().into()),
        })
    }
}

/// The square of `x` is finite.
#[inline(always)]
fn add_square([sum, squares, residues]: &mut [Sum; 3], x: f64) {
    sum.add_counted(x);
    squares.add_double(x * x);
    residues.add_double(x.mul_add(x, -(x * x)));
}

/// Keeps the least or the greatest. `min(xs)` skips `nil` and gives a meaning; `reduce min` calls `min(a, b)`.
#[inline]
fn extreme(
    reducer: &Reducer,
    machine: &mut Machine,
    kept: &mut Option<Val>,
    item: &Val,
) -> Result<()> {
    let (beyond, builtin) = match reducer {
        Reducer::Min | Reducer::FoldMin => (Ordering::Less, Builtin::Min),
        _ => (Ordering::Greater, Builtin::Max),
    };
    if let (Some(best @ (Val::Int(_) | Val::Double(_))), Val::Numeral(numeral)) = (&mut *kept, item)
    {
        let value = numeral.value();
        if number::compare(&value, best) == Some(beyond) {
            *best = value;
        }
        return Ok(());
    }
    match (reducer, kept) {
        (Reducer::FoldMin | Reducer::FoldMax, Some(best)) => {
            *best = machine.apply(&Val::Builtin(builtin), &mut [best.clone(), item.clone()])?
        }
        (Reducer::FoldMin | Reducer::FoldMax, kept) => *kept = Some(item.clone()),
        _ if item.is_nil() => {}
        (_, kept) => {
            item.check_meaning()?;
            let item = item.meaning();
            if !item.is_number() && item.name_bytes().is_none() {
                return Err(formula::wrong_kind(
                    reducer.name(),
                    "numbers or strings",
                    &*item,
                ));
            }
            if kept
                .as_ref()
                .map(|best| machine.order(reducer.name(), best, &item))
                .transpose()?
                .is_none_or(|order| order == beyond.reverse())
            {
                *kept = Some(item.into_owned());
            }
        }
    }
    Ok(())
}

/// (n Σx² - (Σx)²) / (n (n - 1)), computed exactly and rounded once.
fn variance(sums: &[Sum; 3], meter: &mut Meter) -> Result<Option<f64>> {
    let count = BigInt::from(sums[0].count());
    if sums[0].count() < 2 {
        return Ok(None);
    }
    let mut exact = |index: usize| {
        Ok::<_, RunError>(
            number::exact(&sums[index].exact(meter)?)
                .unwrap_or_default()
                .into_owned()
                .into_raw(),
        )
    };
    // The fractions are never reduced, which would cost far more than the rest.
    let ((a, b), (c, d), (e, f)) = (exact(0)?, exact(1)?, exact(2)?);
    let (squares, below) = (c * &f + e * &d, d * f);
    let spread = squares * &count * &b * &b - &a * &a * &below;
    let variance = BigRational::new_raw(spread, below * &b * &b * &count * (&count - 1)).to_f64();
    meter.charge(64)?;
    number::double("variance", &number::finite(variance.unwrap_or(f64::NAN))?)
        .map(|x| Some(x.max(0.0)))
}

/// Whether `item` is a plain number that does not beat the best so far, as nearly every item is.
#[inline(always)]
fn is_within(reducer: &Reducer, item: &Val, best: f64) -> bool {
    let x = match item {
        Val::Numeral(numeral) => numeral.as_f64(),
        Val::Double(x) => x.get(),
        _ => return false,
    };
    match reducer {
        Reducer::Min | Reducer::FoldMin => x >= best,
        Reducer::Max | Reducer::FoldMax => x <= best,
        _ => false,
    }
}
