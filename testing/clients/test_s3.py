"""The S3 API, with boto3, aws-cli, rclone and restic."""

import base64
import hashlib
import random
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest
import requests
from botocore.exceptions import ClientError

from support import s3
from support.holdfast import holdfast

Network = dict[str, Any]

MIB = 1 << 20
NAMES = ["a b+c.txt", "a.b/c", "a/b", "a/é ü/日本語", "100%25 & <more>", "deep/" * 20 + "end", "empty"]


@pytest.fixture
def api(network: Network) -> Any:
    return s3.client(network)


@pytest.fixture
def bucket(api: Any, request: pytest.FixtureRequest) -> str:
    name = f"b-{zlib.crc32(request.node.name.encode())}"
    api.create_bucket(Bucket=name)
    return name


@pytest.fixture
def tree(tmp_path: Path) -> Path:
    dice = random.Random(1)
    sizes = {name: dice.randrange(100_000) for name in NAMES} | {"empty": 0, "large": 17 * MIB}
    for name, size in sizes.items():
        (path := tmp_path / "tree" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(dice.randbytes(size))
    return tmp_path / "tree"


def contents(root: Path) -> dict[str, bytes]:
    files = (path for path in root.rglob("*") if path.is_file())
    return {str(path.relative_to(root)): hashlib.sha256(path.read_bytes()).digest() for path in files}


def read_from_the_miners(network: Network) -> None:
    directory = network["gateway"]["dir"]
    holdfast("gateway", "flush", "-d", directory, stdin=b"")
    # The directory stays, since compaction may be adding to it.
    for cached in (Path(directory) / "objects/cache").iterdir():
        cached.unlink(missing_ok=True)


def code(call: Callable[..., object], **arguments: object) -> str:
    with pytest.raises(ClientError) as refusal:
        call(**arguments)
    return refusal.value.response["Error"]["Code"]


def test_aws_cli_syncs_copies_and_removes_a_tree(network: Network, tree: Path, tmp_path: Path) -> None:
    def aws(*words: object) -> str:
        return s3.run(network, tmp_path, sys.executable, "-m", "awscli", "s3", *words)

    aws("mb", "s3://aws")
    aws("sync", tree, "s3://aws/first")
    aws("cp", "--recursive", "s3://aws/first", "s3://aws/second")
    aws("rm", "--recursive", "s3://aws/first")
    aws("sync", "s3://aws/second", tmp_path / "copy")
    assert contents(tmp_path / "copy") == contents(tree)
    assert aws("sync", tmp_path / "copy", "s3://aws/second") == ""
    aws("rb", "--force", "s3://aws")
    assert " aws\n" not in aws("ls")


def test_rclone_syncs_and_checks_a_tree(network: Network, tree: Path, tmp_path: Path) -> None:
    def rclone(*words: object) -> str:
        return s3.run(network, tmp_path, "rclone", "--retries=1", "--s3-upload-cutoff=6M", *words)

    rclone("sync", tree, "holdfast:rclone/tree")
    (tree / "a/b").touch()
    (tree / "a.b/c").unlink()
    (tree / "empty").write_text("no longer")
    rclone("sync", tree, "holdfast:rclone/tree")
    report = rclone("check", tree, "holdfast:rclone/tree")
    assert f"{len(NAMES)} matching files" in report
    assert "could not be checked" not in report
    read_from_the_miners(network)
    assert "0 differences" in rclone("check", "--download", tree, "holdfast:rclone/tree")
    rclone("purge", "holdfast:rclone")
    assert "rclone" not in rclone("lsd", "--quiet", "holdfast:")


def test_restic_backs_up_prunes_checks_and_restores(network: Network, tree: Path, tmp_path: Path) -> None:
    def restic(*words: object) -> str:
        return s3.run(network, tmp_path, "restic", "--no-cache", *words)

    restic("init")
    restic("backup", tree)
    (tree / "large").write_bytes(random.Random(2).randbytes(3 * MIB))
    restic("backup", tree)
    assert "1 snapshots have been removed" in restic("forget", "--keep-last=1", "--prune")
    read_from_the_miners(network)
    assert "no errors were found" in restic("check", "--read-data")
    restic("restore", "latest", "--target", tmp_path / "copy")
    assert contents(tmp_path / "copy" / tree.relative_to("/")) == contents(tree)


def test_keys_are_not_paths(api: Any, bucket: str) -> None:
    keys = sorted(
        ["a", "a/", "a//b", "a/b", "a.b/", "/lead", "a+b c", "%2F", "\n", "é" * 512], key=str.encode
    )
    for key in keys:
        api.put_object(Bucket=bucket, Key=key, Body=key.encode())
    for operation in ["list_objects", "list_objects_v2"]:
        pages = api.get_paginator(operation).paginate(Bucket=bucket, PaginationConfig={"PageSize": 1})
        assert [row["Key"] for page in pages for row in page["Contents"]] == keys
    assert [api.get_object(Bucket=bucket, Key=key)["Body"].read().decode() for key in keys] == keys
    assert code(api.put_object, Bucket=bucket, Key="a" * 1025) == "KeyTooLongError"


def test_ranges_conditions_and_metadata(api: Any, bucket: str) -> None:
    at = {"Bucket": bucket, "Key": "k"}
    headers = {"ContentType": "text/plain", "CacheControl": "no-store", "Metadata": {"a": "b c"}}
    etag = api.put_object(**at, Body=b"0123456789", **headers)["ETag"]
    assert etag == f'"{hashlib.md5(b"0123456789").hexdigest()}"'
    for asked, body in {"2-4": b"234", "7-99": b"789", "-2": b"89", "-99": b"0123456789"}.items():
        assert api.get_object(**at, Range=f"bytes={asked}")["Body"].read() == body
    assert code(api.get_object, **at, Range="bytes=10-") == "InvalidRange"
    head = api.head_object(**at)
    assert headers.items() <= head.items()
    assert code(api.get_object, **at, IfNoneMatch=etag) == "304"
    assert code(api.get_object, **at, IfModifiedSince=head["LastModified"]) == "304"
    assert code(api.get_object, **at, IfMatch='"other"') == "PreconditionFailed"
    assert code(api.put_object, Bucket=bucket, Key="absent", IfMatch=etag) == "NoSuchKey"
    assert code(api.copy_object, **at, CopySource=at) == "InvalidRequest"
    api.copy_object(**at, CopySource=at, MetadataDirective="REPLACE", Metadata={"d": "e"})
    reply = api.get_object(**at)
    assert (reply["Body"].read(), reply["Metadata"], reply["ETag"]) == (b"0123456789", {"d": "e"}, etag)
    api.put_object(**at)
    assert code(api.get_object, **at, Range="bytes=-1") == "InvalidRange"


@pytest.mark.parametrize("kind", ["COMPOSITE", "FULL_OBJECT"])
def test_an_upload_in_parts_has_the_etag_and_the_checksum_that_s3_gives(
    api: Any, bucket: str, kind: str
) -> None:
    def crc(data: bytes) -> bytes:
        return zlib.crc32(data).to_bytes(4)

    at, parts = {"Bucket": bucket, "Key": "k"}, {2: random.Random(3).randbytes(5 * MIB), 7: b"end"}
    upload = api.create_multipart_upload(**at, ChecksumAlgorithm="CRC32", ChecksumType=kind)["UploadId"]
    listed = []
    for number, body in [(2, b"replaced"), (5, b"left out"), *parts.items()]:
        sent = api.upload_part(**at, UploadId=upload, PartNumber=number, Body=body)
        listed.append({"PartNumber": number, "ETag": sent["ETag"], "ChecksumCRC32": sent["ChecksumCRC32"]})
    assert [one["UploadId"] for one in api.list_multipart_uploads(Bucket=bucket)["Uploads"]] == [upload]

    def complete(which: list[Any]) -> Any:
        return api.complete_multipart_upload(**at, UploadId=upload, MultipartUpload={"Parts": which})

    refusals = [code(complete, which=[listed[at] for at in pair]) for pair in [(0, 3), (1, 3), (3, 2)]]
    assert refusals == ["InvalidPart", "EntityTooSmall", "InvalidPartOrder"]
    whole, md5s = b"".join(parts.values()), b"".join(hashlib.md5(part).digest() for part in parts.values())
    checksum = base64.b64encode(crc(whole)).decode()
    if kind == "COMPOSITE":
        checksum = base64.b64encode(crc(b"".join(map(crc, parts.values())))).decode() + "-2"
    for reply in [complete(listed[2:]), complete(listed[2:]), api.head_object(**at, ChecksumMode="ENABLED")]:
        assert (reply["ETag"], reply["ChecksumCRC32"]) == (f'"{hashlib.md5(md5s).hexdigest()}-2"', checksum)
    assert api.get_object(**at)["Body"].read() == whole
    assert "Uploads" not in api.list_multipart_uploads(Bucket=bucket)


@pytest.mark.parametrize("version", ["s3", "s3v4"])
def test_a_presigned_url_allows_its_own_request_and_no_other(
    network: Network, api: Any, bucket: str, version: str
) -> None:
    def url(operation: str, key: str = "k", seconds: int = 60) -> str:
        signer = s3.client(network, signature_version=version)
        return signer.generate_presigned_url(operation, {"Bucket": bucket, "Key": key}, seconds)

    api.put_object(Bucket=bucket, Key="secret", Body=b"secret")
    assert requests.put(url("put_object"), b"mine").status_code == 200
    as_a_copy = {"x-amz-copy-source": f"{bucket}/secret"}
    assert requests.put(url("put_object"), headers=as_a_copy).status_code == 403
    assert requests.get(url("get_object").replace("/k?", "/secret?")).status_code == 403
    assert not requests.get(url("get_object", seconds=-60)).ok
    assert requests.get(url("get_object")).content == b"mine"


def test_a_host_names_a_bucket_and_its_cors_rules_hold(network: Network, api: Any, bucket: str) -> None:
    api.put_object(Bucket=bucket, Key="k", Body=b"public")
    api.put_bucket_acl(Bucket=bucket, ACL="public-read")

    def ask(method: str, origin: str) -> tuple[int, str | None]:
        headers = {"Host": f"{bucket}.localhost", "Origin": origin, "Access-Control-Request-Method": "GET"}
        reply = requests.request(method, network["s3"]["endpoint"] + "/k", headers=headers)
        return reply.status_code, reply.headers.get("Access-Control-Allow-Origin")

    assert ask("OPTIONS", "https://b.test") == (200, "*")
    rule = {"AllowedOrigins": ["https://*.a.test"], "AllowedMethods": ["GET"]}
    api.put_bucket_cors(Bucket=bucket, CORSConfiguration={"CORSRules": [rule]})
    assert api.get_bucket_cors(Bucket=bucket)["CORSRules"] == [rule]
    allowed = "https://www.a.test"
    assert ask("OPTIONS", allowed) == ask("GET", allowed) == (200, allowed)
    assert [ask("OPTIONS", "https://b.test"), ask("GET", "https://b.test")] == [(403, None), (200, None)]
