//! Random commits, branches, tags and squashes, against a model that keeps every revision whole.

use super::*;
use rand::{Rng, SeedableRng, rngs::StdRng, seq::IteratorRandom};
use std::collections::{BTreeMap, BTreeSet};

const SEEDS: u64 = 12;
const STEPS: usize = 14;

#[derive(Default)]
struct Model {
    /// Each with its parent.
    commits: BTreeMap<String, (Option<String>, RepoFiles)>,
    order: Vec<String>,
    refs: BTreeMap<String, String>,
}

impl Model {
    fn add(&mut self, branch: &str, id: String, parent: Option<String>, files: RepoFiles) {
        self.refs.insert(branch.into(), id.clone());
        self.order.push(id.clone());
        self.commits.insert(id, (parent, files));
    }

    fn log(&self, from: &str) -> Vec<String> {
        std::iter::successors(Some(from.to_owned()), |id| self.commits[id].0.clone()).collect()
    }
}

/// Few names, so that files and folders often take each other's places.
fn random_path(random: &mut StdRng) -> String {
    (0..random.gen_range(1..4))
        .map(|_| ["a", "a.b", "b"][random.gen_range(0..3)])
        .collect::<Vec<_>>()
        .join("/")
}

fn random_commit(random: &mut StdRng, files: &mut RepoFiles) -> Vec<Value> {
    let mut lines = Vec::new();
    for _ in 0..random.gen_range(1..6) {
        let path = random_path(random);
        let inside = format!("{path}/");
        if files.keys().any(|file| file.starts_with(&inside)) {
            files.retain(|file, _| !file.starts_with(&inside));
            lines.push(deletion_line("deletedFolder", &inside));
        }
        if let Some(file) = files.keys().find(|file| inside.starts_with(&format!("{file}/"))).cloned() {
            files.remove(&file);
            lines.push(deletion_line("deletedFile", &file));
        }
        if random.gen_bool(0.85) {
            let bytes = vec![b'x'; random.gen_range(0..4)];
            lines.push(inline_line(&path, &bytes));
            files.insert(path, bytes);
        }
    }
    lines
}

fn run(hub: &Http, seed: u64) -> (String, Model) {
    let (random, mut model) = (&mut StdRng::seed_from_u64(seed), Model::default());
    let repo = hub.create_repo(&format!("seed-{seed}"), true);
    let api = format!("/api/models/{repo}");
    model.add("main", text(&hub.get(&api).json()["sha"]).into(), None, RepoFiles::new());
    for step in 0..STEPS {
        let (branch, head) =
            model.refs.clone().into_iter().filter(|it| !it.0.starts_with('t')).choose(random).unwrap();
        let any =
            model.order.iter().filter(|id| model.commits.contains_key(*id)).choose(random).unwrap().clone();
        let mut files = model.commits[&head].1.clone();
        match random.gen_range(0..12) {
            0 | 1 => {
                hub.post(&format!("{api}/branch/b{step}"), json!({ "startingPoint": any })).has(200);
                model.refs.insert(format!("b{step}"), any);
            }
            2 => {
                hub.post(&format!("{api}/tag/{}", &any[..9]), json!({ "tag": format!("t{step}") })).has(200);
                model.refs.insert(format!("t{step}"), any);
            }
            3 if branch != "main" => {
                hub.send("DELETE", &format!("{api}/branch/{branch}"), []).has(200);
                model.refs.remove(&branch);
            }
            4 => {
                let squashed = hub.post(&format!("{api}/super-squash/{branch}"), json!({})).json();
                model.add(&branch, text(&squashed["commitId"]).into(), None, files);
                let kept: BTreeSet<_> = model.refs.values().flat_map(|id| model.log(id)).collect();
                model.commits.retain(|id, _| kept.contains(id));
            }
            _ => {
                let id = hub.commit(&repo, &branch, &random_commit(random, &mut files));
                assert_eq!(id == head, files == model.commits[&head].1, "seed {seed}, step {step}");
                if id != head {
                    model.add(&branch, id, Some(head), files);
                }
            }
        }
    }
    (repo, model)
}

fn check(hub: &Http, repo: &str, model: &Model) {
    let api = format!("/api/models/{repo}");
    let column = |path: String, field| -> Vec<String> {
        hub.all_pages(&path).iter().map(|item| text(&item[field]).into()).collect()
    };
    for id in &model.order {
        let Some((_, files)) = model.commits.get(id) else {
            assert_error(hub.get(&format!("{api}/revision/{id}")), 404, "RevisionNotFound");
            continue;
        };
        assert_eq!(hub.files_at(repo, id), *files, "{repo} at {id}");
        let top: BTreeSet<_> = files.keys().map(|path| path.split('/').next().unwrap()).collect();
        assert_eq!(column(format!("{api}/tree/{id}?limit=1"), "path"), Vec::from_iter(top), "{repo} at {id}");
    }
    for (name, id) in &model.refs {
        assert_eq!(column(format!("{api}/commits/{name}?limit=3"), "id"), model.log(id), "{repo}, {name}");
    }
}

#[test]
fn every_revision_is_what_its_commits_made_it() {
    let network = Testnet::start(8);
    let (gateway, hub) = start(&network, "");
    let all: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..SEEDS)
            .map(|seed| {
                scope.spawn({
                    let hub = &hub;
                    move || run(hub, seed)
                })
            })
            .collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    assert!(all.iter().any(|(_, model)| model.commits.len() < model.order.len()), "nothing was squashed");
    all.iter().for_each(|(repo, model)| check(&hub, repo, model));

    std::thread::scope(|scope| {
        for seed in 0..SEEDS {
            scope.spawn({
                let hub = &hub;
                move || hub.delete_repo(&format!("seed-{seed}")).has(200)
            });
        }
    });
    eventually("no record was left", || gateway.usage_of("acme") == (0, 0));
}
