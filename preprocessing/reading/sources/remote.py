"""Object storage, through fsspec. What an address holds is copied to a local folder, and read from there.

An object is downloaded again only when its version has changed, or when its copy has been touched.
"""

import json
import os
import re
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from preprocessing.errors import InputError
from preprocessing.reading.sources.addresses import without_secrets
from preprocessing.reading.sources.delta import check_present, current_files
from preprocessing.reading.sources.discovery import DELTA_LOG, NO_TABLE, SIDE_TABLES, is_litter, may_hold_table
from preprocessing.reading.sources.limits import MAX_OBJECTS

Listing = dict[str, dict[str, Any]]  # what fsspec says of each object, by its path
_VERSION_FIELDS = ("etag", "generation", "versionid", "lastmodified", "last_modified", "updated", "mtime", "created")
_INDEX = ".versions.json"
_DOWNLOADS_AT_ONCE = 8


@dataclass(frozen=True)
class Mirror:
    """The local copy of an address. A path in it is the object's address, with `root` in place of `prefix`."""

    given: Path  # the file, folder or glob that stands for the address
    root: Path
    prefix: str
    skipped: dict[Path, str]


def mirror(address: str, root: Path, *, instance_metadata: bool) -> Mirror:
    """Bring `root` up to date with the objects of an address, and with the side tables beside them."""
    from fsspec.core import url_to_fs

    protocol = address.partition(":")[0]
    with _reported(address), _environment({} if instance_metadata else _without_metadata()):
        system, path = url_to_fs(address, **_options(protocol, instance_metadata=instance_metadata))
        download = _Download(system, root)
        download.update(path)
    tail = "/".join(_names(path))
    prefix = address.removesuffix(tail) if address.endswith(tail) else f"{protocol}://"
    return Mirror(download.local(path), root, prefix, download.skipped)


@dataclass
class _Download:
    system: Any
    root: Path
    skipped: dict[Path, str] = field(default_factory=dict)

    def local(self, path: str) -> Path:
        return self.root.joinpath(*_names(path))

    def update(self, path: str) -> None:
        wanted, logs = self._list(path)
        self._fetch(logs)
        for table in {name.partition(f"/{DELTA_LOG}/")[0] for name in logs}:
            self._prune(self.local(table) / DELTA_LOG, logs)
            if (current := current_files(self.local(table))) is not None:  # removed files are not worth downloading
                if f"{table}/".startswith(f"{path}/"):
                    check_present(self.local(table), current - set(map(self.local, wanted)))
                stale = [name for name in wanted if name.startswith(f"{table}/") and self.local(name) not in current]
                wanted = {name: wanted[name] for name in wanted.keys() - set(filter(_is_no_side_table, stale))}
            else:
                wanted |= {name: info for name, info in self._find(table).items() if name not in logs}
        self._fetch(wanted)
        self._prune(self.root, wanted | logs)

    def _list(self, path: str) -> tuple[Listing, Listing]:
        """The objects to read, and those of the Delta logs that govern them."""
        from fsspec.utils import glob_translate

        base = re.sub(r"/[^/]*[*?[].*", "", path, flags=re.DOTALL)
        info = self.system.info(base)
        found = self._find(base) if info["type"] == "directory" else {base: info}
        pattern = re.compile(glob_translate(path) + "|" + glob_translate(f"{path}/**") if base != path else "")
        wanted, logs = {}, {name: info for name, info in found.items() if f"/{DELTA_LOG}/" in name}
        for name, info in found.items():
            inner = PurePosixPath(name)
            if any(map(is_litter, name.removeprefix(base).split("/"))):
                continue
            if (
                name == path
                or not _is_no_side_table(name)
                or (pattern.match(name) and may_hold_table(inner.parent.name, inner.name))
            ):
                wanted[name] = info
            elif pattern.match(name):
                self.skipped[self.local(name)] = NO_TABLE
        if not wanted and not logs:
            raise InputError("holds no file with a table, or none that matches the pattern. Check the address.")
        for folder in _folders_above(base):
            with suppress(PermissionError, FileNotFoundError):  # a key may be good for its own prefix alone
                for info in self.system.ls(folder, detail=True):
                    if info["name"].rstrip("/").endswith(f"/{DELTA_LOG}") and base not in found:
                        logs |= self._find(info["name"])
                    elif info["type"] == "file" and not _is_no_side_table(info["name"]):
                        wanted[info["name"]] = info
        return wanted, logs

    def _find(self, folder: str) -> Listing:
        found: Listing = self.system.find(folder, detail=True)
        if len(found) > MAX_OBJECTS:
            raise InputError(f"holds {len(found):,} objects, past the limit of {MAX_OBJECTS:,}. Give a longer prefix.")
        files = {name: info for name, info in found.items() if info["type"] == "file" and not name.endswith("/")}
        folders = {name.rpartition("/")[0] for name in files}  # some programs mark a folder with an empty object
        return {name: info for name, info in files.items() if name not in folders or info.get("size")}

    def _fetch(self, objects: Listing) -> None:
        self.root.mkdir(parents=True, exist_ok=True)
        known: dict[str, str] = {}
        with suppress(OSError, ValueError):
            known = json.loads((self.root / _INDEX).read_bytes())

        def get(name: str) -> None:
            path, version = self.local(name), _version(objects[name])
            if version and path.is_file() and known.get(name) == _stamp(version, path):
                return
            known.pop(name, None)
            path.parent.mkdir(parents=True, exist_ok=True)
            self.system.get_file(name, str(path))
            if path.stat().st_size < (objects[name].get("size") or 0):
                raise ConnectionError(f"{name} arrived cut short")
            known[name] = _stamp(version, path)

        pool = ThreadPoolExecutor(_DOWNLOADS_AT_ONCE if self.system.async_impl else 1)
        try:
            list(pool.map(get, sorted(objects)))
        finally:
            pool.shutdown(cancel_futures=True)
            (self.root / _INDEX).write_text(json.dumps(known))

    def _prune(self, folder: Path, objects: Listing) -> None:
        """Delete the copies of objects that are gone, and the folders that this leaves empty."""
        kept = {self.root / _INDEX, *map(self.local, objects)}
        for inner, _, names in os.walk(folder, topdown=False):
            for path in {Path(inner, name) for name in names} - kept:
                path.unlink()
            with suppress(OSError):
                Path(inner).rmdir()


def _names(path: str) -> list[str]:
    """A key may hold anything, so what would lead out of the local folder is spelt out."""
    names = (
        name.replace("\\", "%5C").replace(":", "%3A") if os.name == "nt" else name
        for name in path.split("://")[-1].split("/")
    )
    return [name.replace(".", "%2E") if name in (".", "..") else name for name in names if name]


def _is_no_side_table(name: str) -> bool:
    return name.rpartition("/")[2].lower() not in SIDE_TABLES


def _folders_above(path: str) -> Iterator[str]:
    """The folder that holds `path`, and on up to the root of a partitioned tree."""
    while len(_names(path)) > 1:
        path = path.rpartition("/")[0]
        yield path
        if "=" not in path.rpartition("/")[2]:
            return


def _version(info: Mapping[str, Any]) -> str:
    """Empty where the server says nothing by which a change would show."""
    fields = {name.lower(): value for name, value in info.items() if value}
    return next((f"{fields[name]} {info.get('size')}" for name in _VERSION_FIELDS if name in fields), "")


def _stamp(version: str, copy: Path) -> str:
    status = copy.stat()
    return f"{version} {status.st_size} {status.st_mtime_ns}"


def _options(protocol: str, *, instance_metadata: bool) -> dict[str, Any]:
    options: dict[str, Any] = {"skip_instance_cache": True}  # or a later run would see this one's listings
    if protocol in ("s3", "s3a") and "AWS_MAX_ATTEMPTS" not in os.environ:
        options["config_kwargs"] = {"retries": {"total_max_attempts": 2}}  # s3fs repeats each of these five times
    if protocol in ("gs", "gcs") and not instance_metadata:
        options["token"] = "google_default"
    return options


def _without_metadata() -> dict[str, str]:
    """The variables that keep each cloud's library from asking the machine's metadata address for a key."""
    azure = "EnvironmentCredential" if "AZURE_TENANT_ID" in os.environ else "dev"
    return {"AWS_EC2_METADATA_DISABLED": "true", "NO_GCE_CHECK": "true", "AZURE_TOKEN_CREDENTIALS": azure}


@contextmanager
def _environment(defaults: Mapping[str, str]) -> Iterator[None]:
    """Set those variables that the user has not."""
    added = {name: value for name, value in defaults.items() if not os.environ.get(name)}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            os.environ.pop(name, None)


@contextmanager
def _reported(address: str) -> Iterator[None]:
    """Each library has errors of its own, and their texts may quote a request."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{address}: {error}") from None
    except Exception as error:
        cause = without_secrets(str(error).partition("\n")[0]) or type(error).__name__
        for name, value in os.environ.items():
            if len(value) > 5 and re.search("SECRET|TOKEN|KEY|PASSWORD|CONNECTION_STRING", name):
                cause = cause.replace(value, "***")
        cause = cause[:200].rstrip(".")
        if re.search("Credential|Profile", type(error).__name__):
            told = (
                f"no usable credentials were found ({cause}). Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or "
                "AWS_PROFILE; to use the role of a cloud machine, set input.instance_metadata = true."
            )
        elif isinstance(error, PermissionError):
            told = f"access was refused ({cause}). Check the key in the environment or profile, and its permissions."
        elif isinstance(error, FileNotFoundError):
            told = "no such bucket, folder or object. Check the address, and for S3 the server in AWS_ENDPOINT_URL."
        else:
            told = f"could not be downloaded ({cause}). Check the server and run again; what has arrived is kept."
        raise InputError(f"{address}: {told}") from None
