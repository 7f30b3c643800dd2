//! `gateway tenant`, `gateway key` and `gateway bucket`, which ask the running gateway.

use crate::{context::CommonArgs, output};
use bytesize::ByteSize;
use clap::Subcommand;
use holdfast_gateway::AdminClient;
use holdfast_objects::admin::{BucketRow, CredentialRow, DEFAULT_TENANT, Reply, Request, TenantRow};
use holdfast_util::now;
use std::time::{Duration, UNIX_EPOCH};

#[derive(Subcommand)]
pub enum TenantCommand {
    /// Add a tenant, and print its first S3 key
    Add {
        /// Small letters, digits and hyphens
        name: String,
        /// The most that it may store, such as "100 GiB" [default: no limit]
        #[arg(long, value_name = "SIZE")]
        quota: Option<ByteSize>,
    },
    /// List the tenants, with what they store
    List,
    /// Change a tenant's quota
    Set {
        /// The tenant
        name: String,
        /// The most that it may store
        #[arg(long, value_name = "SIZE", required_unless_present = "no_quota")]
        quota: Option<ByteSize>,
        /// Lift the limit
        #[arg(long, conflicts_with = "quota")]
        no_quota: bool,
    },
    /// Remove a tenant and its keys
    Remove {
        /// The tenant
        name: String,
        /// Delete all that it has stored, too
        #[arg(long)]
        force: bool,
    },
}

#[derive(Subcommand)]
pub enum KeyCommand {
    /// Make an S3 key. Its secret is printed only now
    Add {
        /// Whose key it is
        #[arg(long, value_name = "NAME", default_value = DEFAULT_TENANT)]
        tenant: String,
        /// It can read and list, and change nothing
        #[arg(long)]
        read_only: bool,
        /// The only bucket that it opens
        #[arg(long, value_name = "NAME")]
        bucket: Option<String>,
        /// How long it is valid [default: until it is revoked]
        #[arg(long, value_name = "TIME")]
        expires_in: Option<humantime::Duration>,
    },
    /// List the S3 keys, and the tokens that were made with `token --tenant`
    List {
        /// Only this tenant's
        #[arg(long, value_name = "NAME")]
        tenant: Option<String>,
    },
    /// Revoke a key or a token, at once
    Revoke {
        /// Its id, as `key list` shows it
        id: String,
    },
}

#[derive(Subcommand)]
pub enum BucketCommand {
    /// List the S3 buckets, with their settings
    List {
        /// Only this tenant's
        #[arg(long, value_name = "NAME")]
        tenant: Option<String>,
    },
    /// Change a bucket's settings
    #[command(group = clap::ArgGroup::new("settings").required(true).multiple(true))]
    Set {
        /// The bucket
        name: String,
        /// Whose bucket it is
        #[arg(long, value_name = "NAME", default_value = DEFAULT_TENANT)]
        tenant: String,
        /// Whether anyone may read and list it
        #[arg(long, value_name = "BOOL", group = "settings")]
        public: Option<bool>,
        /// Whether a write is answered only once it is final in the bank
        #[arg(long, value_name = "BOOL", group = "settings")]
        wait_for_bank: Option<bool>,
    },
}

impl From<TenantCommand> for Request {
    fn from(command: TenantCommand) -> Self {
        match command {
            TenantCommand::Add { name, quota } => {
                Self::AddTenant { tenant: name, quota: quota.map(|size| size.0) }
            }
            TenantCommand::List => Self::ListTenants,
            TenantCommand::Set { name, quota, .. } => {
                Self::SetQuota { tenant: name, quota: quota.map(|size| size.0) }
            }
            TenantCommand::Remove { name, force } => Self::RemoveTenant { tenant: name, force },
        }
    }
}

impl From<KeyCommand> for Request {
    fn from(command: KeyCommand) -> Self {
        match command {
            KeyCommand::Add { tenant, read_only, bucket, expires_in } => {
                let expires_at = expires_in.map(|time| now().saturating_add(time.as_secs()));
                Self::AddCredential { tenant, is_token: false, read_only, bucket, expires_at }
            }
            KeyCommand::List { tenant } => Self::ListCredentials { tenant },
            KeyCommand::Revoke { id } => Self::Revoke { id: id.trim().into() },
        }
    }
}

impl From<BucketCommand> for Request {
    fn from(command: BucketCommand) -> Self {
        match command {
            BucketCommand::List { tenant } => Self::ListBuckets { tenant },
            BucketCommand::Set { name, tenant, public, wait_for_bank } => {
                Self::SetBucket { tenant, bucket: name, public, wait_for_bank }
            }
        }
    }
}

/// With `--json`, a listing prints an array, and any other command the one row that it is about.
pub async fn run(common: &CommonArgs, gateway: &AdminClient, request: Request) -> anyhow::Result<()> {
    let (rows, text) = match gateway.command(&request).await? {
        Reply::Tenants(rows) => (output::to_json(&rows)?, tenant_table(&rows)),
        Reply::Credentials(rows) => (output::to_json(&rows)?, credential_text(&rows)),
        Reply::Buckets(rows) => (output::to_json(&rows)?, bucket_table(&rows)),
        _ => anyhow::bail!("the running gateway is of a later version; use its program"),
    };
    match request {
        Request::ListTenants | Request::ListCredentials { .. } | Request::ListBuckets { .. } => {
            common.print(rows, || text)
        }
        Request::RemoveTenant { tenant, .. } => {
            common.print(&rows[0], || format!("Removed the tenant {tenant}."))
        }
        Request::Revoke { id } => common.print(&rows[0], || format!("Revoked {id}.")),
        _ => common.print(&rows[0], || text),
    }
}

fn tenant_table(rows: &[TenantRow]) -> String {
    let row = |row: &TenantRow| {
        [
            row.tenant.clone(),
            output::size(row.used_bytes),
            row.quota_bytes.map_or("none".into(), output::size),
            row.objects.to_string(),
        ]
    };
    output::table(["TENANT", "USED", "QUOTA", "OBJECTS"], rows.iter().map(row))
}

fn credential_text(rows: &[CredentialRow]) -> String {
    if let [CredentialRow { access_key, secret_key: Some(secret), .. }] = rows {
        return format!("export AWS_ACCESS_KEY_ID={access_key}\nexport AWS_SECRET_ACCESS_KEY={secret}");
    }
    // The format ends with the year 9999.
    let date = |time: u64| {
        humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_secs(time.min(253_402_300_799)))
            .to_string()
    };
    let row = |row: &CredentialRow| {
        [
            row.access_key.clone(),
            row.tenant.clone(),
            if row.is_token { "token" } else { "S3 key" }.into(),
            if row.read_only { "read" } else { "write" }.into(),
            row.bucket.as_deref().map_or("any".into(), output::escape),
            row.expires_at.map_or("never".into(), date),
        ]
    };
    output::table(["ID", "TENANT", "KIND", "SCOPE", "ONLY FOR", "EXPIRES"], rows.iter().map(row))
}

fn bucket_table(rows: &[BucketRow]) -> String {
    let row = |row: &BucketRow| {
        [row.bucket.clone(), row.tenant.clone(), row.public.to_string(), row.wait_for_bank.to_string()]
    };
    output::table(["BUCKET", "TENANT", "PUBLIC", "WAITS FOR THE BANK"], rows.iter().map(row))
}
