//! Locations, and the formats that they name.

use percent_encoding::percent_decode_str;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FileFormat {
    Text,
    Json,
    JsonLines,
    Csv,
    Tsv,
}

impl FileFormat {
    fn named(name: &str) -> Option<Self> {
        Some(match name {
            "txt" => Self::Text,
            "json" => Self::Json,
            "jsonl" | "ndjson" => Self::JsonLines,
            "csv" => Self::Csv,
            "tsv" => Self::Tsv,
            _ => return None,
        })
    }

    pub fn of_content_type(content_type: &str) -> Option<Self> {
        let essence = content_type.split(';').next()?.trim().to_ascii_lowercase();
        let subtype = essence.split_once('/')?.1.trim_start_matches("x-");
        match subtype.rsplit('+').next()? {
            "tab-separated-values" => Some(Self::Tsv),
            "comma-separated-values" => Some(Self::Csv),
            "jsonlines" | "json-lines" => Some(Self::JsonLines),
            other => Self::named(other),
        }
    }
}

#[derive(Clone)]
pub(crate) struct Location {
    /// What the host is asked for: `-`, a path, or a URL that is not `file://`.
    pub place: String,
    /// By prefix or extension.
    pub format: Option<FileFormat>,
    pub has_gz_extension: bool,
}

impl Location {
    pub fn parse(text: &str) -> Self {
        let prefixed = text
            .split_once(':')
            .and_then(|(prefix, rest)| Some((FileFormat::named(prefix)?, rest)));
        let rest = prefixed.map_or(text, |(_, rest)| rest);
        let place = match rest.strip_prefix("file://") {
            Some("-") => "./-".to_owned(),
            Some(path) => percent_decode_str(path).decode_utf8_lossy().into_owned(),
            None => rest.to_owned(),
        };
        let path = match scheme(&place) {
            Some(scheme) => {
                let address = place[scheme.len() + "://".len()..].split(['?', '#']).next();
                address
                    .and_then(|address| address.split_once('/'))
                    .map_or("", |(_, path)| path)
            }
            None => &place,
        };
        let path = path.to_ascii_lowercase();
        let plain = path.strip_suffix(".gz");
        let extension = plain.unwrap_or(&path).rsplit_once('.');
        let by_extension = extension.and_then(|(_, extension)| FileFormat::named(extension));
        Self {
            format: prefixed.map(|(format, _)| format).or(by_extension),
            has_gz_extension: plain.is_some(),
            place,
        }
    }

    pub fn is_standard_stream(&self) -> bool {
        self.place == "-"
    }

    pub fn scheme(&self) -> Option<&str> {
        scheme(&self.place)
    }

    /// What messages call it. A password is left out.
    pub fn name(&self) -> String {
        if self.is_standard_stream() {
            return "<stdin>".to_owned();
        }
        let without_password = self.place.split_once("://").and_then(|(scheme, address)| {
            let authority = address.split('/').next()?;
            let at = authority.rfind('@')?;
            let (user, _) = authority[..at].split_once(':')?;
            Some(format!("{scheme}://{user}{}", &address[at..]))
        });
        without_password.unwrap_or_else(|| self.place.clone())
    }
}

fn scheme(place: &str) -> Option<&str> {
    let (scheme, _) = place.split_once("://")?;
    (scheme.len() > 1 && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric())).then_some(scheme)
}
