use serde_json::Value;

use crate::{Case, Expect, Output};

impl Case {
    /// Compares a run with the expected result. The error shows the input and both results.
    pub fn judge(&self, output: &Output) -> Result<(), String> {
        if self.expect.is_met_by(output) {
            return Ok(());
        }
        let status = output
            .status
            .map_or("killed by a signal".to_owned(), |code| {
                format!("exit {code}")
            });
        Err(self.failure(&format!("{status}\n{}{}", output.stdout, output.stderr)))
    }

    pub(crate) fn failure(&self, actual: &str) -> String {
        let expected = match &self.expect {
            Expect::Stdout(text) => text.clone(),
            Expect::Json(value) => value.to_string(),
            Expect::Jsonl(values) => values.iter().map(|value| format!("{value}\n")).collect(),
            Expect::Error { classes, mentions } => format!(
                "a {} error that mentions {mentions:?}",
                classes.join(" or ")
            ),
        };
        let args = format!("{:?}", self.args);
        let inputs = [("args", args.as_str()), ("stdin", &self.stdin)];
        let files = self
            .files
            .iter()
            .map(|(name, content)| (name.as_str(), content.as_str()));
        let mut report = format!("FAILED {}: {}\n", self.topic, self.name);
        for (title, text) in inputs
            .into_iter()
            .chain(files)
            .chain([("expected", &*expected), ("actual", actual)])
        {
            if !text.is_empty() || title == "expected" {
                let shown = text[..text.floor_char_boundary(1000)]
                    .trim_end()
                    .replace('\n', "\n            ");
                report += &format!("  {title:>8}: {shown}\n");
            }
        }
        report
    }
}

impl Expect {
    fn is_met_by(&self, output: &Output) -> bool {
        let reads_as = |text: &str, value| {
            serde_json::from_str(text).is_ok_and(|read| same_json(&read, value))
        };
        match self {
            Self::Error { classes, mentions } => {
                output.status == Some(1)
                    && output
                        .error_class()
                        .is_some_and(|found| classes.iter().any(|class| class == found))
                    && mentions.iter().all(|text| output.stderr.contains(text))
            }
            _ if output.status != Some(0) => false,
            Self::Stdout(text) => output.stdout == *text,
            Self::Json(value) => reads_as(&output.stdout, value),
            Self::Jsonl(values) => {
                let lines: Vec<_> = output
                    .stdout
                    .lines()
                    .filter(|line| !line.trim().is_empty())
                    .collect();
                lines.len() == values.len()
                    && lines
                        .iter()
                        .zip(values)
                        .all(|(line, value)| reads_as(line, value))
            }
        }
    }
}

/// Numbers compare as doubles, and keys in any order.
fn same_json(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Number(a), Value::Number(b)) => a.as_f64() == b.as_f64(),
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same_json(a, b))
        }
        (Value::Object(a), Value::Object(b)) => {
            a.len() == b.len()
                && a.iter()
                    .all(|(key, a)| b.get(key).is_some_and(|b| same_json(a, b)))
        }
        _ => a == b,
    }
}
