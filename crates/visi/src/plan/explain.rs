//! The planner's findings in words.

use sexpr_core::Span;

use super::{Facts, Reducer};
use crate::compile::code::Compiled;
use crate::error::counted;

impl Facts {
    /// A line for each finding, in the order of the program's text.
    pub fn explain(&self, program: &Compiled) -> Vec<(Span, String)> {
        let outputs = |fusion: u32| &self.fusions[fusion as usize].outputs;
        let names = |fusion| {
            let names: Vec<_> = outputs(fusion)
                .iter()
                .map(|(_, reducer)| reducer.name())
                .collect();
            if names.is_empty() {
                "the keys".to_owned()
            } else {
                names.join(", ")
            }
        };
        let mut lines = Vec::new();
        for (&site, &fusion) in &self.groups {
            let keeps_values = outputs(fusion)
                .iter()
                .any(|(_, reducer)| matches!(reducer, Reducer::Items));
            let kept = if keeps_values {
                "only"
            } else {
                "no rows, only"
            };
            lines.push((
                site,
                format!("fused into one pass that keeps {kept} {}", names(fusion)),
            ));
        }
        for &(global, fusion) in &self.scans {
            lines.push((
                program.globals[global as usize].name,
                format!("one shared scan gives {}", names(fusion)),
            ));
        }
        for (&site, &limit) in &self.limits {
            lines.push((
                site,
                format!("a top-k, which keeps {}", counted(limit, "item")),
            ));
        }
        for (&global, columns) in &self.columns {
            let mut columns: Vec<_> = columns.iter().map(String::as_str).collect();
            columns.sort_unstable();
            let used = if columns.is_empty() {
                "no column".to_owned()
            } else {
                format!("no columns other than {}", columns.join(", "))
            };
            lines.push((
                program.globals[global as usize].name,
                format!("decodes {used}"),
            ));
        }
        lines.sort();
        lines
    }
}
