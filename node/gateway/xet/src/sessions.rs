//! One tenant's uploads in progress.
//!
//! A client may rely on any xorb that was in use when its upload began, and says so only in its shard. So a released
//! xorb stays until every upload that began before its release has ended.

use crate::RepoAccess;
use holdfast_util::now;
use holdfast_xet_format::Hash;
use parking_lot::Mutex;
use std::collections::{HashMap, VecDeque};

/// An upload that makes no request for this many seconds counts as abandoned.
const IDLE_SECS: u64 = 15 * 60;
/// One upload can end with several shards, so it counts as running for this many seconds after each.
const LINGER_SECS: u64 = 5;

/// No upload holds a released xorb for longer, so that a repository that is never idle does not stop the sweep.
const MAX_HOLD_SECS: u64 = 6 * 3_600;
/// After a start, the uploads that were running have this long to make themselves known.
const RESTART_SECS: u64 = 30;

/// A file that an upload probably resembles.
#[derive(Clone, Copy)]
pub(crate) struct Hint {
    pub file: Hash,
    /// Whether it may be another repository's.
    pub is_foreign: bool,
    pub offers: u8,
}

/// All uploads to one repository, or all through the Xet API alone, for as long as they overlap.
#[derive(Default)]
struct Session {
    began_at: u64,
    ends_at: u64,
    /// Otherwise it has only hints, and holds nothing back.
    has_begun: bool,
    /// The write tokens that were given out, less the shards that have come.
    awaited_shards: u32,
    shards_in_progress: Vec<Hash>,
    hints: VecDeque<Hint>,
}

impl Session {
    fn is_open(&self) -> bool {
        now() <= self.ends_at || !self.shards_in_progress.is_empty()
    }
}

pub(crate) struct Sessions {
    open: Mutex<HashMap<Option<String>, Session>>,
    started_at: u64,
}

impl Default for Sessions {
    fn default() -> Self {
        Self { open: Mutex::default(), started_at: now() }
    }
}

pub(crate) struct ShardInProgress<'a> {
    sessions: &'a Sessions,
    repo: Option<&'a RepoAccess>,
    hash: Hash,
}

fn key(repo: Option<&RepoAccess>) -> Option<String> {
    repo.map(|repo| repo.repository.clone())
}

impl Sessions {
    fn with<T>(&self, repo: Option<&RepoAccess>, change: impl FnOnce(&mut Session) -> T) -> T {
        let mut sessions = self.open.lock();
        let session = sessions.entry(key(repo)).or_default();
        if !session.is_open() {
            *session = Session { began_at: now(), ends_at: now() + LINGER_SECS, ..Session::default() };
        }
        change(session)
    }

    pub fn note_request(&self, repo: Option<&RepoAccess>) {
        self.with(repo, |session| {
            // Its token is from before the gateway started.
            if repo.is_some() && session.awaited_shards == 0 && now() < self.started_at + IDLE_SECS {
                session.began_at = session.began_at.min(self.started_at - IDLE_SECS);
            }
            (session.has_begun, session.ends_at) = (true, now() + IDLE_SECS);
        });
    }

    pub fn note_write_token(&self, repo: &RepoAccess) {
        self.with(Some(repo), |session| {
            (session.has_begun, session.ends_at) = (true, now() + IDLE_SECS);
            session.awaited_shards = session.awaited_shards.saturating_add(1);
        });
    }

    pub fn with_hints<T>(&self, repo: &RepoAccess, change: impl FnOnce(&mut VecDeque<Hint>) -> T) -> T {
        self.with(Some(repo), |session| {
            let outcome = change(&mut session.hints);
            if !session.hints.is_empty() {
                session.ends_at = now() + IDLE_SECS;
            }
            outcome
        })
    }

    pub fn begin_shard<'a>(&'a self, repo: Option<&'a RepoAccess>, hash: Hash) -> ShardInProgress<'a> {
        self.note_request(repo);
        self.with(repo, |session| session.shards_in_progress.push(hash));
        ShardInProgress { sessions: self, repo, hash }
    }

    pub fn is_in_progress(&self, shard: Hash) -> bool {
        self.open.lock().values().any(|session| session.shards_in_progress.contains(&shard))
    }

    /// Ends the repository's session, unless a client has a write token and has not sent its shard. With
    /// `is_deleted`, it ends even then.
    pub fn note_change(&self, repo: &RepoAccess, is_deleted: bool) {
        if let Some(session) = self.open.lock().get_mut(&key(Some(repo)))
            && (is_deleted || session.awaited_shards == 0)
        {
            session.ends_at = session.ends_at.min(now() + LINGER_SECS);
        }
    }

    /// No upload that is running began before this time.
    pub fn horizon(&self) -> u64 {
        let mut sessions = self.open.lock();
        sessions.retain(|_, session| session.is_open());
        let latest = if now() < self.started_at + RESTART_SECS { 0 } else { now() - LINGER_SECS };
        let begun = sessions.values().filter(|session| session.has_begun);
        begun.map(|session| session.began_at.max(now() - MAX_HOLD_SECS)).fold(latest, u64::min)
    }
}

impl Drop for ShardInProgress<'_> {
    fn drop(&mut self) {
        self.sessions.with(self.repo, |session| {
            if let Some(at) = session.shards_in_progress.iter().position(|hash| *hash == self.hash) {
                session.shards_in_progress.swap_remove(at);
            }
            session.awaited_shards = session.awaited_shards.saturating_sub(1);
            session.ends_at = now() + if session.awaited_shards == 0 { LINGER_SECS } else { IDLE_SECS };
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use holdfast_objects::TenantId;

    #[test]
    fn only_an_upload_that_has_begun_holds_the_sweep_back_and_not_for_ever() {
        let sessions = Sessions { open: Mutex::default(), started_at: now() - 2 * IDLE_SECS };
        let repo = RepoAccess::new(TenantId::DEFAULT, "model/a".into());
        let held_secs = |age: u64| {
            sessions.with(Some(&repo), |session| session.began_at = now() - age);
            (now() - sessions.horizon()) / 100 * 100
        };
        sessions.with_hints(&repo, |hints| {
            hints.push_back(Hint { file: Hash::default(), is_foreign: false, offers: 0 })
        });
        assert_eq!(held_secs(650), 0);
        sessions.note_write_token(&repo);
        assert_eq!(held_secs(650), 600);
        assert!((MAX_HOLD_SECS - 100..=MAX_HOLD_SECS).contains(&held_secs(100_000)));
        assert_eq!(Sessions::default().horizon(), 0);
    }
}
