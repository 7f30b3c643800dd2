//! The node's ports, and what is served on them.

use crate::support::*;

#[test]
fn a_node_refuses_the_ports_of_another() {
    let _permit = Permit::take(1);
    let start = |peer_port: u16, rpc_port: u16| {
        let flags = format!(
            "node --chain dev --tmp --no-prometheus --no-telemetry --port {peer_port} --rpc-port {rpc_port}"
        );
        Running::start(&flags.split(' ').collect::<Vec<_>>(), &[])
    };
    let (peer_port, rpc_port) = (free_port(), free_port());
    let _first = start(peer_port, rpc_port);
    let rpc = format!("ws://127.0.0.1:{rpc_port}");
    eventually("the first node answered", || holdfast(&["miners", "--rpc", &rpc]).code == Some(0));
    start(0, rpc_port).finish().fails_with(&format!("for RPC on 127.0.0.1:{rpc_port}: the port is in use"));
    start(peer_port, 0)
        .finish()
        .fails_with(&format!("for peers on 127.0.0.1:{peer_port}: the port is in use"));
}

#[test]
fn a_development_network_serves_no_unsafe_method() {
    let network = DevNetwork::shared();
    let refusal =
        network.runtime.block_on(network.chain().request::<Value>("system_peers", &[])).unwrap_err();
    assert!(refusal.to_string().contains("unsafe"), "{refusal}");
}
