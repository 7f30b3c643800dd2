"""S3 clients for a development network. None reads the user's own settings, or looks anything up."""

import os
import subprocess
from pathlib import Path
from typing import Any

import boto3
from botocore.config import Config

from support.holdfast import COMMAND_SECONDS

os.environ |= {
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_CONFIG_FILE": os.devnull,
    "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
}


def client(network: dict[str, Any], **config: Any) -> Any:
    s3 = network["s3"]
    return boto3.client(
        "s3",
        endpoint_url=s3["endpoint"],
        aws_access_key_id=s3["accessKey"],
        aws_secret_access_key=s3["secretKey"],
        region_name="us-east-1",
        config=Config(retries={"total_max_attempts": 1}, **config),
    )


def run(network: dict[str, Any], home: Path, *command: object) -> str:
    """Runs `aws`, `rclone` or `restic`, with the settings of docs/s3.md. rclone's remote is `holdfast:`."""
    s3 = network["s3"]
    env = {
        "PATH": os.environ["PATH"],
        "HOME": str(home),
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_ENDPOINT_URL": s3["endpoint"],
        "AWS_ACCESS_KEY_ID": s3["accessKey"],
        "AWS_SECRET_ACCESS_KEY": s3["secretKey"],
        "RCLONE_CONFIG_HOLDFAST_TYPE": "s3",
        "RCLONE_CONFIG_HOLDFAST_PROVIDER": "Other",
        "RCLONE_CONFIG_HOLDFAST_ENV_AUTH": "true",
        "RCLONE_CONFIG_HOLDFAST_ENDPOINT": s3["endpoint"],
        "RESTIC_REPOSITORY": f"s3:{s3['endpoint']}/backups",
        "RESTIC_PASSWORD": "correct horse",
    }
    done = subprocess.run(
        [*map(str, command)], env=env, capture_output=True, text=True, timeout=COMMAND_SECONDS
    )
    assert done.returncode == 0, f"{command}: {done.stdout}{done.stderr}"
    return done.stdout + done.stderr
