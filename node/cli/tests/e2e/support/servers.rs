//! A miner and a gateway as processes that a test can kill.

use super::*;

pub struct MinerProcess {
    pub dir: String,
    pub account: String,
    pub rpc: String,
    pub process: Option<Running>,
    /// Without a token.
    pub http: Http,
    pdp_token: String,
}

impl MinerProcess {
    /// Takes over from this miner, with these lines of its configuration in force.
    pub fn replace(network: &Testnet, miner: &TestMiner, settings: &[&str]) -> Self {
        miner.stop();
        miner.configure(settings);
        Self::run(network, miner.account.to_string(), &miner.pdp_tokens[0])
    }

    /// Takes over from the network's first miner.
    pub fn replace_first(network: &DevNetwork) -> Self {
        let account = network.accounts().remove(0);
        network.signal_miner(&account, Signal::KILL);
        Self::run(network, account, network.pdp_token())
    }

    fn run(network: &impl Network, account: String, pdp_token: &str) -> Self {
        let (dir, rpc) = (network.dir_of(&account), network.rpc().into());
        let mut miner =
            Self { dir, account, rpc, process: None, http: Http::at(""), pdp_token: pdp_token.into() };
        miner.start();
        miner
    }

    pub fn start(&mut self) {
        let store = fs::File::open(format!("{}/store", self.dir)).unwrap();
        eventually("the last process had closed the store", || store.try_lock().is_ok());
        drop(store);
        let process = Running::start(&["miner", "run", "--json", "-d", &self.dir, "--rpc", &self.rpc], &[]);
        self.http = self.process.insert(process).http();
    }

    pub fn kill(&mut self) {
        self.process.take().unwrap().stop(Signal::KILL);
    }

    pub fn pdp_client(&self) -> Http {
        self.http.with_token(&self.pdp_token)
    }
}

/// It has Alice's account, unless its directory has an `account.key`.
pub struct GatewayProcess {
    pub process: Running,
    /// With a Xet token for writing.
    pub writer: Http,
    pub dir: PathBuf,
}

impl GatewayProcess {
    /// In the directory `name`, which is made if it is not there.
    pub fn start(network: &impl Network, name: &str) -> Self {
        let dir = network.path(name);
        if !Path::new(&dir).join("config.toml").exists() {
            Self::configure(&dir);
        }
        let mut process = network.spawn("//Alice", &["gateway", "-d", &dir]);
        let http = process.http();
        assert!(!http.url.ends_with(":8080"), "it ignored the address in its configuration");
        let grant = network.ask(&["gateway", "token", "-d", &dir, "--scope", "write"]).json();
        Self { process, writer: http.with_token(text(&grant["token"])), dir: dir.into() }
    }

    pub fn configure(dir: &str) {
        fs::create_dir_all(dir).unwrap();
        write_file(
            dir.as_ref(),
            "config.toml",
            b"version = 1\n[http]\nlisten = \"127.0.0.1:0\"\n[s3]\nlisten = \"127.0.0.1:0\"",
        );
    }

    pub fn cached(&self, xorb: &TestXorb) -> PathBuf {
        xorb.cached_in(&self.dir)
    }
}

/// Makes a small miner's directory with `holdfast miner init`.
pub fn init_miner(dir: &str, flags: &[&str]) -> Value {
    let defaults = ["miner", "init", "--json", "-d", dir, "--capacity", "2 GiB", "--keep-free", "0"];
    holdfast(&[&defaults[..], &["--listen", "/ip4/127.0.0.1/tcp/0"], flags].concat()).json()
}
