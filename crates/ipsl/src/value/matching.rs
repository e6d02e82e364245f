use sexpr_core::{Error, deeper};

use super::{Call, Op, Term};
use crate::Cid;
use crate::limits::Meter;

/// What a matcher is asked about.
#[derive(Clone, Copy)]
pub(crate) enum Candidate<'a> {
    Number(u64),
    String(&'a str),
    Cid(&'a Cid),
}

impl Term {
    /// Whether this matcher, or the condition or literal inside one, holds of `candidate`.
    pub fn matches(&self, candidate: Candidate<'_>, meter: &mut Meter) -> Result<bool, Error> {
        meter.charge(1)?;
        match (self, candidate) {
            (Self::Call(call), _) => deeper(|| call.matches(candidate, meter)),
            (Self::Number(wanted), Candidate::Number(number)) => Ok(*wanted == number),
            (Self::Cid(wanted), Candidate::Cid(cid)) => Ok(wanted == cid),
            (Self::String(wanted), Candidate::String(text)) if wanted.len() == text.len() => {
                meter.charge_bytes(text.len())?;
                Ok(**wanted == *text)
            }
            _ => Ok(false),
        }
    }
}

impl Call {
    pub fn matches(&self, candidate: Candidate<'_>, meter: &mut Meter) -> Result<bool, Error> {
        if let ((Op::Wildcard, [Term::String(pattern)]), Candidate::String(text)) =
            (self.parts(), candidate)
        {
            return wildcard_matches(pattern, text, meter);
        }
        // The first operand with the deciding result settles it.
        let (deciding, outcome) = match self.op() {
            Op::And => (false, false),
            Op::Not => (true, false),
            _ => (true, true),
        };
        for operand in self.arguments() {
            if operand.matches(candidate, meter)? == deciding {
                return Ok(outcome);
            }
        }
        Ok(!outcome)
    }

    /// The text, if this is exactly `(match "text")`.
    pub fn exact_text(&self) -> Option<&str> {
        if let (Op::Match, [Term::String(text)]) = self.parts() {
            Some(text)
        } else {
            None
        }
    }
}

pub(super) fn ends_in_escape(pattern: &str) -> bool {
    pattern
        .bytes()
        .rev()
        .take_while(|&byte| byte == b'\\')
        .count()
        % 2
        == 1
}

/// Only the latest `*` is ever given more text, so the work is at most the product of the two lengths.
fn wildcard_matches(pattern: &str, text: &str, meter: &mut Meter) -> Result<bool, Error> {
    let (mut pattern, mut text) = (pattern.chars(), text.chars());
    let mut after_star = None;
    loop {
        meter.charge(1)?;
        let agrees = match pattern.next() {
            None if text.as_str().is_empty() => return Ok(true),
            None => false,
            Some('*') if pattern.as_str().is_empty() => return Ok(true),
            Some('*') => {
                after_star = Some((pattern.clone(), text.clone()));
                true
            }
            Some('?') => text.next().is_some(),
            Some('\\') => text.next() == pattern.next(),
            plain => text.next() == plain,
        };
        if !agrees {
            let Some((star_pattern, star_text)) = &mut after_star else {
                return Ok(false);
            };
            if star_text.next().is_none() {
                return Ok(false);
            }
            (pattern, text) = (star_pattern.clone(), star_text.clone());
        }
    }
}
