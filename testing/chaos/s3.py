"""The S3 API, through boto3, against a model of what the bucket must hold.

Some objects are written once, like the other interfaces' files. A few keys are overwritten and deleted all
the time, which makes the gateway compact the packs that the others are in.
"""

import os
import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from urllib3.exceptions import HTTPError

from chaos.content import Content
from chaos.errors import Refused, Wrong
from chaos.hosts import GATEWAY, S3_PORT
from chaos.interface import READ_SECONDS, Route
from chaos.network import Network
from chaos.record import Record, Stored

BUCKET = "chaos"
CHANGING_KEYS = [f"changing-{number}" for number in range(6)]
CHANGES_PER_UPLOAD = 3
SHARE_OF_DELETES = 0.3

os.environ |= {
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_CONFIG_FILE": os.devnull,
    "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
}


@contextmanager
def refusals() -> Iterator[None]:
    """A request with a valid key may fail, but it is never the client's fault."""
    try:
        yield
    except ClientError as error:
        is_final = error.response["ResponseMetadata"]["HTTPStatusCode"] in (403, 404)
        raise (Wrong if is_final else Refused)(str(error)) from error
    except (BotoCoreError, HTTPError) as error:
        raise Refused(repr(error)) from error


class S3:
    name = "s3"

    def __init__(self, network: Network, record: Record) -> None:
        self.record = record
        self.routes: dict[str, Route] = {"boto3": self.download}
        key = network.ask("gateway", "tenant", "add", "chaos", "-d", network.directory(GATEWAY))
        self.client: Any = boto3.client(
            "s3",
            endpoint_url=f"http://{GATEWAY.address}:{S3_PORT}",
            aws_access_key_id=key["accessKey"],
            aws_secret_access_key=key["secretKey"],
            region_name="us-east-1",
            config=Config(
                retries={"total_max_attempts": 1}, connect_timeout=5, read_timeout=READ_SECONDS, proxies={}
            ),
        )
        self.client.create_bucket(Bucket=BUCKET)
        self.lock = threading.Lock()
        # What each changing key was last acknowledged to have. `None` is no object.
        self.acknowledged: dict[str, Content | None] = dict.fromkeys(CHANGING_KEYS)
        # Changes that failed. The gateway may have made them, and a paused one may still.
        self.doubtful: dict[str, set[Content | None]] = {key: set() for key in CHANGING_KEYS}

    def upload(self, content: Content, dice: random.Random) -> None:
        with refusals():
            self.client.put_object(Bucket=BUCKET, Key=content.label, Body=content.data())
        self.record.acknowledge(Stored(self.name, content.label, content))
        for turn in range(CHANGES_PER_UPLOAD):
            new = None if dice.random() < SHARE_OF_DELETES else Content.drawn(f"{content.label}-{turn}", dice)
            self.change(dice.choice(CHANGING_KEYS), new)

    def change(self, key: str, new: Content | None) -> None:
        with self.lock:
            self.record.attempt("s3 model", key, lambda: self.check_key(key))
            try:
                with refusals():
                    if new:
                        self.client.put_object(Bucket=BUCKET, Key=key, Body=new.data())
                    else:
                        self.client.delete_object(Bucket=BUCKET, Key=key)
            except Refused as refusal:
                self.doubtful[key].add(new)
                self.record.count("s3 change", "refused", f"{key}: {refusal}")
            else:
                self.acknowledged[key] = new
                self.record.count("s3 change", "acknowledged", f"{key}: {new}")

    def download(self, stored: Stored, span: range | None) -> None:
        ranged = {"Range": f"bytes={span[0]}-{span[-1]}"} if span else {}
        with refusals():
            body = self.client.get_object(Bucket=BUCKET, Key=stored.name, **ranged)["Body"].read()
        stored.content.check(span, body, None)

    def check_key(self, key: str) -> None:
        with refusals():
            try:
                found = self.client.get_object(Bucket=BUCKET, Key=key)["Body"].read()
            except self.client.exceptions.NoSuchKey:
                found = None
        allowed = [self.acknowledged[key], *self.doubtful[key]]
        if not any(found == (one.data() if one else None) for one in allowed):
            raise Wrong(f"it has {found and len(found)} bytes, and should have one of {allowed}")

    def check_model(self) -> None:
        """Only while nothing is being written."""
        for key in CHANGING_KEYS:
            self.check_key(key)
        with refusals():
            pages = self.client.get_paginator("list_objects_v2").paginate(Bucket=BUCKET)
            listed = {row["Key"] for page in pages for row in page.get("Contents", [])}
        if missing := {stored.name for stored in self.record.of(self.name)} - listed:
            raise Wrong(f"the listing lacks {sorted(missing)}")
