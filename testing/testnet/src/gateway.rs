//! The real gateway, inside the test's process.

use crate::{Http, TestXorb, Testnet, service::Service};
use holdfast_client::Client;
use holdfast_gateway::{Config, Directory, Gateway};
use holdfast_util::text::Parsed;
use holdfast_xet::{TokenClaims, TokenScope};
use std::{fs, net::Ipv4Addr, path::PathBuf, time::Duration};

/// It stops when it is dropped. Destructors run, so a test of a crash needs a real process.
pub struct TestGateway {
    pub dir: PathBuf,
    /// Without a token.
    pub http: Http,
    /// With a Xet token for reading.
    pub reader: Http,
    /// With a Xet token for writing.
    pub writer: Http,
    _service: Service,
}

impl Testnet {
    /// Starts a gateway in the directory `name`, with these lines in its `config.toml`. Its account is `//Gateway`,
    /// unless the directory has an `account.key`.
    pub fn gateway(&self, name: &str, settings: &str) -> TestGateway {
        let (dir, rpc) = (self.dir.path().join(name), self.rpc.clone());
        fs::create_dir_all(&dir).unwrap();
        fs::write(dir.join("config.toml"), format!("version = 1\n{settings}")).unwrap();
        let mut config = Config::open(&dir).unwrap();
        config.http.listen = Some(Parsed((Ipv4Addr::LOCALHOST, 0).into()));
        let directory = Directory::open(&dir, Some("//Gateway")).unwrap();
        let [read, write] = [TokenScope::Read, TokenScope::Write].map(|scope| {
            directory.keys.secret.token(&TokenClaims::expiring_in(scope, Duration::from_secs(86_400)))
        });
        let (service, url) = Service::start(&dir.join("gateway.log"), async move |ready| {
            let client = Client::connect(&rpc, false).await.unwrap();
            let gateway = Gateway::start(&config, Some(directory), client).unwrap();
            ready.send(gateway.url()).unwrap();
            panic!("the gateway failed: {}", gateway.run().await);
        });
        let http = Http::at(&url);
        TestGateway {
            dir,
            reader: http.with_token(&read),
            writer: http.with_token(&write),
            http,
            _service: service,
        }
    }
}

impl TestGateway {
    pub fn log(&self) -> String {
        fs::read_to_string(self.dir.join("gateway.log")).unwrap()
    }

    pub fn cached(&self, xorb: &TestXorb) -> PathBuf {
        xorb.cached_in(&self.dir)
    }
}
