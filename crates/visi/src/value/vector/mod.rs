//! Vectors: many values at once, in typed columns.
//!
//! A vector stands for a sequence of values, and [`Vector::get`] gives any one of them exactly as the row-at-a-time
//! engine would hold it. The rows of a table are one vector whose parts are the columns. Selecting rows copies nothing,
//! and a CSV column stays text until [`Vector::flat`] is asked for it.

mod append;
mod decode;
mod grid;
mod selection;
mod texts;

use std::borrow::Cow;
use std::sync::OnceLock;

pub(crate) use grid::Grid;
pub(crate) use selection::{Selection, gather};
pub(crate) use texts::{Texts, push_prefix};

use super::{
    Arc, BATCH, Closure, Group, Keys, List, Map, MemoryCharge, Meter, Numeral, RecordKind, Stream,
    Val, prefetch,
};
use crate::error::Result;

/// Walks over a vector recur, so a deeper one is refused, and a longer chain of selections is joined into one.
const MAX_LEVELS: usize = 48;
const MAX_SELECTIONS: usize = 8;

#[derive(Clone)]
pub(crate) struct Vector(Arc<Node>);

#[derive(Clone)]
struct Node {
    data: Data,
    len: usize,
    /// How many values each of its values holds on average, counting itself.
    weight: usize,
    levels: usize,
    /// Whether batch after batch selects from it, so that work on its values is worth remembering.
    is_dictionary: bool,
    /// The next form towards plain numbers or values, once an operator has asked for it.
    decoded: OnceLock<Vector>,
    charge: MemoryCharge,
}

#[derive(Clone)]
pub(crate) enum Data {
    /// The same value in every place.
    Constant(Val),
    Bools(Vec<bool>),
    Ints(Vec<i64>),
    Doubles(Vec<f64>),
    Numerals(Vec<Numeral>),
    Texts(Texts),
    Values(List),
    /// One column of CSV records, not yet decoded.
    Cells(Arc<Grid>, usize),
    /// CSV records, each as a whole.
    Records(Arc<Grid>),
    /// The values of another vector at some positions.
    Selected(Vector, Selection),
    /// Values of one form, with a vector for each of their parts.
    Parts(Form, Vec<Vector>),
    /// Arrays: the items of all of them, and where each one's items end.
    Lists(Vector, Selection),
}

/// What the parts of a vector are put together into.
#[derive(Clone)]
pub(crate) enum Form {
    Array,
    Map(Arc<Keys>),
    /// A record of a file. After its columns comes one more part, the records themselves.
    Row(Arc<Keys>, RecordKind),
    /// A function with this code, whose parts are what it captures.
    Closure(u32),
    /// A fused group, whose parts are its aggregates.
    Group {
        fusion: u32,
        node: u32,
    },
}

impl Data {
    fn bytes(&self) -> usize {
        match self {
            Self::Bools(all) => all.capacity(),
            Self::Ints(all) => 8 * all.capacity(),
            Self::Doubles(all) => 8 * all.capacity(),
            Self::Numerals(all) => 8 * all.capacity(),
            Self::Texts(texts) => texts.own_bytes(),
            Self::Parts(_, parts) => 8 * parts.capacity(),
            // These charge for themselves.
            Self::Constant(_)
            | Self::Values(_)
            | Self::Cells(..)
            | Self::Records(_)
            | Self::Selected(..)
            | Self::Lists(..) => 0,
        }
    }

    fn children(&self) -> &[Vector] {
        match self {
            Self::Selected(inner, _) | Self::Lists(inner, _) => std::slice::from_ref(inner),
            Self::Parts(_, parts) => parts,
            _ => &[],
        }
    }
}

impl Default for Vector {
    fn default() -> Self {
        Self::values(List::new())
    }
}

impl From<Vec<bool>> for Vector {
    fn from(all: Vec<bool>) -> Self {
        Self::new(all.len(), Data::Bools(all))
    }
}

impl From<Vec<i64>> for Vector {
    fn from(all: Vec<i64>) -> Self {
        Self::new(all.len(), Data::Ints(all))
    }
}

/// The doubles are finite.
impl From<Vec<f64>> for Vector {
    fn from(all: Vec<f64>) -> Self {
        Self::new(all.len(), Data::Doubles(all))
    }
}

impl From<Vec<Numeral>> for Vector {
    fn from(all: Vec<Numeral>) -> Self {
        Self::new(all.len(), Data::Numerals(all))
    }
}

impl From<Texts> for Vector {
    fn from(texts: Texts) -> Self {
        Self::new(texts.len(), Data::Texts(texts))
    }
}

/// The values, in a typed column if they are all integers, doubles, numerals or booleans.
impl From<List> for Vector {
    fn from(values: List) -> Self {
        fn typed<T>(values: &[Val], one: impl Fn(&Val) -> Option<T>) -> Option<Vec<T>> {
            one(values.first()?)?;
            let mut all = Vec::with_capacity(values.len());
            all.extend(values.iter().map_while(one));
            (all.len() == values.len()).then_some(all)
        }
        let int = |value: &Val| match *value {
            Val::Int(n) => Some(n),
            _ => None,
        };
        let double = |value: &Val| match *value {
            Val::Double(x) => Some(x.get()),
            _ => None,
        };
        let numeral = |value: &Val| match *value {
            Val::Numeral(numeral) => Some(numeral),
            _ => None,
        };
        let truth = |value: &Val| matches!(value, Val::False | Val::True).then(|| value.is_true());
        typed(&values, int)
            .map(Self::from)
            .or_else(|| typed(&values, double).map(Self::from))
            .or_else(|| typed(&values, numeral).map(Self::from))
            .or_else(|| typed(&values, truth).map(Self::from))
            .unwrap_or_else(|| Self::values(values))
    }
}

impl Vector {
    /// `data` has `len` values, and so has each of its parts.
    pub fn new(len: usize, data: Data) -> Self {
        let children = data.children().iter().map(|child| &child.0);
        let inner = children
            .clone()
            .fold(0, |sum: usize, child| sum.saturating_add(child.weight));
        let weight = match &data {
            Data::Selected(..) => inner,
            Data::Lists(items, _) => inner
                .saturating_mul(items.len().div_ceil(len.max(1)))
                .saturating_add(1),
            _ => inner.saturating_add(1),
        };
        let levels = 1 + children.map(|child| child.levels).max().unwrap_or(0);
        Self(Arc::new(Node {
            charge: MemoryCharge::new(size_of::<Node>() + data.bytes()),
            data,
            len,
            weight,
            levels,
            is_dictionary: false,
            decoded: OnceLock::new(),
        }))
    }

    /// How many values it would take to make each of its values.
    pub fn weight(&self) -> usize {
        self.0.weight
    }

    /// Checks that there is room to make values of it. Parts can be shared, so a small vector may stand for very many.
    pub fn check_size(&self, meter: &Meter) -> Result<()> {
        let values = self.0.weight.saturating_mul(self.len());
        meter.reserve(if self.0.levels > MAX_LEVELS {
            usize::MAX
        } else {
            values.saturating_mul(2 * size_of::<Val>())
        })
    }

    pub fn constant(value: Val, len: usize) -> Self {
        Self::new(len, Data::Constant(value))
    }

    pub fn values(values: List) -> Self {
        Self::new(values.len(), Data::Values(values))
    }

    pub fn of_parts(form: Form, parts: Vec<Self>, len: usize) -> Self {
        Self::new(len, Data::Parts(form, parts))
    }

    pub fn pairs(keys: Self, values: Self) -> Self {
        let len = keys.len();
        Self::of_parts(Form::Array, vec![keys, values], len)
    }

    /// Marks a new vector of scalars as one that many batches will select from.
    pub fn into_dictionary(mut self) -> Self {
        if let Some(node) = Arc::get_mut(&mut self.0) {
            node.is_dictionary = true;
        }
        self
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.0.len
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn data(&self) -> &Data {
        &self.0.data
    }

    /// Whether the two are one object.
    pub fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub fn as_constant(&self) -> Option<&Val> {
        match self.data() {
            Data::Constant(value) => Some(value),
            _ => None,
        }
    }

    #[inline]
    pub fn get(&self, index: usize) -> Val {
        match self.data() {
            Data::Ints(all) => Val::Int(all[index]),
            Data::Doubles(all) => Val::double(all[index]),
            Data::Numerals(all) => Val::Numeral(all[index]),
            Data::Values(all) => all[index].clone(),
            _ => self.get_other(index),
        }
    }

    fn get_other(&self, index: usize) -> Val {
        let list = |parts: &[Self]| parts.iter().map(|part| part.get(index)).collect();
        match self.data() {
            Data::Ints(_) | Data::Doubles(_) | Data::Numerals(_) | Data::Values(_) => {
                self.get(index)
            }
            Data::Constant(value) => value.clone(),
            Data::Bools(all) => all[index].into(),
            Data::Texts(texts) => texts.value(index),
            Data::Cells(grid, column) => grid.value(index, *column),
            Data::Records(grid) => grid.record(index),
            Data::Selected(from, positions) => from.get(positions[index] as usize),
            Data::Parts(Form::Array, parts) => Val::array(list(parts)),
            Data::Parts(Form::Map(keys), parts) => Val::map(Map::new(keys.clone(), list(parts))),
            Data::Parts(Form::Row(keys, _), parts) => parts[keys.len()].get(index),
            &Data::Parts(Form::Closure(code), ref parts) => Val::Closure(Arc::new(Closure {
                code,
                captures: list(parts),
            })),
            &Data::Parts(Form::Group { fusion, node }, ref parts) => {
                Val::stream(Stream::Group(Group {
                    fusion,
                    node,
                    results: Val::array(list(parts)),
                }))
            }
            Data::Lists(items, ends) => {
                let start = index.checked_sub(1).map_or(0, |before| ends[before]);
                let own = start as usize..ends[index] as usize;
                Val::array(match items.data() {
                    Data::Ints(all) => all[own].iter().copied().map(Val::Int).collect(),
                    Data::Doubles(all) => all[own].iter().copied().map(Val::double).collect(),
                    _ => own.map(|at| items.get(at)).collect(),
                })
            }
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Val> {
        (0..self.len()).map(|index| self.get(index))
    }

    pub fn to_list(&self) -> List {
        let (base, positions) = self.base();
        let (all, positions) = match (base.data(), positions) {
            (Data::Values(all), Some(positions)) => (all, positions),
            (Data::Ints(_) | Data::Doubles(_) | Data::Numerals(_) | Data::Texts(_), Some(_)) => {
                return self.flat().iter().collect();
            }
            _ => return self.iter().collect(),
        };
        let mut list = List::with_capacity(positions.len());
        for some in positions.chunks(BATCH) {
            let values = some.iter().map(|&at| &all[at as usize]);
            prefetch(values.clone());
            list.extend(values.cloned());
        }
        list
    }

    /// The same, with no copy of values that nothing else holds.
    pub fn into_list(mut self) -> List {
        match Arc::get_mut(&mut self.0).map(|node| &mut node.data) {
            Some(Data::Values(values)) => std::mem::take(values),
            _ => self.to_list(),
        }
    }

    /// The values at `positions`, which may repeat.
    pub fn select(&self, positions: &Selection) -> Self {
        let data = match self.data() {
            Data::Constant(value) => Data::Constant(value.clone()),
            Data::Parts(form, parts) => Data::Parts(
                form.clone(),
                parts.iter().map(|part| part.select(positions)).collect(),
            ),
            Data::Selected(from, own) if self.0.levels > MAX_SELECTIONS => {
                Data::Selected(from.clone(), gather(own, positions).into())
            }
            _ => Data::Selected(self.clone(), positions.clone()),
        };
        Self::new(positions.len(), data)
    }

    pub fn slice(&self, range: std::ops::Range<usize>) -> Self {
        if range.len() == self.len() {
            return self.clone();
        }
        self.select(&(range.start as u32..range.end as u32).collect())
    }

    /// The values whose flag is `wanted`.
    pub fn filter(&self, flags: &[bool], wanted: bool) -> Self {
        if flags.iter().all(|&flag| flag == wanted) {
            self.clone()
        } else {
            self.select(&Selection::of(flags, wanted))
        }
    }

    /// The vector under any selections, and the positions in it; `None` for all of them in order.
    pub fn base(&self) -> (&Self, Option<Cow<'_, [u32]>>) {
        let (mut base, mut positions) = (self, None::<Cow<[u32]>>);
        while let Data::Selected(from, own) = base.data() {
            positions = Some(match positions {
                Some(outer) => gather(own, &outer).into(),
                None => Cow::Borrowed(own),
            });
            base = from;
        }
        (base, positions)
    }

    /// The dictionary that it selects from.
    pub fn dictionary(&self) -> Option<&Self> {
        let mut base = self;
        while let Data::Selected(from, _) = base.data() {
            base = from;
        }
        base.0.is_dictionary.then_some(base)
    }

    /// That dictionary, and the code of each value.
    pub fn codes(&self) -> Option<(&Self, Cow<'_, [u32]>)> {
        Some((self.dictionary()?, self.base().1?))
    }

    /// For rows in parts: their keys, their kind, and a vector for each column.
    pub fn columns(&self) -> Option<(&Arc<Keys>, RecordKind, &[Self])> {
        match self.data() {
            Data::Parts(Form::Map(keys), parts) => Some((keys, keys.kind, parts)),
            Data::Parts(Form::Row(keys, kind), parts) => Some((keys, *kind, &parts[..keys.len()])),
            _ => None,
        }
    }

    /// For arrays in parts: a vector for each place.
    pub fn places(&self) -> Option<&[Self]> {
        match self.data() {
            Data::Parts(Form::Array, parts) => Some(parts),
            _ => None,
        }
    }
}
