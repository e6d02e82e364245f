//! What a program finds in the value that stands in for a group's rows.

use super::failure;
#[cfg(feature = "spark")]
use crate::error::RunError;
use crate::error::{Result, data};
use crate::plan::{Facts, Fusion, Reducer};
use crate::value::{Group, Stage, Stream, Val};

/// An error that is kept in `value`, if that is a fused group. They come after its results.
#[cfg(feature = "spark")]
pub(crate) fn first_failure(value: &Val) -> Option<RunError> {
    let Stream::Group(group) = value.as_stream()? else {
        return None;
    };
    match group
        .results
        .as_slice()?
        .last()?
        .as_slice()?
        .last()?
        .as_stream()?
    {
        Stream::Failed(error) => Some(error.0.clone().into()),
        _ => None,
    }
}

impl Group {
    fn parts<'g>(&'g self, facts: &'g Facts) -> (&'g Fusion, &'g [Val], &'g [Val]) {
        let fusion = &facts.fusions[self.fusion as usize];
        let (results, failures) = self
            .results
            .as_slice()
            .and_then(|all| all.split_at_checked(fusion.outputs.len()))
            .unwrap_or_default();
        (fusion, results, failures)
    }

    /// The rows after one more stage: an array if the planner had them kept.
    pub(in crate::engine) fn after(&self, facts: &Facts, stage: &Stage) -> Result<Val> {
        let (fusion, results, failures) = self.parts(facts);
        let node = fusion.child(self.node, stage).ok_or_else(data::garbled)?;
        if let Some(fault) = failure(failures, node as usize) {
            return Err(fault);
        }
        Ok(match fusion.output(node, &Reducer::Items) {
            Some(output) => results[output].clone(),
            None => Val::stream(Stream::Group(Self {
                node,
                ..self.clone()
            })),
        })
    }

    pub(in crate::engine) fn result(&self, facts: &Facts, reducer: &Reducer) -> Result<Val> {
        let (fusion, results, failures) = self.parts(facts);
        let output = fusion
            .output(self.node, reducer)
            .ok_or_else(data::garbled)?;
        failure(failures, fusion.output_id(output)).map_or_else(|| Ok(results[output].clone()), Err)
    }
}
