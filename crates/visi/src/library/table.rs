//! Every builtin.

use std::ops::RangeInclusive;

use super::Flow::{
    self, Counted, Each, Fold, FoldByKey, Join, Origin, Peek, Same, Scan, Shuffle, Stops, Summary,
    Zip,
};
use super::Items::{self, First, Last};
use super::{Args, Builtin, format, items, maps, numbers, pattern, stages, strings, system};
use crate::engine::Goal;
use crate::error::{Res, formula};
use crate::run::Machine;
use crate::syntax::ast::Operator;
use crate::value::{Step, Val, number};

const MANY: usize = usize::MAX;

const fn def(
    name: &'static str,
    arity: RangeInclusive<usize>,
    run: fn(&mut Machine, Args) -> Res<Val>,
) -> Builtin {
    Builtin {
        name,
        arity,
        run,
        items: None,
        flow: Flow::Unknown,
    }
}

impl Builtin {
    const fn over(self, items: Items, flow: Flow) -> Self {
        Self {
            items: Some(items),
            flow,
            ..self
        }
    }

    const fn origin(self) -> Self {
        Self {
            flow: Origin,
            ..self
        }
    }
}

#[rustfmt::skip]
pub(super) static BUILTINS: &[Builtin] = &[
    // Operators, as sections call them.
    def("+", 2..=2, |m, a| m.binary(Operator::Add, &a[0], &a[1])),
    def("-", 2..=2, |m, a| m.binary(Operator::Subtract, &a[0], &a[1])),
    def("*", 2..=2, |m, a| m.binary(Operator::Multiply, &a[0], &a[1])),
    def("/", 2..=2, |m, a| m.binary(Operator::Divide, &a[0], &a[1])),
    def("^", 2..=2, |m, a| m.binary(Operator::Power, &a[0], &a[1])),
    def("==", 2..=2, |m, a| m.binary(Operator::Equal, &a[0], &a[1])),
    def("!=", 2..=2, |m, a| m.binary(Operator::NotEqual, &a[0], &a[1])),
    def("<", 2..=2, |m, a| m.binary(Operator::Less, &a[0], &a[1])),
    def(">", 2..=2, |m, a| m.binary(Operator::Greater, &a[0], &a[1])),
    def("<=", 2..=2, |m, a| m.binary(Operator::AtMost, &a[0], &a[1])),
    def(">=", 2..=2, |m, a| m.binary(Operator::AtLeast, &a[0], &a[1])),
    def("&&", 2..=2, |_, mut a| Ok(if a[0].is_true() { a[1].take() } else { a[0].take() })),
    def("||", 2..=2, |_, mut a| Ok(if a[0].is_true() { a[0].take() } else { a[1].take() })),
    def("&", 2..=2, strings::join_texts),
    def("%%", 2..=2, maps::merge_new_first),
    def("%% ->", 3..=3, maps::assoc),
    def("-x", 1..=1, |_, a| number::negate("-", &a[0])),
    def("+x", 1..=1, |_, a| a.number(0).cloned()),

    // Forms.
    def("#{…}", 0..=MANY, maps::set_literal),
    def("{…}", 0..=MANY, maps::map_literal),
    def("|", 1..=MANY, system::partial),
    def("(… x)", 3..=3, |m, mut a| m.apply(&a[0].take(), &mut [a[2].take(), a[1].take()])),
    def(".get…", 3..=3, maps::property),
    def("∞", 0..=0, |_, _| Err(formula::not_finite())),

    // Pipe commands.
    def("|> map", 2..=2, |m, a| stages::with_function(m, a, Step::Map)).over(First, Each),
    def("|> mapcat", 2..=2, |m, a| stages::with_function(m, a, Step::Mapcat)).over(First, Each),
    def("|> filter", 2..=2, |m, a| stages::with_function(m, a, Step::Filter)).over(First, Each),
    def("|> sort", 2..=2, |m, a| items::sort_by(m, a, false)).over(First, Shuffle),
    def("|> sort …, descending", 2..=2, |m, a| items::sort_by(m, a, true)).over(First, Shuffle),
    def("|> group", 2..=2, items::group).over(First, Shuffle),
    def("|> zip", 2..=MANY, stages::zip).over(First, Zip),
    def("|> product", 2..=MANY, stages::product).over(First, Each),
    def("|> drop", 2..=2, |m, a| stages::with_count(m, a, Step::Drop)).over(First, Counted),
    def("|> sample", 2..=2, stages::sample).over(First, Counted),
    def("|> fold", 2..=3, items::fold).over(First, Fold),

    // Numbers.
    def("abs", 1..=1, numbers::abs),
    def("inc", 1..=1, |m, a| number::add(&mut m.budget, a.number(0)?, &Val::Int(1))),
    def("dec", 1..=1, |m, a| number::subtract(&mut m.budget, a.number(0)?, &Val::Int(1))),
    def("even?", 1..=1, |_, a| numbers::is_even(&a).map(Val::from)),
    def("odd?", 1..=1, |_, a| numbers::is_even(&a).map(|is_even| Val::from(!is_even))),
    def("quot", 2..=2, |m, a| number::quotient(&mut m.budget, &a[0], &a[1])),
    def("rem", 2..=2, |m, a| number::remainder("rem", &mut m.budget, &a[0], &a[1])),
    def("mod", 2..=2, |m, a| number::modulo(&mut m.budget, &a[0], &a[1])),
    def("min", 1..=MANY, |m, a| numbers::extreme(m, a, std::cmp::Ordering::Less)),
    def("max", 1..=MANY, |m, a| numbers::extreme(m, a, std::cmp::Ordering::Greater)),
    def("sum", 1..=1, |m, a| m.reach(&a[0], Goal::Sum)).over(Last, Summary),
    def("avg", 1..=1, |m, a| m.reach(&a[0], Goal::Average)).over(Last, Summary),
    def("round", 1..=2, numbers::round),
    def("int", 1..=1, numbers::truncate),
    def("double", 1..=1, |_, a| numbers::on_double(&a, |x| x)),
    def("Math/floor", 1..=1, |_, a| numbers::on_double(&a, f64::floor)),
    def("Math/ceil", 1..=1, |_, a| numbers::on_double(&a, f64::ceil)),
    def("Math/sqrt", 1..=1, |_, a| numbers::on_double(&a, f64::sqrt)),
    def("Math/log", 1..=1, |_, a| numbers::on_double(&a, f64::ln)),
    def("Math/exp", 1..=1, |_, a| numbers::on_double(&a, f64::exp)),
    def("parse-long", 1..=1, numbers::parse_long),
    def("parse-double", 1..=1, numbers::parse_double),

    // Any value.
    def("not", 1..=1, |_, a| Ok(Val::from(!a[0].is_true()))),
    def("nil?", 1..=1, |_, a| Ok(Val::from(a[0].is_nil()))),
    def("number?", 1..=1, |_, a| Ok(Val::from(a[0].is_number()))),
    def("string?", 1..=1, |_, a| Ok(Val::from(a[0].is_string()))),
    def("identity", 1..=1, |_, mut a| Ok(a[0].take())).over(Last, Same),
    def("apply", 2..=2, system::apply),

    // Stages.
    def("map", 1..=2, |m, a| stages::curried(m, a, Step::Map)).over(Last, Each),
    def("mapcat", 1..=2, |m, a| stages::curried(m, a, Step::Mapcat)).over(Last, Each),
    def("filter", 1..=2, |m, a| stages::curried(m, a, Step::Filter)).over(Last, Each),
    def("remove", 1..=2, |m, a| stages::curried(m, a, Step::Remove)).over(Last, Each),
    def("take", 2..=2, |m, a| stages::with_count(m, a.items_first(), Step::Take)).over(Last, Stops),
    def("drop", 2..=2, |m, a| stages::with_count(m, a.items_first(), Step::Drop)).over(Last, Counted),
    def("take-while", 2..=2, |m, a| stages::with_function(m, a.items_first(), Step::TakeWhile)).over(Last, Stops),
    def("rest", 1..=1, |m, mut a| m.staged(a[0].take(), Step::Drop, Val::Int(1))).over(Last, Counted),
    def("distinct", 1..=1, |m, mut a| m.staged(a[0].take(), Step::Distinct, Val::Nil)).over(Last, Counted),
    def("v/v-map-to-pair", 2..=2, |m, a| stages::with_function(m, a, Step::MapToPair)).over(First, Each),
    def("v/v-join", 2..=2, stages::join).over(First, Join),
    def("concat", 0..=MANY, stages::concat),
    def("range", 1..=3, stages::range).origin(),
    def(".cache", 1..=1, |_, mut a| Ok(a[0].take())).over(Last, Same),

    // Going through items.
    def("count", 1..=1, items::count).over(Last, Summary),
    def(".count", 1..=1, items::count).over(Last, Summary),
    def("empty?", 1..=1, items::is_empty).over(Last, Peek),
    def("first", 1..=1, |m, a| items::at(m, a, 0)).over(Last, Peek),
    def("second", 1..=1, |m, a| items::at(m, a, 1)).over(Last, Peek),
    def("nth", 2..=2, items::nth).over(First, Peek),
    def("last", 1..=1, items::last).over(Last, Scan),
    def("reduce", 2..=3, items::reduce).over(Last, Fold),
    def("sort", 1..=1, items::sort).over(Last, Shuffle),
    def("sort-by", 2..=2, |m, a| items::sort_by(m, a.items_first(), false)).over(Last, Shuffle),
    def("group-by", 2..=2, |m, a| items::group(m, a.items_first())).over(Last, Shuffle),
    def("frequencies", 1..=1, |m, a| m.reach(&a[0], Goal::Frequencies)).over(Last, Shuffle),
    def("v/v-reduce-by-key", 2..=2, |m, a| m.reach(&a[0], Goal::FoldByKey(a.function(1)?))).over(First, FoldByKey),
    def("reverse", 1..=1, items::reverse).over(Last, Scan),
    def("some", 2..=2, items::some).over(Last, Peek),
    def("every?", 2..=2, items::every).over(Last, Peek),
    def("take-sample", 2..=2, items::take_sample).over(Last, Scan),
    def("vec", 1..=1, items::vec).over(Last, Scan),
    def(".collect", 1..=1, items::vec).over(Last, Scan),

    // Maps and sets.
    def("set", 1..=1, maps::set).over(Last, Scan),
    def("conj", 2..=2, maps::conj),
    def("into", 2..=2, maps::into).over(Last, Scan),
    def("get", 2..=3, maps::get),
    def("contains?", 2..=2, maps::contains),
    def("keys", 1..=1, maps::keys),
    def("vals", 1..=1, maps::vals),
    def("assoc", 3..=3, maps::assoc),
    def("dissoc", 2..=2, maps::dissoc),
    def("select-keys", 2..=2, maps::select_keys),
    def("merge", 1..=MANY, maps::merge),
    def("merge-with", 2..=MANY, maps::merge_with),
    def("update-vals", 2..=2, maps::update_vals),
    def("zipmap", 2..=2, maps::zipmap),

    // Strings.
    def("str", 0..=MANY, strings::join_texts),
    def("s/join", 1..=2, strings::join_items).over(Last, Scan),
    def("format", 1..=MANY, format::format),
    def(".toLowerCase", 1..=1, |m, a| strings::changed(m, &a, str::to_lowercase)),
    def("s/lower-case", 1..=1, |m, a| strings::changed(m, &a, str::to_lowercase)),
    def(".toUpperCase", 1..=1, |m, a| strings::changed(m, &a, str::to_uppercase)),
    def("s/upper-case", 1..=1, |m, a| strings::changed(m, &a, str::to_uppercase)),
    def(".trim", 1..=1, strings::trim),
    def("s/trim", 1..=1, strings::trim),
    def("s/blank?", 1..=1, strings::is_blank),
    def(".length", 1..=1, strings::length),
    def(".contains", 2..=2, |m, a| strings::test(m, &a, |text, part| text.contains(part))),
    def(".startsWith", 2..=2, |m, a| strings::test(m, &a, |text, part| text.starts_with(part))),
    def(".endsWith", 2..=2, |m, a| strings::test(m, &a, |text, part| text.ends_with(part))),
    def(".indexOf", 2..=2, strings::index_of),
    def(".replace", 3..=3, strings::replace),
    def(".substring", 2..=3, strings::substring),
    def("s/split-lines", 1..=1, |m, a| pattern::split(m, &a, &Val::string("\r?\n"))),
    def(".split", 2..=2, |m, a| pattern::split(m, &a, &a[1])),
    def(".matches", 2..=2, pattern::matches),
    def(".replaceAll", 3..=3, pattern::replace_all),
    def("re-find", 2..=2, pattern::find),
    def("re-seq", 2..=2, pattern::find_all),

    // The host.
    def("v/read_url", 1..=1, |m, a| m.read_text(a.string(0)?)),
    def("v/create-twitter-stream", 0..=1, system::create_feed).origin(),
    def("v/stream-into-watching", 1..=1, |_, mut a| Ok(a[0].take())).over(Last, Same),
];
