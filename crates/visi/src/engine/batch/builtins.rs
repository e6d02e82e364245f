//! The builtins that can work on whole vectors. Any other is called for each row.

use super::fallback::Operation;
use super::formula::{Vectorizer, assemble};
use crate::builtin::Builtin;
use crate::engine::states::States;
use crate::error::Result;
use crate::plan::Reducer;
use crate::syntax::ast::Operator;
use crate::value::vector::{Data, Form, Selection, Vector};
use crate::value::{List, Map, Stage, Step, Val};
use crate::vm::Machine;

/// Arrays with more items than this among them are gone through one by one, to bound the memory of a batch.
const MAX_NESTED_ITEMS: usize = 1 << 16;

impl Vectorizer {
    /// The number of `arguments` is right for the builtin.
    pub(super) fn builtin(
        &mut self,
        machine: &mut Machine,
        builtin: Builtin,
        arguments: &[Vector],
        rows: usize,
    ) -> Result<Vector> {
        arguments
            .iter()
            .try_for_each(|one| one.check_size(&machine.meter))?;
        let varies = arguments.iter().any(|one| one.as_constant().is_none());
        if varies && let Some(result) = self.at_once(machine, builtin, arguments, rows)? {
            return Ok(result);
        }
        let function = Vector::constant(Val::Builtin(builtin), rows);
        self.for_each_row(machine, Operation::Call, &[&[function], arguments].concat())
    }

    fn at_once(
        &mut self,
        machine: &mut Machine,
        builtin: Builtin,
        arguments: &[Vector],
        rows: usize,
    ) -> Result<Option<Vector>> {
        use Builtin as B;
        Ok(match (builtin, arguments) {
            (B::Identity, [value]) => Some(value.clone()),
            (B::Not, [value]) => {
                Some(Vec::from_iter(value.truths().iter().map(|truth| !truth)).into())
            }
            (B::IsNil, [value]) => Some(value.nils().into()),
            (B::RightSection, [function, right, left]) => {
                Some(self.call(machine, function, &[left.clone(), right.clone()])?)
            }
            (B::Tuple, [functions @ .., value]) => {
                let value = std::slice::from_ref(value);
                let parts = functions
                    .iter()
                    .map(|function| self.call(machine, function, value));
                Some(assemble(
                    Form::Array,
                    &parts.collect::<Result<Vec<_>>>()?,
                    rows,
                ))
            }
            (_, [a, b]) if let Some(operator) = operator_of(builtin) => {
                Some(self.binary(machine, operator, a, b)?)
            }
            (B::PipeMap, [items, function]) | (B::Map, [function, items]) => {
                self.map_each(machine, items, function)?
            }
            (B::PipeFilter, [items, test]) | (B::Filter, [test, items]) => (test.as_constant())
                .and_then(|test| group_after(machine, items, Step::Filter, test)),
            (B::Remove, [test, items]) => (test.as_constant())
                .and_then(|test| group_after(machine, items, Step::Remove, test)),
            (B::PipeFold, [items, function]) | (B::Reduce, [function, items]) => {
                let reducer = function.as_constant().and_then(Reducer::of_fold);
                reducer.and_then(|reducer| group_result(machine, items, &reducer))
            }
            (_, [items]) if let Some(reducer) = Reducer::of(builtin) => {
                match group_result(machine, items, &reducer) {
                    None if !matches!(reducer, Reducer::Count) => {
                        reduce_each(machine, items, &reducer)?
                    }
                    result => result,
                }
            }
            _ => rearranged(machine, builtin, arguments, rows)?,
        })
    }

    /// `map` over the items that each row has.
    fn map_each(
        &mut self,
        machine: &mut Machine,
        arrays: &Vector,
        function: &Vector,
    ) -> Result<Option<Vector>> {
        match function.data() {
            Data::Constant(known)
                if let Some(group) = group_after(machine, arrays, Step::Map, known) =>
            {
                return Ok(Some(group));
            }
            Data::Constant(known) if known.is_callable() => {}
            Data::Parts(Form::Closure(_), _) => {}
            _ => return Ok(None),
        }
        let Some((items, ends)) = flattened(arrays).filter(|(items, _)| !items.is_empty()) else {
            return Ok(None);
        };
        let function =
            if items.len() == arrays.len() && ends.iter().copied().eq(1..=ends.len() as u32) {
                function.clone()
            } else {
                function.select(&owners(&ends))
            };
        function.check_size(&machine.meter)?;
        let results = self.call(machine, &function, &[items])?;
        Ok(Some(Vector::new(arrays.len(), Data::Lists(results, ends))))
    }
}

fn operator_of(builtin: Builtin) -> Option<Operator> {
    use Operator as O;
    let all = [
        O::Add,
        O::Subtract,
        O::Multiply,
        O::Divide,
        O::Equal,
        O::NotEqual,
        O::Less,
        O::Greater,
        O::AtMost,
        O::AtLeast,
    ];
    all.into_iter()
        .find(|operator| operator.builtin() == builtin)
}

/// If each value is an array in memory, the items of them all, and where each one's items end.
fn flattened(arrays: &Vector) -> Option<(Vector, Selection)> {
    if let Data::Lists(items, ends) = arrays.data() {
        return Some((items.clone(), ends.clone()));
    }
    let Data::Values(arrays) = arrays.flat().data() else {
        return None;
    };
    let (mut ends, mut total) = (Vec::with_capacity(arrays.len()), 0);
    for array in arrays.iter() {
        let Val::Array(items) = array else {
            return None;
        };
        total = Some(total + items.len()).filter(|&total| total <= MAX_NESTED_ITEMS)?;
        ends.push(total as u32);
    }
    let mut items = List::with_capacity(total);
    items.extend(arrays.iter().filter_map(Val::as_slice).flatten().cloned());
    Some((items.into(), ends.into()))
}

/// For each item of some arrays, the number of its array.
fn owners(ends: &[u32]) -> Selection {
    let mut owners = Vec::new();
    for (owner, &end) in (0..).zip(ends) {
        owners.resize(end as usize, owner);
    }
    owners.into()
}

/// `reducer` of the items that each row has.
fn reduce_each(
    machine: &mut Machine,
    arrays: &Vector,
    reducer: &Reducer,
) -> Result<Option<Vector>> {
    let Some((items, ends)) = flattened(arrays) else {
        return Ok(None);
    };
    let mut states = States::new(reducer);
    states.grow(reducer, arrays.len());
    states.add_all(reducer, machine, &owners(&ends), &items)?;
    states
        .finish(reducer, &mut machine.meter, |_, fault| Err(fault))
        .map(Some)
}

/// For fused groups, their rows after the stage that is being called.
pub(super) fn group_after(
    machine: &Machine,
    groups: &Vector,
    step: Step,
    operand: &Val,
) -> Option<Vector> {
    let &Data::Parts(
        Form::Group {
            fusion: number,
            node,
        },
        ref results,
    ) = groups.data()
    else {
        return None;
    };
    let fusion = &machine.shared.facts.fusions[number as usize];
    let stage = Stage {
        step,
        operand: operand.clone(),
        site: machine.site,
    };
    let node = fusion.child(node, &stage)?;
    Some(match fusion.output(node, &Reducer::Items) {
        Some(output) => results[output].clone(),
        None => {
            let form = Form::Group {
                fusion: number,
                node,
            };
            Vector::of_parts(form, results.clone(), groups.len())
        }
    })
}

fn group_result(machine: &Machine, groups: &Vector, reducer: &Reducer) -> Option<Vector> {
    let &Data::Parts(Form::Group { fusion, node }, ref results) = groups.data() else {
        return None;
    };
    let output = machine.shared.facts.fusions[fusion as usize].output(node, reducer)?;
    Some(results[output].clone())
}

/// What a builtin that only moves values about does with an argument.
#[derive(Clone, Copy)]
enum Role {
    /// It takes values out of it.
    Map,
    Array,
    /// It looks at it, so it must be the same for all rows.
    Key,
    /// It moves it whole.
    Moved,
}

/// For a builtin that only moves values about: calls it once with numbers in place of the columns, and puts the
/// columns where the numbers went.
fn rearranged(
    machine: &mut Machine,
    builtin: Builtin,
    arguments: &[Vector],
    rows: usize,
) -> Result<Option<Vector>> {
    use Builtin as B;
    let roles: &[Role] = match builtin {
        B::Assoc | B::AssocOperator | B::Get => &[Role::Map, Role::Key, Role::Moved],
        B::Dissoc | B::SelectKeys => &[Role::Map, Role::Key],
        B::Merge | B::MergeNewFirst | B::Vals => &[Role::Map],
        B::Zipmap => &[Role::Key, Role::Array],
        B::First | B::Second | B::Last | B::Nth => &[Role::Array, Role::Key],
        _ => return Ok(None),
    };
    let mut columns = Vec::new();
    let mut numbered = |parts: &[Vector]| -> List {
        columns.extend_from_slice(parts);
        (columns.len() - parts.len()..columns.len())
            .map(Val::count)
            .collect()
    };
    let mut stand_in = |(index, argument): (usize, &Vector)| match roles[index.min(roles.len() - 1)]
    {
        Role::Key => argument.as_constant().cloned(),
        Role::Moved => numbered(std::slice::from_ref(argument)).pop(),
        Role::Array => Some(Val::array(numbered(argument.places()?))),
        Role::Map if let Some(Val::Map(map)) = argument.as_constant() => {
            let values = map
                .values()
                .iter()
                .map(|value| Vector::constant(value.clone(), rows));
            Some(Val::map(Map::new(
                map.keys().clone(),
                numbered(&Vec::from_iter(values)),
            )))
        }
        Role::Map => {
            let (keys, _, parts) = argument.columns()?;
            Some(Val::map(Map::new(keys.clone(), numbered(parts))))
        }
    };
    let Some(mut stand_ins) =
        Option::<Vec<_>>::from_iter(arguments.iter().enumerate().map(&mut stand_in))
    else {
        return Ok(None);
    };
    machine.meter.charge(columns.len())?;
    let column = |number: &Val| match *number {
        Val::Int(number) => columns[number as usize].clone(),
        _ => Vector::constant(Val::Nil, rows),
    };
    let of_parts =
        |form, numbers: &[Val]| Vector::of_parts(form, numbers.iter().map(column).collect(), rows);
    Ok(Some(
        match &machine.apply(&Val::Builtin(builtin), &mut stand_ins)? {
            Val::Map(map) => of_parts(Form::Map(map.keys().clone()), map.values()),
            Val::Array(items) => of_parts(Form::Array, items),
            number => column(number),
        },
    ))
}
