//! A node that runs inside another command's process.

use crate::{command::NodeCli, node, ports};
use sc_cli::{Error, Result, SubstrateCli};
use sc_network::multiaddr::Protocol;
use sc_service::{RpcHandlers, TaskManager};
use std::{ffi::OsString, time::Duration};

/// A running node. Dropping it stops the node.
pub struct EmbeddedNode {
    tasks: TaskManager,
    rpc: RpcHandlers,
}

impl EmbeddedNode {
    /// Starts a node on the current Tokio runtime, with the flags of `holdfast node`. It logs
    /// through the caller's `tracing` subscriber, and leaves signals to the caller.
    pub fn start(flags: impl IntoIterator<Item = OsString>) -> Result<Self> {
        let cli = NodeCli::from_flags(flags);
        let mut config = cli.create_configuration(&cli.run, tokio::runtime::Handle::current())?;
        ports::require_free(&mut config, cli.has_custom_rpc_endpoints())?;
        let (tasks, rpc) = node::start(config)?;
        Ok(Self { tasks, rpc })
    }

    /// The port of the node's RPC server, which answers on IPv4 loopback.
    pub fn rpc_port(&self) -> Result<u16> {
        let port = self.rpc.listen_addresses().iter().find_map(|address| {
            match address.iter().collect::<Vec<_>>()[..] {
                [Protocol::Ip4(ip), Protocol::Tcp(port), ..] if ip.is_loopback() || ip.is_unspecified() => {
                    Some(port)
                }
                _ => None,
            }
        });
        port.ok_or_else(|| Error::Input("the node has no RPC server on 127.0.0.1".into()))
    }

    /// Stops the node, and waits until its tasks have let go of its database.
    pub async fn stop(self) {
        let Self { tasks, rpc } = self;
        drop(rpc);
        let registry = tasks.into_task_registry();
        let ended = async {
            while !registry.running_tasks().is_empty() {
                tokio::time::sleep(Duration::from_millis(20)).await;
            }
        };
        let _ = tokio::time::timeout(Duration::from_secs(10), ended).await;
    }

    /// Waits until one of the node's essential tasks fails, and says why.
    pub async fn failure(&mut self) -> Error {
        self.tasks.future().await.err().map_or_else(|| Error::Input("the node stopped".into()), Error::from)
    }
}
