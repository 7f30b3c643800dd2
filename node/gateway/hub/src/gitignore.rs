//! A `.gitignore` file. Clients leave it to the Hub to say which files it excludes.

use crate::{
    error::{Result, invalid},
    names::ancestors,
};
use regex::RegexSet;

pub(crate) const MAX_GITIGNORE_BYTES: u64 = 64 << 10;

/// Matching takes linear time, whatever the patterns.
pub(crate) struct Gitignore {
    patterns: RegexSet,
    is_negated: Vec<bool>,
}

impl Gitignore {
    pub fn parse(text: &str) -> Result<Self> {
        let lines = text.trim_start_matches('\u{feff}').lines().map(str::trim_end);
        let rules = lines.filter(|line| !line.is_empty() && !line.starts_with('#'));
        let (is_negated, patterns): (Vec<_>, Vec<_>) = rules
            .filter_map(|rule| {
                Some((rule.starts_with('!'), translate(rule.strip_prefix('!').unwrap_or(rule))?))
            })
            .unzip();
        match Some(patterns).filter(|_| text.len() as u64 <= MAX_GITIGNORE_BYTES).map(RegexSet::new) {
            Some(Ok(patterns)) => Ok(Self { patterns, is_negated }),
            _ => invalid("the .gitignore is over 64 KiB, or has a pattern that cannot be read"),
        }
    }

    /// The last rule that matches decides, and nothing in an excluded folder can be included again.
    pub fn excludes(&self, file: &str) -> bool {
        let is_excluded = |path: &str| {
            self.patterns.matches(path).iter().next_back().is_some_and(|rule| !self.is_negated[rule])
        };
        ancestors(file).any(|folder| is_excluded(&format!("{folder}/"))) || is_excluded(file)
    }
}

/// To an expression for paths in which a folder ends with a slash. `None` if the pattern matches nothing.
fn translate(pattern: &str) -> Option<String> {
    let (pattern, end) = pattern.strip_suffix('/').map_or((pattern, "/?$"), |folder| (folder, "/$"));
    let mut regex = String::from(if pattern.contains('/') { "^" } else { "(?:^|/)" });
    let mut parts = pattern.strip_prefix('/').unwrap_or(pattern).split('/').peekable();
    while let Some(part) = parts.next() {
        match (part, parts.peek().is_none()) {
            ("**", true) => regex += ".+",
            ("**", false) => regex += "(?:.+/)?",
            // It would otherwise match the empty name after a folder's slash.
            ("*", true) => regex += "[^/]+",
            (part, is_last) => regex += &(translate_part(part)? + if is_last { "" } else { "/" }),
        }
    }
    Some(regex + end)
}

fn translate_part(part: &str) -> Option<String> {
    let (mut regex, mut chars) = (String::new(), part.chars());
    let literal = |c: char| regex::escape(&c.to_string());
    while let Some(c) = chars.next() {
        match c {
            '*' => regex += "[^/]*",
            '?' => regex += "[^/]",
            '\\' => regex += &literal(chars.next()?),
            '[' => {
                let (class, rest) = chars.as_str().split_once(']')?;
                let (start, class) =
                    class.strip_prefix(['!', '^']).map_or(("[", class), |class| ("[^/", class));
                let members = class.chars().map(|c| if c == '-' { c.into() } else { literal(c) });
                regex +=
                    &format!("{start}{}]", Some(members.collect::<String>()).filter(|it| !it.is_empty())?);
                chars = rest.chars();
            }
            c => regex += &literal(c),
        }
    }
    Some(regex)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The verdicts are those of `git check-ignore`.
    #[test]
    fn it_excludes_what_git_does() {
        let rules = "\u{feff}.env\r\n# a.txt\n*.py[co]  \n/top\nlogs/\n!logs/kept\ndata/*\n!data/kept\na/**/z\n\\#x\n[\n";
        let ignore = Gitignore::parse(rules).unwrap();
        for excluded in
            [".env", "d/.env", "d/m.pyc", "top/f", "d/logs/f", "logs/kept", "data/f", "a/z", "a/b/c/z", "#x"]
        {
            assert!(ignore.excludes(excluded), "{excluded}");
        }
        for included in ["a.txt", "x.env", "m.py", "d/top", "logs", "data/kept", "d/data/f", "b/a/z", "["] {
            assert!(!ignore.excludes(included), "{included}");
        }
    }
}
