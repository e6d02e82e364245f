//! Statistics that need all their numbers at once, and `describe`. All skip `nil`.

use super::Args;
use crate::engine::record_of;
use crate::error::{Result, Subject, formula};
use crate::value::date::is_iso;
use crate::value::{Keys, List, Map, MemoryCharge, RecordKind, Sum, Val, number, sort_order};
use crate::vm::Machine;

/// The number a share of the way through the items: an item itself if it falls on one, and else
/// interpolated between the two neighbours, exactly unless one of them or the share is a double.
pub(super) fn quantile(machine: &mut Machine, what: &str, share: &Val, items: &Val) -> Result<Val> {
    if !(0.0..=1.0).contains(&number::double(what, share)?) {
        return Err(formula::out_of_range(what, "a share from 0 to 1", share));
    }
    let mut numbers = List::new();
    machine.each(items, |_, item| {
        match item.numeric() {
            missing if missing.is_nil() => {}
            number if number.is_number() => numbers.push(number.into_owned()),
            _ => return Err(formula::not_a_number(what, &item)),
        }
        Ok(())
    })?;
    let Some(last) = numbers.len().checked_sub(1) else {
        return Ok(Val::Nil);
    };
    let meter = &mut machine.meter;
    meter.charge(numbers.len())?;
    // The median of integers is exact, as their mean is.
    let share = if what == "median" {
        number::divide(meter, &Val::Int(1), &Val::Int(2))?
    } else {
        share.numeric().into_owned()
    };
    let place = number::multiply(meter, &share, &Val::count(last))?;
    let below = (number::double(what, &place)? as usize).min(last);
    let fraction = number::subtract(meter, &place, &Val::count(below))?;
    // Integers that round to one double are told apart by their own order, and come before that double.
    let order = |a: &Val, b: &Val| {
        if let (Val::Double(a), Val::Double(b)) = (a, b) {
            return a.get().total_cmp(&b.get());
        }
        let double = |n| number::nearest(n).unwrap_or_default();
        double(a)
            .total_cmp(&double(b))
            .then_with(|| b.is_exact().cmp(&a.is_exact()))
            .then_with(|| sort_order(a, b))
    };
    let (_, low, above) = numbers.select_nth_unstable_by(below, order);
    let Some(high) = above
        .iter()
        .min_by(|a, b| order(a, b))
        .filter(|_| !fraction.is_zero())
    else {
        return Ok(low.clone());
    };
    if what == "median" {
        let sum = number::add(meter, low, high)?;
        return number::divide(meter, &sum, &Val::Int(2));
    }
    let gap = number::subtract(meter, high, low)?;
    let part = number::multiply(meter, &gap, &fraction)?;
    number::add(meter, low, &part)
}

/// The sums for Pearson's correlation, by Welford's updates, which keep their precision when the mean is far from zero.
#[derive(Default)]
struct Moments {
    count: f64,
    mean_x: f64,
    mean_y: f64,
    xx: f64,
    yy: f64,
    xy: f64,
}

impl Moments {
    #[inline]
    fn add(&mut self, x: f64, y: f64) {
        let (dx, dy) = (x - self.mean_x, y - self.mean_y);
        self.count += 1.0;
        self.mean_x += dx / self.count;
        self.mean_y += dy / self.count;
        self.xx += dx * (x - self.mean_x);
        self.yy += dy * (y - self.mean_y);
        self.xy += dx * (y - self.mean_y);
    }

    /// For two arrays in memory that hold nothing but as many plain numbers.
    fn of_numbers(xs: &Val, ys: &Val) -> Option<Self> {
        let (xs, ys) = xs
            .as_slice()
            .zip(ys.as_slice())
            .filter(|(xs, ys)| xs.len() == ys.len())?;
        let number = |value: &Val| number::nearest(value).filter(|_| value.is_plain());
        let mut moments = Self::default();
        for (x, y) in xs.iter().zip(ys) {
            moments.add(number(x)?, number(y)?);
        }
        Some(moments)
    }

    fn of_items(machine: &mut Machine, args: &Args) -> Result<Self> {
        let (mut xs, mut ys) = (machine.cursor(&args[0])?, machine.cursor(&args[1])?);
        let (mut moments, mut paired) = (Self::default(), 0);
        loop {
            let (x, y) = match (xs.next(machine)?, ys.next(machine)?) {
                (Some(x), Some(y)) => (x, y),
                (None, None) => return Ok(moments),
                _ => return Err(formula::unequal_lengths(paired)),
            };
            paired += 1;
            if !x.is_nil() && !y.is_nil() {
                moments.add(
                    number::double(args.name, &x).map_err(|fault| xs.blame(machine, fault))?,
                    number::double(args.name, &y).map_err(|fault| ys.blame(machine, fault))?,
                );
            }
        }
    }
}

pub(super) fn correlation(machine: &mut Machine, args: Args) -> Result<Val> {
    let Moments {
        count, xx, yy, xy, ..
    } = match Moments::of_numbers(&args[0], &args[1]) {
        Some(moments) => moments,
        None => Moments::of_items(machine, &args)?,
    };
    machine.meter.charge(count as usize)?;
    if xx == 0.0 || yy == 0.0 {
        return Ok(Val::Nil);
    }
    let spread = Some((xx * yy).sqrt())
        .filter(|spread| spread.is_normal())
        .unwrap_or(xx.sqrt() * yy.sqrt());
    number::finite((xy / spread).clamp(-1.0, 1.0))
}

/// What `describe` has seen of a column.
#[derive(Default)]
struct Profile {
    kind: Option<&'static str>,
    present: usize,
    distinct: Keys,
    bounds: Option<(Val, Val)>,
    is_unordered: bool,
    sum: Sum,
}

impl Profile {
    fn add(&mut self, machine: &mut Machine, cell: Val) -> Result<()> {
        if cell.is_nil() {
            return Ok(());
        }
        let (value, is_misfit) = (cell.meaning().into_owned(), cell.misfit().is_some());
        let kind = match value.name_bytes() {
            Some(text)
                if is_iso(text)
                    || matches!(&cell, Val::Cell(cell) if cell.role == crate::value::Role::Ambiguous) =>
            {
                "date"
            }
            Some(_) => "text",
            None if value.is_number() => {
                self.sum.add("describe", &mut machine.meter, &value)?;
                "number"
            }
            None => value.kind(),
        };
        self.kind = Some(if self.kind.is_none_or(|known| known == kind) {
            kind
        } else {
            "mixed"
        });
        self.present += 1;
        self.is_unordered |= is_misfit || value.has_items();
        if self.distinct.insert(machine.key(cell)?) && !self.is_unordered {
            let (least, greatest) = self
                .bounds
                .get_or_insert_with(|| (value.clone(), value.clone()));
            if sort_order(&value, least).is_lt() {
                *least = value;
            } else if sort_order(&value, greatest).is_gt() {
                *greatest = value;
            }
        }
        Ok(())
    }
}

pub(super) fn describe(machine: &mut Machine, args: Args) -> Result<Val> {
    let mut names = machine
        .columns_of(&args[0])?
        .map_or_else(Keys::default, |known| Keys::clone(&known));
    let (mut profiles, mut rows, mut charge) = (Vec::<Profile>::new(), 0, MemoryCharge::default());
    machine.each(&args[0], |machine, row| {
        let (row, columns) = record_of(machine, args.name, row)?;
        rows += 1;
        machine.meter.charge(columns.len())?;
        for (column, name) in columns.iter().enumerate() {
            let place = names.position_of(name.clone());
            if place >= profiles.len() {
                profiles.resize_with(names.len(), Profile::default);
                charge.set(profiles.capacity() * size_of::<Profile>());
            }
            profiles[place].add(machine, row.field(column))?;
        }
        Ok(())
    })?;
    profiles.resize_with(names.len(), Profile::default);
    let columns = [
        "column", "type", "missing", "distinct", "min", "max", "mean",
    ]
    .map(Val::keyword)
    .into_iter()
    .collect::<Keys>()
    .of_kind(RecordKind::Table);
    let row = |(name, profile): (&Val, Profile)| {
        let (least, greatest) = profile
            .bounds
            .filter(|_| !profile.is_unordered)
            .unwrap_or_default();
        let mean = if profile.kind == Some("number") {
            profile.sum.average(&mut machine.meter)?
        } else {
            Val::Nil
        };
        let values = [
            name.name().map_or_else(|| name.clone(), Val::string),
            Val::string(profile.kind.unwrap_or("empty")),
            Val::count(rows - profile.present),
            Val::count(profile.distinct.len()),
            least,
            greatest,
            mean,
        ];
        Ok(Val::map(Map::new(
            columns.clone(),
            values.into_iter().collect(),
        )))
    };
    Ok(Val::array(
        names.iter().zip(profiles).map(row).collect::<Result<_>>()?,
    ))
}
