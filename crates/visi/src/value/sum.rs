//! An exact sum, which is therefore the same in any order and any grouping.

use num_bigint::BigInt;
use num_traits::{Float, One};

use super::{List, MemoryCharge, Meter, Val, number};
use crate::error::{Result, data, formula};

/// A double is a 53-bit integer times a power of two that is no lower than this.
const LOWEST_POWER: i32 = -1075;
const BITS_PER_BIN: usize = 32;
const BINS: usize = (f64::MAX_EXP - LOWEST_POWER) as usize / BITS_PER_BIN + 1;

/// Numbers of like size add up in one wide integer, `scaled` times two to the `power`. Others go to `rest`.
#[derive(Clone, Default)]
pub(crate) struct Sum {
    scaled: i128,
    /// Never above zero.
    power: i32,
    has_double: bool,
    /// How many numbers were added.
    count: i64,
    rest: Option<Box<Rest>>,
}

#[derive(Clone)]
struct Rest {
    /// Large integers and fractions.
    other: Val,
    /// Doubles, by their power of two. A bin has room for 2^42 of them.
    bins: [i128; BINS],
    _charge: MemoryCharge,
}

impl Sum {
    #[inline(always)]
    pub fn add(&mut self, what: &str, meter: &mut Meter, item: &Val) -> Result<()> {
        match item {
            Val::Numeral(numeral) => match numeral.as_int() {
                Some(n) => self.add_int(meter, n)?,
                None => self.add_double(numeral.as_f64()),
            },
            Val::Int(n) => self.add_int(meter, *n)?,
            Val::Double(x) => self.add_double(x.get()),
            _ => return self.add_other(what, meter, item),
        }
        self.count += 1;
        Ok(())
    }

    fn add_other(&mut self, what: &str, meter: &mut Meter, item: &Val) -> Result<()> {
        match &*item.numeric() {
            missing if missing.is_nil() => Ok(()),
            small @ (Val::Int(_) | Val::Double(_)) => self.add(what, meter, small),
            exact if exact.is_exact() => {
                self.count += 1;
                self.add_exact(meter, exact)
            }
            other => Err(formula::not_a_number(what, other)),
        }
    }

    #[inline(always)]
    fn add_int(&mut self, meter: &mut Meter, n: i64) -> Result<()> {
        if self.power == 0
            && let Some(sum) = self.scaled.checked_add(n.into())
        {
            self.scaled = sum;
            Ok(())
        } else if self.try_add(n.into(), 0) {
            Ok(())
        } else {
            self.add_exact(meter, &Val::Int(n))
        }
    }

    #[inline(always)]
    pub fn add_counted(&mut self, x: f64) {
        self.count += 1;
        self.add_double(x);
    }

    /// Adds to the total, but not to the count.
    #[inline(always)]
    pub fn add_double(&mut self, x: f64) {
        self.has_double = true;
        let (mantissa, power, sign) = x.integer_decode();
        if mantissa == 0 {
            return;
        }
        // Without its trailing zeros, a round number needs no low bits in `scaled`.
        let zeros = mantissa.trailing_zeros();
        let signed = i128::from((mantissa >> zeros) as i64 * i64::from(sign));
        let power = i32::from(power) + zeros as i32;
        if let shift @ 0..64 = power - self.power
            && let Some(sum) = self.scaled.checked_add(signed << shift)
        {
            self.scaled = sum;
        } else if !self.try_add(signed, power) {
            self.add_to_bins(signed, power);
        }
    }

    /// Adds each integer to the sum of its group.
    pub fn add_ints(
        sums: &mut [Self],
        meter: &mut Meter,
        groups: &[u32],
        ints: &[i64],
    ) -> Result<()> {
        groups.iter().zip(ints).try_for_each(|(&group, &n)| {
            let sum = &mut sums[group as usize];
            sum.count += 1;
            sum.add_int(meter, n)
        })
    }

    /// Adds each double to the sum of its group.
    ///
    /// Where groups have many numbers each, these are first added up in floating point, with no rounding. Adding and
    /// taking away a far larger number leaves the part of `x` that lies on a coarse grid, and such parts add exactly.
    /// The same is done for what is left on a finer grid, and anything left even then is added by itself.
    pub fn add_doubles(sums: &mut [Self], groups: &[u32], doubles: &[f64]) {
        /// The bits that the sum of a batch may gain.
        const HEADROOM: i32 = 14;
        let largest = doubles
            .iter()
            .fold(0.0, |max, x| if x.abs() > max { x.abs() } else { max });
        if doubles.len() < 8 * sums.len()
            || doubles.len() >> (HEADROOM - 1) > 0
            || !(1e-100..1e100).contains(&largest)
        {
            for (&group, &x) in groups.iter().zip(doubles) {
                sums[group as usize].add_counted(x);
            }
            return;
        }
        let bound = i32::from(largest.integer_decode().1) + 53;
        let [coarse, fine] =
            [bound, bound + HEADROOM - 52].map(|bound| 1.5 * 2_f64.powi(bound + HEADROOM));
        let mut totals = vec![(0.0, 0.0, 0); sums.len()];
        for (&group, &x) in groups.iter().zip(doubles) {
            let high = (x + coarse) - coarse;
            let low = (x - high + fine) - fine;
            let total = &mut totals[group as usize];
            *total = (total.0 + high, total.1 + low, total.2 + 1);
            if x - high != low {
                sums[group as usize].add_double(x - high - low);
            }
        }
        for (sum, (high, low, count)) in
            sums.iter_mut().zip(totals).filter(|(_, total)| total.2 > 0)
        {
            sum.count += count;
            sum.add_double(high);
            sum.add_double(low);
        }
    }

    /// `digits` has at most 53 bits.
    fn add_to_bins(&mut self, digits: i128, power: i32) {
        let place = (power - LOWEST_POWER) as usize;
        self.rest().bins[place / BITS_PER_BIN] += digits << (place % BITS_PER_BIN);
    }

    /// Adds `digits` times two to the `power`, and says whether there was room.
    #[inline(always)]
    fn try_add(&mut self, digits: i128, power: i32) -> bool {
        /// Above this, `scaled` times two to the `power` is never a subnormal double.
        const MIN_POWER: i32 = -900;
        let shifted = |n: i128, by: i32| {
            (n == 0 || by < n.unsigned_abs().leading_zeros() as i32).then(|| n << by.min(127))
        };
        if power < self.power {
            let Some(scaled) =
                shifted(self.scaled, self.power - power).filter(|_| power > MIN_POWER)
            else {
                return false;
            };
            (self.scaled, self.power) = (scaled, power);
        }
        shifted(digits, power - self.power)
            .and_then(|more| self.scaled.checked_add(more))
            .map(|sum| self.scaled = sum)
            .is_some()
    }

    #[cold]
    fn rest(&mut self) -> &mut Rest {
        self.rest.get_or_insert_with(|| {
            Box::new(Rest {
                other: Val::Int(0),
                bins: [0; BINS],
                _charge: MemoryCharge::new(size_of::<Rest>()),
            })
        })
    }

    fn add_exact(&mut self, meter: &mut Meter, number: &Val) -> Result<()> {
        let rest = self.rest();
        rest.other = number::add(meter, &rest.other, number)?;
        Ok(())
    }

    pub fn count(&self) -> i64 {
        self.count
    }

    /// The sum as an integer or a fraction.
    pub fn exact(&self, meter: &mut Meter) -> Result<Val> {
        let small = dyadic(meter, self.scaled.into(), self.power)?;
        let Some(rest) = &self.rest else {
            return Ok(small);
        };
        meter.charge(rest.bins.len() * 2)?;
        let mut scaled = BigInt::ZERO;
        for (index, &bin) in rest.bins.iter().enumerate().filter(|&(_, &bin)| bin != 0) {
            scaled += BigInt::from(bin) << (index * BITS_PER_BIN);
        }
        let doubles = dyadic(meter, scaled, LOWEST_POWER)?;
        let total = number::add(meter, &small, &doubles)?;
        number::add(meter, &total, &rest.other)
    }

    /// The sum, rounded once if any of the numbers was a double.
    pub fn total(&self, meter: &mut Meter) -> Result<Val> {
        match (&self.rest, self.has_double) {
            (None, true) => Ok(Val::double(
                self.scaled as f64 * f64::from_bits(((1023 + self.power) as u64) << 52),
            )),
            (None, false) if let Ok(n) = i64::try_from(self.scaled) => Ok(Val::Int(n)),
            (_, true) => number::double("sum", &self.exact(meter)?).map(Val::double),
            (_, false) => self.exact(meter),
        }
    }

    pub fn average(&self, meter: &mut Meter) -> Result<Val> {
        if self.count == 0 {
            return Ok(Val::Nil);
        }
        let total = self.total(meter)?;
        number::divide(meter, &total, &Val::Int(self.count))
    }

    /// Adds the numbers of `other`.
    pub fn merge(&mut self, meter: &mut Meter, other: &Self) -> Result<()> {
        self.count += other.count;
        self.has_double |= other.has_double;
        if !self.try_add(other.scaled, other.power) {
            const PIECE: i32 = 48;
            let (low, middle, high) = (
                other.scaled & ((1 << PIECE) - 1),
                (other.scaled >> PIECE) & ((1 << PIECE) - 1),
                other.scaled >> (2 * PIECE),
            );
            for (index, piece) in (0..).zip([low, middle, high]) {
                self.add_to_bins(piece, other.power + index * PIECE);
            }
        }
        let Some(more) = &other.rest else {
            return Ok(());
        };
        self.rest()
            .bins
            .iter_mut()
            .zip(&more.bins)
            .for_each(|(bin, more)| *bin += more);
        self.add_exact(meter, &more.other)
    }

    pub const WORDS: usize = 4;

    /// The sum so far as integers, unless it has numbers that did not fit in one wide integer.
    pub fn to_words(&self) -> Option<[i64; Self::WORDS]> {
        let (high, low) = ((self.scaled >> 64) as i64, self.scaled as i64);
        let power_and_kind = i64::from(self.power) << 1 | i64::from(self.has_double);
        self.rest
            .is_none()
            .then_some([self.count, power_and_kind, high, low])
    }

    /// The sum so far, as values that [`from_values`](Self::from_values) takes.
    pub fn to_values(&self, meter: &mut Meter) -> Result<List> {
        Ok(match self.to_words() {
            Some(words) => words.into_iter().map(Val::Int).collect(),
            None => List::from(vec![
                Val::Int(self.count),
                Val::Int(self.has_double.into()),
                self.exact(meter)?,
            ]),
        })
    }

    pub fn from_values(values: &[Val]) -> Result<Self> {
        let &[Val::Int(count), Val::Int(power_and_kind), ref total @ ..] = values else {
            return Err(data::garbled().into());
        };
        let mut sum = Self {
            count,
            power: (power_and_kind >> 1) as i32,
            has_double: power_and_kind & 1 == 1,
            ..Self::default()
        };
        match *total {
            [Val::Int(high), Val::Int(low)] => {
                sum.scaled = i128::from(high) << 64 | i128::from(low as u64)
            }
            [ref exact] => sum.rest().other = exact.clone(),
            _ => return Err(data::garbled().into()),
        }
        Ok(sum)
    }
}

/// `digits` times two to the `power`, which is not above zero.
fn dyadic(meter: &mut Meter, digits: BigInt, power: i32) -> Result<Val> {
    let places = u64::from(power.unsigned_abs());
    let spare = digits
        .trailing_zeros()
        .map_or(places, |zeros| zeros.min(places));
    meter.charge(4 + digits.bits() as usize / 64)?;
    Ok(number::lowest(
        digits >> spare,
        BigInt::one() << (places - spare),
    ))
}
