//! What repositories, files, branches and tags may be called, and how they are written in URLs.

use crate::error::{Result, invalid};
use codec::{Decode, Encode};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use std::{fmt, str::FromStr};

pub(crate) const MAIN: &str = "main";
const MAX_NAME_LEN: usize = 96;
const MAX_PATH_LEN: usize = 1_024;
const MAX_DEPTH: usize = 64;
const MAX_REF_LEN: usize = 200;
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_');

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[non_exhaustive]
pub enum RepoKind {
    #[default]
    Model = 0,
    Dataset = 1,
}

impl fmt::Display for RepoKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Model { "model" } else { "dataset" })
    }
}

impl FromStr for RepoKind {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let is_named = |kind: &Self| text.trim() == kind.to_string();
        [Self::Model, Self::Dataset]
            .into_iter()
            .find(is_named)
            .ok_or("a repository's type is model or dataset")
    }
}

impl RepoKind {
    /// What the paths of its pages and files begin with.
    pub(crate) fn prefix(self) -> &'static str {
        if self == Self::Model { "" } else { "/datasets" }
    }
}

/// A repository as a request names it.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub(crate) struct RepoName {
    pub kind: RepoKind,
    pub namespace: String,
    pub name: String,
}

impl RepoName {
    /// From `NAMESPACE/NAME`.
    pub fn parse(kind: RepoKind, id: &str) -> Result<Self> {
        match id.split_once('/') {
            Some((namespace, name)) => Ok(Self { kind, namespace: namespace.into(), name: name.into() }),
            None => invalid(format!("{id:?} is not NAMESPACE/NAME")),
        }
    }

    pub fn id(&self) -> String {
        format!("{}/{}", self.namespace, self.name)
    }

    pub fn url(&self, origin: &str) -> String {
        format!("{origin}{}/{}", self.kind.prefix(), encode_path(&self.id()))
    }

    pub fn api_url(&self, origin: &str) -> String {
        format!("{origin}/api/{}s/{}", self.kind, encode_path(&self.id()))
    }
}

/// Checks a repository's name, without its namespace.
pub fn parse_name(name: &str) -> Result<String, String> {
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
    let is_valid = (1..=MAX_NAME_LEN).contains(&name.len())
        && is_plain
        && name.trim_matches(['-', '.']) == name
        && !["--", ".."].iter().any(|pair| name.contains(pair))
        && !name.ends_with(".git");
    is_valid.then(|| name.into()).ok_or_else(|| {
        format!(
            "a repository's name is 1 to {MAX_NAME_LEN} letters, digits, `_`, and single inner `-` and `.`, with no \
             namespace before it and no .git after it"
        )
    })
}

pub(crate) fn check_length(path: &str) -> Result<()> {
    if path.len() > MAX_PATH_LEN || path.split('/').count() > MAX_DEPTH {
        return invalid(format!("a path has at most {MAX_PATH_LEN} bytes and {MAX_DEPTH} parts"));
    }
    Ok(())
}

/// No path may lead a client out of its folder, whatever system it runs on.
pub(crate) fn check_path(path: &str) -> Result<()> {
    let is_bad = |part: &str| matches!(part, "" | "." | "..") || part.eq_ignore_ascii_case(".git");
    check_length(path)?;
    if path.split(['/', '\\']).any(is_bad) || path.contains(char::is_control) {
        invalid(format!(
            "the path {path:?} has a control character, or a part that is empty, `.`, `..` or `.git`"
        ))
    } else {
        Ok(())
    }
}

/// Git's rules, and nothing that could be taken for a commit's id.
pub(crate) fn check_ref(name: &str) -> Result<()> {
    let is_bad_part = |part: &str| part.is_empty() || part.starts_with('.') || part.ends_with(".lock");
    let is_bad = name.len() > MAX_REF_LEN
        || name.split('/').any(is_bad_part)
        || name.contains(|c: char| c.is_control() || " ~^:?*[\\".contains(c))
        || name.contains("..")
        || name.starts_with("refs/")
        || name == "HEAD"
        || name.len() == 40 && name.bytes().all(|byte| byte.is_ascii_hexdigit());
    if is_bad {
        return invalid(format!(
            "a branch or a tag has a name that Git allows, of {MAX_REF_LEN} bytes at most"
        ));
    }
    Ok(())
}

pub(crate) fn encode(segment: &str) -> String {
    utf8_percent_encode(segment, ESCAPED).to_string()
}

pub(crate) fn encode_path(path: &str) -> String {
    path.split('/').map(encode).collect::<Vec<_>>().join("/")
}

/// The folders above a path, from the top down.
pub(crate) fn ancestors(path: &str) -> impl Iterator<Item = &str> {
    path.match_indices('/').map(|(at, _)| &path[..at])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_path_leaves_its_folder() {
        for bad in ["", "/a", "a/", "a//b", "../a", "a/./b", "a\\..\\b", ".GIT/config", "a\nb", "a\0b"] {
            assert!(check_path(bad).is_err(), "{bad:?}");
        }
        assert!(check_path(&"a".repeat(1_025)).is_err() && check_path(&["a"; 65].join("/")).is_err());
        for good in [".gitignore", "a b/模型..txt", "100%"] {
            check_path(good).unwrap();
        }
    }

    #[test]
    fn names_of_repositories_and_refs() {
        for bad in ["", "a/b", "-a", "a.", "a--b", "a.git", "é", &"a".repeat(97)] {
            assert!(parse_name(bad).is_err(), "{bad:?}");
        }
        for bad in ["", "a b", "a..b", "refs/pr/1", "a/", "HEAD", &"a".repeat(40)] {
            assert!(check_ref(bad).is_err(), "{bad:?}");
        }
        assert!(parse_name("Llama-3.1_8B").is_ok() && check_ref("try/v1.0").is_ok());
    }
}
