//! The real gateway, inside the test's process.

use crate::{Http, TestXorb, Testnet, service::Service};
use holdfast_client::Client;
use holdfast_gateway::{AdminClient, Config, Directory, Gateway, GatewayError};
use holdfast_objects::admin::{CredentialRow, Reply, Request};
use holdfast_util::text::Parsed;
use holdfast_xet::{TokenClaims, TokenScope};
use std::{fs, net::Ipv4Addr, path::PathBuf, time::Duration};
use tokio::runtime::Handle;

/// It stops when it is dropped. Destructors run, so a test of a crash needs a real process.
pub struct TestGateway {
    pub dir: PathBuf,
    /// Without a token.
    pub http: Http,
    /// With a Xet token for reading.
    pub reader: Http,
    /// With a Xet token for writing.
    pub writer: Http,
    /// The S3 API, without a key.
    pub s3: Http,
    runtime: Handle,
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
        config.s3.listen = config.http.listen;
        let directory = Directory::open(&dir, Some("//Gateway")).unwrap();
        let [read, write] = [TokenScope::Read, TokenScope::Write].map(|scope| {
            directory.keys.secret.token(&TokenClaims::expiring_in(scope, Duration::from_secs(86_400)))
        });
        let (service, (url, s3_url)) = Service::start(&dir.join("gateway.log"), async move |ready| {
            let client = Client::connect(&rpc, false).await.unwrap();
            let gateway = Gateway::start(&config, Some(directory), client).unwrap();
            ready.send((gateway.url(), gateway.s3_url().unwrap())).unwrap();
            panic!("the gateway failed: {}", gateway.run().await);
        });
        let http = Http::at(&url);
        TestGateway {
            dir,
            reader: http.with_token(&read),
            writer: http.with_token(&write),
            http,
            s3: Http::at(&s3_url),
            runtime: self.runtime.handle().clone(),
            _service: service,
        }
    }

    /// Starts a gateway in the directory `name`, with nothing but the two keys of the one in `gateway`.
    pub fn gateway_with_same_keys(&self, name: &str) -> TestGateway {
        let [first, second] = ["gateway", name].map(|name| self.dir.path().join(name));
        fs::create_dir_all(&second).unwrap();
        for key in ["account.key", "encryption.key"] {
            fs::copy(first.join(key), second.join(key)).unwrap();
        }
        self.gateway(name, "")
    }

    /// The sizes of the xorbs and the shards that `//Gateway` has in the bank.
    pub fn xet_objects(&self) -> Vec<u64> {
        let files =
            self.files_of("//Gateway").into_iter().filter(|file| file.bucket_name.starts_with(b"xet"));
        files.map(|file| file.file_hash.raw_size).collect()
    }
}

impl TestGateway {
    pub fn command(&self, request: Request) -> Result<Reply, GatewayError> {
        self.runtime.block_on(AdminClient::new(&self.dir, Duration::from_secs(120)).command(&request))
    }

    /// For a command that makes a key or a token.
    #[track_caller]
    pub fn credential(&self, request: Request) -> CredentialRow {
        let Reply::Credentials(mut rows) = self.command(request).unwrap() else {
            panic!("it made no credential")
        };
        rows.remove(0)
    }

    #[track_caller]
    pub fn add_tenant(&self, name: &str, quota: Option<u64>) -> CredentialRow {
        self.credential(Request::AddTenant { tenant: name.into(), quota })
    }

    /// Its bytes, and the number of its objects.
    pub fn usage_of(&self, tenant: &str) -> (u64, u64) {
        let Reply::Tenants(rows) = self.command(Request::ListTenants).unwrap() else {
            panic!("it listed none")
        };
        rows.iter().find(|row| row.tenant == tenant).map(|row| (row.used_bytes, row.objects)).unwrap()
    }

    pub fn s3_with(&self, key: &CredentialRow) -> Http {
        self.s3.with_s3_key(&key.access_key, key.secret_key.as_ref().unwrap())
    }

    /// It gives up after `patience` seconds of failures.
    pub fn try_flush(&self, patience: u64) -> Result<(), GatewayError> {
        self.runtime.block_on(AdminClient::new(&self.dir, Duration::from_secs(patience)).flush())
    }

    #[track_caller]
    pub fn flush(&self) {
        self.try_flush(120).unwrap();
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.dir.join("gateway.log")).unwrap()
    }

    pub fn cached(&self, xorb: &TestXorb) -> PathBuf {
        xorb.cached_in(&self.dir)
    }
}
