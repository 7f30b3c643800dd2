//! A fault at each step of storing a xorb and its shard.

use crate::support::*;
use holdfast_crash_points::NamesAfterPowerCut;

pub struct Restartable<'a>(pub &'a Testnet, pub Option<GatewayProcess>);

impl Program for Restartable<'_> {
    fn start(&mut self) {
        self.1 = Some(GatewayProcess::start(self.0, "gateway"));
    }

    fn kill(&mut self) {
        self.1.take().unwrap().process.stop(Signal::KILL);
    }

    fn http(&self) -> Http {
        self.1.as_ref().unwrap().writer.clone()
    }
}

#[test]
fn a_xorb_and_its_shard() {
    let network = Testnet::start(8);
    GatewayProcess::configure(&network.path("gateway"));
    let mut trial = Trial::new(Restartable(&network, None), network.path("gateway").as_ref());
    let first = TestXorb::random(u64::MAX, 2, 500);
    trial.program.http().post_xorb(&first);
    trial.cut_power(NamesAfterPowerCut::Synced);
    trial.program.http().post_shard(first.shard()).has(200);

    let store = |trial: &mut Trial<Restartable>| {
        let packed = TestXorb::random(trial.seed, 2, 500);
        trial.send_until_answered("POST", &packed.path(), packed.stored.concat()).has(200);
        trial.send_until_answered("POST", "/v1/shards", packed.shard()).has(200);
        packed
    };
    trial.at_every_point(store, |trial, packed| {
        // So that it must come from the object that the index names.
        let _ = std::fs::remove_file(trial.program.1.as_ref().unwrap().cached(&packed));
        [&first, &packed].into_iter().for_each(|packed| trial.program.http().assert_serves(packed));
    });
}
