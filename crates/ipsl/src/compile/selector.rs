//! IPLD selectors as traversals.

use sexpr_core::{Class, Error, Span, deeper};

use crate::codec::json::{Document, Json, Kind};
use crate::error::{program, selector};
use crate::limits::Meter;
use crate::unixfs::Offset;
use crate::{Cid, Matcher, Traversal, all, empty, ipld, unixfs, wildcard};

/// The most memory that the translation of one clause takes, what it holds aside.
const BYTES_PER_CLAUSE: usize = 320;

/// How a clause sees the node that it stands on.
#[derive(Clone, Copy, PartialEq, Eq)]
enum View {
    Plain,
    Unixfs,
}

pub(super) fn translate(text: &str, meter: &mut Meter) -> Result<Traversal, Error> {
    meter.check_source(text.len())?;
    let document = Document::parse(text, meter, &selector::not_json)?;
    let top = match document.top().sole_member() {
        Some((key, inner)) if key == "selector" => inner,
        _ => document.top(),
    };
    let shards = unixfs::name(!wildcard("*")?, empty());
    let whole = all([
        unixfs::file_range(0, u64::MAX, unixfs::everything())?,
        shards,
    ]);
    let mut translator = Translator {
        meter,
        whole,
        free_edges: Vec::new(),
    };
    let traversal = translator.selector(top, View::Plain)?;
    match translator.free_edges.first() {
        Some(&edge) => Err(program::free_edge().at(edge)),
        None => Ok(traversal),
    }
}

struct Translator<'a> {
    meter: &'a mut Meter,
    /// All the bytes of a file, or all the shards of a directory.
    whole: Traversal,
    free_edges: Vec<Span>,
}

impl Translator<'_> {
    fn selector(&mut self, json: Json<'_>, view: View) -> Result<Traversal, Error> {
        let (clause, body) = json
            .sole_member()
            .ok_or_else(|| selector::shape("a selector: a map with one key", json.span()))?;
        self.meter.hold(BYTES_PER_CLAUSE)?;
        deeper(|| self.clause(&clause, body, json.span(), view))
            .map_err(|error| error.at(json.span()))
    }

    fn clause(
        &mut self,
        clause: &str,
        body: Json<'_>,
        span: Span,
        view: View,
    ) -> Result<Traversal, Error> {
        match (clause, view) {
            (".", _) => self.matcher(body, view),
            ("a", View::Plain) => Ok(ipld::each(self.next(body)?)),
            ("a", View::Unixfs) => Ok(unixfs::name(wildcard("*")?, self.next(body)?)),
            ("f", _) => self.fields(member(body, "f>")?, view),
            ("i", View::Plain) => Ok(ipld::index(natural(member(body, "i")?)?, self.next(body)?)),
            ("i", View::Unixfs) => self.nothing(body, &["i"]),
            ("r", View::Plain) => ipld::range(
                natural(member(body, "^")?)?,
                natural(member(body, "$")?)?,
                self.next(body)?,
            ),
            ("r", View::Unixfs) => self.nothing(body, &["^", "$"]),
            ("|", _) if body.kind() != Kind::List => {
                Err(selector::shape("a list of selectors", body.span()))
            }
            ("|", _) => Ok(all(body
                .children()
                .map(|part| self.selector(part, view))
                .collect::<Result<Vec<_>, _>>()?)),
            ("R", _) => self.recursion(body, view),
            ("@", View::Plain) => {
                self.free_edges.push(span);
                map(body).map(|_| ipld::edge())
            }
            ("@", View::Unixfs) => Err(selector::unsupported(
                "an edge right under a UnixFS view",
                span,
            )),
            ("~", _) => self.view(body),
            ("&", _) => Err(selector::unsupported("the conditional clause `&`", span)),
            _ => Err(selector::shape(
                "one of the clauses . a f i r | R @ ~",
                span,
            )),
        }
    }

    fn next(&mut self, body: Json<'_>) -> Result<Traversal, Error> {
        self.selector(member(body, ">")?, View::Plain)
    }

    /// A clause about lists, of which a UnixFS view has none. It must have the right shape all the same.
    fn nothing(&mut self, body: Json<'_>, numbers: &[&str]) -> Result<Traversal, Error> {
        numbers
            .iter()
            .try_for_each(|key| natural(member(body, key)?).map(drop))?;
        let edges_before = self.free_edges.len();
        let unused = self.next(body);
        self.free_edges.truncate(edges_before);
        match unused {
            Err(error) if error.class() != Class::Type => Err(error),
            _ => Ok(empty()),
        }
    }

    fn matcher(&self, body: Json<'_>, view: View) -> Result<Traversal, Error> {
        let bounds =
            |subset| Ok::<_, Error>((offset(member(subset, "[")?)?, offset(member(subset, "]")?)?));
        match (optional(body, "subset")?.map(bounds).transpose()?, view) {
            (_, View::Plain) => Ok(empty()),
            (None, _) => Ok(self.whole.clone()),
            (Some((Offset::FromStart(start), Offset::FromStart(end))), _) if start > end => {
                Ok(empty())
            }
            (Some((start, end)), _) => unixfs::file_range(start, end, unixfs::everything()),
        }
    }

    fn fields(&mut self, fields: Json<'_>, view: View) -> Result<Traversal, Error> {
        let mut parts = Vec::new();
        for (key, inner) in map(fields)?.members() {
            self.meter.hold(BYTES_PER_CLAUSE + key.len())?;
            let then = self.selector(inner, View::Plain)?;
            parts.push(if view == View::Plain {
                ipld::field(&*key, then)
            } else {
                unixfs::name(&*key, then)
            });
        }
        Ok(<[Traversal; 1]>::try_from(parts).map_or_else(all, |[only]| only))
    }

    fn recursion(&mut self, body: Json<'_>, view: View) -> Result<Traversal, Error> {
        let limit = member(body, "l")?;
        let depth = match limit.sole_member() {
            Some((key, depth)) if key == "depth" => Some(natural(depth)?),
            Some((key, unit)) if key == "none" => map(unit).map(|_| None)?,
            _ => {
                return Err(selector::shape(
                    r#"{"depth": N} or {"none": {}}"#,
                    limit.span(),
                ));
            }
        };
        let stop = optional(body, "!")?.map(stop).transpose()?;
        let sequence = member(body, ":>")?;
        if view == View::Unixfs && !matches!(depth, Some(0 | 1)) {
            return Err(selector::unsupported(
                "recursion deeper than 1 right under a UnixFS view",
                limit.span(),
            ));
        }
        let edges_before = self.free_edges.len();
        let sequence = self.selector(sequence, view)?;
        self.free_edges.truncate(edges_before);
        ipld::recurse(depth, stop, sequence)
    }

    fn view(&mut self, body: Json<'_>) -> Result<Traversal, Error> {
        let (name, inner) = (member(body, "as")?, member(body, ">")?);
        match name.string().as_deref() {
            Some("unixfs") => self.selector(inner, View::Unixfs),
            Some("unixfs-preload") => Ok(all([
                self.whole.clone(),
                self.selector(inner, View::Unixfs)?,
            ])),
            Some(_) => Err(selector::unsupported(
                "a view other than `unixfs` and `unixfs-preload`",
                name.span(),
            )),
            None => Err(selector::shape("the name of a view", name.span())),
        }
    }
}

fn stop(condition: Json<'_>) -> Result<Matcher<Cid>, Error> {
    match map(condition)?.sole_member() {
        Some((key, link)) if key == "/" => match link.link() {
            Some(Ok(cid)) => Ok(cid.into()),
            _ => Err(selector::shape(r#"a link: {"/": "CID"}"#, link.span())),
        },
        _ => Err(selector::unsupported(
            "a stop condition other than a link",
            condition.span(),
        )),
    }
}

fn map(json: Json<'_>) -> Result<Json<'_>, Error> {
    if json.kind() == Kind::Map {
        Ok(json)
    } else {
        Err(selector::shape("a map", json.span()))
    }
}

fn optional<'a>(json: Json<'a>, key: &str) -> Result<Option<Json<'a>>, Error> {
    Ok(map(json)?
        .members()
        .find(|(found, _)| found == key)
        .map(|(_, value)| value))
}

fn member<'a>(json: Json<'a>, key: &str) -> Result<Json<'a>, Error> {
    optional(json, key)?
        .ok_or_else(|| selector::shape(&format!("the key `{key}` in this map"), json.span()))
}

/// An integer. A negative one counts from the end.
fn offset(json: Json<'_>) -> Result<Offset, Error> {
    let (digits, is_negative) = json
        .text()
        .strip_prefix('-')
        .map_or((json.text(), false), |digits| (digits, true));
    let size = digits
        .parse()
        .map_err(|_| selector::shape("a whole number below 2^64", json.span()))?;
    Ok(if is_negative && size > 0 {
        Offset::FromEnd(size)
    } else {
        Offset::FromStart(size)
    })
}

fn natural(json: Json<'_>) -> Result<u64, Error> {
    match offset(json)? {
        Offset::FromStart(number) => Ok(number),
        Offset::FromEnd(_) => Err(selector::negative(json.span())),
    }
}
