//! An exact sum, which is therefore the same in any order and any grouping.

use num_bigint::BigInt;
use num_traits::{Float, One};

use super::{Budget, List, Val, number};
use crate::error::{Res, formula};

/// A double is a 53-bit integer times a power of two that is no lower than this.
const LOWEST_POWER: i32 = -1075;
const BITS_PER_BIN: usize = 32;

#[derive(Clone)]
pub(crate) struct Sum {
    /// How many numbers were added.
    count: i64,
    small: i128,
    /// Large integers and fractions.
    other: Val,
    /// Doubles, by their power of two. A bin has room for 2^42 of them.
    bins: Option<Box<[i128; 64]>>,
    has_double: bool,
}

impl Default for Sum {
    fn default() -> Self {
        Self {
            count: 0,
            small: 0,
            other: Val::Int(0),
            bins: None,
            has_double: false,
        }
    }
}

impl Sum {
    #[inline]
    pub fn add(&mut self, what: &str, budget: &mut Budget, item: &Val) -> Res<()> {
        match item {
            Val::Nil => return Ok(()),
            Val::Int(n) => self.small += i128::from(*n),
            Val::Double(x) => {
                let (mantissa, power, sign) = x.get().integer_decode();
                let place = (i32::from(power) - LOWEST_POWER) as usize;
                let bins = self.bins.get_or_insert_with(|| Box::new([0; 64]));
                let size = i128::from(mantissa) << (place % BITS_PER_BIN);
                bins[place / BITS_PER_BIN] += if sign < 0 { -size } else { size };
                self.has_double = true;
            }
            Val::Big(_) | Val::Ratio(_) => self.other = number::add(budget, &self.other, item)?,
            _ => return Err(formula::not_a_number(what, item)),
        }
        self.count += 1;
        Ok(())
    }

    fn exact(&self, budget: &mut Budget) -> Res<Val> {
        let small =
            i64::try_from(self.small).map_or_else(|_| BigInt::from(self.small).into(), Val::Int);
        let total = number::add(budget, &self.other, &small)?;
        let Some(bins) = &self.bins else {
            return Ok(total);
        };
        budget.charge(bins.len() * 2)?;
        let mut scaled = BigInt::ZERO;
        for (index, &bin) in bins.iter().enumerate().filter(|&(_, &bin)| bin != 0) {
            scaled += BigInt::from(bin) << (index * BITS_PER_BIN);
        }
        let places = u64::from(LOWEST_POWER.unsigned_abs());
        let spare = scaled
            .trailing_zeros()
            .map_or(places, |zeros| zeros.min(places));
        let doubles = number::fraction(
            budget,
            &(scaled >> spare),
            &(BigInt::one() << (places - spare)),
        )?;
        number::add(budget, &total, &doubles)
    }

    /// The sum, rounded once if any of the numbers was a double.
    pub fn total(&self, budget: &mut Budget) -> Res<Val> {
        let exact = self.exact(budget)?;
        if self.has_double {
            number::double("sum", &exact).map(Val::double)
        } else {
            Ok(exact)
        }
    }

    pub fn average(&self, budget: &mut Budget) -> Res<Val> {
        if self.count == 0 {
            return Ok(Val::Nil);
        }
        let total = self.total(budget)?;
        number::divide(budget, &total, &Val::Int(self.count))
    }

    /// The sum so far, as values that [`absorb`](Self::absorb) takes.
    pub fn to_part(&self, budget: &mut Budget) -> Res<List> {
        let fields = [
            self.exact(budget)?,
            Val::Int(self.count),
            Val::from(self.has_double),
        ];
        Ok(fields.into_iter().collect())
    }

    pub fn absorb(&mut self, budget: &mut Budget, part: &[Val]) -> Res<()> {
        if let [exact, Val::Int(count), has_double] = part {
            self.other = number::add(budget, &self.other, exact)?;
            self.count += count;
            self.has_double |= has_double.is_true();
        }
        Ok(())
    }
}
