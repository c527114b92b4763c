"""Object storage, through fsspec. What an address holds is copied to a local folder, and read from there."""

import hashlib
import os
import re
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any

from preprocessing.errors import InputError
from preprocessing.reading.log import storable
from preprocessing.reading.sources import delta, discovery
from preprocessing.reading.sources.discovery import DELTA_LOG, absolute, is_litter, may_hold_table, side_table
from preprocessing.reading.sources.table import check_limit

Listing = dict[str, dict[str, Any]]  # what fsspec says of each object, by its path
_VERSION_FIELDS = ("etag", "generation", "versionid", "lastmodified", "last_modified", "updated", "mtime", "created")
_DOWNLOADS_AT_ONCE = 8
_NO_KEY = "no usable credentials were found {}; to use the role of a cloud machine, set input.instance_metadata = true."


class Mirror:
    """The local copy of an address, and of the side tables beside it, brought up to date.

    `given` stands for the address. A path in the copy is the object's address, with `root` in place of `prefix`.
    """

    def __init__(self, address: str, root: Path, *, instance_metadata: bool) -> None:
        from fsspec.core import url_to_fs  # it is slow to import, and most runs have no use for it

        self.root, self.skipped, protocol = root, dict[Path, str](), address.partition(":")[0]
        with _session(address, instance_metadata=instance_metadata):
            self._system, path = url_to_fs(address, **_options(protocol, instance_metadata=instance_metadata))
            self._update(path)
        self.given = self._local(path)
        tail = self.given.relative_to(root).as_posix()
        self.prefix = address.removesuffix(tail) if address.endswith(tail) else f"{protocol}://"

    def _local(self, path: str) -> Path:
        """A key may hold anything, so what would lead out of the local folder is spelt out."""
        key = path.split("://")[-1]
        names = (key.replace("\\", "%5C").replace(":", "%3A") if os.name == "nt" else key).split("/")
        return self.root.joinpath(*(name.replace(".", "%2E") if name in (".", "..") else name for name in names))

    def _update(self, path: str) -> None:
        wanted, beside, logs = self._list(path)
        self._fetch(logs)
        for table in {name.partition(f"/{DELTA_LOG}/")[0] for name in logs}:
            self._prune(self._local(table) / DELTA_LOG, logs)
            if (current := delta.current_files(self._local(table))) is None:
                wanted |= self._find(table)
                continue
            if f"{table}/".startswith(f"{path}/"):
                delta.check_present(self._local(table), current - set(map(self._local, wanted)))
            wanted = {n: wanted[n] for n in wanted if not n.startswith(f"{table}/") or self._local(n) in current}
        self._fetch(wanted | beside)
        self._prune(self.root, wanted | beside | logs)

    def _list(self, path: str) -> tuple[Listing, Listing, Listing]:
        """The objects to read, the side tables, and the objects of the Delta logs that govern them."""
        base = re.sub(r"/[^/]*[*?[].*", "", path, flags=re.DOTALL)
        info = self._system.info(base)
        found = self._find(base) if info["type"] == "directory" else {base: info}
        fits = discovery.glob_test(path) if base != path else bool
        shown = [name for name in found if not any(map(is_litter, name.removeprefix(base).split("/")))]
        wanted = {n: found[n] for n in shown if n == path or (fits(n) and may_hold_table(*f"/{n}".split("/")[-2:]))}
        self.skipped = {self._local(name): discovery.NO_TABLE for name in shown if fits(name) and name not in wanted}
        around = dict(found)
        is_near = True  # side tables lie in the folder above, and on up to the root of a partitioned tree
        for folder in PurePosixPath(base).parents[:-1] if base not in found else PurePosixPath(base).parents[:-1][:1]:
            with suppress(PermissionError, FileNotFoundError):  # a key may be good for its own prefix alone
                if is_near:
                    shown += (near := {e["name"]: e for e in self._system.ls(str(folder), True) if e["type"] == "file"})
                    around |= near
                for name in (DELTA_LOG, ".hoodie", "metadata") if base not in found else ():
                    around |= self._find(f"{folder}/{name}")
            is_near &= "=" in folder.name
        for mark in filter(None, map(discovery.OTHER_TABLE.match, around)):
            if base not in found and any(each.startswith(f"{mark[1]}/") for each in wanted):
                raise InputError(delta.IS_OTHER_TABLE)
        logs = {name: info for name, info in around.items() if f"/{DELTA_LOG}/" in name}
        if not wanted and not logs:
            raise InputError("holds no file with a table, or none that matches the pattern. Check the address.")
        return wanted, {name: around[name] for name in shown if side_table(name.rpartition("/")[2])}, logs

    def _find(self, folder: str) -> Listing:
        found: Listing = self._system.find(folder, detail=True)
        check_limit(len(found), delta.MAX_OBJECTS, "objects", "Give a longer prefix.")
        files = {name: info for name, info in found.items() if info["type"] == "file" and not name.endswith("/")}
        folders = {name.rpartition("/")[0] for name in files}  # some programs mark a folder with an empty object
        return {name: info for name, info in files.items() if name not in folders or info.get("size")}

    def _fetch(self, objects: Listing) -> None:
        """A copy's time of change is a checksum of its version, so one that is outdated or was touched shows."""

        def get(name: str) -> None:
            path, info = self._local(name), {key.lower(): value for key, value in objects[name].items() if value}
            versions = [f"{info[key]} {info.get('size')}" for key in _VERSION_FIELDS if key in info]
            stamp = zlib.crc32("".join(versions[:1]).encode()) // 4 * 2
            if not (versions and path.is_file() and path.stat().st_mtime == stamp):
                path.parent.mkdir(parents=True, exist_ok=True)
                self._system.get_file(name, str(path))
                if path.stat().st_size < info.get("size", 0):
                    raise ConnectionError(f"{name} arrived cut short")
                os.utime(path, (stamp, stamp))

        with ThreadPoolExecutor(_DOWNLOADS_AT_ONCE if self._system.async_impl else 1) as pool:
            list(pool.map(get, sorted(objects)))

    def _prune(self, folder: Path, objects: Listing) -> None:
        """Delete the copies of objects that are gone."""
        for path in set(filter(Path.is_file, folder.rglob("*"))) - set(map(self._local, objects)):
            path.unlink()


def _options(protocol: str, *, instance_metadata: bool) -> dict[str, Any]:
    options: dict[str, Any] = {"skip_instance_cache": True}  # or a later run would see this one's listings
    if protocol in ("s3", "s3a") and "AWS_MAX_ATTEMPTS" not in os.environ:
        options["config_kwargs"] = {"retries": {"total_max_attempts": 2}}  # s3fs repeats each of these five times
    if protocol in ("gs", "gcs") and not instance_metadata:
        # Google's library reads NO_GCE_CHECK only when it is imported. It asks the metadata address if it finds
        # neither of these files, so it is not called then.
        usual = Path(os.environ.get("APPDATA", "") if os.name == "nt" else Path.home() / ".config", "gcloud")
        login = Path(os.environ.get("CLOUDSDK_CONFIG") or usual, "application_default_credentials.json")
        if not Path(os.environ.get("GOOGLE_APPLICATION_CREDENTIALS") or login).is_file():
            raise InputError(_NO_KEY.format("for Google. Set GOOGLE_APPLICATION_CREDENTIALS, or log in with gcloud"))
        options["token"] = "google_default"
    return options


@contextmanager
def _session(address: str, *, instance_metadata: bool) -> Iterator[None]:
    """Keep each cloud's library from asking the machine's metadata address for a key, and report its errors.

    Variables that the user has set stay. The libraries' errors may quote a request, so secrets are taken out.
    """
    azure = "EnvironmentCredential" if "AZURE_TENANT_ID" in os.environ else "dev"
    off = {"AWS_EC2_METADATA_DISABLED": "true", "NO_GCE_CHECK": "true", "AZURE_TOKEN_CREDENTIALS": azure}
    os.environ.update(added := {name: off[name] for name in off if not (instance_metadata or os.environ.get(name))})
    try:
        yield
    except InputError as error:
        raise InputError(f"{address}: {error}") from None
    except Exception as error:
        cause = discovery.SECRET.sub("", str(error).partition("\n")[0]) or type(error).__name__
        for name, value in os.environ.items():
            if len(value) > 5 and re.search("SECRET|TOKEN|KEY|PASSWORD|CONNECTION_STRING", name):
                cause = cause.replace(value, "***")
        cause = cause[:200].rstrip(".")
        if re.search("Credential|Profile", type(error).__name__):
            told = _NO_KEY.format(f"({cause}). Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE")
        elif isinstance(error, PermissionError):
            told = f"access was refused ({cause}). Check the key in the environment or profile, and its permissions."
        elif isinstance(error, FileNotFoundError):
            told = "no such bucket, folder or object. Check the address, and for S3 the server in AWS_ENDPOINT_URL."
        else:
            told = f"could not be downloaded ({cause}). Check the server and run again; what has arrived is kept."
        raise InputError(f"{address}: {told}") from None
    finally:
        for name in added:
            os.environ.pop(name, None)


class Copies:
    """Local copies of objects, and of tables that are no plain files. Earlier ones in `folder` are reused."""

    def __init__(self, folder: Path, instance_metadata: bool = False) -> None:
        self.folder, self.instance_metadata = folder, instance_metadata
        self.mirrors, self._originals = dict[str, Mirror](), dict[str, str]()

    def local(self, given: str | Path) -> str | Path:
        """An address's copy, brought up to date; any other input as it is."""
        if not discovery.is_address(given):
            return given
        if (address := discovery.check_address(given)).startswith("file://"):
            return "/" + address.removeprefix("file://").lstrip("/")
        if address not in self.mirrors:
            self.mirrors[address] = Mirror(address, self._place(address), instance_metadata=self.instance_metadata)
            self._originals[f"{self.mirrors[address].root}{os.sep}"] = self.mirrors[address].prefix
        return self.mirrors[address].given

    def stand_in(self, original: Path, version: str = "") -> Path:
        """The place for a Parquet file whose path ends as that of `original`, by which messages call it."""
        path = self._place(f"{original} {version}") / f"{original.relative_to(original.anchor)}.parquet"
        path.parent.mkdir(parents=True, exist_ok=True)
        self._originals = {str(path): str(original)} | self._originals
        return path

    def shown(self, text: object) -> str:
        """A path or message with the originals in place of their copies, and fit to store whatever a file is called."""
        for copy, original in self._originals.items():
            text = str(text).replace(copy, original)
        return storable(text)

    def _place(self, what: str) -> Path:
        """Named and dated like an entry of the cache, so that it goes like one once no run uses it."""
        root = absolute(self.folder) / hashlib.sha256(ascii(what).encode()).hexdigest()[:32]
        root.mkdir(parents=True, exist_ok=True)
        os.utime(root)
        return root
