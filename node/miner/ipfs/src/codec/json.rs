//! DAG-JSON, in which a link is `{"/": CID}`.

use super::Lookup;
use cid::Cid;
use serde::de::{DeserializeSeed, Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use std::fmt;

pub fn links(bytes: &[u8]) -> Result<Vec<Cid>, String> {
    Ok(search(bytes, &[])?.links)
}

pub fn look_up(bytes: &[u8], path: &[String]) -> Result<Lookup, String> {
    Ok(match search(bytes, path)? {
        Found { on_path: Some((cid, segments)), .. } => Lookup::Link { cid, segments },
        Found { has_value: true, links, .. } => Lookup::Value(links),
        _ => Lookup::Missing,
    })
}

fn search(bytes: &[u8], path: &[String]) -> Result<Found, String> {
    let mut found = Found::default();
    Search { found: &mut found, path, depth: 0, is_link: false }
        .deserialize(&mut serde_json::Deserializer::from_slice(bytes))
        .map_err(|error| error.to_string())?;
    Ok(found)
}

#[derive(Default)]
struct Found {
    /// A link that the path runs into or ends at, and the number of segments that lead to it.
    on_path: Option<(Cid, usize)>,
    /// Whether the whole path names a value.
    has_value: bool,
    links: Vec<Cid>,
}

/// Visits a value that is on the path or under its end.
struct Search<'a> {
    found: &'a mut Found,
    path: &'a [String],
    depth: usize,
    /// Whether this value's key is `/`.
    is_link: bool,
}

impl Search<'_> {
    /// The search of an item or a field, unless the path leads elsewhere.
    fn child(&mut self, is_named: impl FnOnce(&str) -> bool) -> Option<Search<'_>> {
        let is_wanted = self.path.get(self.depth).is_none_or(|name| !self.is_link && is_named(name));
        is_wanted.then_some(Search {
            found: self.found,
            path: self.path,
            depth: self.depth + 1,
            is_link: false,
        })
    }
}

impl<'de> DeserializeSeed<'de> for Search<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        self.found.has_value |= self.depth == self.path.len();
        deserializer.deserialize_any(self)
    }
}

macro_rules! ignore {
    ($($method:ident($($kind:ty)?)),*) => {
        $(fn $method<E>(self $(, _: $kind)?) -> Result<(), E> {
            Ok(())
        })*
    };
}

impl<'de> Visitor<'de> for Search<'_> {
    type Value = ();

    ignore!(visit_unit(), visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64));

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("DAG-JSON")
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<(), E> {
        if self.is_link {
            let cid = holdfast_encoding::parse_any_cid(text).map_err(E::custom)?;
            self.found.links.push(cid);
            if self.depth <= self.path.len() {
                self.found.on_path = Some((cid, self.depth));
            }
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<(), A::Error> {
        // Parsed once, since a segment may be long and a list longer.
        let wanted = self.path.get(self.depth).and_then(|name| name.parse::<u64>().ok());
        for index in 0_u64.. {
            let item = match self.child(|_| wanted == Some(index)) {
                Some(search) => items.next_element_seed(search)?,
                None => items.next_element::<IgnoredAny>()?.map(|_| ()),
            };
            if item.is_none() {
                break;
            }
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut fields: A) -> Result<(), A::Error> {
        while let Some(key) = fields.next_key::<String>()? {
            if key == "/" {
                let link = Search { found: self.found, path: self.path, depth: self.depth, is_link: true };
                fields.next_value_seed(link)?;
            } else if let Some(search) = self.child(|name| name == key) {
                fields.next_value_seed(search)?;
            } else {
                fields.next_value::<IgnoredAny>()?;
            }
        }
        Ok(())
    }
}
